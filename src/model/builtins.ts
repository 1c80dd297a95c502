// The functions and operators that formulas may call, each written in the graph's few operations.
import type { Expr, Graph } from './graph.js';
import { FUNCTIONS, type Operation } from './operations.js';

export interface Builtin {
  /** The least and most arguments. */
  arity: readonly [number, number];
  /** Arguments arrive as numbers; a truth value is 1 or 0. */
  build(g: Graph, args: Expr[]): Expr;
}

const unary = (build: (g: Graph, x: Expr) => Expr): Builtin => ({ arity: [1, 1], build: (g, [x]) => build(g, x) });
const binary = (build: (g: Graph, x: Expr, y: Expr) => Expr): Builtin => ({
  arity: [2, 2],
  build: (g, [x, y]) => build(g, x, y),
});
const direct = (op: Operation) => unary((g, x) => g.make(op, x));
const infix = (op: Operation) => binary((g, x, y) => g.make(op, x, y));
const reciprocalOf = (op: Operation) => unary((g, x) => g.div(g.one, g.make(op, x)));
const ofReciprocal = (op: Operation) => unary((g, x) => g.make(op, g.div(g.one, x)));
const repeated = (op: Operation, whenEmpty?: number): Builtin => ({
  arity: [whenEmpty === undefined ? 1 : 0, Infinity],
  build: (g, args) => (args.length > 0 ? args.reduce((x, y) => g.make(op, x, y)) : g.number(whenEmpty ?? NaN)),
});

const COMPARISONS = {
  '<': infix('lt'),
  '<=': infix('le'),
  '>': binary((g, x, y) => g.make('lt', y, x)),
  '>=': binary((g, x, y) => g.make('le', y, x)),
  '==': infix('eq'),
  '!=': binary((g, x, y) => g.make('not', g.make('eq', x, y))),
};

const choice = (comparison: keyof typeof COMPARISONS): Builtin => ({
  arity: [4, 4],
  build: (g, [x, y, a, b]) => g.select(COMPARISONS[comparison].build(g, [x, y]), a, b),
});

function piecewise(g: Graph, args: Expr[]): Expr {
  let result = args.length % 2 === 1 ? args[args.length - 1] : g.number(NaN);
  for (let i = (args.length & ~1) - 2; i >= 0; i -= 2) result = g.select(g.asTruth(args[i + 1]), args[i], result);
  return result;
}

function sign(g: Graph, x: Expr): Expr {
  const zeroOrNaN = g.select(g.make('le', g.zero, x), g.zero, g.number(NaN));
  return g.select(g.make('lt', g.zero, x), g.one, g.select(g.make('lt', x, g.zero), g.number(-1), zeroOrNaN));
}

/** An odd root of a negative number is real. */
function nthRoot(g: Graph, [x, n = g.number(2)]: Expr[]): Expr {
  const root = (of: Expr) => g.make('pow', of, g.div(g.one, n));
  const half = g.div(g.sub(n, g.one), g.number(2));
  const isOdd = g.make('eq', half, g.make('floor', half));
  return g.select(g.make('and', isOdd, g.make('lt', x, g.zero)), g.neg(root(g.neg(x))), root(x));
}

const ceil = (g: Graph, x: Expr): Expr => g.neg(g.make('floor', g.neg(x)));
const logBase = (g: Graph, x: Expr, base: Expr): Expr => g.div(g.make('log', x), g.make('log', base));

function quotient(g: Graph, x: Expr, y: Expr): Expr {
  const ratio = g.div(x, y);
  return g.select(g.make('lt', ratio, g.zero), ceil(g, ratio), g.make('floor', ratio));
}

export const BUILTINS: ReadonlyMap<string, Builtin> = new Map(
  Object.entries({
    ...Object.fromEntries(Object.keys(FUNCTIONS).map((name) => [name, direct(name as Operation)])),
    ...COMPARISONS,
    '^': infix('pow'),
    '~': direct('neg'),
    '!': unary((g, x) => g.make('not', g.asTruth(x))),
    '?': { arity: [3, 3], build: (g, [condition, a, b]) => g.select(g.asTruth(condition), a, b) },
    implies: binary((g, a, b) => g.make('or', g.make('not', g.asTruth(a)), g.asTruth(b))),
    piecewise: { arity: [1, Infinity], build: piecewise },
    ifgt: choice('>'),
    ifge: choice('>='),
    iflt: choice('<'),
    ifle: choice('<='),
    ifeq: choice('=='),
    add: repeated('add', 0),
    multiply: repeated('mul', 1),
    min: repeated('min'),
    max: repeated('max'),
    subtract: infix('sub'),
    divide: infix('div'),
    pow: infix('pow'),
    abs: direct('abs'),
    sqrt: direct('sqrt'),
    floor: direct('floor'),
    ceil: unary(ceil),
    sign: unary(sign),
    quotient: binary(quotient),
    rem: binary((g, x, y) => g.sub(x, g.mul(y, quotient(g, x, y)))),
    square: unary((g, x) => g.mul(x, x)),
    cube: unary((g, x) => g.mul(g.mul(x, x), x)),
    nthRoot: { arity: [1, 2], build: nthRoot },
    ln: direct('log'),
    log: { arity: [1, 2], build: (g, [x, base]) => (base === undefined ? g.make('log', x) : logBase(g, x, base)) },
    logbase: binary(logBase),
    sec: reciprocalOf('cos'),
    csc: reciprocalOf('sin'),
    cot: reciprocalOf('tan'),
    sech: reciprocalOf('cosh'),
    csch: reciprocalOf('sinh'),
    coth: reciprocalOf('tanh'),
    asec: ofReciprocal('acos'),
    acsc: ofReciprocal('asin'),
    acot: ofReciprocal('atan'),
    asech: ofReciprocal('acosh'),
    acsch: ofReciprocal('asinh'),
    acoth: ofReciprocal('atanh'),
  } satisfies Record<string, Builtin>),
);
