// A reaction system → the stochastic kernel, linked with the functions of assembly/jump/model.ts.
import kernel from '../../generated/stochastic.js';
import { upperBound } from '../../model/bounds.js';
import { type Expr, ON } from '../../model/graph.js';
import { dependents, type ReactionSystem } from '../../model/reactions.js';
import { decodeKernel } from '../wasm/embedded.js';
import { eventFlags } from '../wasm/events.js';
import { Linker } from '../wasm/linker.js';
import * as abi from './abi.js';
import { writeBurst } from './burst.js';
import { Code, type Location } from './code.js';
import { Draws } from './draws.js';
import { PathLayout, shared } from './layout.js';
import { independent, Routines, type Step, type Store } from './routines.js';

export interface JumpSource extends ReactionSystem {
  /** One of abi.MOVER_…. */
  mover: number;
  /** For MOVER_TALLIED: the constant to which each reaction's hazard is proportional, or -1. */
  rates?: number[];
}

/** What must be written into an instance before it runs. */
export interface JumpProgram {
  end: number;
  words: [number, number][];
  /** Pairs of address and the low and high halves of a vector's lanes. */
  literals: [number, number, number][];
  pathSize: number;
  outputsOffset: number;
  /** Where a reaction's firings and integrated hazard stand in a path, and its rate constant. */
  tallies: { rate: number; offset: number }[];
  /** Whether any hazard does, smoothly or by switches. */
  dependsOnTime: boolean;
  stateIds: string[];
  /** Where each constant stands in a path. One more entry takes the parameters of other models. */
  constantOffsets: number[];
  events: { id: string; flags: number }[];
}

function settleSteps({ graph: g, latches, nextStop, events, reactions }: JumpSource, layout: PathLayout): Step[] {
  const counts = new Set(reactions.flatMap(({ changes }) => changes.map(({ count }) => count)));
  const isWhole = [...counts].reduce(
    (all, count) => g.make('and', all, g.make('eq', count, g.make('floor', count))),
    g.leaf('truth', 1),
  );
  const fields = events.flatMap(({ trigger, priority }, i): Store[] => [
    { to: layout.eventField(i, abi.EVENT_PRIORITY), value: priority },
    ...(trigger.kind === 'time'
      ? []
      : [{ to: layout.eventField(i, abi.EVENT_TRIGGER), value: g.asNumber(trigger.condition) }]),
  ]);
  return [
    ...latches.map(({ discrete, value }) => [{ to: { offset: layout.discretes + 8 * discrete }, value }]),
    ...independent([
      { to: { offset: abi.NEXT_SWITCH }, value: nextStop },
      { to: shared(abi.IS_WHOLE), value: g.asNumber(isWhole) },
      ...fields,
    ]),
  ];
}

function initialStores({ states, discretes, draws, events }: JumpSource, layout: PathLayout): Store[] {
  return [
    ...states.map(({ initial }, i) => ({ to: { offset: abi.STATES + 8 * i }, value: initial })),
    ...discretes.map((value, i) => ({ to: { offset: layout.discretes + 8 * i }, value })).slice(draws.length),
    ...events.flatMap(({ trigger }, i) =>
      trigger.kind === 'time'
        ? [
            { to: layout.eventField(i, abi.EVENT_START), value: trigger.start },
            { to: layout.eventField(i, abi.EVENT_PERIOD), value: trigger.period },
            { to: layout.eventField(i, abi.EVENT_STOP), value: trigger.stop },
          ]
        : [],
    ),
  ];
}

/** Whether every trigger that a firing can change is as it was. */
function quietness({ graph: g, events }: JumpSource, layout: PathLayout): Expr {
  return events.reduce(
    (all, { trigger }, i) => {
      if (trigger.kind === 'time' || !g.dependsOn(trigger.condition, ON.states)) return all;
      const wasTrue = layout.slot(layout.eventField(i, abi.EVENT_WAS_TRUE));
      return g.make('and', all, g.make('eq', g.asNumber(trigger.condition), wasTrue));
    },
    g.leaf('truth', 1),
  );
}

