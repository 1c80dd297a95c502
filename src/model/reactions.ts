// The flat model as a jump process: counts, hazards and what each firing changes. Plain data, for any backend.
import { InputError } from '../errors.js';
import type { FlatDraw, FlatEvent, FlatModel, FlatReaction } from './flat.js';
import { type Expr, Graph, type Node, ON, ON_MOTION } from './graph.js';
import { type Latch, Switches } from './switches.js';
import type { SystemEvent } from './system.js';

export interface Channel {
  id: string;
  /** Firings per unit of time. */
  hazard: Expr;
  /** Net changes, which depend on neither time nor states. */
  changes: { state: number; count: Expr }[];
}

export interface JumpState {
  id: string;
  initial: Expr;
  /** Whether it changes by whole firings, and by events, alone. */
  isCount: boolean;
  /** A species cannot be negative; another record can. */
  isSpecies: boolean;
  /** The rate rule, or zero. */
  drift: Expr;
}

/** Its leaves are constant(i), state(i), discrete(i), captured(i), startTime and the three of time. */
export interface ReactionSystem {
  graph: Graph;
  constantCount: number;
  /** What reactions change, as amounts. */
  states: JumpState[];
  reactions: Channel[];
  /** The initial values of what only events change. The latches are numbered after these. */
  discretes: Expr[];
  /** Draw i is kept in discrete i. */
  draws: FlatDraw[];
  /** The initial values that are random. */
  initialDraws: Expr[];
  /** Conditions on time, held between the stops at which they change; see switches.ts. */
  latches: Latch[];
  nextStop: Expr;
  /** Whether some trigger's condition on time changes at a moment that cannot be known ahead. */
  hasUnknownStops: boolean;
  events: SystemEvent[];
  outputs: Expr[];
  /** The reversible reactions that became two. */
  split: string[];
}

/**
 * `rate` as forward − backward, if it is a difference times any factors. What is taken away must read one of the
 * `products`, so that the P − 1 of a dimerisation is left alone; with no products and no factor that moves, nothing.
 */
function directions(g: Graph, rate: Expr, products: Expr[], isBare = true): [Expr, Expr] | undefined {
  const { op, args } = g.nodes[rate];
  if (op === 'sub' && g.dependsOn(rate, ON.states)) {
    const isInflow = isBare && products.length === 0 && !g.dependsOn(args[1], ON.states);
    return isInflow || g.reachable([args[1]]).some((expr) => products.includes(expr)) ? [args[0], args[1]] : undefined;
  }
  if (op !== 'mul' && op !== 'div') return undefined;
  for (const k of op === 'mul' ? [0, 1] : [0]) {
    const parts = directions(g, args[k], products, isBare && !g.dependsOn(args[1 - k], ON.states));
    if (parts) return [g.make(op, ...args.with(k, parts[0])), g.make(op, ...args.with(k, parts[1]))];
  }
  return undefined;
}

/** Each variable's net change, without the zeros. */
function netChanges(g: Graph, { changes }: FlatReaction): [number, Expr][] {
  const net = new Map<number, Expr>();
  for (const { variable, stoichiometry } of changes)
    net.set(variable, g.add(net.get(variable) ?? g.zero, stoichiometry));
  return [...net].filter(([, count]) => g.literal(count) !== 0);
}

function mapEvent(event: SystemEvent, map: (expr: Expr) => Expr, mapCondition = map): SystemEvent {
  const { trigger: on } = event;
  return {
    ...event,
    trigger:
      on.kind === 'time'
        ? { kind: 'time', start: map(on.start), period: map(on.period), stop: map(on.stop) }
        : { ...on, condition: mapCondition(on.condition), delay: map(on.delay) },
    priority: map(event.priority),
    captured: event.captured.map(map),
    assignments: event.assignments.map(({ target, value }) => ({ target, value: map(value) })),
  };
}

/** Holds each condition on time in a latch. Counts stand still between firings, so here they pass for discretes. */
function latchTime(system: ReactionSystem): ReactionSystem {
  const { graph: g } = system;
  const switches = new Switches(g, system.discretes.length);
  const freeze = (expr: Expr) =>
    g.rewrite([expr], ({ op, value }) => (op === 'state' ? g.leaf('discrete', -1 - value) : undefined));
  const thaw = (exprs: Expr[]) =>
    g.rewrite(exprs, ({ op, value }) => (op === 'discrete' && value < 0 ? g.leaf('state', -1 - value) : undefined))[0];
  const hold = (expr: Expr) => (g.dependsOn(expr, ON.time) ? thaw(switches.smooth(freeze(expr))) : expr);
  const reuse = (expr: Expr) => (g.dependsOn(expr, ON.time) ? thaw(switches.reuse(freeze(expr))) : expr);
  const holdIfForeseen = (expr: Expr) => {
    if (!g.dependsOn(expr, ON.time)) return expr;
    const trial = new Switches(g, system.discretes.length);
    trial.smooth(freeze(expr));
    return trial.roots.length === 0 ? hold(expr) : expr;
  };
  const reactions = system.reactions.map((reaction) => ({ ...reaction, hazard: holdIfForeseen(reaction.hazard) }));
  const states = system.states.map((state) => ({ ...state, drift: holdIfForeseen(state.drift) }));
  const events = system.events.map((event) => mapEvent(event, reuse, hold));
  return {
    ...system,
    states,
    reactions,
    events,
    latches: switches.latches.map(({ discrete, value }) => ({ discrete, value: thaw([value]) })),
    nextStop: switches.latches.length > 0 ? thaw([switches.nextStop]) : system.nextStop,
    hasUnknownStops: switches.roots.length > 0,
  };
}

