// Predictors: regressions of parameters on statistics, behind one interface that a user's own can fulfil.
import { InputError } from '../../errors.js';
import { loadAlgebra } from './algebra.js';
import { dealFolds, type Fold } from './linear.js';
import {
  argMax,
  columnOf,
  type Matrix,
  type MatrixLike,
  type Moments,
  momentsOf,
  range,
  standardize,
  sum,
  tabulate,
  takeColumns,
  takeRows,
  toFiniteMatrix,
  toMatrix,
  unscaled,
  unstandardize,
  zeros,
} from './matrix.js';
import { type FitContext, fitRegression, REGRESSION_CHECKS, type RegressionOptions } from './regressions.js';
import * as is from './schema.js';

export interface Predictor {
  fit(x: Matrix, y: Matrix, weights?: Float64Array): unknown;
  /** One row for each row of `x`, in the units of `y`. */
  predict(x: Matrix): MatrixLike;
}

export interface SelectionOptions {
  type: 'select';
  predictors: readonly PredictorChoice[];
  /** Cross-validate with this many folds, in place of one hold-out. */
  folds?: number;
  testSize?: number;
  /** Less is better. `sds` are those of each output over all the data. */
  score?: 'rmse' | 'relative' | ((predicted: Matrix, actual: Matrix, sds: Float64Array) => number);
}

export type PredictorOptions = RegressionOptions | SelectionOptions;
export type PredictorChoice = RegressionOptions['type'] | PredictorOptions | Predictor;

export interface BuiltInPredictor extends Predictor {
  fit(x: MatrixLike, y: MatrixLike, weights?: ArrayLike<number>): Promise<void>;
  /** `normalize` gives z-scores of the training outputs. */
  predict(x: MatrixLike, normalize?: boolean): Matrix;
  /** Pearson's r between each output and its prediction, on the training rows. */
  readonly correlations: readonly number[];
  /** After a selection: each candidate's mean test score, and the index of the one chosen. */
  readonly selection?: { scores: number[]; chosen: number };
}

const MAX_COLUMNS = 5000;
const MAX_NESTING = 4;

export const isPredictor = (value: unknown): value is Predictor =>
  is.isRecord(value) && typeof value.fit === 'function' && typeof value.predict === 'function';

export const checkPredictor: is.Check = (value, path) => {
  if (isPredictor(value)) return;
  if (path.filter((key) => key === 'predictors').length > MAX_NESTING)
    throw new is.OptionError(path, `selections nest at most ${MAX_NESTING} deep`);
  const score: is.Check = (choice, where) =>
    typeof choice === 'function' ? undefined : is.oneOf(['rmse', 'relative'])(choice, where);
  const select = {
    predictors: is.listOf(checkPredictor, 1, 100),
    folds: is.whole(2, 100),
    testSize: is.between(0.01, 0.99),
    score,
  };
  is.variants({ ...REGRESSION_CHECKS, select }, { select: ['predictors'] })(value, path);
};

/** Holds a user's predictor to the shape that was asked for. */
export function predictWith(predictor: Predictor, x: Matrix, outputs: number): Matrix {
  const y = toMatrix('the prediction', predictor.predict(x));
  if (y.rows === x.rows && y.columns === outputs) return y;
  throw new InputError(`the predictor gave ${y.rows} × ${y.columns} values, but ${x.rows} × ${outputs} were expected`);
}

export function correlationsOf(predicted: Matrix, actual: Matrix): number[] {
  const [a, b] = [predicted, actual].map((matrix) => standardize(matrix, momentsOf(matrix)));
  return range(a.columns).map((j) => sum(columnOf(a, j).map((z, i) => z * b.values[i * b.columns + j])) / a.rows);
}

function rootMeanSquare(
  predicted: Matrix,
  { values, columns }: Matrix,
  scale: (value: number, column: number) => number,
): number {
  const squares = values.map((value, k) => ((predicted.values[k] - value) / scale(value, k % columns)) ** 2);
  return Math.sqrt(sum(squares) / values.length);
}

const SCORES = {
  rmse: (predicted: Matrix, actual: Matrix, sds: Float64Array) =>
    rootMeanSquare(predicted, actual, (_, j) => sds[j] || 1),
  relative: (predicted: Matrix, actual: Matrix) => rootMeanSquare(predicted, actual, (value) => value),
};

class Learner implements BuiltInPredictor {
  correlations: number[] = [];
  selection?: { scores: number[]; chosen: number };
  private fitted?: { inputs: number; labels: Moments; apply(x: Matrix): Matrix };

  constructor(
    private readonly options: PredictorOptions,
    private readonly context: FitContext,
  ) {}

  async fit(features: MatrixLike, labels: MatrixLike, weights?: ArrayLike<number>): Promise<void> {
    const [x, y] = [toFiniteMatrix('x', features), toFiniteMatrix('y', labels)];
    if (x.rows !== y.rows) throw new InputError(`x has ${x.rows} rows, but y has ${y.rows}`);
    if (x.rows < 2 || y.columns < 1) throw new InputError('fitting needs at least two rows and one output');
    if (Math.max(x.columns, y.columns) > MAX_COLUMNS)
      throw new InputError(`x and y may have at most ${MAX_COLUMNS} columns`);
    const w = weights && Float64Array.from(weights);
    if (w && (w.length !== x.rows || w.some((weight) => !(weight >= 0 && weight < Infinity)) || sum(w) === 0))
      throw new InputError('give one finite weight for each row, none negative and not all zero');
    const { options } = this;
    const apply =
      options.type === 'select' ? await this.select(options, x, y, w) : await this.regress(options, x, y, w);
    this.fitted = { inputs: x.columns, labels: momentsOf(y), apply };
    this.correlations = correlationsOf(apply(x), y);
  }

