// Content MathML → the syntax tree.
import { InputError, type Place, quote, unknownName } from '../../errors.js';
import { type ChainOperator, DRAW_PREFIX, type MathNode, numberNode, rateName } from '../math.js';
import { parseNumber } from '../scalars.js';
import type { XmlElement } from '../xml.js';

/** What the names in a formula stand for. */
export interface MathContext {
  name(id: string, place: Place): string;
  time(place: Place): string;
  call(id: string, args: MathNode[], place: Place): MathNode;
}

/** The value that Level 3 fixes, which is not today's. */
const AVOGADRO = 6.02214179e23;

const CONSTANTS = new Map(
  Object.entries({ true: 1, false: 0, pi: Math.PI, exponentiale: Math.E, infinity: Infinity, notanumber: NaN }),
);

/** Each with its value when it has no operands. */
const CHAINS = new Map<string, [ChainOperator, number]>([
  ['plus', ['+', 0]],
  ['times', ['*', 1]],
  ['and', ['and', 1]],
  ['or', ['or', 0]],
  ['xor', ['xor', 0]],
]);

const RELATIONS = new Map(Object.entries({ eq: '==', neq: '!=', lt: '<', leq: '<=', gt: '>', geq: '>=' }));
const TRIGONOMETRY = ['sin', 'cos', 'tan', 'sec', 'csc', 'cot'].flatMap((name) => [name, `${name}h`]);
const SAME_NAME = ['abs', 'exp', 'ln', 'floor', 'factorial', 'min', 'max', 'quotient', 'rem', 'implies', 'divide'];

const FUNCTIONS = new Map<string, string>([
  ...[...SAME_NAME, ...TRIGONOMETRY].map((name): [string, string] => [name, name]),
  ...TRIGONOMETRY.map((name): [string, string] => [`arc${name}`, `a${name}`]),
  ['ceiling', 'ceil'],
  ['power', 'pow'],
  ['not', '!'],
]);

export const builtinCall = (name: string, args: MathNode[], place: Place): MathNode => ({
  kind: 'call',
  name,
  args,
  place,
  isBuiltin: true,
});

/** Chains run left to right, so pairs nested on the left become one flat chain. */
export function chainOf(operator: ChainOperator, [first, ...rest]: MathNode[]): MathNode {
  const start = first.kind === 'chain' ? first : { operands: [first], operators: [] };
  return {
    kind: 'chain',
    operands: [...start.operands, ...rest],
    operators: [...start.operators, ...rest.map(() => operator)],
  };
}

export function rateOf(args: MathNode[], place: Place): MathNode {
  const [target] = args;
  if (args.length === 1 && target.kind === 'name') return { ...target, name: rateName(target.name) };
  if (args.length === 1 && target.kind === 'number') return numberNode(0);
  throw new InputError('rateOf takes one id', place);
}

export function readNumber({ attributes, text, children, place }: XmlElement): number {
  const type = attributes.type?.trim() ?? 'real';
  if ((attributes.base?.trim() ?? '10') !== '10') throw new InputError('numbers must be in base 10', place);
  const hasTwoParts = type === 'e-notation' || type === 'rational';
  if (!hasTwoParts && !['real', 'integer', 'double'].includes(type)) {
    throw new InputError(`numbers of type ${quote(type)} are not part of SBML`, place);
  }
  if (children.length !== (hasTwoParts ? 1 : 0)) {
    throw new InputError(`a number of type ${quote(type)} has ${hasTwoParts ? 'one' : 'no'} <sep/>`, place);
  }
  const first = parseNumber(text, place);
  if (!hasTwoParts) return first;
  const second = parseNumber(children[0].tail, place);
  if (type === 'rational') return first / second;
  // Read as one decimal where possible, since multiplying by a power of ten rounds twice.
  const whole = Number(`${text.trim()}e${second}`);
  return Number.isNaN(whole) ? first * 10 ** second : whole;
}

