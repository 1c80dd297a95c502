// Symbolic derivatives, in one forward sweep that carries only the entries that are not zero.
import { type Expr, type Graph, type Node, ON, ON_MOTION } from './graph.js';

/** The derivatives of one expression, by the index of the variable. */
export type Gradient = ReadonlyMap<number, Expr>;

const NONE: Gradient = new Map();

/** The slope of sqrt(x) or x^0.3 at 0 is infinite. Zero there keeps an implicit solver going. */
export function finiteOrZero(g: Graph, x: Expr): Expr {
  return g.select(g.make('lt', g.make('abs', x), g.number(Infinity)), x, g.zero);
}

/** The derivative of `self` with respect to its argument number `k`. */
function partial(g: Graph, self: Expr, k: number): Expr {
  const { op, args } = g.nodes[self];
  const [x, y] = args;
  const inverse = (of: Expr) => g.div(g.one, of);
  const inverseRoot = (of: Expr) => finiteOrZero(g, inverse(g.make('sqrt', of)));
  const square = (of: Expr) => g.mul(of, of);
  switch (op) {
    case 'add':
      return g.one;
    case 'sub':
      return g.number(k === 0 ? 1 : -1);
    case 'neg':
      return g.number(-1);
    case 'mul':
      return args[1 - k];
    case 'div':
      return k === 0 ? inverse(y) : g.neg(g.mul(self, inverse(y)));
    case 'pow':
      return finiteOrZero(g, k === 0 ? g.mul(y, g.make('pow', x, g.sub(y, g.one))) : g.mul(self, g.make('log', x)));
    case 'sqrt':
      return g.mul(g.number(0.5), inverseRoot(x));
    case 'abs':
      return g.select(g.make('lt', x, g.zero), g.number(-1), g.one);
    case 'exp':
      return self;
    case 'log':
      return inverse(x);
    case 'log10':
      return g.div(g.number(Math.LOG10E), x);
    case 'log2':
      return g.div(g.number(Math.LOG2E), x);
    case 'sin':
      return g.make('cos', x);
    case 'cos':
      return g.neg(g.make('sin', x));
    case 'tan':
      return g.add(g.one, square(self));
    case 'asin':
      return inverseRoot(g.sub(g.one, square(x)));
    case 'acos':
      return g.neg(inverseRoot(g.sub(g.one, square(x))));
    case 'atan':
      return inverse(g.add(g.one, square(x)));
    case 'sinh':
      return g.make('cosh', x);
    case 'cosh':
      return g.make('sinh', x);
    case 'tanh':
      return g.sub(g.one, square(self));
    case 'asinh':
      return inverseRoot(g.add(square(x), g.one));
    case 'acosh':
      return inverseRoot(g.sub(square(x), g.one));
    case 'atanh':
      return inverse(g.sub(g.one, square(x)));
    case 'factorial': {
      // The graph has no digamma; a central difference is good to about 1e-10.
      const at = (shift: number) => g.make('factorial', g.add(x, g.number(shift)));
      return g.div(g.sub(at(1e-5), at(-1e-5)), g.number(2e-5));
    }
    default:
      throw new Error(`no derivative rule for ${op}`);
  }
}

function choose(g: Graph, condition: Expr, a: Gradient, b: Gradient): Gradient {
  const keys = new Set([...a.keys(), ...b.keys()]);
  return new Map(Array.from(keys, (key) => [key, g.select(condition, a.get(key) ?? g.zero, b.get(key) ?? g.zero)]));
}

/** Whether the operation can give a finite value although its argument number `k` is infinite. */
const absorbsInfinity = (op: string, k: number): boolean =>
  op === 'div' ? k === 1 : op === 'exp' || op === 'tanh' || op === 'atan' || op === 'pow';

