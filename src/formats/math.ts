// The syntax tree that every format's formulas become, and the parser for infix formulas.
import type { Place } from '../errors.js';
import { Scanner } from './scanner.js';

export type ChainOperator = '+' | '-' | '*' | '/' | 'and' | 'or' | 'xor';

/** A `call` names a function, or an operator by its symbol: `^`, `<`, `!` (not), `~` (negation), `?`. */
export type MathNode =
  | { kind: 'number'; value: number }
  | { kind: 'name'; name: string; place: Place }
  | { kind: 'call'; name: string; args: MathNode[]; place: Place; isBuiltin?: boolean }
  // Applied left to right. Kept flat, so that a sum of thousands of terms is not a deep tree.
  | { kind: 'chain'; operands: MathNode[]; operators: ChainOperator[] };

export const numberNode = (value: number): MathNode => ({ kind: 'number', value });

/** The name by which a formula reads the rate of change of `id`. No id looks like it. */
export const rateName = (id: string): string => `rateOf(${id})`;
export const rateTarget = (name: string): string | undefined =>
  name.startsWith('rateOf(') ? name.slice(7, -1) : undefined;

/** A call of `distrib/normal` and its like is a random draw. */
export const DRAW_PREFIX = 'distrib/';

const NUMBER = /(\d+\.?\d*|\.\d+)(e[+-]?\d+)?/iy;
const NAME = /[A-Za-z_]\w*/y;
const COMPARISON = /<=|>=|==|!=|<|>/y;
const LOGIC_LEVELS = [/or\b|\|\|/y, /xor\b/y, /and\b|&&/y];
const SPELLINGS: Record<string, ChainOperator> = { '||': 'or', '&&': 'and' };

function chain(scanner: Scanner, pattern: RegExp, operand: () => MathNode): MathNode {
  const operands = [operand()];
  const operators: ChainOperator[] = [];
  for (let found = scanner.match(pattern); found; found = scanner.match(pattern)) {
    operators.push(SPELLINGS[found[0]] ?? (found[0] as ChainOperator));
    operands.push(operand());
  }
  return operators.length > 0 ? { kind: 'chain', operands, operators } : operands[0];
}

/** Reads one formula and stops before the first token that cannot continue it. */
export function readMath(scanner: Scanner): MathNode {
  return scanner.nested(() => {
    const place = scanner.place();
    const condition = logic(scanner, 0);
    if (!scanner.take('?')) return condition;
    const whenTrue = readMath(scanner);
    scanner.expect(':', 'after the first branch of "?"');
    return { kind: 'call', name: '?', args: [condition, whenTrue, readMath(scanner)], place };
  });
}

function logic(scanner: Scanner, level: number): MathNode {
  if (level === LOGIC_LEVELS.length) return comparison(scanner);
  return chain(scanner, LOGIC_LEVELS[level], () => logic(scanner, level + 1));
}

/** `a < b < c` means `a < b and b < c`. */
function comparison(scanner: Scanner): MathNode {
  const place = scanner.place();
  const tests: MathNode[] = [];
  let left = sum(scanner);
  for (let found = scanner.match(COMPARISON); found; found = scanner.match(COMPARISON)) {
    const right = sum(scanner);
    tests.push({ kind: 'call', name: found[0], args: [left, right], place });
    left = right;
  }
  if (tests.length < 2) return tests[0] ?? left;
  return { kind: 'chain', operands: tests, operators: tests.slice(1).map(() => 'and') };
}

function sum(scanner: Scanner): MathNode {
  return chain(scanner, /[+-]/y, () => chain(scanner, /[*/]/y, () => unary(scanner)));
}

function unary(scanner: Scanner): MathNode {
  const place = scanner.place();
  const sign = scanner.match(/[-+]|not\b|!(?!=)/y)?.[0];
  if (sign) {
    const operand = scanner.nested(() => unary(scanner));
    return sign === '+' ? operand : { kind: 'call', name: sign === '-' ? '~' : '!', args: [operand], place };
  }
  const base = primary(scanner, place);
  if (!scanner.take('^')) return base;
  return { kind: 'call', name: '^', args: [base, scanner.nested(() => unary(scanner))], place };
}

function primary(scanner: Scanner, place: Place): MathNode {
  const number = scanner.match(NUMBER);
  if (number) return numberNode(Number(number[0]));
  if (scanner.take('(')) {
    const inner = readMath(scanner);
    scanner.expect(')');
    return inner;
  }
  const name = scanner.match(NAME)?.[0] ?? scanner.failExpecting('a number, an id or "("');
  if (!scanner.take('(')) return { kind: 'name', name, place };
  const args: MathNode[] = [];
  if (!scanner.take(')')) {
    do args.push(readMath(scanner));
    while (scanner.take(','));
    scanner.expect(')', `to close the call of ${name}`);
  }
  return { kind: 'call', name, args, place };
}

export function parseMath(text: string, origin: Place): MathNode {
  const scanner = new Scanner(text, origin);
  const node = readMath(scanner);
  if (!scanner.atEnd()) scanner.failExpecting('an operator');
  return node;
}

type NameNode = Extract<MathNode, { kind: 'name' }>;

export function namesIn(node: MathNode, found: NameNode[] = []): NameNode[] {
  if (node.kind === 'name') found.push(node);
  else if (node.kind !== 'number') {
    for (const child of node.kind === 'call' ? node.args : node.operands) namesIn(child, found);
  }
  return found;
}

export function renameMath(node: MathNode, rename: (name: string) => string): MathNode {
  if (node.kind === 'number') return node;
  if (node.kind === 'name') {
    const target = rateTarget(node.name);
    return { ...node, name: target === undefined ? rename(node.name) : rateName(rename(target)) };
  }
  if (node.kind === 'call') return { ...node, args: node.args.map((arg) => renameMath(arg, rename)) };
  return { ...node, operands: node.operands.map((operand) => renameMath(operand, rename)) };
}

/** Names with a meaning of their own. A component with the same id takes precedence. */
export const NAMED_NUMBERS: ReadonlyMap<string, number> = new Map([
  ['pi', Math.PI],
  ['exponentiale', Math.E],
  ['e', Math.E],
  ['Infinity', Infinity],
  ['NaN', NaN],
  ['true', 1],
  ['false', 0],
]);
