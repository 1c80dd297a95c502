// Expressions → WGSL. What every patient shares goes in a table that the host fills in f64, and what is constant
// for one patient is computed once a dispatch. Arithmetic on time is done in wide numbers (kernels/wide.wgsl).
import { type Expr, type Graph, type Node, ON } from '../../model/graph.js';

export interface Assignment {
  target: string;
  value: Expr;
  isWide?: boolean;
}

const INFIX: Partial<Record<Node['op'], string>> = {
  add: '+',
  sub: '-',
  mul: '*',
  div: '/',
  lt: '<',
  le: '<=',
  eq: '==',
  and: '&',
  or: '|',
  xor: '!=',
};
const BUILT_IN = new Set(['min', 'max', 'abs', 'floor', 'select']);
const WIDE_ARITHMETIC = new Set([...BUILT_IN, 'add', 'sub', 'mul', 'div', 'neg']);
const COMPARISONS = new Set(['lt', 'le', 'eq']);
const PERIODIC = new Set(['sin', 'cos', 'tan']);
const WIDE_LEAVES: Partial<Record<Node['op'], (index: number) => string>> = {
  time: () => 'now',
  timeLow: () => 'timeLow',
  timeHigh: () => 'timeHigh',
  discrete: (index) => `me.discretes[${index}]`,
  captured: (index) => `captured[${index}]`,
};

/** One of the numbers in an array of vec4f. */
export const component = (array: string, index: number): string => `${array}[${index >> 2}][${index & 3}]`;

export class Emitter {
  /** The expression behind each entry of the uniform `table`. */
  readonly table = new Map<Expr, number>();
  private readonly hoisted = new Map<string, Assignment>();
  private readonly varies: boolean[] = [];
  private isHoisting = false;

  /** `varied` lists the constants that patients set, by column. */
  constructor(
    private readonly graph: Graph,
    private readonly varied: readonly number[],
  ) {}

  /** A block that computes every value, and only then assigns them. */
  block(assignments: readonly Assignment[]): string {
    return this.emit(assignments);
  }

  /** Declares what `block` has hoisted, and hoist(), which says whether f32 can hold it. Call last. */
  hoisting(): string {
    const all = [...this.hoisted.values()];
    const typeOf = ({ value, isWide }: Assignment) => (this.graph.isTruth(value) ? 'bool' : isWide ? 'Wide' : 'f32');
    const values = this.gatherFactors(all.map(({ value }) => value));
    this.isHoisting = true;
    const body = this.emit(
      all.map((assignment, i) => ({ ...assignment, value: assignment.isWide ? assignment.value : values[i] })),
    );
    const declarations = all.map((assignment) => `var<private> ${assignment.target}: ${typeOf(assignment)};\n`);
    return `${declarations.join('')}fn hoist() -> bool { var fits = true; ${body} return fits; }`;
  }

  private isShared(expr: Expr): boolean {
    const { graph, varies } = this;
    for (let next = varies.length; next <= expr; next++) {
      const { op, value, args } = graph.nodes[next];
      varies.push(op === 'constant' ? this.varied.includes(value) : args.some((arg) => varies[arg]));
    }
    return !varies[expr] && !graph.dependsOn(expr, ~ON.constants);
  }

  /** Joins the shared factors of each product, so that k·1e-21·1e-21/1e-42 is not worked out in f32. */
  private gatherFactors(exprs: Expr[]): Expr[] {
    const { graph: g } = this;
    const whole = ([shared, own]: Expr[]) => g.mul(shared, own);
    const split = g.fold<Expr[]>(exprs, (node, args, self) => {
      if (this.isShared(self)) return [self, g.one];
      if (node.op === 'mul' || node.op === 'div') return [0, 1].map((i) => g.rebuild(node, [args[0][i], args[1][i]]));
      return [g.one, g.rebuild(node, args.map(whole))];
    });
    return split.map(whole);
  }

