// A system's rates in their cheapest form, with their derivatives.
import { type Gradient, jacobian, timeDerivatives } from './derivative.js';
import { type Expr, type Graph, ON, ON_MOTION } from './graph.js';
import { borderedJacobian } from './intermediates.js';
import { regroup } from './regroup.js';
import type { System } from './system.js';

export interface Linearization {
  rates: Expr[];
  /** Sparse rows of ∂rate/∂state. They may be far larger than `bordered`, and are computed when first read. */
  readonly jacobian: Gradient[];
  /** The Jacobian with shared intermediates as further rows and columns; see intermediates.ts. */
  bordered: Gradient[];
  timeDerivatives: Expr[];
  /** If rates = jacobian · states + inputs between stops: the inputs. Otherwise, why not. */
  linear: { inputs: Expr[] } | { obstacle: string };
}

function findObstacle({ graph, states, roots, maxima }: System, rows: Gradient[]): string | undefined {
  if (maxima?.length) return 'an endpoint follows a maximum or a minimum';
  const curved = new Set<number>();
  const isCurved = (i: number) => [...rows[i]].some(([j, slope]) => curved.has(j) || graph.dependsOn(slope, ON_MOTION));
  for (let i = states.length; i < rows.length; i++) if (isCurved(i)) curved.add(i);
  for (const [i, { id, rate }] of states.entries()) {
    if (graph.dependsOn(rate, ON.time)) return `the rate of ${id} varies with time`;
    if (isCurved(i)) return `the rate of ${id} is not linear`;
  }
  return roots.length > 0 ? 'a trigger or condition changes at a time that is not known in advance' : undefined;
}

/** Regroups the rows' entries and `more` together, so that they share their products. */
function regroupRows(graph: Graph, rows: Gradient[], more: Expr[]): [Gradient[], Expr[]] {
  const slopes = regroup(graph, [...rows.flatMap((row) => [...row.values()]), ...more]);
  let next = 0;
  return [rows.map((row) => new Map(Array.from(row.keys(), (column) => [column, slopes[next++]]))), slopes.slice(next)];
}

export function linearize(system: System): Linearization {
  const { graph } = system;
  const written = system.states.map(({ rate }) => rate);
  const rates = regroup(graph, written);
  const [bordered, drift] = regroupRows(graph, borderedJacobian(graph, rates), timeDerivatives(graph, rates));
  let plain = bordered.length === rates.length ? bordered : undefined;
  const obstacle = findObstacle(system, bordered);
  const atOrigin = () => graph.rewrite(rates, (node) => (node.op === 'state' ? graph.zero : undefined));
  return {
    rates,
    get jacobian() {
      plain ??= regroupRows(graph, jacobian(graph, rates), [])[0];
      return plain;
    },
    bordered,
    timeDerivatives: drift,
    linear: obstacle === undefined ? { inputs: atOrigin() } : { obstacle },
  };
}
