// The flat model that every format becomes. Rules are written out in place, so its expressions
// have only these leaves: constant(i), state(i) for variable i, time, startTime, captured(i),
// and slot(i) for draw i.
import type { Place } from '../errors.js';
import type { Expr, Graph } from './graph.js';

export interface FlatConstant {
  id: string;
  value: number;
}

/** A record without a rule. A species is held as its amount. */
export interface FlatVariable {
  id: string;
  /** Of constants, draws and the start time only. */
  initial: Expr;
  /** Zero for one that only events change. */
  derivative: Expr;
  /** The part of the derivative that SBML rate rules give. The rest is the sum over `FlatModel.reactions`. */
  rateRule?: Expr;
}

export interface FlatReaction {
  id: string;
  rate: Expr;
  /** The file says that the rate is the net of two directions. */
  reversible?: boolean;
  changes: { variable: number; stoichiometry: Expr }[];
}

/** What an id stands for in results. */
export interface FlatSymbol {
  value: Expr;
  amount?: Expr;
  concentration?: Expr;
  units?: string;
  title?: string;
  output: boolean;
}

export type FlatTrigger =
  /** Fires at start + k·period up to stop; once if the period is not positive. Of constants only. */
  | { kind: 'time'; start: Expr; period: Expr; stop: Expr }
  /** Fires `delay` after the condition turns true. Unless persistent, it must still hold by then. */
  | { kind: 'condition'; condition: Expr; atStart: boolean; delay: Expr; persistent: boolean };

export interface FlatEvent {
  id: string;
  active: boolean;
  trigger: FlatTrigger;
  /** Of events due at one time, the highest runs first. */
  priority: Expr;
  /** Among events of one priority that all have this, the next is chosen at random and not by declaration. */
  tiesAtRandom?: boolean;
  /** Computed when the event is triggered; assignments read them as captured(i). */
  captured: Expr[];
  /** All are computed before any is made. */
  assignments: { variable: number; value: Expr }[];
  stops: boolean;
}

/**
 * One call of a distribution of SBML's distrib package, in an initial value or an event. It is drawn anew each time
 * the formula that holds it is computed. Its arguments may hold earlier draws.
 */
export interface FlatDraw {
  /** As SBML names it: `normal`, `uniform`, … */
  distribution: string;
  args: Expr[];
  place: Place;
}

export interface FlatModel {
  id: string;
  graph: Graph;
  constants: FlatConstant[];
  variables: FlatVariable[];
  reactions: FlatReaction[];
  events: FlatEvent[];
  draws: FlatDraw[];
  symbols: Map<string, FlatSymbol>;
  /** The ODE steppers raise the variable `highest` to `value` all along the path, and note the `time`. Events assign both. */
  maxima?: { value: Expr; highest: number; time: number }[];
}
