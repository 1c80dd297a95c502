// A model as a step function: a state and a stretch of time in, the later state out.
import { StochasticSimulator } from '../backends/jump/simulator.js';
import { STATUS_ADVICE, STATUS_NAMES, STOCHASTIC_METHOD_NAMES, type StochasticMethod } from '../backends/simulator.js';
import { OUTCOME_ROWS, OUTCOME_STATUS, OUTCOME_TIME } from '../codegen/wasm/abi.js';
import { InputError, RunError, unknownName } from '../errors.js';
import { checkChoice, checkOptionNames, checkRange } from '../options.js';
import type { Model } from './model.js';
import type { SolveOptions } from './prepare.js';
import type { Scenario } from './scenario.js';
import { onlyScenario, stochasticSpec } from './stochastic.js';

const SHARED_NAMES = ['parameters', 'eventsActive', 'dt', 'seed', 'maxSteps', 'maxEvents'] as const;

export interface StepOptions extends Pick<SolveOptions, (typeof SHARED_NAMES)[number]> {
  /** `gillespie` if absent. */
  method?: StochasticMethod;
}

type Amounts = Record<string, number>;

export interface StepFunction {
  /** The amounts at `t0 + dt`. Each call has a random stream of its own. A path that fails throws a RunError. */
  (state: Readonly<Amounts>, t0: number, dt: number, parameters?: Readonly<Amounts>): Amounts;
  /** The model's initial amounts, of everything that can change. */
  readonly initial: Readonly<Amounts>;
  readonly seed: number;
  readonly warnings: readonly string[];
}

/** What a state must hold for a run to go on from it. */
function changingVariables({ model: { flat }, activeEvents }: Scenario): number[] {
  const { graph } = flat;
  const events = flat.events.filter(({ id }) => activeEvents.includes(id));
  const delayed = events.find(({ trigger }) => trigger.kind === 'condition' && trigger.delay !== graph.zero);
  if (delayed) throw new InputError(`a state cannot hold the delayed event ${delayed.id}; use sim or mc`);
  const assigned = new Set(events.flatMap(({ assignments }) => assignments.map(({ variable }) => variable)));
  const isSettled = (expr: number) => ['slot', 'startTime'].every((op) => graph.nodes[expr].op !== op);
  return flat.variables.flatMap(({ derivative, initial }, i) =>
    derivative !== graph.zero || assigned.has(i) || !graph.reachable([initial]).every(isSettled) ? [i] : [],
  );
}

export async function stepFunction(target: Model | Scenario, options: StepOptions = {}): Promise<StepFunction> {
  checkOptionNames(options, [...SHARED_NAMES, 'method']);
  const method = checkChoice('method', options.method ?? 'gillespie', STOCHASTIC_METHOD_NAMES);
  const scenario = onlyScenario(target, options);
  const { model } = scenario;
  const kept = changingVariables(scenario);
  const names = kept.map((i) => model.variables[i]);
  const [start] = scenario.tspan ?? [0];
  const outputs = kept.map((i) => model.flat.graph.leaf('state', i));
  const task = { method, outputs, span: [start, start] as const, times: Float64Array.of(start), kept };
  const { spec, warnings } = await stochasticSpec(scenario, task, options);
  const simulator = new StochasticSimulator(await WebAssembly.instantiate(spec.module), spec);
  const { kernel } = simulator;
  const constantIndex = new Map(model.flat.constants.map(({ id }, i) => [id, i]));
  let calls = 0;

  function run(states?: number[]): Amounts {
    const { values, outcomes } = simulator.run({ count: 1, first: calls++, parameters: new Float64Array(0) }, states);
    if (outcomes[OUTCOME_ROWS] > 0) return Object.fromEntries(names.map((name, i) => [name, values[i]]));
    const status = STATUS_NAMES[outcomes[OUTCOME_STATUS]];
    const cause = status === 'ok' ? 'a StopSwitcher ended the run' : STATUS_ADVICE[status];
    throw new RunError(`${status === 'ok' ? 'stopped' : status} at t = ${outcomes[OUTCOME_TIME]}: ${cause}`);
  }

  function step(state: Readonly<Amounts>, t0: number, dt: number, parameters: Readonly<Amounts> = {}): Amounts {
    const stranger = Object.keys(state ?? {}).find((id) => !names.includes(id));
    if (stranger !== undefined) throw new InputError(unknownName('species', stranger, names));
    const amounts = names.map((id) => checkRange(`the amount of ${id}`, state?.[id], -1e300, 1e300));
    const changed = Object.entries(parameters).map(([id, value]) => {
      model.checkConstant(id);
      return [constantIndex.get(id) as number, checkRange(id, value, -Infinity, Infinity)];
    });
    kernel.setStep(checkRange('t0', t0, -1e300, 1e300), t0 + checkRange('dt', dt, 0, 1e300), t0 === start);
    for (const [index, value] of changed) kernel.setConstant(index, value);
    try {
      return run(amounts);
    } finally {
      for (const [index] of changed) kernel.setConstant(index, spec.constants[index]);
    }
  }

  kernel.setStep(start, start, false);
  return Object.assign(step, { initial: Object.freeze(run()), seed: spec.seed, warnings });
}
