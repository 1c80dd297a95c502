// Learned summary statistics for ABC-SMC: a predictor's estimate of the parameters stands in for the raw statistics.
import { InputError, RunError } from '../../errors.js';
import type { GenerationSimulations, SummaryStep } from '../abc/summary.js';
import { type Matrix, momentsOf, range, rowOf, standardize, tabulate, takeRows } from './matrix.js';
import {
  checkPredictor,
  correlationsOf,
  isPredictor,
  type PredictorChoice,
  predictWith,
  toPredictor,
} from './predictor.js';
import * as is from './schema.js';

export interface LearningOptions {
  /** `linear` if absent. */
  predictor?: PredictorChoice;
  /** Fit before these generations; 9 and 15 unless `fitAtSimulations` is given. */
  fitAt?: readonly number[];
  /** Fit once the run has made this many simulations. */
  fitAtSimulations?: readonly number[];
  /** What is predicted of each parameter: powers, `log`, or functions. The parameter itself if absent. */
  targets?: readonly (number | 'log' | ((value: number) => number))[];
  /** The most simulations to fit on: 10,000, or 500 where there is a Gaussian process. */
  maxRows?: number;
  seed?: number;
  signal?: AbortSignal;
}

export interface LearnedStatistics extends SummaryStep {
  /** Each fit so far, with Pearson's r between each target and its prediction. */
  readonly fits: readonly { generation: number; rows: number; correlations: number[] }[];
}

/** A resumed run fits again, so that any predictor can be restored. */
interface Saved {
  version: number;
  simulations: number;
  fits: LearnedStatistics['fits'];
  training?: { x: Matrix; y: Matrix };
}

const VERSION = 1;
const LEAST_ROWS = 5;

export const LEARNING_CHECKS = {
  predictor: checkPredictor,
  fitAt: is.listOf(is.whole(0, 1e6)),
  fitAtSimulations: is.listOf(is.atLeast(0)),
  targets: is.listOf(
    is.expecting(
      'a power, log or a function',
      (value) => Number.isFinite(value) || value === 'log' || typeof value === 'function',
    ),
    1,
    20,
  ),
  maxRows: is.whole(LEAST_ROWS, 1e7),
  seed: is.seed,
};

function hasProcess(choice: PredictorChoice): boolean {
  if (typeof choice === 'string' || isPredictor(choice)) return choice === 'gp';
  return choice.type === 'select' ? choice.predictors.some(hasProcess) : choice.type === 'gp';
}

export function learnedStatistics(options: LearningOptions): LearnedStatistics {
  is.fields({ ...LEARNING_CHECKS, signal: is.anything })(options, []);
  const { predictor: choice = 'linear', fitAtSimulations = [], targets = [1], seed = 0, signal } = options;
  const { fitAt = options.fitAtSimulations ? [] : [9, 15], maxRows = hasProcess(choice) ? 500 : 10000 } = options;
  const transforms = targets.map((target) =>
    typeof target === 'number' ? (value: number) => value ** target : target === 'log' ? Math.log : target,
  );
  const fresh: Saved = { version: VERSION, simulations: 0, fits: [] };
  let state = fresh;
  let summarize: ((x: Matrix) => Matrix) | undefined;

  async function fit({ x, y }: { x: Matrix; y: Matrix }): Promise<number[]> {
    const predictor = toPredictor(choice, { seed, signal });
    await predictor.fit(x, y);
    const moments = momentsOf(y);
    summarize = (rows) => standardize(predictWith(predictor, rows, y.columns), moments);
    return correlationsOf(summarize(x), y);
  }

  function trainingSet({ count, statistics, parameters, names, next }: GenerationSimulations) {
    const width = names[0].length;
    const x = { rows: count, columns: statistics.length / count, values: statistics };
    const y = tabulate(count, width * transforms.length, (i, j) =>
      transforms[Math.floor(j / width)](parameters[i * width + (j % width)]),
    );
    const bad = y.values.findIndex((value) => !Number.isFinite(value));
    if (bad >= 0)
      throw new InputError(
        `a target to learn is not finite at ${names[0][bad % width]} = ${parameters[Math.floor(bad / y.columns) * width + (bad % width)]}`,
      );
    const rows = range(count)
      .filter((i) => rowOf(x, i).every(Number.isFinite))
      .slice(0, maxRows);
    if (rows.length < LEAST_ROWS)
      throw new RunError(`only ${rows.length} simulations before generation ${next} have statistics to learn from`);
    return { x: takeRows(x, rows), y: takeRows(y, rows) };
  }

  return {
    get fits() {
      return state.fits;
    },
    transform: (values, rows) =>
      summarize ? summarize({ rows, columns: values.length / rows, values }).values : values,
    async refit(simulations) {
      const { next, totalSimulations, names } = simulations;
      if (names.length > 1)
        throw new InputError('statistics can be learned for one model; choose among several with forestChoice');
      if (next === 0 && state !== fresh)
        throw new InputError('these learned statistics belong to another run; make new ones for each');
      const isDue =
        fitAt.includes(next) ||
        fitAtSimulations.some((count) => count <= totalSimulations && (count > state.simulations || next === 0));
      state = { ...state, simulations: totalSimulations };
      if (!isDue) return false;
      const training = trainingSet(simulations);
      state = {
        ...state,
        training,
        fits: [...state.fits, { generation: next, rows: training.x.rows, correlations: await fit(training) }],
      };
      return true;
    },
    save: () => state,
    async restore(saved: Saved) {
      if (saved.version !== VERSION)
        throw new InputError("this run's learned statistics were saved by a newer manykin, or by another summary");
      [state, summarize] = [saved, undefined];
      if (saved.training) await fit(saved.training);
    },
  };
}
