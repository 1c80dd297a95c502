// Keeps the solver's own small errors from taking a root or a power outside its domain.
import { type Expr, type Graph, type Node, ON, ON_MOTION } from './graph.js';

const PARTIAL = new Set(['sqrt', 'pow', 'log', 'log10', 'log2', 'asin', 'acos', 'acosh', 'atanh']);

/**
 * A state that decays to zero may come out a hair below it, and C^1.2 would then be NaN. Where the base of a
 * root or power is negative, it is computed again with such states at zero. A truly negative state still gives NaN.
 */
export function forgiveUndershoot(g: Graph, roots: readonly Expr[]): Expr[] {
  const isRoot = ({ op, args }: Node) => (op === 'pow' || op === 'sqrt') && g.dependsOn(args[0], ON.states);
  const bases = g.reachable(roots).flatMap((expr) => (isRoot(g.nodes[expr]) ? [g.nodes[expr].args[0]] : []));
  const liftedBases = g.rewrite(bases, (node, _, state) => {
    if (node.op !== 'state') return undefined;
    const isWithinSlack = g.make('le', g.neg(g.leaf('slack', node.value)), state);
    return g.select(g.make('and', g.make('lt', state, g.zero), isWithinSlack), g.zero, state);
  });
  const lifted = new Map(bases.map((base, i) => [base, liftedBases[i]]));
  return g.rewrite(roots, (node, args) => {
    if (!isRoot(node)) return undefined;
    const base = g.select(g.make('lt', args[0], g.zero), lifted.get(node.args[0]) as Expr, args[0]);
    return g.rebuild(node, args.with(0, base));
  });
}

/**
 * A latched branch is followed a little past its switch, where sqrt(x - 5) may not exist.
 * There the rate as written is used instead.
 */
export function fallBackWhereUndefined(g: Graph, latched: readonly Expr[], written: readonly Expr[]): Expr[] {
  const atRisk = g.fold<boolean>(
    latched,
    (node, inner, self) => inner.includes(true) || (PARTIAL.has(node.op) && g.dependsOn(self, ON_MOTION)),
  );
  return latched.map((rate, i) => (atRisk[i] ? g.select(g.make('eq', rate, rate), rate, written[i]) : rate));
}
