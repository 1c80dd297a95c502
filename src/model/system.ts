// The flat model narrowed to one run (which events are on, what is observed), in the form that solvers need.
import { fallBackWhereUndefined, forgiveUndershoot } from './domain.js';
import type { FlatEvent, FlatModel } from './flat.js';
import { type Expr, Graph } from './graph.js';
import { type Latch, Switches } from './switches.js';

/** An assignment's target is a state(i) or discrete(i) leaf. */
export interface SystemEvent extends Omit<FlatEvent, 'active' | 'assignments'> {
  assignments: { target: Expr; value: Expr }[];
}

export interface System {
  graph: Graph;
  constantCount: number;
  /** What is integrated. The rates are smooth between stops. */
  states: { id: string; initial: Expr; rate: Expr }[];
  /** The initial values of what only events change. The latches are numbered after these. */
  discretes: Expr[];
  latches: Latch[];
  roots: Expr[];
  nextStop: Expr;
  maxStep: Expr;
  events: SystemEvent[];
  outputs: Expr[];
  /** As in the flat model, with discrete(i) leaves. */
  maxima?: { value: Expr; highest: Expr; time: Expr }[];
}

function mapEvent(event: SystemEvent, map: (exprs: Expr[]) => Expr[]): SystemEvent {
  const values = map(event.assignments.map(({ value }) => value));
  const { trigger } = event;
  return {
    ...event,
    trigger: trigger.kind === 'time' ? trigger : { ...trigger, delay: map([trigger.delay])[0] },
    priority: map([event.priority])[0],
    captured: map(event.captured),
    assignments: event.assignments.map(({ target }, i) => ({ target, value: values[i] })),
  };
}

/** Sorts the variables into states, discretes and those that never change, in a graph of their own. */
function narrow(model: FlatModel, active: readonly FlatEvent[], outputs: readonly Expr[]) {
  const graph = new Graph();
  const assigned = new Set(active.flatMap((event) => event.assignments.map(({ variable }) => variable)));
  const initials = model.graph.rewrite(
    model.variables.map(({ initial }) => initial),
    () => undefined,
    graph,
  );
  const moving: number[] = [];
  const discretes: Expr[] = [];
  const standIns = model.variables.map(({ derivative }, i) => {
    if (model.graph.literal(derivative) !== 0) return graph.leaf('state', moving.push(i) - 1);
    return assigned.has(i) ? graph.leaf('discrete', discretes.push(initials[i]) - 1) : initials[i];
  });
  const copy = (exprs: readonly Expr[]) =>
    model.graph.rewrite(exprs, (node) => (node.op === 'state' ? standIns[node.value] : undefined), graph);
  const rates = copy(moving.map((i) => model.variables[i].derivative));
  const events = active.map(({ trigger, assignments, ...rest }): SystemEvent => {
    const targeted = assignments.map(({ variable, value }) => ({ target: standIns[variable], value }));
    if (trigger.kind === 'condition') {
      const [condition] = copy([trigger.condition]);
      return mapEvent({ ...rest, trigger: { ...trigger, condition }, assignments: targeted }, copy);
    }
    const [start, period, stop] = copy([trigger.start, trigger.period, trigger.stop]);
    return mapEvent({ ...rest, trigger: { kind: 'time', start, period, stop }, assignments: targeted }, copy);
  });
  const states = moving.map((i, k) => ({ id: model.variables[i].id, initial: initials[i], rate: rates[k] }));
  const maxima = (model.maxima ?? []).map(({ value, highest, time }) => ({
    value: copy([value])[0],
    highest: standIns[highest],
    time: standIns[time],
  }));
  return { graph, states, discretes, events, maxima, outputs: copy(outputs) };
}

export function buildSystem(model: FlatModel, active: readonly FlatEvent[], observed: readonly Expr[]): System {
  const { graph, states, discretes, events, maxima, outputs } = narrow(model, active, observed);
  const forgive = (exprs: readonly Expr[]) => forgiveUndershoot(graph, exprs);
  const written = states.map(({ rate }) => rate);
  const switches = new Switches(graph, discretes.length, written);
  const conditions = events.map(({ trigger }) => (trigger.kind === 'condition' ? trigger.condition : graph.zero));
  const smooth = switches.smooth([...written, ...conditions, ...maxima.map(({ value }) => value)]);
  const rates = fallBackWhereUndefined(graph, forgive(smooth.slice(0, states.length)), forgive(written));
  const latchValues = forgive(switches.latches.map(({ value }) => value));
  return {
    graph,
    constantCount: model.constants.length,
    states: states.map((state, i) => ({ ...state, rate: rates[i] })),
    discretes,
    latches: switches.latches.map(({ discrete }, i) => ({ discrete, value: latchValues[i] })),
    roots: forgive(switches.roots),
    nextStop: switches.nextStop,
    maxStep: switches.maxStep,
    events: events.map((event, i) => {
      const { trigger } = event;
      const latched = trigger.kind === 'time' ? trigger : { ...trigger, condition: smooth[states.length + i] };
      return mapEvent({ ...event, trigger: latched }, (exprs) => forgive(switches.reuse(exprs)));
    }),
    outputs: forgive(outputs),
    maxima: maxima.map((maximum, i) => ({
      ...maximum,
      value: forgive([smooth[states.length + events.length + i]])[0],
    })),
  };
}
