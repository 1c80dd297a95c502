// A system's rates in their cheapest form, with their derivatives.
import { type Gradient, jacobian, timeDerivatives } from './derivative.js';
import { type Expr, ON, ON_MOTION } from './graph.js';
import { regroup } from './regroup.js';
import type { System } from './system.js';

export interface Linearization {
  rates: Expr[];
  /** Sparse rows of ∂rate/∂state. */
  jacobian: Gradient[];
  timeDerivatives: Expr[];
  /** If rates = jacobian · states + inputs between stops: the inputs. Otherwise, why not. */
  linear: { inputs: Expr[] } | { obstacle: string };
}

function findObstacle({ graph, states, roots }: System, rows: Gradient[]): string | undefined {
  for (const [i, { id, rate }] of states.entries()) {
    if (graph.dependsOn(rate, ON.time)) return `the rate of ${id} varies with time`;
    if ([...rows[i].values()].some((slope) => graph.dependsOn(slope, ON_MOTION)))
      return `the rate of ${id} is not linear`;
  }
  return roots.length > 0 ? 'a trigger or condition changes at a time that is not known in advance' : undefined;
}

export function linearize(system: System): Linearization {
  const { graph } = system;
  const written = system.states.map(({ rate }) => rate);
  const rates = regroup(graph, written);
  const rows = jacobian(graph, rates);
  const slopes = regroup(graph, [...rows.flatMap((row) => [...row.values()]), ...timeDerivatives(graph, rates)]);
  let next = 0;
  const regrouped = rows.map((row) => new Map(Array.from(row.keys(), (column) => [column, slopes[next++]])));
  const obstacle = findObstacle(system, regrouped);
  const atOrigin = () => graph.rewrite(rates, (node) => (node.op === 'state' ? graph.zero : undefined));
  return {
    rates,
    jacobian: regrouped,
    timeDerivatives: slopes.slice(next),
    linear: obstacle === undefined ? { inputs: atOrigin() } : { obstacle },
  };
}
