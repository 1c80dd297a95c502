// The expression graph. Equal expressions are one node, and a node's arguments always come before it,
// so every pass is a loop in index order and no model is deep enough to overflow the stack.
import { InputError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { LOGIC, OPERATIONS, type Operation } from './operations.js';

/** The index of a node in its graph. */
export type Expr = number;

/** Bits that say what an expression depends on. */
export const ON = { constants: 1, discretes: 2, time: 4, states: 8 } as const;
export const ON_MOTION = ON.time | ON.states;

const LEAVES = {
  number: 0,
  truth: 0,
  constant: ON.constants,
  startTime: ON.constants,
  /** A value that only events and switches change. */
  discrete: ON.discretes,
  time: ON.time,
  /** The two ends of the rounding error around the present; see switches.ts. */
  timeLow: ON.time,
  timeHigh: ON.time,
  state: ON.states,
  /** How far below zero the solver's error could put a state. */
  slack: ON.states,
  /** A value that an event computed earlier. */
  captured: ON.states,
  /** A raw location, for code generators. */
  slot: ON.states,
};
export type Leaf = keyof typeof LEAVES;

export interface Node {
  readonly op: Leaf | Operation;
  readonly args: readonly Expr[];
  /** A leaf's number or index. */
  readonly value: number;
  readonly depends: number;
}

const COMMUTATIVE = new Set<Operation>(['add', 'mul', 'eq', 'and', 'or', 'xor']);
const MAX_EXPANDED_POWER = 8;

export class Graph {
  readonly nodes: Node[] = [];
  private readonly byKey = new Map<string, Expr>();
  private readonly leafKinds = new Set<Leaf>();
  readonly zero = this.number(0);
  readonly one = this.number(1);

  leaf(op: Leaf, value = 0): Expr {
    this.leafKinds.add(op);
    return this.intern(`${op} ${Object.is(value, -0) ? '-0' : value}`, op, [], value, LEAVES[op]);
  }

  /** Whether any leaf of this kind has been made. */
  has(op: Leaf): boolean {
    return this.leafKinds.has(op);
  }

  number(value: number): Expr {
    return this.leaf('number', value);
  }

  /** Folds what is known; never changes how a value rounds, small whole powers aside. */
  make(op: Operation, ...args: Expr[]): Expr {
    let depends = 0;
    for (const arg of args) depends |= this.nodes[arg].depends;
    if (depends === 0) {
      return this.leaf(op in LOGIC ? 'truth' : 'number', OPERATIONS[op](...args.map((arg) => this.nodes[arg].value)));
    }
    if (COMMUTATIVE.has(op) && args[0] > args[1]) args.reverse();
    return this.simplify(op, args[0], args[1], args[2]) ?? this.intern(`${op} ${args}`, op, args, 0, depends);
  }

  add = (a: Expr, b: Expr): Expr => this.make('add', a, b);
  sub = (a: Expr, b: Expr): Expr => this.make('sub', a, b);
  mul = (a: Expr, b: Expr): Expr => this.make('mul', a, b);
  div = (a: Expr, b: Expr): Expr => this.make('div', a, b);
  neg = (a: Expr): Expr => this.make('neg', a);
  select = (condition: Expr, a: Expr, b: Expr): Expr => this.make('select', condition, a, b);

  dependsOn(expr: Expr, bits: number): boolean {
    return (this.nodes[expr].depends & bits) !== 0;
  }

  /** The value of a number or truth leaf. */
  literal(expr: Expr): number | undefined {
    return this.nodes[expr].depends === 0 ? this.nodes[expr].value : undefined;
  }

  isTruth(expr: Expr): boolean {
    const { op } = this.nodes[expr];
    return op === 'truth' || op in LOGIC;
  }

  asNumber(expr: Expr): Expr {
    return this.isTruth(expr) ? this.select(expr, this.one, this.zero) : expr;
  }

  asTruth(expr: Expr): Expr {
    if (this.isTruth(expr)) return expr;
    const { op, args } = this.nodes[expr];
    if (op === 'select' && args[1] === this.one && args[2] === this.zero) return args[0];
    return this.make('not', this.make('eq', expr, this.zero));
  }

  /** Every node that `roots` need, arguments first. The walk includes, but does not enter, nodes where `stop` holds. */
  reachable(roots: Iterable<Expr>, stop?: (expr: Expr) => boolean): Expr[] {
    const found = new Set(roots);
    for (const expr of found) {
      if (!stop?.(expr)) for (const arg of this.nodes[expr].args) found.add(arg);
    }
    return Array.from(Int32Array.from(found).sort());
  }

  /** Computes a value for every reachable node from its arguments' values. */
  fold<T>(roots: readonly Expr[], visit: (node: Node, args: T[], expr: Expr) => T): T[] {
    const results = new Map<Expr, T>();
    const get = (expr: Expr) => results.get(expr) as T;
    for (const expr of this.reachable(roots))
      results.set(expr, visit(this.nodes[expr], this.nodes[expr].args.map(get), expr));
    return roots.map(get);
  }

  /** Rebuilds `roots` in `target`. `replace` sees each node with its new arguments, and may give a substitute. */
  rewrite(
    roots: readonly Expr[],
    replace: (node: Node, args: Expr[], expr: Expr) => Expr | undefined,
    target: Graph = this,
  ): Expr[] {
    return this.fold<Expr>(roots, (node, args, expr) => replace(node, args, expr) ?? target.rebuild(node, args));
  }

  rebuild(node: Node, args: readonly Expr[]): Expr {
    return args.length === 0 ? this.leaf(node.op as Leaf, node.value) : this.make(node.op as Operation, ...args);
  }

  /** Plain evaluation, for checks outside the hot path. */
  evaluate(roots: readonly Expr[], leafValue: (leaf: Node) => number): number[] {
    return this.fold<number>(roots, (node, args) => {
      if (node.depends === 0) return node.value;
      return args.length === 0 ? leafValue(node) : OPERATIONS[node.op as Operation](...args);
    });
  }

  private intern(key: string, op: Node['op'], args: Expr[], value: number, depends: number): Expr {
    const known = this.byKey.get(key);
    if (known !== undefined) return known;
    if (this.nodes.length >= LIMITS.expressionNodes) {
      throw new InputError(`the model needs more than ${LIMITS.expressionNodes} operations`);
    }
    this.byKey.set(key, this.nodes.length);
    return this.nodes.push({ op, args, value, depends }) - 1;
  }

  private negated(expr: Expr): Expr | undefined {
    return this.nodes[expr].op === 'neg' ? this.nodes[expr].args[0] : undefined;
  }

  private simplify(op: Operation, a: Expr, b: Expr, c: Expr): Expr | undefined {
    const x = this.literal(a);
    const y = b === undefined ? undefined : this.literal(b);
    const known = x ?? y;
    const other = x === undefined ? a : b;
    switch (op) {
      case 'add': {
        if (known === 0) return other;
        const [minusA, minusB] = [this.negated(a), this.negated(b)];
        if (minusB !== undefined) return this.sub(a, minusB);
        return minusA === undefined ? undefined : this.sub(b, minusA);
      }
      case 'sub': {
        if (known === 0) return y === 0 ? a : this.neg(b);
        const minusB = this.negated(b);
        return minusB === undefined ? undefined : this.add(a, minusB);
      }
      case 'mul':
        if (known === 0) return this.zero;
        return known === 1 ? other : known === -1 ? this.neg(other) : undefined;
      case 'div':
        return y === 1 ? a : undefined;
      case 'neg':
        return this.negated(a);
      case 'pow':
        return y === undefined ? undefined : this.literalPower(a, y);
      case 'select':
        return x === undefined ? (b === c ? b : undefined) : x ? b : c;
      case 'and':
        return known === undefined ? undefined : known ? other : this.leaf('truth', 0);
      case 'or':
        return known === undefined ? undefined : known ? this.leaf('truth', 1) : other;
      case 'not':
        return this.nodes[a].op === 'not' ? this.nodes[a].args[0] : undefined;
      default:
        return undefined;
    }
  }

  private literalPower(base: Expr, exponent: number): Expr | undefined {
    if (exponent === 0.5) return this.make('sqrt', base);
    if (!Number.isInteger(exponent) || Math.abs(exponent) > MAX_EXPANDED_POWER) return undefined;
    const power = (n: number): Expr => {
      if (n === 0) return this.one;
      const half = power(n >> 1);
      return this.mul(this.mul(half, half), n & 1 ? base : this.one);
    };
    return exponent < 0 ? this.div(this.one, power(-exponent)) : power(exponent);
  }
}
