// From what a caller names and chooses to simulators that are ready to run.
import { ALL_METHOD_NAMES, isStochastic, type METHOD_NAMES, type SimulatorSpec } from '../backends/simulator.js';
import type { OdeProblem } from '../backends/wasm/solver-kernel.js';
import { evenTimes, planSolve } from '../backends/wasm/tuning.js';
import { InputError, quote } from '../errors.js';
import { LIMITS } from '../limits.js';
import { checkChoice, checkInteger, checkRange } from '../options.js';
import { Model } from './model.js';
import { Platform } from './platform.js';
import { OVERRIDE_NAMES, Scenario, type ScenarioOverrides } from './scenario.js';

/** A model runs as its scenario `default`; a platform runs all its scenarios. */
export type Target = Model | Scenario | readonly Scenario[] | Platform;

export type Method = 'auto' | (typeof ALL_METHOD_NAMES)[number];

export interface SolveOptions extends ScenarioOverrides {
  method?: Method;
  /** If absent: 1e-5 or tighter, as needed for a peak error under 1e-4. */
  rtol?: number;
  /** On amounts. If absent, it follows each state's own size. */
  atol?: number;
  /** The step of `poisson`, `cle` and `euler`; 0.01 if absent. */
  dt?: number;
  /** For stochastic methods. Drawn at random if absent, and reported in the result. */
  seed?: number;
  /** For each patient; both are a million if absent, but stochastic methods may take 1e8 steps. */
  maxSteps?: number;
  maxEvents?: number;
  backend?: 'wasm' | 'webgpu' | 'cluster';
  signal?: AbortSignal;
}

export const SOLVE_OPTION_NAMES = [
  ...OVERRIDE_NAMES,
  'method',
  'rtol',
  'atol',
  'dt',
  'seed',
  'maxSteps',
  'maxEvents',
  'backend',
  'signal',
];

/** A scenario with everything settled. */
export interface PreparedScenario {
  scenario: Scenario;
  spec: SimulatorSpec;
  /** The scope of a row logged after each of the simulator's events. */
  eventIds: readonly string[];
  warnings: string[];
}

/** Patients need common times, and exact propagation has no steps: without a saveat they get this many gaps. */
const DEFAULT_GAPS = 100;

export function scenariosOf(target: Target, options: ScenarioOverrides): Scenario[] {
  const overrides = Object.fromEntries(OVERRIDE_NAMES.map((name) => [name, options[name]]));
  if (target instanceof Model) return [new Scenario(target, overrides)];
  if (target instanceof Platform) {
    return scenariosOf(target.scenarios.size > 0 ? [...target.scenarios.values()] : target.model(), options);
  }
  const scenarios = [target].flat();
  if (scenarios.length === 0 || !scenarios.every((scenario) => scenario instanceof Scenario)) {
    throw new InputError('expected a platform, a model, a scenario or a list of scenarios');
  }
  return scenarios.map((scenario) => scenario.with(overrides));
}

function checkSolverOptions({ method = 'auto', rtol, atol, maxSteps = 1e6, maxEvents = 1e6 }: SolveOptions) {
  return {
    method: method as 'auto' | (typeof METHOD_NAMES)[number],
    rtol: rtol === undefined ? undefined : checkRange('rtol', rtol, 1e-14, 0.1),
    atol: atol === undefined ? undefined : checkRange('atol', atol, 0, 1e300),
    maxSteps: checkInteger('maxSteps', maxSteps, 1, 2e9),
    maxEvents: checkInteger('maxEvents', maxEvents, 0, 2e9),
  };
}

/**
 * `varied` names the patients' parameters; without it this is a single run, which may keep the solver's steps.
 * With `audits`, patients unlike the nominal one have their accuracy checked.
 */
export async function prepare(
  scenario: Scenario,
  options: SolveOptions,
  varied?: readonly string[],
  audits = false,
): Promise<PreparedScenario> {
  options.signal?.throwIfAborted();
  checkChoice('backend', options.backend ?? 'wasm', ['wasm', 'webgpu', 'cluster']);
  const method = checkChoice('method', options.method ?? 'auto', ['auto', ...ALL_METHOD_NAMES] as const);
  const { model, observables, saveat } = scenario;
  const [start, end] = scenario.requireSpan();
  const showsAll = !varied && !saveat && options.backend !== 'webgpu';
  const saveSteps = showsAll && method !== 'exact';
  const times = saveat ?? (saveSteps ? new Float64Array(0) : evenTimes(start, end, end > start ? DEFAULT_GAPS : 0));
  if (observables.length === 0)
    throw new InputError(`the scenario ${quote(scenario.id)} has nothing to report; name its observables`);
  if (times.length * observables.length > LIMITS.valuesPerPatient) {
    throw new InputError(`output times × observables is more than ${LIMITS.valuesPerPatient}`);
  }
  const saves = new Map(Object.entries(scenario.eventsSave));
  const savesOf = (id: string) => saves.get(id) ?? ([showsAll, showsAll] as const);
  if (isStochastic(method)) {
    const { stochasticSpec } = await import('./stochastic.js');
    const outputs = observables.map((name) => model.observable(name));
    // Each step that is kept is a row.
    const maxSteps = options.maxSteps ?? (saveSteps ? Math.ceil(LIMITS.valuesPerPatient / outputs.length) : undefined);
    const task = { method, outputs, span: [start, end] as const, times, varied };
    const { spec, warnings } = await stochasticSpec(scenario, task, { ...options, maxSteps });
    const eventIds = spec.program.events.map(({ id }) => id);
    return { scenario, spec: { ...spec, saveSteps, saveEvents: eventIds.map(savesOf) }, eventIds, warnings };
  }
  const choice = checkSolverOptions(options);
  const { module, program } = await model.compile(observables, scenario.activeEvents);
  const indexOf = new Map(model.flat.constants.map(({ id }, index) => [id, index]));
  const problem: OdeProblem = {
    module,
    program,
    outputCount: observables.length,
    constants: scenario.constantValues,
    varied: Int32Array.from(varied ?? [], (id) => indexOf.get(id) ?? indexOf.size),
    start,
    end,
    times,
    saveSteps,
    saveEvents: program.events.map(({ id }) => savesOf(id)),
    maxSteps: choice.maxSteps,
    maxEvents: choice.maxEvents,
    seed: model.flat.events.filter((event) => event.tiesAtRandom).length > 1 ? (options.seed ?? 0) : undefined,
  };
  const warnings = options.dt === undefined ? [] : [`dt has no effect on the method ${method}`];
  const plan = await planSolve(problem, { ...choice, audits }, (message) =>
    warnings.push(`scenario ${quote(scenario.id)}: ${message}`),
  );
  return { scenario, spec: { ...problem, kind: 'ode', plan }, eventIds: program.events.map(({ id }) => id), warnings };
}

/** The same solve, reported at other times. The steps do not depend on the output times, so the path is the same. */
export function atTimes({ spec, scenario }: PreparedScenario, times: readonly number[]): SimulatorSpec {
  for (const time of times) checkRange(`a time in the scenario ${quote(scenario.id)}`, time, spec.start, spec.end);
  return {
    ...spec,
    times: Float64Array.from(times),
    saveSteps: false,
    saveEvents: spec.saveEvents.map(() => [false, false]),
  };
}
