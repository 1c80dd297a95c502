// The options of `abc`, and what it reports.
import { CLUSTER_OPTION_NAMES, type ClusterOptions } from '../../backends/runner.js';
import type { GpuReport } from '../../backends/webgpu/report.js';
import { InputError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { checkChoice, checkInteger, checkOptionNames, checkRange } from '../../options.js';
import type { Progress } from '../../simulate/progress.js';
import type { Posterior } from '../../store/distribution.js';
import type { History, PopulationSummary } from '../../store/history.js';
import type { RunHeader } from '../../store/records.js';
import type { DensityStep } from './density.js';
import type { DistanceChoice } from './distances.js';
import type { ParameterValues } from './function-simulator.js';
import type { InitialParticle } from './initial.js';
import { type AdaptiveSize, checkSize } from './population-size.js';
import { PROBLEM_OPTION_NAMES, type ProblemOptions } from './problem.js';
import { STOP_OPTION_NAMES, type StopOptions, type StopReason } from './stopping.js';
import type { SummaryChoice } from './summary.js';
import type { EpsilonChoice } from './thresholds.js';
import type { TransitionOptions } from './transitions.js';

/** `done`, `total`, `seconds` and `eta` are of the generation under way. */
export interface AbcProgress extends Progress {
  /** −1 for the calibration sample. */
  generation: number;
  epsilon: number;
  simulations: number;
}

export interface AbcOptions extends ProblemOptions, StopOptions, TransitionOptions, ClusterOptions {
  /** Particles in a generation; 1,000 if absent. */
  n?: number | AdaptiveSize;
  /** The median of the last generation's distances if absent, or with a noise model a falling temperature. */
  epsilon?: EpsilonChoice;
  summary?: SummaryChoice;
  distance?: DistanceChoice;
  /** In place of `distance ≤ epsilon`. A number is the particle's weight, and 0 rejects. */
  accept?(trial: {
    distance: number;
    epsilon: number;
    parameters: ParameterValues;
    m: number;
    t: number;
  }): boolean | number;
  /** Generation 0, in place of one from the prior. */
  initialParticles?: readonly InitialParticle[];
  /** A particle must also meet every earlier generation's distance and threshold. */
  useCompleteHistory?: boolean;
  /** A generation whose ESS is below this is resampled to equal weights. */
  resampleBelow?: number;
  /** Whether the history keeps each particle's statistics; true if absent. */
  keepStatistics?: boolean;
  /** An SQLite file, or a history to add to. A new history in memory if absent. */
  db?: string | History;
  /** Go on with the latest run, or the one with this id. If there is none yet, `true` starts one. */
  resume?: boolean | number;
  /** Stored for reference. */
  groundTruth?: RunHeader['groundTruth'];
  /** Drawn at random if absent, and reported in the result. */
  seed?: number;
  threads?: number;
  backend?: 'wasm' | 'webgpu' | 'cluster';
  /** The class GPU of the package gpu.js, to compute distances and weights on WebGL2. */
  gpujs?: unknown;
  onProgress?(progress: AbcProgress): void;
  /** Called once a generation is stored; the run waits for it. */
  onGeneration?(population: PopulationSummary, history: History): void | Promise<void>;
  /** @internal In place of the kernel's O(N²) step. */
  mixtureDensity?: DensityStep;
}

export interface AbcResult {
  history: History;
  /** The last generation of the most probable model. Absent if no generation was finished. */
  posterior?: Posterior;
  modelProbabilities: number[];
  stopReason: StopReason;
  generations: number;
  /** The last generation's. */
  epsilon: number;
  simulations: number;
  seed: number;
  seconds: number;
  warnings: string[];
  /** With the backend `webgpu`, or `gpujs`. */
  gpu?: GpuReport;
}

const OPTION_NAMES = [
  ...[...PROBLEM_OPTION_NAMES, ...STOP_OPTION_NAMES, ...CLUSTER_OPTION_NAMES],
  ...['n', 'epsilon', 'summary', 'distance', 'accept', 'useCompleteHistory', 'resampleBelow', 'keepStatistics'],
  ...['kernel', 'modelStay', 'maxAttempts', 'db', 'resume', 'groundTruth', 'seed', 'threads', 'backend'],
  ...['onProgress', 'onGeneration', 'initialParticles', 'mixtureDensity', 'gpujs'],
];

export const DEFAULT_SIZE = 1000;

export function checkAbcOptions(options: AbcOptions): void {
  checkOptionNames(options, OPTION_NAMES);
  const {
    n = DEFAULT_SIZE,
    threads = 1,
    backend = 'wasm',
    modelStay = 0.7,
    maxAttempts = 1,
    resampleBelow = 0,
  } = options;
  checkSize(n);
  checkInteger('threads', threads, 1, LIMITS.threads);
  checkChoice('backend', backend, ['wasm', 'webgpu', 'cluster']);
  if (modelStay !== 'prior') checkRange('modelStay', modelStay, 1e-6, 1);
  checkInteger('maxAttempts', maxAttempts, 1, 2 ** 31 - 1);
  checkRange('resampleBelow', resampleBelow, 0, Infinity);
  for (const name of ['accept', 'onProgress', 'onGeneration'] as const) {
    if (options[name] !== undefined && typeof options[name] !== 'function')
      throw new InputError(`${name} must be a function`);
  }
  if (options.resume && options.db === undefined) throw new InputError('there is no history to resume; give it as db');
}
