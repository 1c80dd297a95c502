// The public names of learning. The predictors themselves load on first use.
import type { BuiltInPredictor, Predictor, PredictorChoice } from './predictor.js';
import type { LearnedStatistics, LearningOptions } from './statistics.js';

export type { Matrix } from './matrix.js';
export type { BuiltInPredictor, Predictor, PredictorOptions } from './predictor.js';
export type { LearnedStatistics, LearningOptions } from './statistics.js';

/** The seed fixes a network's start and the folds. */
export async function createPredictor(
  choice: Exclude<PredictorChoice, Predictor>,
  options: { seed?: number; signal?: AbortSignal } = {},
): Promise<BuiltInPredictor> {
  return (await import('./predictor.js')).checkedPredictor(choice, options);
}

/** For the option `summary` of `abc`. Each run needs its own. */
export async function learnedStatistics(options: LearningOptions = {}): Promise<LearnedStatistics> {
  return (await import('./statistics.js')).learnedStatistics(options);
}
