// Multiple imputation by chained equations: the parameters of a row whose features are the targets.
import { type Algebra, PURPOSES } from '../learn/algebra.js';
import { COLLINEAR, dealFolds, fitLasso } from '../learn/linear.js';
import {
  columnOf,
  type Matrix,
  momentsOf,
  range,
  standardize,
  sum,
  tabulate,
  takeColumns,
  unstandardize,
} from '../learn/matrix.js';

/** A matrix has a row of zeros and ones for each predicted column. */
export type PredictorMatrix = 'complete' | 'lasso' | readonly (readonly number[])[];

export interface Imputation {
  predictors: PredictorMatrix;
  chains: number;
  sweeps: number;
  seed: number;
  wave: number;
}

const LASSO_FOLDS = 10;

/** The known columns come first, so that of collinear predictors it is an imputed one that is left out. */
export function predictorsOf(
  algebra: Algebra,
  table: Matrix,
  missing: number,
  column: number,
  { predictors, seed, wave }: Imputation,
): number[] {
  const others = range(table.columns)
    .map((j) => (j + missing) % table.columns)
    .filter((j) => j !== column);
  if (predictors === 'complete') return others;
  if (predictors !== 'lasso') return others.filter((j) => predictors[column][j] === 1);
  const folds = dealFolds(algebra.shuffled([seed, 'folds', wave], table.rows), LASSO_FOLDS);
  const { slopes } = fitLasso(algebra, takeColumns(table, others), takeColumns(table, [column]), {
    folds,
    oneStandardError: true,
  });
  const chosen = others.filter((_, k) => slopes.values[k] !== 0);
  return chosen.length > 0 ? chosen : others;
}

/** As `imputeChains` in assembly/learn/draws.ts reads it. */
function packRegression(algebra: Algebra, scores: Matrix, column: number, predictors: number[]): number[] {
  const [x, y] = [takeColumns(scores, predictors), takeColumns(scores, [column])];
  const factor = algebra.cholesky(algebra.crossProduct(x, x), COLLINEAR * x.rows);
  const slopes = algebra.solve(factor, algebra.crossProduct(y, x));
  const squares = sum(algebra.product(x, slopes).values.map((fitted, i) => (y.values[i] - fitted) ** 2));
  const rank = 1 + predictors.filter((_, k) => Number.isFinite(factor.values[k * (x.columns + 1)])).length;
  return [
    1 / x.rows,
    squares,
    Math.max(x.rows - rank, 1),
    x.columns,
    ...predictors,
    ...slopes.values,
    ...factor.values,
  ];
}

/** `table` holds complete rows, whose last columns are those of `known`. Returns the others, a row for each chain. */
export function impute(algebra: Algebra, table: Matrix, known: ArrayLike<number>, imputation: Imputation): Matrix {
  const { chains, sweeps, seed, wave } = imputation;
  const width = table.columns;
  const missing = range(width - known.length);
  const moments = momentsOf(table);
  const scores = standardize(table, moments);
  const regressions = missing.flatMap((j) =>
    packRegression(algebra, scores, j, predictorsOf(algebra, scores, missing.length, j, imputation)),
  );
  const picks = algebra.uniforms([seed, 'chainStart', wave], chains, missing.length).values;
  const observed = missing.map((j) => columnOf(table, j));
  const start = tabulate(chains, width, (i, j) =>
    j < missing.length
      ? observed[j][Math.floor(picks[i * missing.length + j] * table.rows)]
      : known[j - missing.length],
  );
  const { space } = algebra;
  const rows = space.scoped(() => {
    const address = space.write(standardize(start, moments).values);
    const stream = [seed, PURPOSES.imputation, wave];
    space.kernel.imputeChains(
      address,
      chains,
      width,
      missing.length,
      space.write(regressions),
      sweeps,
      ...stream,
      space.zeros(width),
    );
    return space.read(address, chains, width);
  });
  return takeColumns(unstandardize(rows, moments), missing);
}