/** `kept` variables become states even if no reaction changes them, and `counted` ones are also counts. */
export function buildReactionSystem(
  model: FlatModel,
  active: readonly FlatEvent[],
  observed: readonly Expr[],
  kept: readonly number[] = [],
  counted: readonly number[] = [],
): ReactionSystem {
  const g = new Graph();
  const source = model.graph;
  const jumps = model.reactions;
  const counts = new Set([...counted, ...jumps.flatMap((jump) => netChanges(source, jump).map(([index]) => index))]);
  const jumping = new Set([...kept, ...counts]);
  const assigned = new Set(active.flatMap((event) => event.assignments.map(({ variable }) => variable)));
  const drifts = model.variables.map(({ rateRule }) => rateRule ?? source.zero);
  const drawn = ({ op, value }: Node) => (op === 'slot' ? g.leaf('discrete', value) : undefined);
  const transfer = (exprs: Expr[]) => source.rewrite(exprs, drawn, g);
  const initials = transfer(model.variables.map(({ initial }) => initial));

  // A variable with a steady rate rule is a clock: what is stored is its value less what it has gained.
  const isClock = (i: number) => !jumping.has(i) && !source.dependsOn(drifts[i], ON_MOTION);
  const elapsed = g.sub(g.leaf('time'), g.leaf('startTime'));
  const gains = drifts.map((drift, i) => (isClock(i) ? g.mul(transfer([drift])[0], elapsed) : g.zero));
  const moving: number[] = [];
  const discretes = model.draws.map((_, i) => g.leaf('discrete', i));
  const stored = initials.map((initial, i) => {
    if (!isClock(i)) return g.leaf('state', moving.push(i) - 1);
    return assigned.has(i) ? g.leaf('discrete', discretes.push(initial) - 1) : initial;
  });
  const copyAll = (exprs: readonly Expr[]) =>
    source.rewrite(
      exprs,
      (node) => (node.op === 'state' ? g.add(stored[node.value], gains[node.value]) : drawn(node)),
      g,
    );
  const copy = (expr: Expr) => copyAll([expr])[0];

  const split: string[] = [];
  const rates = copyAll(jumps.map(({ rate }) => rate));
  const reactions = jumps.flatMap((jump, j): Channel[] => {
    const { id } = jump;
    const changes = netChanges(source, jump).map(([i, n]) => ({ state: g.nodes[stored[i]].value, count: copy(n) }));
    if (changes.length === 0) return [];
    if (changes.some(({ count }) => g.dependsOn(count, ON_MOTION)))
      throw new InputError(`a stoichiometry of ${id} changes with time or with a count, which only ODE methods allow`);
    const products = changes
      .filter(({ count }) => (g.literal(count) ?? 1) > 0)
      .map(({ state }) => g.leaf('state', state));
    const parts = jump.reversible ? directions(g, rates[j], products) : undefined;
    if (!parts) return [{ id, hazard: rates[j], changes }];
    split.push(id);
    const undone = changes.map(({ state, count }) => ({ state, count: g.neg(count) }));
    return [
      { id, hazard: parts[0], changes },
      { id, hazard: parts[1], changes: undone },
    ];
  });
  const events = active.map(({ assignments, active: _, ...rest }) => ({
    ...mapEvent({ ...rest, assignments: [] }, copy),
    assignments: assignments.map(({ variable: i, value }) => ({
      target: stored[i],
      value: g.sub(copy(value), gains[i]),
    })),
  }));
  const states = moving.map((i) => {
    const { id } = model.variables[i];
    const isCount = counts.has(i) && drifts[i] === source.zero;
    return {
      id,
      initial: initials[i],
      isCount,
      isSpecies: model.symbols.get(id)?.amount !== undefined,
      drift: copy(drifts[i]),
    };
  });
  return latchTime({
    graph: g,
    constantCount: model.constants.length,
    states,
    reactions,
    discretes,
    draws: model.draws.map((draw) => ({ ...draw, args: copyAll(draw.args) })),
    initialDraws: initials.filter((initial) => g.dependsOn(initial, ON.discretes)),
    latches: [],
    nextStop: g.number(Infinity),
    hasUnknownStops: false,
    events,
    outputs: copyAll(observed),
    split,
  });
}

/** For each reaction, the reactions whose hazards its firing changes. */
export function dependents({ graph, states, reactions }: ReactionSystem): number[][] {
  const readers = states.map((): number[] => []);
  reactions.forEach(({ hazard }, j) => {
    for (const expr of graph.reachable([hazard], (part) => !graph.dependsOn(part, ON.states))) {
      if (graph.nodes[expr].op === 'state') readers[graph.nodes[expr].value].push(j);
    }
  });
  return reactions.map(({ changes }) => [...new Set(changes.flatMap(({ state }) => readers[state]))]);
}
