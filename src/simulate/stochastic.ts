// Compiles a scenario for a stochastic method.
import type { StochasticSpec } from '../backends/jump/kernel.js';
import { modelModule } from '../backends/modules.js';
import type { StochasticMethod } from '../backends/simulator.js';
import * as abi from '../codegen/jump/abi.js';
import { generateJump, type JumpProgram, type JumpSource } from '../codegen/jump/program.js';
import { InputError, quote } from '../errors.js';
import { upperBound } from '../model/bounds.js';
import { type Expr, ON } from '../model/graph.js';
import { rateConstants } from '../model/rate-constants.js';
import { buildReactionSystem, dependents, type ReactionSystem } from '../model/reactions.js';
import { checkInteger, checkRange } from '../options.js';
import type { Model } from './model.js';
import { resolveSeed } from './population.js';
import { type SolveOptions, scenariosOf, type Target } from './prepare.js';
import type { Scenario, ScenarioOverrides } from './scenario.js';

export interface CompiledJump {
  module: WebAssembly.Module;
  program: JumpProgram;
  warnings: string[];
}

const DEFAULT_DT = 0.01;
const DEFAULT_MAX_STEPS = 1e8;
const MAX_REACTIONS = 20000;
const MAX_CACHED_PROGRAMS = 32;
const FIXED_STEP_MOVERS = new Map([
  ['poisson', abi.MOVER_POISSON],
  ['cle', abi.MOVER_LANGEVIN],
  ['euler', abi.MOVER_EULER],
]);
/** Rough costs of a firing with a dependency graph, in operations of the paired loop: its own, and each update's. */
const SPARSE_COST = { firing: 450, update: 100 };
const MOST_PAIRED_OPERATIONS = 8000;

const cache = new WeakMap<Model, Map<string, Promise<CompiledJump>>>();

export const hasFixedSteps = (method: StochasticMethod): boolean => FIXED_STEP_MOVERS.has(method);

/** Whether computing every hazard, for two paths at once, is quicker than computing only those that change. */
function pairingPays(system: ReactionSystem): boolean {
  const { graph, reactions } = system;
  const operations =
    graph.reachable(reactions.map(({ hazard }) => hazard)).length +
    reactions.reduce((sum, { changes }) => sum + 4 + 2 * changes.length, 0);
  if (reactions.length === 0 || operations > MOST_PAIRED_OPERATIONS) return false;
  const updates = dependents(system).reduce((sum, list) => sum + list.length, 0) / reactions.length;
  return operations < SPARSE_COST.firing + SPARSE_COST.update * updates;
}

function chooseMover(system: ReactionSystem, method: StochasticMethod): number {
  const fixed = FIXED_STEP_MOVERS.get(method);
  if (fixed !== undefined) return fixed;
  const { graph, states, reactions } = system;
  const refuse = (what: string) => {
    throw new InputError(`the method ${method} cannot simulate ${what} exactly; use poisson or cle, with a small dt`);
  };
  const drifting = states.find(({ drift }) => drift !== graph.zero);
  if (drifting) refuse(`the rate rule of ${drifting.id}`);
  if (system.hasUnknownStops) refuse('a trigger that is not linear in time');
  const timed = reactions.filter(({ hazard }) => graph.dependsOn(hazard, ON.time));
  const unbounded = timed.find(({ hazard }) => upperBound(graph, hazard) === undefined);
  if (unbounded) refuse(`the tangent or factorial of time in the hazard of ${unbounded.id}`);
  if (timed.length > 0) return abi.MOVER_THINNED;
  if (method === 'first-reaction') return abi.MOVER_FIRST_REACTION;
  return pairingPays(system) ? abi.MOVER_PAIRED : abi.MOVER_SPARSE;
}

/** What the code depends on, besides the scenario's events. */
export interface JumpTask {
  method: StochasticMethod;
  /** Of the flat model's graph. */
  outputs: Expr[];
  /** Variables that become states even if no reaction changes them, and those of them that are counts. */
  kept?: number[];
  counted?: number[];
  /** The rate constants whose reactions keep tallies. */
  rates?: readonly string[];
}

