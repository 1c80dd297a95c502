// SBML Level 1 infix formulas → MathML elements.
import type { Diagnostics, Place } from '../../errors.js';
import type { Scanner } from '../scanner.js';
import type { XmlElement } from '../xml.js';

export const ID = /[A-Za-z_]\w*/y;
export const UNSIGNED = /(\d+\.?\d*|\.\d+)(e[+-]?\d+)?/iy;

const OPERATORS = new Map(Object.entries({ '+': 'plus', '-': 'minus', '*': 'times', '/': 'divide' }));
const RELATIONS = new Map(
  Object.entries({ '>=': 'geq', '<=': 'leq', '>': 'gt', '<': 'lt', '=': 'eq', '==': 'eq', '!=': 'neq' }),
);
/** Level 1's names for what MathML calls otherwise. */
const FUNCTIONS = new Map(
  Object.entries({
    log: 'ln',
    log10: 'log',
    sqrt: 'root',
    pow: 'power',
    ceil: 'ceiling',
    asin: 'arcsin',
    acos: 'arccos',
    atan: 'arctan',
  }),
);
const CONSTANTS = new Set(['pi', 'exponentiale', 'true', 'false', 'infinity', 'notanumber']);

export function element(
  name: string,
  place: Place,
  attributes: Record<string, string | undefined> = {},
  children: XmlElement[] = [],
  text = '',
): XmlElement {
  const given = Object.entries(attributes).filter((entry): entry is [string, string] => entry[1] !== undefined);
  return { name, namespace: '', attributes: Object.fromEntries(given), children, text, tail: '', place };
}

const apply = (operator: string, place: Place, ...args: XmlElement[]) =>
  element('apply', place, {}, [element(operator, place), ...args]);

class FormulaReader {
  constructor(
    private readonly scanner: Scanner,
    private readonly diagnostics: Diagnostics,
  ) {}

  relation(): XmlElement {
    return this.scanner.nested(() => {
      const left = this.sum();
      const relation = RELATIONS.get(this.scanner.match(/[<>!=]=|[<>=]/y)?.[0] ?? '');
      return relation ? apply(relation, left.place, left, this.sum()) : left;
    });
  }

  private sum(): XmlElement {
    return this.series(/[+-]/y, () => this.series(/[*/]/y, () => this.power()));
  }

  /** Runs of + or * stay flat; the other operators nest, as deep as brackets may. */
  private series(pattern: RegExp, operand: () => XmlElement, first = operand()): XmlElement {
    const symbol = this.scanner.match(pattern)?.[0];
    if (symbol === undefined) return first;
    const operands = [first, operand()];
    while ('+*'.includes(symbol) && this.scanner.take(symbol)) operands.push(operand());
    const joined = element('apply', first.place, {}, [element(OPERATORS.get(symbol) ?? '', first.place), ...operands]);
    return this.scanner.nested(() => this.series(pattern, operand, joined));
  }

  /** In Level 1 a sign binds tighter than ^, and ^ groups to the left. Both surprise people. */
  private power(isSigned = this.scanner.sees('-'), base = this.signed(), depth = 0): XmlElement {
    if (!this.scanner.take('^')) return base;
    if (depth > 0) this.diagnostics.warn('in SBML-shorthand a^b^c means (a^b)^c; add brackets', base.place);
    else if (isSigned) this.diagnostics.warn('in SBML-shorthand -a^b means (-a)^b; add brackets', base.place);
    return this.scanner.nested(() => this.power(false, apply('power', base.place, base, this.signed()), depth + 1));
  }

  private signed(): XmlElement {
    const { scanner } = this;
    const place = scanner.place();
    if (scanner.take('-')) return scanner.nested(() => apply('minus', place, this.signed()));
    if (scanner.take('+')) return scanner.nested(() => this.signed());
    const number = scanner.match(UNSIGNED);
    if (number) return element('cn', place, {}, [], number[0]);
    if (scanner.take('(')) {
      const inner = this.relation();
      scanner.expect(')');
      return inner;
    }
    const name = scanner.match(ID)?.[0] ?? scanner.failExpecting('a number, an id or "("');
    return scanner.take('(') ? this.call(name, place) : element('ci', place, {}, [], name);
  }

  private call(name: string, place: Place): XmlElement {
    const args: XmlElement[] = [];
    do args.push(this.relation());
    while (this.scanner.take(','));
    this.scanner.expect(')', `to close the call of ${name}`);
    if (name === 'sqr') return apply('power', place, ...args, element('cn', place, {}, [], '2'));
    if (name === 'root' && args.length === 2)
      return apply(name, place, element('degree', place, {}, [args[0]]), args[1]);
    if (name !== 'piecewise') return apply(FUNCTIONS.get(name) ?? name, place, ...args);
    const pieces = Array.from({ length: Math.ceil(args.length / 2) }, (_, i) => args.slice(2 * i, 2 * i + 2));
    const parts = pieces.map((piece) => element(piece.length === 2 ? 'piece' : 'otherwise', place, {}, piece));
    return element(name, place, {}, parts);
  }
}

/** Reads one formula, and stops before the first token that cannot continue it. */
export function readFormula(scanner: Scanner, diagnostics: Diagnostics): XmlElement {
  return element('math', scanner.place(), {}, [new FormulaReader(scanner, diagnostics).relation()]);
}

/** Gives `t`, `time`, `pi` and the like their meaning, unless the model has declared them. */
export function resolveSymbols(parent: XmlElement, isDeclared: (id: string) => boolean): void {
  const locals = parent.children.find(({ name }) => name === 'listOfLocalParameters')?.children ?? [];
  const isKnown =
    locals.length === 0
      ? isDeclared
      : (id: string) => isDeclared(id) || locals.some((local) => local.attributes.id === id);
  parent.children = parent.children.map((child) => {
    const { name, text, place } = child;
    resolveSymbols(child, isKnown);
    if (name !== 'ci' || isKnown(text)) return child;
    if (text === 't' || text === 'time') return element('csymbol', place, { definitionURL: 'time' });
    return CONSTANTS.has(text) ? element(text, place) : child;
  });
}
