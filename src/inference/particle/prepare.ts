// From the caller's model and observations to what a filter runs on.
import { CLUSTER_OPTION_NAMES, type ClusterOptions, type RunnerOptions } from '../../backends/runner.js';
import { STOCHASTIC_METHOD_NAMES, type StochasticMethod } from '../../backends/simulator.js';
import { InputError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { checkChoice, checkInteger } from '../../options.js';
import { Population } from '../../simulate/population.js';
import { SOLVE_OPTION_NAMES, type SolveOptions, type Target } from '../../simulate/prepare.js';
import { onlyScenario, stochasticSpec } from '../../simulate/stochastic.js';
import {
  loadMeasurements,
  MEASUREMENT_OPTION_NAMES,
  type MeasuredData,
  type MeasuredScenario,
  type MeasurementOptions,
} from '../measurements.js';
import { type FilterModel, isLocal } from './filter-model.js';
import { checkStateSpaceModel, checkTimes, isStateSpaceModel, type StateSpaceModel } from './function-swarm.js';
import type { FilteredScenario } from './path-swarm.js';
import type { Values } from './swarm.js';

export interface ObservedOptions extends Omit<SolveOptions, 'method'>, Partial<MeasurementOptions>, ClusterOptions {
  /** `gillespie` if absent. */
  method?: StochasticMethod;
  /** What each particle draws at the start, such as an initial count. */
  vary?: Readonly<Record<string, string | number>>;
  /** In place of `measurements`: the times of the observations, and the log density of number `index`. */
  times?: ArrayLike<number>;
  logDensity?(state: Values, index: number, parameters: Values): number;
  threads?: number;
}

const GENERAL_NAMES = ['parameters', 'seed', 'signal', 'threads'];
const MODEL_NAMES = [
  ...SOLVE_OPTION_NAMES,
  ...MEASUREMENT_OPTION_NAMES,
  ...CLUSTER_OPTION_NAMES,
  'vary',
  'times',
  'logDensity',
];

/** Between two observations. */
const DEFAULT_MAX_STEPS = 1e7;
const MAX_PARTICLES = 1e7;

export const observedOptionNames = (target: unknown): string[] =>
  isStateSpaceModel(target) ? GENERAL_NAMES : [...GENERAL_NAMES, ...MODEL_NAMES];

export const checkParticles = (count: number, least = 1): number =>
  checkInteger('particles', count, least, MAX_PARTICLES);

export function runnerOptionsFor(isHere: boolean, options: ObservedOptions, most: number): RunnerOptions<undefined> {
  const { threads, signal, redis, patience } = options;
  const backend = checkChoice('backend', options.backend ?? 'wasm', ['wasm', 'cluster']);
  if (threads !== undefined) checkInteger('threads', threads, 1, LIMITS.threads);
  if (isHere && backend === 'cluster') throw new InputError('functions cannot be sent to the backend "cluster"');
  return { threads: isHere || most === 1 ? 1 : threads && Math.min(threads, most), signal, backend, redis, patience };
}

export const filterRunnerOptions = (model: FilterModel, options: ObservedOptions, most: number) =>
  runnerOptionsFor(isLocal(model), options, most);

export async function loadObserved(target: Target, options: ObservedOptions): Promise<MeasuredData> {
  const { measurements, times, logDensity } = options;
  if (times === undefined && logDensity === undefined)
    return loadMeasurements(target, { ...options, measurements: measurements ?? [] });
  if (measurements !== undefined) throw new InputError('give measurements, or times and logDensity, but not both');
  if (typeof logDensity !== 'function') throw new InputError('with times, logDensity must be a function');
  const original = onlyScenario(target, options);
  const [start] = original.tspan ?? [0];
  const saveat = checkTimes(times, start);
  if (new Set(saveat).size < saveat.length) throw new InputError('a time stands twice in times');
  const scenario = original.with({ saveat, tspan: [start, saveat[saveat.length - 1]] });
  return { scenarios: [{ scenario, original, observations: [] }], skipped: 0, warnings: [] };
}

/** A row shows timed events as not yet fired, so at the start it is the initial state unless a condition fires there. */
function checkScopes({ scenario, observations }: MeasuredScenario): void {
  const active = scenario.model.flat.events.filter(({ id }) => scenario.activeEvents.includes(id));
  const firesAtStart = active.some(({ trigger }) => trigger.kind === 'condition' && trigger.atStart);
  const other = observations.find(({ scope }) => scope !== 'ode_' && (scope !== 'start_' || firesAtStart));
  if (other) throw new InputError(`a particle filter cannot use the scope ${other.scope} here`, other.place);
}

/** `rates` are the constants whose reactions keep tallies. */
export async function compileObserved(
  data: MeasuredData,
  options: ObservedOptions,
  rates?: readonly string[],
): Promise<{ model: FilterModel; warnings: string[] }> {
  const method = checkChoice('method for a particle filter', options.method ?? 'gillespie', STOCHASTIC_METHOD_NAMES);
  const models = [...new Set(data.scenarios.map(({ scenario }) => scenario.model))];
  const population = await Population.create({ n: 1, vary: options.vary }, models);
  const warnings = [...data.warnings, ...population.warnings];
  const scenarios: FilteredScenario[] = [];
  for (const measured of data.scenarios) {
    const { scenario, original, observations } = measured;
    const { model } = scenario;
    checkScopes(measured);
    const outputs = [...new Set([...scenario.observables, ...original.observables])];
    const task = {
      method,
      outputs: outputs.map((name) => model.observable(name)),
      span: scenario.requireSpan(),
      times: scenario.saveat as Float64Array,
      varied: population.parameters,
      rates,
    };
    const prepared = await stochasticSpec(scenario, task, {
      ...options,
      maxSteps: options.maxSteps ?? DEFAULT_MAX_STEPS,
    });
    warnings.push(...prepared.warnings);
    scenarios.push({
      id: scenario.id,
      spec: prepared.spec,
      constantIds: Object.keys(model.constants),
      outputs,
      shown: original.observables.map((name) => outputs.indexOf(name)),
      draws: population.draws,
      observations: observations.map(({ place: _, ...rest }) => rest),
      logDensity: options.logDensity,
    });
  }
  const [{ scenario }] = data.scenarios;
  const constants = Object.entries({ ...scenario.model.constants, ...scenario.parameters });
  // With a function there is one scenario, and the function sees its constants, but for those that particles draw.
  const fixed = options.logDensity ? constants.filter(([id]) => !population.parameters.includes(id)) : [];
  return { model: { scenarios, fixed: Object.fromEntries(fixed) }, warnings };
}

export function functionModel(functions: StateSpaceModel, { parameters = {} }: ObservedOptions): FilterModel {
  checkStateSpaceModel(functions);
  return { functions, scenarios: [], fixed: parameters };
}

export async function prepareFilter(target: Target | StateSpaceModel, options: ObservedOptions) {
  if (isStateSpaceModel(target)) return { model: functionModel(target, options), warnings: [] };
  return compileObserved(await loadObserved(target, options), options);
}