function firingSteps({ graph: g, reactions, states }: JumpSource): Step[][] {
  return reactions.map(({ changes }) => {
    const stores = changes.map(({ state, count }) => ({
      to: { offset: abi.STATES + 8 * state },
      value: g.add(g.leaf('state', state), count),
    }));
    const lowered = stores.filter(
      (_, k) => states[changes[k].state].isSpecies && !((g.literal(changes[k].count) ?? 0) > 0),
    );
    const lowest = lowered.reduce((least, { value }) => g.make('min', least, value), g.zero);
    return [[...stores, { to: shared(abi.LOWEST), value: lowest }]];
  });
}

/** Adds FIRINGS and the rate rules to the states. A Poisson leap fires no more often than its reactants allow. */
function leapSteps({ graph: g, reactions, states, mover }: JumpSource, layout: PathLayout): Step[] {
  const firings = (j: number) => layout.slot(shared(layout.firings + 8 * j));
  const increase = (state: number, by: Expr) => ({
    to: { offset: abi.STATES + 8 * state },
    value: g.add(g.leaf('state', state), by),
  });
  const gains = states.map(({ drift }) => g.mul(drift, layout.slot(shared(abi.STEP))));
  const drifting = states.flatMap(({ drift }, i) => (drift === g.zero ? [] : [increase(i, gains[i])]));
  if (mover !== abi.MOVER_POISSON) {
    const net = states.map(() => g.zero);
    for (const [j, { changes }] of reactions.entries())
      for (const { state, count } of changes) net[state] = g.add(net[state], g.mul(count, firings(j)));
    return [drifting, ...independent(net.map((by, i) => increase(i, by)))];
  }
  const capped = reactions.map(({ changes }, j) => {
    const times = changes.reduce((most, { state, count }) => {
      const room = g.make('floor', g.div(g.leaf('state', state), g.neg(count)));
      const isShort = g.make('and', g.make('lt', count, g.zero), g.make('lt', room, most));
      return states[state].isSpecies ? g.select(isShort, room, most) : most;
    }, firings(j));
    return changes.map(({ state, count }) => increase(state, g.mul(count, times)));
  });
  return [drifting, ...capped];
}

function totalBound({ graph: g, reactions }: JumpSource): Expr {
  const bounds = reactions.map(({ hazard }) => g.make('max', upperBound(g, hazard) ?? g.number(NaN), g.zero));
  return bounds.reduce(g.add, g.zero);
}

function describeModel(source: JumpSource, layout: PathLayout, isQuiet: Expr): void {
  const { graph: g, states, latches, mover } = source;
  const movesStops = [source.nextStop, ...latches.map(({ value }) => value)].some((e) => g.dependsOn(e, ON.states));
  const kinds = states.map(
    ({ isCount, isSpecies }) => (isCount ? abi.KIND_COUNT : 0) | (isSpecies ? abi.KIND_SPECIES : 0),
  );
  layout.words.push(
    [abi.MOVER, mover],
    [abi.KINDS, layout.list(kinds)],
    [abi.WATCHES, Number(g.literal(isQuiet) === undefined)],
    [abi.ALWAYS_SETTLES, Number(movesStops || source.hasUnknownStops)],
  );
  if (mover !== abi.MOVER_SPARSE) return;
  const lists = dependents(source);
  const starts = [layout.list(lists.flat())];
  for (const list of lists) starts.push(starts[starts.length - 1] + 4 * list.length);
  layout.words.push([abi.DEPENDENTS, layout.list(starts)]);
}

