// The built-in kinds of regression: their options, and how each is fitted to prepared data.
import { loadAlgebra } from './algebra.js';
import { COVARIANCES, type CovarianceName, GaussianProcess, type ProcessSettings } from './gaussian-process.js';
import { dealFolds, fitLasso, fitLinear, predictLinear } from './linear.js';
import type { Matrix } from './matrix.js';
import { fitNetwork, hiddenLayerSizes, type LayerRules, SIZE_RULES } from './network.js';
import { asList, atLeast, flag, listOf, oneOf, oneOrList, positive, whole } from './schema.js';

interface Shared {
  normalizeFeatures?: boolean;
  normalizeLabels?: boolean;
  /** False fits one model for each output. */
  joint?: boolean;
}

export type RegressionOptions = Shared &
  (
    | { type: 'linear'; weightSamples?: boolean }
    | { type: 'lasso'; alpha?: number }
    | { type: 'gp'; kernel?: CovarianceName | readonly CovarianceName[]; ard?: boolean; whiteNoise?: boolean }
    | ({ type: 'mlp'; hidden?: readonly number[]; l2?: number; maxIterations?: number } & LayerRules)
  );

const shared = { normalizeFeatures: flag, normalizeLabels: flag, joint: flag };

export const REGRESSION_CHECKS = {
  linear: { ...shared, weightSamples: flag },
  lasso: { ...shared, alpha: atLeast(0) },
  gp: { ...shared, kernel: oneOrList(oneOf(COVARIANCES), 8), ard: flag, whiteNoise: flag },
  mlp: {
    ...shared,
    hidden: listOf(whole(1, 1e4), 1, 100),
    layers: whole(1, 100),
    rules: listOf(oneOf(SIZE_RULES)),
    maxSize: atLeast(2),
    rowsPerWeight: positive,
    l2: atLeast(0),
    maxIterations: whole(1, 1e7),
  },
};

const LOG_LIMIT = Math.log(1e5);
const LASSO_FOLDS = 5;

/** Lengths, and the noise's variance, stay within 10^±5. */
export const PREDICTOR_PROCESS: ProcessSettings = {
  terms: ['rbf'],
  ard: true,
  amplitude: [0, 0, 0],
  length: [0, -LOG_LIMIT, LOG_LIMIT],
  noise: [0, -LOG_LIMIT / 2, LOG_LIMIT / 2],
};

export interface FitContext {
  seed: number;
  signal?: AbortSignal;
}

export async function fitRegression(
  options: RegressionOptions,
  { x, y, weights }: { x: Matrix; y: Matrix; weights?: Float64Array },
  context: FitContext,
): Promise<(x: Matrix) => Matrix> {
  if (options.type === 'gp') {
    const { kernel = 'rbf', ard = true, whiteNoise = true } = options;
    const noise = whiteNoise ? PREDICTOR_PROCESS.noise : ([-LOG_LIMIT, -LOG_LIMIT, -LOG_LIMIT] as const);
    const process = await GaussianProcess.fit(
      x,
      y,
      { ...PREDICTOR_PROCESS, terms: asList(kernel), ard, noise },
      context.signal,
    );
    return (points) => process.predict(points);
  }
  if (options.type === 'mlp') {
    const {
      hidden = hiddenLayerSizes(x.columns, y.columns, x.rows, options),
      l2 = 1e-4,
      maxIterations = 10000,
    } = options;
    return fitNetwork(x, y, { hidden, l2, maxIterations, ...context });
  }
  const algebra = await loadAlgebra();
  const search = () => ({ folds: dealFolds(algebra.shuffled([context.seed, 'folds', 0], x.rows), LASSO_FOLDS) });
  const model =
    options.type === 'linear' ? fitLinear(algebra, x, y, weights) : fitLasso(algebra, x, y, options.alpha ?? search());
  return (points) => predictLinear(algebra, model, points);
}
