// MABC's targets, its result, and the state from which it resumes.
import type { PriorOptions } from '../abc/prior.js';
import * as is from '../learn/schema.js';
import { checkSaved } from './saved.js';
import { checkPrior, type Outcome } from './study.js';
import type { ParameterSummary } from './summaries.js';
import { SOURCE_CHECKS, type TargetSource, targetsOf } from './targets.js';

export interface MabcTarget extends TargetSource {
  value: number;
  /** What a deviation is divided by; the value if absent. */
  scale?: number;
}

export interface Row {
  wave: number;
  stream: number;
  parameters: number[];
  features: number[];
}

/** A run just after a wave's simulations. It survives JSON, and only `resume` should read it. */
export interface MabcState {
  format: 'manykin-mabc';
  version: 1;
  seed: number;
  prior: PriorOptions;
  targets: Readonly<Record<string, number | MabcTarget>>;
  waves: number;
  simulations: number;
  rows: Row[];
}

export interface Experiment {
  wave: number;
  stream: number;
  parameters: Record<string, number>;
  features: Record<string, number>;
  rmsd: number;
}

export interface Wave {
  experiments: Experiment[];
  /** The closest of this wave and all before it, nearest first. */
  selected: Experiment[];
  maxRmsd: number;
  /** Geometric medians of the features. */
  medians: Record<'wave' | 'all' | 'selected', Record<string, number>>;
}

export interface MabcResult extends Outcome {
  reason: 'maxWaves' | 'exact' | 'maxRmsd' | 'fewProposals';
  waves: Wave[];
  /** The last wave's: points that fit well, not a posterior. */
  selected: Experiment[];
  summary: Record<string, ParameterSummary>;
  state: MabcState;
}

const fullTarget = is.fields({ ...SOURCE_CHECKS, value: is.finite, scale: is.positive }, ['value']);
export const checkTargets = targetsOf((value, path) => (is.isRecord(value) ? fullTarget : is.finite)(value, path));

export function checkState(state: MabcState): void {
  const counters = { seed: is.seed, waves: is.whole(1, 1000), simulations: is.whole(0, 2 ** 53) };
  checkSaved(state, 'manykin-mabc', 1, { prior: checkPrior, targets: checkTargets, ...counters, rows: is.anything });
  const numbers = (named: object) => is.listOf(is.finite, Object.keys(named).length, Object.keys(named).length);
  const row = {
    wave: is.whole(1, state.waves),
    stream: is.seed,
    parameters: numbers(state.prior),
    features: numbers(state.targets),
  };
  is.listOf(is.fields(row, Object.keys(row)), 1, 1e8)(state.rows, ['resume', 'rows']);
}
