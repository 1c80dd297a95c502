// Interval arithmetic: expressions for the least and the most that a formula can be between two times.
import { type Expr, type Graph, type Node, ON } from './graph.js';

/** For a condition: whether it must hold, and whether it may. */
type Range = [low: Expr, high: Expr];

const RISING = new Set(['exp', 'floor', 'asin', 'atan', 'sinh', 'tanh', 'asinh', 'acosh', 'atanh', 'add']);
const RISING_IN_ALL = new Set([...RISING, 'min', 'max', 'and', 'or']);
const RISING_FROM_ZERO = new Set(['sqrt', 'log', 'log10', 'log2']);
const FALLING = new Set(['neg', 'not', 'acos']);

function hull(g: Graph, values: Expr[]): Range {
  return [values.reduce((a, b) => g.make('min', a, b)), values.reduce((a, b) => g.make('max', a, b))];
}

/** Whether the range holds `phase` plus some number of turns. */
function meets(g: Graph, [low, high]: Range, phase: number): Expr {
  const turn = g.number(2 * Math.PI);
  const turns = g.make('floor', g.div(g.sub(high, g.number(phase)), turn));
  return g.make('le', low, g.add(g.mul(turns, turn), g.number(phase)));
}

function rangeOf(g: Graph, node: Node, ranges: Range[]): Range | undefined {
  const { op } = node;
  const [a, b, c] = ranges;
  const at = (...args: Expr[]) => g.rebuild(node, args);
  const corners = () => hull(g, [...new Set(a.flatMap((x) => b.map((y) => at(x, y))))]);
  const holdsZero = ([low, high]: Range) => g.make('and', g.make('le', low, g.zero), g.make('le', g.zero, high));
  const widened = (when: Expr, to: Range, otherwise: Range): Range => [
    g.select(when, to[0], otherwise[0]),
    g.select(when, to[1], otherwise[1]),
  ];
  if (RISING_IN_ALL.has(op)) return [at(...ranges.map(([low]) => low)), at(...ranges.map(([, high]) => high))];
  if (RISING_FROM_ZERO.has(op)) return [at(g.make('max', a[0], g.zero)), at(a[1])];
  if (FALLING.has(op)) return [at(a[1]), at(a[0])];
  switch (op) {
    case 'sub':
      return [at(a[0], b[1]), at(a[1], b[0])];
    case 'mul':
      return node.args[0] === node.args[1]
        ? [
            g.select(
              holdsZero(a),
              g.zero,
              hull(
                g,
                a.map((x) => at(x, x)),
              )[0],
            ),
            corners()[1],
          ]
        : corners();
    case 'div':
      return widened(holdsZero(b), [g.number(-Infinity), g.number(Infinity)], corners());
    case 'pow':
      return widened(holdsZero(a), hull(g, [...corners(), ...b.map((y) => at(g.zero, y))]), corners());
    case 'abs':
    case 'cosh': {
      const [low, high] = hull(g, [at(a[0]), at(a[1])]);
      return [g.select(holdsZero(a), at(g.zero), low), high];
    }
    case 'sin':
    case 'cos': {
      const [low, high] = hull(g, [at(a[0]), at(a[1])]);
      const crest = op === 'sin' ? Math.PI / 2 : 0;
      return [g.select(meets(g, a, crest + Math.PI), g.number(-1), low), g.select(meets(g, a, crest), g.one, high)];
    }
    case 'lt':
    case 'le':
      return [at(a[1], b[0]), at(a[0], b[1])];
    case 'eq':
      return [
        g.make('and', g.make('le', a[1], b[0]), g.make('le', b[1], a[0])),
        g.make('and', g.make('le', a[0], b[1]), g.make('le', b[0], a[1])),
      ];
    case 'xor':
      return [g.leaf('truth', 0), g.leaf('truth', 1)];
    case 'select':
      return widened(a[0], b, widened(a[1], hull(g, [...b, ...c]), c));
    default:
      return undefined;
  }
}

/** No less than `expr` at any time from timeLow to timeHigh. Undefined if it holds tan or factorial of time. */
export function upperBound(g: Graph, expr: Expr): Expr | undefined {
  return g.fold<Range | undefined>([expr], (node, ranges, self) => {
    if (!g.dependsOn(self, ON.time)) return [self, self];
    if (node.op === 'time') return [g.leaf('timeLow'), g.leaf('timeHigh')];
    return ranges.includes(undefined) ? undefined : rangeOf(g, node, ranges as Range[]);
  })[0]?.[1];
}
