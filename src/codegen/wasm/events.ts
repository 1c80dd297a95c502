// What model code stores for events and switches.
import type { System, SystemEvent } from '../../model/system.js';
import * as abi from './abi.js';
import type { Store } from './emitter.js';
import { type Layout, stateField } from './layout.js';

export function eventFlags({ trigger, stops, tiesAtRandom }: SystemEvent): number {
  if (trigger.kind === 'time') return abi.FLAG_TIMED | abi.FLAG_PERSISTENT;
  return (
    (trigger.atStart ? abi.FLAG_AT_START : 0) |
    (trigger.persistent ? abi.FLAG_PERSISTENT : 0) |
    (tiesAtRandom ? abi.FLAG_RANDOM_TIES : 0) |
    (stops ? abi.FLAG_STOPS : 0)
  );
}

/** Once for each patient. */
export function scheduleStores({ events }: System, layout: Layout): Store[] {
  return events.flatMap(({ trigger }, i) => {
    if (trigger.kind !== 'time') return [];
    return [
      { address: layout.eventField(i, abi.EVENT_START), value: trigger.start },
      { address: layout.eventField(i, abi.EVENT_PERIOD), value: trigger.period },
      { address: layout.eventField(i, abi.EVENT_STOP), value: trigger.stop },
    ];
  });
}

/** At each stop: the latches, in order, and then everything that reads them. */
export function settleStores({ graph, latches, events, nextStop }: System, layout: Layout): Store[] {
  const stores: Store[] = latches.map(({ discrete, value }) => ({ address: layout.discretes + 16 * discrete, value }));
  const set = (address: number, value: number) => {
    const literal = graph.isTruth(value) ? undefined : graph.literal(value);
    if (literal === undefined) stores.push({ address, value });
    else layout.image.vectors.push([address, literal]);
  };
  set(abi.NEXT_SWITCH, nextStop);
  events.forEach(({ trigger, priority }, i) => {
    set(layout.eventField(i, abi.EVENT_PRIORITY), priority);
    if (trigger.kind === 'time') return;
    set(layout.eventField(i, abi.EVENT_TRIGGER), trigger.condition);
    set(layout.eventField(i, abi.EVENT_DELAY), trigger.delay);
  });
  return stores.map((store) => ({ ...store, masked: true }));
}

export function captureStores({ captured }: SystemEvent, layout: Layout): Store[] {
  return captured.map((value, i) => ({ address: layout.captured + 16 * i, value }));
}

/** Values pass through `scratch`, so that every assignment reads the state from before the event. */
export function fireStores({ graph }: System, { assignments }: SystemEvent, layout: Layout, scratch: number): Store[] {
  const computed = assignments.map(({ value }, i) => ({ address: scratch + 16 * i, value }));
  const assigned = assignments.flatMap(({ target }, i) => {
    const { op, value: index } = graph.nodes[target];
    const addresses =
      op === 'state' ? [stateField(index, abi.X), stateField(index, abi.Y)] : [layout.discretes + 16 * index];
    return addresses.map((address) => ({ address, value: graph.leaf('slot', scratch + 16 * i), masked: true }));
  });
  return [...computed, ...assigned];
}
