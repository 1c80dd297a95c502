// Where each part of a system lives in the kernel's memory.
import type { Expr } from '../../model/graph.js';
import type { System } from '../../model/system.js';
import * as abi from './abi.js';
import { MemoryImage } from './image.js';
import { SATURABLE, SATURABLE_END, SHOWN, SHOWN_END } from './sparse-layout.js';

const FIXED_LEAVES = { time: abi.TIME, timeLow: abi.TIME_LOW, timeHigh: abi.TIME_HIGH, startTime: abi.START_TIME };

export const stateField = (state: number, field: number): number => abi.STATES + state * abi.STATE_SIZE + field;

export class Layout {
  readonly image = new MemoryImage(abi.STATES);
  readonly constants: number;
  readonly discretes: number;
  readonly outputs: number;
  readonly events: number;
  readonly roots: number;
  readonly captured: number;

  constructor(private readonly system: System) {
    const { image } = this;
    const array = (address: number, countAddress: number, count: number, size?: number) => {
      const start = image.allocate(count, size);
      image.setWord(address, start);
      image.setWord(countAddress, count);
      return start;
    };
    // One more record holds the constant 1 that carries a linear system's inputs.
    image.allocate(system.states.length + 1, abi.STATE_SIZE);
    image.setWord(abi.STATE_COUNT, system.states.length);
    // The spare constant takes patients' parameters that belong to another model.
    this.constants = image.allocate(system.constantCount + 1);
    image.setWord(abi.CONSTANTS, this.constants);
    this.discretes = image.allocate(system.discretes.length + system.latches.length);
    this.outputs = array(abi.OUTPUTS, abi.OUTPUT_COUNT, system.outputs.length);
    this.events = array(abi.EVENTS, abi.EVENT_COUNT, system.events.length, abi.EVENT_SIZE);
    this.roots = array(abi.ROOTS, abi.ROOT_COUNT, system.roots.length, abi.ROOT_SIZE);
    const mostCaptured = system.events.reduce((most, event) => Math.max(most, event.captured.length), 0);
    this.captured = array(abi.CAPTURED, abi.CAPTURED_COUNT, mostCaptured);
    this.listShownStates();
    this.listSaturableStates();
  }

  /** Inside a step only the outputs are read, unless a root may end the step there. */
  private listShownStates(): void {
    const { graph, states, outputs, roots, maxima = [] } = this.system;
    const read = graph.reachable([...outputs, ...maxima.map(({ value }) => value)]).map((expr) => graph.nodes[expr]);
    const shown =
      roots.length > 0 ? [...states.keys()] : read.flatMap(({ op, value }) => (op === 'state' ? [value] : []));
    this.listStates(shown, SHOWN, SHOWN_END);
  }

  private listSaturableStates(): void {
    const { graph, states } = this.system;
    const nodesOf = (roots: Expr[]) => graph.reachable(roots).map((expr) => graph.nodes[expr]);
    const divisors = nodesOf(states.map(({ rate }) => rate)).flatMap(({ op, args }) => (op === 'div' ? [args[1]] : []));
    const terms = nodesOf(divisors).flatMap(({ op, args }) => (op === 'add' ? args : []));
    const saturable = nodesOf(terms).flatMap(({ op, value }) => (op === 'state' ? [value] : []));
    this.listStates(saturable, SATURABLE, SATURABLE_END);
  }

  private listStates(states: number[], startWord: number, endWord: number): void {
    const first = this.image.allocate(Math.ceil(states.length / 4));
    for (const [k, state] of states.entries()) this.image.setWord(first + 4 * k, stateField(state, 0));
    this.image.setWord(startWord, first);
    this.image.setWord(endWord, first + 4 * states.length);
  }

  eventField(event: number, field: number): number {
    return this.events + event * abi.EVENT_SIZE + field;
  }

  leafAddress = (expr: Expr): number | undefined => {
    const { op, value } = this.system.graph.nodes[expr];
    if (op === 'state') return stateField(value, abi.X);
    if (op === 'slot') return value;
    if (op === 'constant') return this.constants + 16 * value;
    if (op === 'discrete') return this.discretes + 16 * value;
    if (op === 'captured') return this.captured + 16 * value;
    return FIXED_LEAVES[op as keyof typeof FIXED_LEAVES];
  };
}
