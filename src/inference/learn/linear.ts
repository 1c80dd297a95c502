// Least squares and the lasso, both with an intercept, both from the cross products of centred data.
import type { Algebra } from './algebra.js';
import {
  argMax,
  columnOf,
  fromRows,
  type Matrix,
  momentsOf,
  range,
  rowOf,
  standardize,
  sum,
  tabulate,
  takeRows,
  unscaled,
} from './matrix.js';

/** A column is left out if earlier ones explain all but this share of its variance. */
export const COLLINEAR = 1e-11;

/** `slopes` is outputs × inputs. */
export interface LinearModel {
  slopes: Matrix;
  intercepts: Float64Array;
}

export function predictLinear(algebra: Algebra, { slopes, intercepts }: LinearModel, x: Matrix): Matrix {
  const y = algebra.product(x, slopes);
  for (let k = 0; k < y.values.length; k++) y.values[k] += intercepts[k % y.columns];
  return y;
}

function withIntercepts(slopes: Matrix, xMeans: Float64Array, yMeans: Float64Array): LinearModel {
  return {
    slopes,
    intercepts: yMeans.map((mean, o) => mean - sum(rowOf(slopes, o).map((slope, j) => slope * xMeans[j]))),
  };
}

export function fitLinear(algebra: Algebra, x: Matrix, y: Matrix, weights?: Float64Array): LinearModel {
  const [from, to] = [momentsOf(x, weights), momentsOf(y, weights)];
  const [z, response] = [standardize(x, from), standardize(y, to)];
  const weighted = weights ? tabulate(z.rows, z.columns, (i, j) => weights[i] * z.values[i * z.columns + j]) : z;
  const share = 1 / (weights ? sum(weights) : x.rows);
  const factor = algebra.cholesky(algebra.crossProduct(weighted, z, share), COLLINEAR);
  const { values } = algebra.solve(factor, algebra.crossProduct(response, weighted, share));
  const slopes = tabulate(y.columns, x.columns, (o, j) => (values[o * x.columns + j] * to.sds[o]) / (from.sds[j] || 1));
  return withIntercepts(slopes, from.means, to.means);
}

function centredProducts(algebra: Algebra, x: Matrix, y: Matrix) {
  const [from, to] = [momentsOf(x), momentsOf(y)];
  const centred = standardize(x, { ...unscaled(x.columns), means: from.means });
  const response = standardize(y, { ...unscaled(y.columns), means: to.means });
  const gram = algebra.crossProduct(centred, centred, 1 / x.rows);
  return { from, to, gram, pulls: algebra.crossProduct(response, centred, 1 / x.rows) };
}

type Products = ReturnType<typeof centredProducts>;

/** One output's coefficients at each of the falling penalties, each fit starting from the last. */
function lassoPath({ space }: Algebra, { gram, pulls, to }: Products, output: number, penalties: number[]): Matrix {
  return space.scoped(() => {
    const size = gram.rows;
    const [matrix, beta, residual] = [space.write(gram.values), space.zeros(size), space.write(rowOf(pulls, output))];
    const path = penalties.map((penalty) => {
      space.kernel.descendLasso(matrix, size, beta, residual, penalty, 1e-14 * to.sds[output] ** 2);
      return space.read(beta, 1, size).values;
    });
    return fromRows(path, size);
  });
}

export interface Fold {
  train: number[];
  test: number[];
}

/** Deals the rows out in the given order. */
export function dealFolds(order: readonly number[], count: number): Fold[] {
  return range(Math.min(count, order.length)).map((fold) => ({
    train: order.filter((_, k) => k % count !== fold),
    test: order.filter((_, k) => k % count === fold),
  }));
}

export interface PenaltySearch {
  folds: Fold[];
  /** Take the largest penalty whose error is within a standard error of the least. */
  oneStandardError?: boolean;
}

const PENALTIES = 20;
const PENALTY_SPAN = 1e-4;

/** For each output, the falling penalties that end at the one chosen by cross-validation. */
function searchPenalties(algebra: Algebra, x: Matrix, y: Matrix, whole: Products, search: PenaltySearch): number[][] {
  const grids = range(y.columns).map((o) => {
    const top = rowOf(whole.pulls, o).reduce((most, pull) => Math.max(most, Math.abs(pull)), 0);
    return range(PENALTIES).map((k) => top * PENALTY_SPAN ** (k / (PENALTIES - 1)));
  });
  const errors = search.folds.map(({ train, test }) => {
    const products = centredProducts(algebra, takeRows(x, train), takeRows(y, train));
    const [xTest, yTest] = [takeRows(x, test), takeRows(y, test)];
    return grids.map((grid, o) => {
      const means = new Float64Array(PENALTIES).fill(products.to.means[o]);
      const path = withIntercepts(lassoPath(algebra, products, o, grid), products.from.means, means);
      const [predicted, truth] = [predictLinear(algebra, path, xTest), columnOf(yTest, o)];
      return grid.map((_, k) => sum(columnOf(predicted, k).map((value, i) => (value - truth[i]) ** 2)) / test.length);
    });
  });
  return grids.map((grid, o) => {
    const { means, sds } = momentsOf(fromRows(errors.map((fold) => fold[o])));
    const best = argMax(means.map((error) => -error));
    const allowed = means[best] + (search.oneStandardError ? sds[best] / Math.sqrt(errors.length - 1) : 0);
    return grid.slice(0, means.findIndex((error) => error <= allowed) + 1);
  });
}

/** Minimises ‖y − Xβ‖²/(2n) + α‖β‖₁ for each output. */
export function fitLasso(algebra: Algebra, x: Matrix, y: Matrix, alpha: number | PenaltySearch): LinearModel {
  const whole = centredProducts(algebra, x, y);
  const grids =
    typeof alpha === 'number' ? range(y.columns).map(() => [alpha]) : searchPenalties(algebra, x, y, whole, alpha);
  const slopes = grids.map((grid, o) => rowOf(lassoPath(algebra, whole, o, grid), grid.length - 1));
  return withIntercepts(fromRows(slopes, x.columns), whole.from.means, whole.to.means);
}