export function generateJump(source: JumpSource): { bytes: Uint8Array<ArrayBuffer>; program: JumpProgram } {
  const { graph, reactions, events, outputs, mover } = source;
  const linker = new Linker(decodeKernel(kernel));
  const layout = new PathLayout(source);
  const context = { graph, linker, literal: layout.literal };
  const routines = new Routines(context);
  const plain = (name: string, steps: Step[]) => linker.define(name, routines.plain(steps, layout.leafOrHoisted));
  const cases = (name: string, all: Step[][]) => linker.define(name, routines.cases(all, layout.leafOrHoisted));
  const inRow = (start: number, values: Expr[]) => values.map((value, i) => ({ to: { offset: start + 8 * i }, value }));
  const isLeaping = [abi.MOVER_POISSON, abi.MOVER_LANGEVIN, abi.MOVER_EULER].includes(mover);
  const isPaired = mover === abi.MOVER_PAIRED;
  const isQuiet = quietness(source, layout);
  const hazards = reactions.map(({ hazard }, j) => ({ to: shared(layout.hazards + 8 * j), value: hazard }));

  const draws = new Draws(source, layout, linker);
  const drawing = (stores: Store[], ...more: Expr[]) => draws.stepsFor([...stores.map(({ value }) => value), ...more]);
  const initials = initialStores(source, layout);
  // A variable that nothing changes is its initial value, wherever it is read.
  plain('initialize', [...drawing(initials, ...source.initialDraws), ...independent(initials)]);
  plain('bound', mover === abi.MOVER_THINNED ? [[{ to: shared(abi.BOUND), value: totalBound(source) }]] : []);
  plain('settle', settleSteps(source, layout));
  plain('observe', independent(inRow(layout.outputs, outputs)));
  plain('watch', [[{ to: { offset: abi.IS_QUIET }, value: graph.asNumber(isQuiet) }]]);
  plain('allHazards', independent(hazards));
  plain('leap', isLeaping ? leapSteps(source, layout) : []);
  cases('oneHazard', mover === abi.MOVER_SPARSE ? hazards.map((store) => [[store]]) : []);
  cases('react', isLeaping || isPaired ? [] : firingSteps(source));
  cases(
    'capture',
    events.map(({ captured, trigger, priority }, i) => {
      const delay = {
        to: layout.eventField(i, abi.EVENT_DELAY),
        value: trigger.kind === 'time' ? graph.zero : trigger.delay,
      };
      const stores = [delay, ...inRow(layout.captured, captured)];
      return [...drawing(stores, priority), stores];
    }),
  );
  cases(
    'fire',
    events.map(({ assignments }) => {
      const stores = assignments.map(({ target, value }) => ({ to: layout.leaf(target) as Location, value }));
      return [...drawing(stores), stores];
    }),
  );
  linker.define(
    'burst',
    isPaired ? writeBurst(context, source, layout, isQuiet) : new Code(context, 3).i32(0).finish(),
  );
  const hoisted = Array.from(layout.hoisted, ([value, offset]) => ({ to: { offset }, value }));
  linker.define('hoist', routines.plain(independent(hoisted), layout.leaf));

  describeModel(source, layout, isQuiet);
  const { rates = [] } = source;
  const tallies = layout.inPath(2 * rates.length);
  layout.words.push([abi.TALLIES_AT, tallies]);
  const { spare, size } = layout.closePath();
  const program: JumpProgram = {
    end: layout.end,
    words: layout.words,
    literals: Array.from(layout.literals, ([bits, address]) => [
      address,
      Number(bits & 0xffffffffn),
      Number(bits >> 32n),
    ]),
    pathSize: size,
    outputsOffset: layout.outputs,
    tallies: rates.map((rate, j) => ({ rate, offset: tallies + 16 * j })),
    dependsOnTime: mover === abi.MOVER_THINNED || source.latches.length > 0,
    stateIds: source.states.map(({ id }) => id),
    constantOffsets: Array.from({ length: source.constantCount + 1 }, (_, i) => layout.constants.get(i) ?? spare),
    events: events.map((event) => ({
      id: event.id,
      flags: eventFlags(event) | (event.tiesAtRandom ? abi.FLAG_TIES_AT_RANDOM : 0),
    })),
  };
  return { bytes: linker.link(), program };
}