  private emit(assignments: readonly Assignment[]): string {
    const { graph, isHoisting } = this;
    const isAtom = (expr: Expr) =>
      graph.nodes[expr].args.length === 0 ||
      this.isShared(expr) ||
      !(isHoisting || graph.dependsOn(expr, ~ON.constants));
    const order = graph.reachable(
      assignments.map(({ value }) => value),
      isAtom,
    );
    const isOnTime = (expr: Expr) => graph.dependsOn(expr, ON.time) && !graph.dependsOn(expr, ON.states);
    const wanted = new Set(assignments.filter(({ isWide }) => isWide).map(({ value }) => value));
    const widened = new Set<Expr>();
    for (const expr of order.toReversed()) {
      const { op, args } = graph.nodes[expr];
      const needsDigits = isOnTime(expr) || wanted.has(expr);
      if (isAtom(expr) || !(PERIODIC.has(op) || (needsDigits && (WIDE_ARITHMETIC.has(op) || COMPARISONS.has(op)))))
        continue;
      widened.add(expr);
      for (const arg of args) wanted.add(arg);
    }
    const text = (expr: Expr, isWide = false): string => {
      if (isAtom(expr)) return this.atom(expr, isWide && !graph.isTruth(expr));
      const holdsWide = widened.has(expr) && WIDE_ARITHMETIC.has(graph.nodes[expr].op);
      if (graph.isTruth(expr) || holdsWide === isWide) return `v${expr}`;
      return isWide ? `wide(v${expr})` : `v${expr}.x`;
    };
    const lines = order
      .filter((expr) => !isAtom(expr))
      .map((expr) => {
        const { op, args } = graph.nodes[expr];
        const isWide = widened.has(expr);
        const line = `let v${expr} = ${operation(
          op,
          args.map((arg) => text(arg, isWide)),
          isWide,
        )};`;
        if (!isHoisting || (op !== 'mul' && op !== 'div')) return line;
        return `${line} fits &= isInRange(${[expr, ...args].map((each) => text(each))});`;
      });
    const results = assignments.map(({ value, isWide }, i) => `let r${i} = ${text(value, isWide)};`);
    return `{\n${[...lines, ...results, ...assignments.map(({ target }, i) => `${target} = r${i};`)].join('\n')}\n}`;
  }

  private atom(expr: Expr, isWide: boolean): string {
    const { graph } = this;
    const { op, value, args } = graph.nodes[expr];
    const fromWide = (text: string) => (isWide ? text : `${text}.x`);
    const fromNarrow = (text: string) => (isWide ? `wide(${text})` : text);
    if (op === 'truth') return String(value !== 0);
    if (op === 'number' && Number.isInteger(2 * value) && Math.abs(value) < 1e6) return fromNarrow(`(${value}f)`);
    if (this.isShared(expr)) {
      const index = this.table.get(expr) ?? this.table.size;
      this.table.set(expr, index);
      return graph.isTruth(expr) ? `(table[${index}].x != 0.0)` : fromWide(`table[${index}].xy`);
    }
    if (op === 'state') return fromNarrow(component('x', value));
    if (op === 'slack') return fromNarrow(`slack(${value}u)`);
    const leaf = WIDE_LEAVES[op];
    if (leaf) return fromWide(leaf(value));
    if (this.isHoisting && args.length === 0) return fromWide(`parameter(${this.varied.lastIndexOf(value)}u)`);
    const target = `${isWide ? 'wide' : 'own'}${expr}`;
    this.hoisted.set(target, { target, value: expr, isWide });
    return target;
  }
}

function operation(op: Node['op'], args: string[], isWide: boolean): string {
  const [a, b, c] = args;
  if (op === 'select') return `select(${c}, ${b}, ${a})`;
  if (op === 'neg') return `-${a}`;
  if (op === 'not') return `!${a}`;
  // A compiler that assumes there is no NaN would fold x == x.
  if (op === 'eq' && a === b) return `!isNan(${isWide ? `${a}.x` : a})`;
  if (isWide && !PERIODIC.has(op)) return `wide${op[0].toUpperCase()}${op.slice(1)}(${args})`;
  if (op in INFIX) return `${a} ${INFIX[op]} ${b}`;
  return `${BUILT_IN.has(op) ? '' : 'model_'}${op}(${args})`;
}
