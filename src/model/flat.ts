// The flat model that every format becomes. Rules are written out in place, so its expressions
// have only these leaves: constant(i), state(i) for variable i, time, startTime and captured(i).
import type { Expr, Graph } from './graph.js';

export interface FlatConstant {
  id: string;
  value: number;
}

/** A record without a rule. A species is held as its amount. */
export interface FlatVariable {
  id: string;
  /** Of constants and the start time only. */
  initial: Expr;
  /** Zero for one that only events change. */
  derivative: Expr;
}

export interface FlatReaction {
  id: string;
  rate: Expr;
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
  /** Computed when the event is triggered; assignments read them as captured(i). */
  captured: Expr[];
  /** All are computed before any is made. */
  assignments: { variable: number; value: Expr }[];
  stops: boolean;
}

export interface FlatModel {
  id: string;
  graph: Graph;
  constants: FlatConstant[];
  variables: FlatVariable[];
  reactions: FlatReaction[];
  events: FlatEvent[];
  symbols: Map<string, FlatSymbol>;
}
