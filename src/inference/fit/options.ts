import { CLUSTER_OPTION_NAMES, type ClusterOptions } from '../../backends/runner.js';
import { InputError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { checkChoice, checkInteger, checkOptionNames, checkRange } from '../../options.js';
import { resolveSeed } from '../../simulate/population.js';
import type { Progress } from '../../simulate/progress.js';
import type { Estimate } from './parameters.js';
import { PROBLEM_OPTION_NAMES, type ProblemOptions } from './problem.js';
import { ALGORITHMS, type Algorithm, type Stopping } from './search.js';

/** `done` and `total` count starts while searching, and sides of intervals while profiling. */
export interface FitProgress extends Progress {
  stage: 'search' | 'profile';
  /** The best so far. */
  objective: number;
  evaluations: number;
}

export interface FitOptions extends ProblemOptions, ClusterOptions {
  estimate: Estimate;
  algorithm?: Algorithm;
  /** The nominal values, and then a Latin hypercube. If absent, the trust-region method adds starts while they are cheap. */
  starts?: number;
  seed?: number;
  /** Profile-likelihood intervals for all parameters, or for those named. */
  profile?: boolean | readonly string[];
  /** The confidence of the intervals; 0.95 if absent. */
  level?: number;
  ftolRel?: number;
  ftolAbs?: number;
  xtolRel?: number;
  xtolAbs?: number;
  /** For each start. */
  maxEvaluations?: number;
  /** Seconds, for the whole fit. */
  maxTime?: number;
  /** 1 runs on the calling thread. If absent: every core, once the run proves long enough to repay it. */
  threads?: number;
  onProgress?(progress: FitProgress): void;
}

const TOLERANCES = ['ftolRel', 'ftolAbs', 'xtolRel', 'xtolAbs'] as const;
const OWN_NAMES = [
  'algorithm',
  'starts',
  'seed',
  'profile',
  'level',
  'maxEvaluations',
  'maxTime',
  'threads',
  'onProgress',
];

const MAX_STARTS = 1e5;
export const MAX_ESTIMATED = 1000;

export interface Settings {
  algorithm: Algorithm;
  /** Undefined leaves the number to the search. */
  starts?: number;
  seed: number;
  level: number;
  maxTime: number;
  hasTolerances: boolean;
}

export function checkFitOptions(options: FitOptions): Settings {
  checkOptionNames(options, [...PROBLEM_OPTION_NAMES, ...CLUSTER_OPTION_NAMES, ...TOLERANCES, ...OWN_NAMES]);
  const { starts, threads, maxEvaluations, maxTime = Infinity, level = 0.95 } = options;
  if (options.estimate === undefined) throw new InputError('the option "estimate" must name the parameters to fit');
  const algorithm = checkChoice('algorithm', options.algorithm ?? 'trust-region', ALGORITHMS);
  const tolerances = TOLERANCES.filter((name) => options[name] !== undefined);
  for (const name of tolerances) checkRange(name, options[name] as number, 0, 1e300);
  if (starts !== undefined) checkInteger('starts', starts, 1, MAX_STARTS);
  if (threads !== undefined) checkInteger('threads', threads, 1, LIMITS.threads);
  if (maxEvaluations !== undefined) checkInteger('maxEvaluations', maxEvaluations, 1, Number.MAX_SAFE_INTEGER);
  const isAutomatic = starts === undefined && algorithm === 'trust-region' && maxEvaluations === undefined;
  // Someone who asked for nothing random should get the same fit every time.
  const isRandom = (starts ?? 1) > 1 || algorithm === 'differential-evolution';
  return {
    algorithm,
    starts: isAutomatic ? undefined : (starts ?? 1),
    seed: resolveSeed(options.seed ?? (isRandom ? undefined : 0)),
    level: checkRange('level', level, 0.01, 0.999999),
    maxTime: checkRange('maxTime', maxTime, 0, Infinity),
    hasTolerances: tolerances.length > 0,
  };
}

/** Tolerances that are given replace all the defaults, of which `precision` is the chief. */
export function stoppingFor(options: Partial<FitOptions>, dimension: number, precision: number): Stopping {
  const { ftolRel = 0, ftolAbs = 0, xtolRel = 0, xtolAbs = 0, algorithm = 'trust-region' } = options;
  const isChosen = TOLERANCES.some((name) => options[name] !== undefined);
  const perParameter = algorithm === 'trust-region' ? 1000 : 20000;
  return {
    ftolRel,
    ftolAbs,
    xtolRel: Math.max(xtolRel, isChosen ? 1e-14 : 1e-10),
    xtolAbs,
    precision: isChosen ? 1e-13 : precision,
    maxEvaluations: options.maxEvaluations ?? Math.max(1e4, perParameter * dimension),
  };
}