async function compile(scenario: Scenario, { method, outputs, kept, counted, rates }: JumpTask) {
  const { flat } = scenario.model;
  const active = new Set(scenario.activeEvents);
  const events = flat.events.filter(({ id }) => active.has(id));
  const system = buildReactionSystem(flat, events, outputs, kept, counted);
  if (system.reactions.length > MAX_REACTIONS)
    throw new InputError(`stochastic methods take at most ${MAX_REACTIONS} reactions`);
  const source: JumpSource = { ...system, mover: chooseMover(system, method) };
  if (rates) {
    if (hasFixedSteps(method) || source.mover === abi.MOVER_THINNED)
      throw new InputError('Gibbs steps for rates need an exact method, and hazards that do not vary smoothly in time');
    Object.assign(source, { mover: abi.MOVER_TALLIED, rates: rateConstants(system, flat.constants, rates) });
  }
  const compiled = await modelModule('jump', source, generateJump);
  const isSplit = system.split.length > 0 && method !== 'euler';
  const warning = `each reversible reaction fires both ways, at the two terms of its rate: ${system.split.join(', ')}`;
  return { ...compiled, warnings: isSplit ? [warning] : [] };
}

function compileJump(scenario: Scenario, task: JumpTask): Promise<CompiledJump> {
  const programs = cache.get(scenario.model) ?? new Map<string, Promise<CompiledJump>>();
  const key = JSON.stringify([task, scenario.activeEvents]);
  const compiled = programs.get(key) ?? compile(scenario, task);
  if (programs.size >= MAX_CACHED_PROGRAMS) programs.clear();
  cache.set(scenario.model, programs.set(key, compiled));
  return compiled;
}

export function onlyScenario(target: Target, overrides: ScenarioOverrides): Scenario {
  const scenarios = scenariosOf(target, overrides);
  if (scenarios.length > 1) throw new InputError(`choose one scenario of ${scenarios.map(({ id }) => id).join(', ')}`);
  return scenarios[0];
}

export type StochasticOptions = Pick<SolveOptions, 'dt' | 'seed' | 'maxSteps' | 'maxEvents' | 'rtol' | 'atol'>;

export interface StochasticTask extends JumpTask {
  span: readonly [number, number];
  times: Float64Array;
  varied?: readonly string[];
}

/** A spec that logs nothing. */
export async function stochasticSpec(
  scenario: Scenario,
  { span, times, varied = [], ...task }: StochasticTask,
  { dt, seed, maxSteps = DEFAULT_MAX_STEPS, maxEvents = 1e6, rtol, atol }: StochasticOptions,
): Promise<{ spec: StochasticSpec; warnings: string[] }> {
  if (dt !== undefined) checkRange('dt', dt, 1e-300, 1e300);
  const { method, outputs } = task;
  const { module, program, warnings } = await compileJump(scenario, task);
  const unused = Object.entries({ rtol, atol, dt: hasFixedSteps(method) ? undefined : dt })
    .filter(([, value]) => value !== undefined)
    .map(([name]) => `${name} has no effect on the method ${method}`);
  const indexOf = new Map(scenario.model.flat.constants.map(({ id }, index) => [id, index]));
  const spec: StochasticSpec = {
    kind: 'stochastic',
    module,
    program,
    method,
    seed: resolveSeed(seed),
    dt: dt ?? DEFAULT_DT,
    landings: hasFixedSteps(method) ? times : new Float64Array(0),
    outputCount: outputs.length,
    constants: scenario.constantValues,
    varied: Int32Array.from(varied, (id) => indexOf.get(id) ?? indexOf.size),
    start: span[0],
    end: span[1],
    times,
    saveSteps: false,
    saveEvents: program.events.map(() => [false, false]),
    maxSteps: checkInteger('maxSteps', maxSteps, 1, Number.MAX_SAFE_INTEGER),
    maxEvents: checkInteger('maxEvents', maxEvents, 0, 2e9),
  };
  return { spec, warnings: [...warnings, ...unused].map((text) => `scenario ${quote(scenario.id)}: ${text}`) };
}
