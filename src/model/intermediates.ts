// A value that many states feed and many rates read, such as a shared denominator or a total, fills a whole block
// of the Jacobian. As an unknown of its own in the linear system, it takes one row and one column instead.
import { finiteOrZero, type Gradient, gradients } from './derivative.js';
import type { Expr, Graph } from './graph.js';

/** Past this many readers, their exact number changes no decision. */
const MAX_READERS = 8;
/** Each link of a long product or maximum has a slope for every state before it, so such chains are cut up. */
const MAX_CARRIED = 16;
const BRANCHES = new Set(['select', 'min', 'max']);

/** Which of `rates` each node has a slope in, and the nodes that stand on one side of a branch. */
function survey(g: Graph, rates: readonly Expr[]) {
  const readers = new Map<Expr, readonly number[]>();
  const guarded = new Set<Expr>();
  const readBy = (expr: Expr, rows: readonly number[]) => {
    const known = readers.get(expr);
    if (!known) readers.set(expr, rows);
    else if (known.length < MAX_READERS) readers.set(expr, known.concat(rows.filter((row) => !known.includes(row))));
  };
  for (const [i, rate] of rates.entries()) readBy(rate, [i]);
  for (const expr of g.reachable(rates).reverse()) {
    const { op, args } = g.nodes[expr];
    const rows = readers.get(expr);
    if (!rows || op === 'floor' || g.isTruth(expr)) continue;
    for (const arg of args) {
      if (g.nodes[arg].args.length === 0) continue;
      readBy(arg, rows);
      if (BRANCHES.has(op) || guarded.has(expr)) guarded.add(arg);
    }
  }
  return { readers, guarded };
}

/**
 * The Jacobian's rows, and after them a row for each intermediate. Column `rates.length + k` is the slope by
 * intermediate k, whose own row reads only states and earlier intermediates.
 */
export function borderedJacobian(g: Graph, rates: readonly Expr[]): Gradient[] {
  const { readers, guarded } = survey(g, rates);
  const isRate = new Set(rates);
  const border: Gradient[] = [];
  const standIn = (expr: Expr, gradient: Gradient, users: number) => {
    const rows = readers.get(expr)?.length ?? 0;
    const fillsBlock = users > 1 && rows * gradient.size > 2 * (rows + gradient.size);
    if (!fillsBlock && (gradient.size <= MAX_CARRIED || rows === 0 || isRate.has(expr))) return undefined;
    // The branch not taken may hold 1/0, and a slope of zero would not keep that out of the solution.
    const row = guarded.has(expr)
      ? new Map(Array.from(gradient, ([j, slope]) => [j, finiteOrZero(g, slope)]))
      : gradient;
    return rates.length + border.push(row) - 1;
  };
  return gradients(g, rates, (leaf) => (leaf.op === 'state' ? leaf.value : undefined), standIn).concat(border);
}
