// When a run ends.
import { InputError } from '../../errors.js';
import { checkInteger, checkRange } from '../../options.js';
import type { GenerationSummary } from '../../store/records.js';
import type { Schedule } from './thresholds.js';

export interface StopOptions {
  /** In the whole run, resumed or not. If absent: one for each threshold given, or else 10, or 100 with another goal. */
  generations?: number;
  /** In this call. */
  maxNewGenerations?: number;
  /** 0 if absent, or 1 for a temperature. A quantile never falls below it. */
  minEpsilon?: number;
  minEpsilonChange?: number;
  stopAtOneModel?: boolean;
  /** A generation that accepts less than this share is dropped; 1e-4 if absent. */
  minAcceptanceRate?: number;
  /** A generation that needs more is dropped. */
  maxSimulationsPerGeneration?: number;
  /** These two are looked at between generations. */
  maxSimulations?: number;
  maxSeconds?: number;
}

export const STOP_OPTION_NAMES = [
  'generations',
  'maxNewGenerations',
  'minEpsilon',
  'minEpsilonChange',
  'stopAtOneModel',
  'minAcceptanceRate',
  'maxSimulationsPerGeneration',
  'maxSimulations',
  'maxSeconds',
];

export type StopReason =
  'generations' | 'epsilon' | 'epsilon-change' | 'one-model' | 'simulations' | 'time' | 'acceptance-rate' | 'no-weight';

/** Proposals are numbered by 32 bits. */
export const MAX_PROPOSALS = 2 ** 32 - 1;
const MAX_GENERATIONS = 1e5;

export class StopRules {
  readonly generations: number;
  readonly minEpsilon: number;
  private readonly minRate: number;
  private readonly startedAt = performance.now();

  constructor(
    private readonly options: StopOptions,
    schedule: Schedule,
    isNoise: boolean,
  ) {
    const { generations, minEpsilon, minEpsilonChange, maxSimulations, maxSeconds, minAcceptanceRate } = options;
    const hasGoal =
      isNoise || (minEpsilon ?? minEpsilonChange ?? maxSimulations ?? maxSeconds ?? minAcceptanceRate) !== undefined;
    const standard = schedule.type === 'list' ? schedule.values.length : hasGoal ? 100 : 10;
    this.generations = checkInteger('generations', generations ?? standard, 1, MAX_GENERATIONS);
    if (schedule.type === 'list' && !schedule.isConstant && this.generations > standard) {
      throw new InputError(`${this.generations} generations need as many thresholds, but the list has ${standard}`);
    }
    this.minEpsilon = checkRange('minEpsilon', minEpsilon ?? Number(isNoise), Number(isNoise), Infinity);
    this.minRate = checkRange('minAcceptanceRate', minAcceptanceRate ?? 1e-4, 0, 1);
    for (const name of [
      'maxNewGenerations',
      'minEpsilonChange',
      'maxSimulationsPerGeneration',
      'maxSimulations',
      'maxSeconds',
    ] as const) {
      checkRange(name, options[name] ?? 0, 0, Infinity);
    }
  }

  /**
   * How many proposals may have been made when the next is accepted. Waiting for `size / minRate` would take long to
   * learn that a threshold is out of reach, so a generation is also dropped once it is far behind that rate.
   */
  allowance(accepted: number, size: number): number {
    const { maxSimulationsPerGeneration = Infinity } = this.options;
    return Math.floor(
      Math.min(Math.min(size, 2 * accepted + 20) / this.minRate, maxSimulationsPerGeneration, MAX_PROPOSALS),
    );
  }

  /** `summaries` runs from t = −1; `made` of them are from this call. */
  reason(summaries: readonly GenerationSummary[], made: number): StopReason | undefined {
    const {
      maxNewGenerations = Infinity,
      minEpsilonChange = 0,
      stopAtOneModel,
      maxSimulations = Infinity,
      maxSeconds = Infinity,
    } = this.options;
    const { t, epsilon, modelProbabilities } = summaries[summaries.length - 1];
    if (t < 0) return undefined;
    if (epsilon <= this.minEpsilon) return 'epsilon';
    if (t + 1 >= this.generations || made >= maxNewGenerations) return 'generations';
    if (t > 0 && Math.abs(epsilon - summaries[summaries.length - 2].epsilon) < minEpsilonChange)
      return 'epsilon-change';
    if (stopAtOneModel && modelProbabilities.filter(Boolean).length === 1) return 'one-model';
    if (summaries.reduce((sum, { samples }) => sum + samples, 0) >= maxSimulations) return 'simulations';
    return made > 0 && performance.now() - this.startedAt >= 1000 * maxSeconds ? 'time' : undefined;
  }
}