/** What ordinary models take to infinity on the way to a finite rate: EC50/C and ln(C) at 0, a steep sigmoid's exp. */
function unbounded(g: Graph, roots: readonly Expr[]): Set<Expr> {
  const found = new Set<Expr>();
  g.fold<boolean>(roots, ({ op, args: [x, y] }, inner, self) => {
    if (!g.dependsOn(self, ON_MOTION) || g.isTruth(self)) return false;
    const isInfinite =
      op === 'div'
        ? inner[0] || (g.dependsOn(y, ON_MOTION) && g.nodes[y].op !== 'add')
        : inner.includes(true) ||
          ['exp', 'cosh', 'sinh', 'log', 'log10', 'log2'].includes(op) ||
          (op === 'pow' && g.dependsOn(x, ON_MOTION) && (g.nodes[y].op === 'neg' || (g.literal(y) ?? 0) < 0));
    if (isInfinite) found.add(self);
    return isInfinite;
  });
  return found;
}

function countUses(g: Graph, roots: readonly Expr[]): Map<Expr, number> {
  const uses = new Map<Expr, number>();
  const use = (expr: Expr) => uses.set(expr, (uses.get(expr) ?? 0) + 1);
  roots.forEach(use);
  for (const expr of uses.keys()) g.nodes[expr].args.forEach(use);
  return uses;
}

/**
 * `indexOf` names the leaves to differentiate by, and gives undefined for all others.
 * `standIn` sees each node but the partial sums, and may give it an index, which makes it a variable too.
 */
export function gradients(
  g: Graph,
  roots: readonly Expr[],
  indexOf: (leaf: Node) => number | undefined,
  standIn?: (expr: Expr, gradient: Gradient, users: number) => number | undefined,
): Gradient[] {
  const uses = countUses(g, roots);
  const mayBeInfinite = unbounded(g, roots);
  const unit = (index: number | undefined) => (index === undefined ? undefined : new Map([[index, g.one]]));
  const chain = ({ op, args }: Node, inner: Gradient[], self: Expr): Gradient => {
    if (op === 'floor' || g.isTruth(self) || inner.every((gradient) => gradient.size === 0)) return NONE;
    if (op === 'select') return choose(g, args[0], inner[1], inner[2]);
    if (op === 'min') return choose(g, g.make('le', args[0], args[1]), inner[0], inner[1]);
    if (op === 'max') return choose(g, g.make('le', args[1], args[0]), inner[0], inner[1]);
    // A sum takes over the gradient of a term that nothing else uses. Copying it would make a long sum quadratic.
    const longer = op === 'add' && inner[1].size > inner[0].size ? 1 : 0;
    const takesOver = (op === 'add' || op === 'sub') && inner[longer].size > 0 && uses.get(args[longer]) === 1;
    const sum = takesOver ? (inner[longer] as Map<number, Expr>) : new Map<number, Expr>();
    inner.forEach((gradient, k) => {
      if (gradient.size === 0 || (takesOver && k === longer)) return;
      const factor = partial(g, self, k);
      // There the slope is 0 × ∞, although the value has levelled off.
      const isGuarded = mayBeInfinite.has(args[k]) && absorbsInfinity(op, k);
      for (const [index, slope] of gradient) {
        const term = g.mul(factor, slope);
        const total = g.add(sum.get(index) ?? g.zero, isGuarded ? finiteOrZero(g, term) : term);
        if (g.literal(total) === 0) sum.delete(index);
        else sum.set(index, total);
      }
    });
    return sum;
  };
  return g.fold<Gradient>(roots, (node, inner, self) => {
    if (node.args.length === 0) return unit(indexOf(node)) ?? NONE;
    const gradient = chain(node, inner, self);
    const users = uses.get(self) ?? 0;
    if (users === 1 && (node.op === 'add' || node.op === 'sub')) return gradient;
    return unit(standIn?.(self, gradient, users)) ?? gradient;
  });
}

/** One sparse row for each of `roots`, by state. */
export function jacobian(g: Graph, roots: readonly Expr[]): Gradient[] {
  return gradients(g, roots, (leaf) => (leaf.op === 'state' ? leaf.value : undefined));
}

export function timeDerivatives(g: Graph, roots: readonly Expr[]): Expr[] {
  const timed = roots.map((root) => (g.dependsOn(root, ON.time) ? root : g.zero));
  return gradients(g, timed, (leaf) => (leaf.op === 'time' ? 0 : undefined)).map(
    (gradient) => gradient.get(0) ?? g.zero,
  );
}
