// The parts of a model's shader that every solver needs: sizes, initial values, outputs and events.
import math from '../../generated/wgsl/math.js';
import patients from '../../generated/wgsl/patients.js';
import stops from '../../generated/wgsl/stops.js';
import wide from '../../generated/wgsl/wide.js';
import type { Expr, Graph } from '../../model/graph.js';
import type { System, SystemEvent } from '../../model/system.js';
import { type Assignment, component, type Emitter } from './emitter.js';

export interface Shader {
  code: string;
  /** At least the size of one `Patient`. */
  patientBytes: number;
  /** The uniform `table`, from the values of the model's constants. */
  table(constants: ArrayLike<number>, start: number): Float32Array<ArrayBuffer>;
}

export type Model = Pick<System, 'graph' | 'discretes' | 'latches' | 'nextStop' | 'events' | 'outputs'> & {
  states: readonly { initial: Expr }[];
};

/** A kernel that knows why a patient failed records this plus the status. */
export const FAILED = 16;

/** The least positive f32 that no GPU flushes to zero. */
const TINY = 1.2e-38;

/** As a high and a low f32. */
export function split(value: number): [number, number] {
  const high = Math.fround(value);
  if (value !== 0 && Math.abs(value) < TINY) return [Math.sign(value) * TINY, 0];
  return [high, Number.isFinite(high) ? value - high : 0];
}

/** WGSL has no empty array. */
export const slots = (count: number): number => Math.max(1, count);

export const constants = (values: Record<string, number | boolean>): string =>
  Object.entries(values)
    .map(([name, value]) => `const ${name} = ${value}${typeof value === 'number' ? 'u' : ''};`)
    .join('\n');

export const stateAssignments = (array: string, values: readonly Expr[]): Assignment[] =>
  values.map((value, i) => ({ target: component(array, i), value }));

export const bySelector = (selector: string, blocks: readonly string[]): string =>
  `switch (${selector}) {\n${blocks.map((block, i) => `case ${i}u: ${block}\n`).join('')}default: {}\n}`;

function flagsOf({ trigger, stops }: SystemEvent): string {
  if (trigger.kind === 'time') return 'TIMED | PERSISTENT';
  const flags = [trigger.atStart && 'AT_START', trigger.persistent && 'PERSISTENT', stops && 'STOPS'];
  return flags.filter(Boolean).join(' | ') || '0u';
}

const discrete = (index: number, value: Expr): Assignment => ({
  target: `me.discretes[${index}]`,
  value,
  isWide: true,
});

function eventCode({ graph, events, latches, nextStop }: Model, emitter: Emitter): string {
  const byEvent = (assignments: (event: SystemEvent) => Assignment[]) =>
    bySelector(
      'event',
      events.map((event) => emitter.block(assignments(event))),
    );
  const schedule = byEvent(({ trigger }) =>
    trigger.kind === 'time'
      ? (['start', 'period', 'stop'] as const).map((key) => ({
          target: `timer.${key}`,
          value: trigger[key],
          isWide: true,
        }))
      : [],
  );
  const capture = byEvent(({ captured }) =>
    captured.map((value, i) => ({ target: `captured[${i}]`, value, isWide: true })),
  );
  const fire = byEvent(({ assignments }) =>
    assignments.map(({ target, value }) => {
      const { op, value: index } = graph.nodes[target];
      return op === 'state' ? { target: component('x', index), value } : discrete(index, value);
    }),
  );
  const triggers = events.flatMap(({ trigger, priority }, i): Assignment[] => [
    { target: `triggers[${i}].priority`, value: priority },
    ...(trigger.kind === 'time'
      ? []
      : [
          { target: `triggers[${i}].isTrue`, value: graph.asTruth(trigger.condition) },
          { target: `triggers[${i}].delay`, value: trigger.delay, isWide: true },
        ]),
  ]);
  const settle = [
    ...latches.map((latch) => emitter.block([discrete(latch.discrete, latch.value)])),
    emitter.block([{ target: 'nextSwitch', value: nextStop, isWide: true }, ...triggers]),
  ];
  const hasConditions = events.some(({ trigger }) => trigger.kind !== 'time');
  const hasPriorities = new Set(events.map(({ priority }) => priority)).size > 1;
  return `${constants({
    HAS_CONDITIONS: hasConditions,
    HAS_TIMERS: events.some(({ trigger }) => trigger.kind === 'time'),
    HAS_STOPS: events.some((event) => event.stops),
    HAS_LOGIC: hasConditions || hasPriorities || latches.length > 0 || graph.literal(nextStop) !== Infinity,
  })}
const FLAGS = array<u32, EVENT_SLOTS>(${events.map(flagsOf)});
fn schedule(event: u32) -> Timer { var timer: Timer; ${schedule} return timer; }
fn capture(event: u32) { ${capture} }
fn fire(event: u32) { ${fire} }
fn settle() { ${settle.join('\n')} }`;
}

function fillTable(graph: Graph, entries: Expr[], values: ArrayLike<number>, start: number) {
  const table = new Float32Array(4 * slots(entries.length));
  const results = graph.evaluate(entries, ({ op, value }) => (op === 'startTime' ? start : values[value]));
  for (const [i, value] of results.entries()) table.set(split(value), 4 * i);
  return table;
}

/** `solver` is a solver's kernels and the model code that they need, made with the same emitter. */
export function assemble(model: Model, emitter: Emitter, solver: readonly string[]): Shader {
  const { graph, states, discretes, latches, events, outputs } = model;
  const sizes = {
    STATES: states.length,
    VECTORS: slots(Math.ceil(states.length / 4)),
    OUTPUTS: outputs.length,
    EVENTS: events.length,
    EVENT_SLOTS: slots(events.length),
    DISCRETE_SLOTS: slots(discretes.length + latches.length),
    CAPTURED_SLOTS: slots(events.reduce((most, { captured }) => Math.max(most, captured.length), 0)),
  };
  const initial = stateAssignments(
    'me.y',
    states.map((state) => state.initial),
  );
  const parts = [
    ...[wide, math, patients, stops, ...solver],
    `fn initialize() ${emitter.block([...initial, ...discretes.map((value, i) => discrete(i, value))])}`,
    `fn observe() ${emitter.block(outputs.map((value, i) => ({ target: `outputs[${i}]`, value })))}`,
    eventCode(model, emitter),
    emitter.hoisting(),
  ];
  const entries = [...emitter.table.keys()];
  return {
    code: [constants({ ...sizes, TABLE_SLOTS: slots(entries.length) }), ...parts].join('\n'),
    patientBytes:
      224 + 64 * sizes.VECTORS + 8 * sizes.DISCRETE_SLOTS + sizes.EVENT_SLOTS * (32 + 8 * sizes.CAPTURED_SLOTS),
    table: (values, start) => fillTable(graph, entries, values, start),
  };
}
