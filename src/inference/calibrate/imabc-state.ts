// IMABC's settings, its result, and the state from which it resumes.
import type { PriorOptions } from '../abc/prior.js';
import * as is from '../learn/schema.js';
import type { Component } from './imabc-components.js';
import type { Bounds, ImabcTarget } from './imabc-targets.js';
import { checkSaved } from './saved.js';
import { checkPrior, type Outcome } from './study.js';
import type { ParameterSummary } from './summaries.js';
import { SOURCE_CHECKS, targetsOf } from './targets.js';

export interface Settings {
  nStart: number;
  latinHypercube: boolean;
  nCenters: number;
  centerN: number;
  /** 0 means 25 for each parameter. */
  nCovPoints: number;
  /** The effective sample size to reach. */
  nPost: number;
  sampleInflate: number;
  maxIterations: number;
  /** What a distance divides by: the target's value, or half its stopping range. */
  scale: 'value' | 'stop';
  /** Also keep the draws that are not good. */
  keepAll: boolean;
}

export interface Draw {
  iteration: number;
  draw: number;
  /** 0 for the first draws. */
  centre: number;
  parameters: number[];
  outputs: number[];
}

/** A run just after an iteration's simulations. It survives JSON, and only `resume` should read it. */
export interface ImabcState {
  format: 'manykin-imabc';
  version: 1;
  seed: number;
  prior: PriorOptions;
  targets: Readonly<Record<string, ImabcTarget>>;
  settings: Settings;
  iteration: number;
  /** Where the call that made this state meant to stop. */
  lastIteration: number;
  simulations: number;
  sds: number[];
  bounds: readonly Bounds[];
  good: (Draw & { logPrior: number; logMixture: number })[];
  components: Component[];
  all: Draw[];
}

export interface ImabcDraw {
  iteration: number;
  draw: number;
  centre: number;
  /** With the seed, this fixes the simulation's random numbers. */
  stream: number;
  parameters: Record<string, number>;
  outputs: Record<string, number>;
  /** By group; negated if a target of the group is out of bounds. */
  distances: Record<string, number>;
  distance: number;
}

export interface ImabcResult extends Outcome {
  converged: boolean;
  reason: 'converged' | 'maxIterations' | 'noProposals' | 'stalled';
  iterations: number;
  ess: number;
  /** The posterior is these draws with their weights. */
  draws: (ImabcDraw & { weight: number })[];
  all: ImabcDraw[];
  summary: Record<string, ParameterSummary>;
  /** Each target's bounds at the end. */
  bounds: Record<string, Bounds>;
  components: Component[];
  state: ImabcState;
}

export const DEFAULTS: Settings = {
  nStart: 1000,
  latinHypercube: true,
  nCenters: 1,
  centerN: 50,
  nCovPoints: 0,
  nPost: 100,
  sampleInflate: 1.5,
  maxIterations: 1000,
  scale: 'value',
  keepAll: false,
};

export const SETTING_CHECKS = {
  nStart: is.whole(2, 1e6),
  latinHypercube: is.flag,
  nCenters: is.whole(1, 1000),
  centerN: is.whole(1, 1e5),
  nCovPoints: is.whole(0, 1e6),
  nPost: is.between(1, 1e6),
  sampleInflate: is.between(1, 100),
  maxIterations: is.whole(1, 1e6),
  scale: is.oneOf(['value', 'stop']),
  keepAll: is.flag,
};

const pair = is.listOf(is.finite, 2, 2);
export const checkTargets = targetsOf(
  is.fields({ ...SOURCE_CHECKS, value: is.finite, start: pair, stop: pair, group: is.text }, [
    'value',
    'start',
    'stop',
  ]),
);

export function checkState(state: ImabcState): void {
  const count = is.whole(0, 2 ** 32);
  const problem = {
    prior: checkPrior,
    targets: checkTargets,
    settings: is.fields(SETTING_CHECKS, Object.keys(DEFAULTS)),
  };
  const counters = { seed: is.seed, iteration: count, lastIteration: count, simulations: count };
  const list = is.listOf(is.anything, 0, 1e8);
  checkSaved(state, 'manykin-imabc', 1, {
    ...problem,
    ...counters,
    sds: is.listOf(is.positive),
    bounds: list,
    good: list,
    components: list,
    all: list,
  });
  const numbers = (length: number, item = is.finite) => is.listOf(item, length, length);
  const [free, outputs] = [state.sds.length, Object.keys(state.targets).length];
  const draw = { iteration: count, draw: count, centre: count, parameters: numbers(Object.keys(state.prior).length) };
  const every = (checks: Record<string, is.Check>, least = 0) =>
    is.listOf(is.fields(checks, Object.keys(checks)), least, 1e8);
  numbers(outputs, pair)(state.bounds, ['resume', 'bounds']);
  every({ ...draw, outputs: numbers(outputs), logPrior: is.finite, logMixture: is.finite }, 1)(state.good, [
    'resume',
    'good',
  ]);
  every({ ...draw, outputs: numbers(outputs, is.anything) })(state.all, ['resume', 'all']);
  const normal = { mean: numbers(free), covariance: numbers(free, numbers(free)), mass: is.positive };
  every({ iteration: count, centre: count, draw: count, ...normal })(state.components, ['resume', 'components']);
}

/** JSON turns the NaN of a failed draw into null. A run that had reached its limit gets a new allowance. */
export function reopen(saved: ImabcState, settings: Settings): ImabcState {
  const all = saved.all.map((draw) => ({ ...draw, outputs: draw.outputs.map((value) => value ?? NaN) }));
  const isCutShort = saved.iteration < saved.lastIteration && settings.maxIterations === saved.settings.maxIterations;
  return {
    ...saved,
    settings,
    all,
    lastIteration: isCutShort ? saved.lastIteration : saved.iteration + settings.maxIterations,
  };
}