const symbolOf = ({ attributes }: XmlElement): string =>
  (attributes.definitionURL ?? '').trim().replace(/^https?:\/\/www\.sbml\.org\/sbml\/symbols\//, '');

export function onlyChild({ name, children, place }: XmlElement): XmlElement {
  if (children.length !== 1) throw new InputError(`<${name}> must hold one expression, not ${children.length}`, place);
  return children[0];
}

function applySymbol(head: XmlElement, args: MathNode[]): MathNode {
  const symbol = symbolOf(head);
  if (symbol === 'rateOf') return rateOf(args, head.place);
  if (symbol.startsWith(DRAW_PREFIX)) return builtinCall(symbol, args, head.place);
  if (symbol === 'delay') throw new InputError('the delay function (csymbol delay) is not supported', head.place);
  throw new InputError(`the function csymbol ${quote(symbol)} is not supported`, head.place);
}

function applyOperator({ name, place }: XmlElement, args: MathNode[], qualifier?: MathNode): MathNode {
  const call = (builtin: string, ...of: MathNode[]) => builtinCall(builtin, of, place);
  const chain = CHAINS.get(name);
  if (chain) return chainOf(chain[0], args.length < 2 ? [numberNode(chain[1]), ...args] : args);
  const relation = RELATIONS.get(name);
  if (relation && args.length >= 2) {
    const tests = args.slice(1).map((right, i) => call(relation, args[i], right));
    return tests.length === 1 ? tests[0] : chainOf('and', tests);
  }
  const builtin = FUNCTIONS.get(name);
  if (builtin) return builtinCall(builtin, args, place);
  if (name === 'minus' && args.length === 2) return chainOf('-', args);
  if (!relation && !['minus', 'root', 'log'].includes(name)) {
    const known = [...CHAINS.keys(), ...RELATIONS.keys(), ...FUNCTIONS.keys()];
    throw new InputError(unknownName('MathML operator', name, known), place);
  }
  if (relation || args.length !== 1) throw new InputError(`<${name}> cannot take ${args.length} operand(s)`, place);
  const [x] = args;
  if (name === 'minus') return call('~', x);
  if (name === 'root') return qualifier ? call('nthRoot', x, qualifier) : call('sqrt', x);
  const base = qualifier ?? numberNode(10);
  const isCommon = base.kind === 'number' && (base.value === 10 || base.value === 2);
  return isCommon ? call(`log${base.value}`, x) : call('logbase', x, base);
}

function readApply({ children, place }: XmlElement, context: MathContext): MathNode {
  const [head, ...rest] = children;
  if (!head) throw new InputError('<apply> is empty', place);
  const qualifierName = head.name === 'root' ? 'degree' : head.name === 'log' ? 'logbase' : undefined;
  const qualifier = rest.find(({ name }) => name === qualifierName);
  const args: MathNode[] = [];
  for (const child of rest) if (child !== qualifier) args.push(readMathML(child, context));
  if (head.name === 'ci') return context.call(head.text.trim(), args, head.place);
  if (head.name === 'csymbol') return applySymbol(head, args);
  return applyOperator(head, args, qualifier && readMathML(onlyChild(qualifier), context));
}

function readPiecewise({ children, place }: XmlElement, context: MathContext): MathNode {
  const otherwise = children.find(({ name }) => name === 'otherwise');
  const parts = children.flatMap((piece) => {
    if (piece === otherwise) return [];
    if (piece.name === 'piece' && piece.children.length === 2) return piece.children;
    throw new InputError('expected a <piece> with a value and a condition', piece.place);
  });
  const args: MathNode[] = [];
  for (const part of parts) args.push(readMathML(part, context));
  args.push(otherwise ? readMathML(onlyChild(otherwise), context) : numberNode(NaN));
  return builtinCall('piecewise', args, place);
}

export function readMathML(element: XmlElement, context: MathContext): MathNode {
  const { name, place } = element;
  if (name === 'apply') return readApply(element, context);
  if (name === 'ci') return { kind: 'name', name: context.name(element.text.trim(), place), place };
  if (name === 'cn') return numberNode(readNumber(element));
  if (name === 'piecewise') return readPiecewise(element, context);
  if (name === 'semantics') return readMathML(onlyChild(element), context);
  if (name === 'csymbol') {
    const symbol = symbolOf(element);
    if (symbol === 'time') return { kind: 'name', name: context.time(place), place };
    if (symbol === 'avogadro') return numberNode(AVOGADRO);
    throw new InputError(`the csymbol ${quote(symbol)} is not supported`, place);
  }
  const value = CONSTANTS.get(name);
  if (value === undefined) throw new InputError(`expected a MathML expression but found <${name}>`, place);
  return numberNode(value);
}