  predict(features: MatrixLike, normalize = false): Matrix {
    if (!this.fitted) throw new InputError('the predictor has not been fitted; await its fit first');
    const { inputs, labels, apply } = this.fitted;
    const x = toMatrix('x', features);
    if (x.rows === 0) return zeros(0, labels.means.length);
    if (x.columns !== inputs)
      throw new InputError(`x has ${x.columns} columns, but the predictor was fitted on ${inputs}`);
    const y = apply(x);
    // ReLU and the covariances' floor would turn a missing input into a plausible number.
    for (let k = 0; k < x.values.length; k++) {
      if (Number.isFinite(x.values[k])) continue;
      const row = Math.floor(k / inputs);
      y.values.fill(NaN, row * y.columns, (row + 1) * y.columns);
    }
    return normalize ? standardize(y, labels) : y;
  }

  private async regress(options: RegressionOptions, features: Matrix, labels: Matrix, w?: Float64Array) {
    const { normalizeFeatures = true, normalizeLabels = true, joint = true } = options;
    const { means, sds } = momentsOf(features);
    const kept = range(features.columns).filter((j) => sds[j] > 0);
    const pick = (values: Float64Array) => Float64Array.from(kept, (j) => values[j]);
    const from = normalizeFeatures ? { means: pick(means), sds: pick(sds) } : unscaled(kept.length);
    const prepare = (x: Matrix) => standardize(kept.length === x.columns ? x : takeColumns(x, kept), from);
    const moments = momentsOf(labels);
    if (kept.length === 0) return ({ rows }: Matrix) => unstandardize(zeros(rows, labels.columns), moments);
    const to = normalizeLabels ? moments : unscaled(labels.columns);
    const [x, y] = [prepare(features), standardize(labels, to)];
    const weights = options.type === 'linear' && options.weightSamples ? w : undefined;
    const models: ((x: Matrix) => Matrix)[] = [];
    for (const part of joint ? [y] : range(y.columns).map((j) => takeColumns(y, [j]))) {
      models.push(await fitRegression(options, { x, y: part, weights }, this.context));
    }
    return (points: Matrix) => {
      const z = prepare(points);
      const parts = models.map((model) => model(z));
      return unstandardize(joint ? parts[0] : tabulate(z.rows, y.columns, (i, j) => parts[j].values[i]), to);
    };
  }

  private async select(options: SelectionOptions, x: Matrix, y: Matrix, w?: Float64Array) {
    const { folds, testSize = 0.2, score = 'rmse' } = options;
    if (x.rows < 5) throw new InputError('selecting a predictor needs at least five rows');
    const order = (await loadAlgebra()).shuffled([this.context.seed, 'folds', 1], x.rows);
    const held = Math.min(Math.ceil(testSize * x.rows), x.rows - 2);
    const splits: Fold[] = folds ? dealFolds(order, folds) : [{ test: order.slice(0, held), train: order.slice(held) }];
    const judge = typeof score === 'function' ? score : SCORES[score];
    const { sds } = momentsOf(y);
    const candidates = options.predictors.map((choice) => toPredictor(choice, this.context));
    const scores = candidates.map(() => 0);
    for (const [c, candidate] of candidates.entries()) {
      for (const { train, test } of splits) {
        await candidate.fit(takeRows(x, train), takeRows(y, train), w && Float64Array.from(train, (i) => w[i]));
        scores[c] +=
          judge(predictWith(candidate, takeRows(x, test), y.columns), takeRows(y, test), sds) / splits.length;
      }
    }
    const chosen = argMax(scores.map((value) => (Number.isNaN(value) ? -Infinity : -value)));
    if (!Number.isFinite(scores[chosen]))
      throw new InputError('no predictor has a finite score; a relative score needs outputs that are not 0');
    await candidates[chosen].fit(x, y, w);
    this.selection = { scores, chosen };
    return (points: Matrix) => predictWith(candidates[chosen], points, y.columns);
  }
}

const optionsOf = (choice: Exclude<PredictorChoice, Predictor>) =>
  typeof choice === 'string' ? { type: choice } : choice;

export function toPredictor(choice: PredictorChoice, context: FitContext): Predictor {
  return isPredictor(choice) ? choice : new Learner(optionsOf(choice), context);
}

export function checkedPredictor(
  choice: Exclude<PredictorChoice, Predictor>,
  context: Partial<FitContext>,
): BuiltInPredictor {
  if (isPredictor(choice)) throw new InputError('this is a predictor already');
  checkPredictor(choice, ['predictor']);
  is.fields({ seed: is.seed, signal: is.anything })(context, []);
  return new Learner(optionsOf(choice), { seed: context.seed ?? 0, signal: context.signal });
}
