// Where each part of a reaction system lives, within a path or in the memory that paths share.
import { type Expr, ON } from '../../model/graph.js';
import type { ReactionSystem } from '../../model/reactions.js';
import * as abi from './abi.js';
import type { Location } from './code.js';

const TIMES = { time: abi.TIME, timeLow: abi.TIME_LOW, timeHigh: abi.TIME_HIGH };
/** How many delayed events one path may have waiting. */
const MAX_DELAYED = 1024;

export const shared = (offset: number): Location => ({ offset, isShared: true });

export class PathLayout {
  /** Pairs of address and i32. */
  readonly words: [number, number][] = [];
  /** The address of each literal vector, by its bits. */
  readonly literals = new Map<bigint, number>();
  /** The offsets of the constants that the code reads, by index, and of what is computed from them alone. */
  readonly constants = new Map<number, number>();
  readonly hoisted = new Map<Expr, number>();
  readonly discretes: number;
  readonly events: number;
  readonly outputs: number;
  readonly captured: number;
  readonly hazards: number;
  readonly firings: number;
  end = abi.MODEL;
  private pathEnd: number;
  private readonly capturedCount: number;

  constructor(private readonly system: ReactionSystem) {
    const { states, reactions, events, outputs } = system;
    this.pathEnd = abi.STATES + 8 * states.length;
    this.capturedCount = events.reduce((most, { captured }) => Math.max(most, captured.length), 0);
    this.discretes = this.inPath(system.discretes.length + system.latches.length);
    this.events = this.inPath((events.length * abi.EVENT_SIZE) / 8);
    this.outputs = this.inPath(outputs.length);
    this.captured = this.inPath(this.capturedCount);
    this.hazards = this.allocate(8 * reactions.length);
    this.firings = this.allocate(8 * reactions.length);
    this.words.push(
      [abi.STATE_COUNT, states.length],
      [abi.REACTION_COUNT, reactions.length],
      [abi.EVENT_COUNT, events.length],
      [abi.OUTPUT_COUNT, outputs.length],
      [abi.CAPTURED_COUNT, this.capturedCount],
      [abi.EVENTS_AT, this.events],
      [abi.OUTPUTS_AT, this.outputs],
      [abi.CAPTURED_AT, this.captured],
      [abi.HAZARDS, this.hazards],
      [abi.FIRINGS, this.firings],
    );
  }

  allocate(bytes: number): number {
    const start = this.end;
    this.end += 16 * Math.ceil(bytes / 16);
    return start;
  }

  /** Returns the address of a new list of i32. */
  list(values: readonly number[]): number {
    const start = this.allocate(4 * values.length);
    for (const [i, value] of values.entries()) this.words.push([start + 4 * i, value]);
    return start;
  }

  literal = (bits: bigint): number => this.remembered(this.literals, bits, () => this.allocate(16));

  eventField(event: number, field: number): Location {
    return { offset: this.events + event * abi.EVENT_SIZE + field };
  }

  /** A `slot` leaf that reads a location: shared ones are negative. */
  slot({ offset, isShared }: Location): Expr {
    return this.system.graph.leaf('slot', isShared ? -offset : offset);
  }

  leaf = (expr: Expr): Location | undefined => {
    const { op, value } = this.system.graph.nodes[expr];
    if (op === 'state') return { offset: abi.STATES + 8 * value };
    if (op === 'discrete') return { offset: this.discretes + 8 * value };
    if (op === 'captured') return { offset: this.captured + 8 * value };
    if (op === 'constant') return { offset: this.remembered(this.constants, value, () => this.inPath(1)) };
    if (op === 'slot') return { offset: Math.abs(value), isShared: value < 0 };
    if (op === 'startTime') return shared(abi.START_TIME);
    return op in TIMES ? { offset: TIMES[op as keyof typeof TIMES] } : undefined;
  };

  /** As `leaf`, but what depends on constants alone also has a place, filled once for each path. */
  leafOrHoisted = (expr: Expr): Location | undefined => {
    const { args, depends } = this.system.graph.nodes[expr];
    if (args.length === 0 || depends !== ON.constants) return this.leaf(expr);
    return { offset: this.remembered(this.hoisted, expr, () => this.inPath(1)) };
  };

  /** Call when all code is written. The queue comes last, so that a copy can leave out its empty part. */
  closePath(): { spare: number; size: number } {
    const { graph, events } = this.system;
    const spare = this.inPath(1);
    const isDelayed = events.some(({ trigger }) => trigger.kind === 'condition' && trigger.delay !== graph.zero);
    const entries = 4 * events.length + (isDelayed ? MAX_DELAYED : 0);
    const size = 16 * Math.ceil((this.pathEnd + entries * (abi.ENTRY_HEADER + 8 * this.capturedCount)) / 16);
    this.words.push([abi.QUEUE_AT, this.pathEnd], [abi.PATH_SIZE, size]);
    return { spare, size };
  }

  inPath(count: number): number {
    this.pathEnd += 8 * count;
    return this.pathEnd - 8 * count;
  }

  private remembered<Key>(places: Map<Key, number>, key: Key, make: () => number): number {
    if (!places.has(key)) places.set(key, make());
    return places.get(key) as number;
  }
}
