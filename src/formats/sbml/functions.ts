// SBML's function definitions.
import { InputError, type Place, quote, unknownName } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import type { FunctionDefinition } from '../definition.js';
import { type MathNode, namesIn, rateName } from '../math.js';
import { childNamed, type XmlElement } from '../xml.js';
import { requiredText } from './document.js';
import { onlyChild, rateOf, readMathML } from './mathml.js';

interface Converted {
  definition: FunctionDefinition;
  arity: number;
  /** The arguments whose rates the body reads. Callers pass those rates as further arguments. */
  rates: number[];
  readsTime: boolean;
}

/** Some programs write the time in a function's body, although SBML forbids it. It is passed as the last argument. */
const TIME_PARAMETER = 'the time';

function lambdaOf(element: XmlElement): XmlElement | undefined {
  let inner = childNamed(element, 'math')?.children[0];
  if (inner?.name === 'semantics') inner = onlyChild(inner);
  if (inner && inner.name !== 'lambda') throw new InputError('a function definition must hold a <lambda>', inner.place);
  return inner;
}

function calledIn({ name, children }: XmlElement, found: string[] = []): string[] {
  if (name === 'apply' && children[0]?.name === 'ci') found.push(children[0].text.trim());
  for (const child of children) calledIn(child, found);
  return found;
}

export class Functions {
  private readonly elements: Map<string, XmlElement>;
  private readonly converted = new Map<string, Converted>();

  /** `nameOf` gives a function's id in the project. */
  constructor(
    elements: readonly XmlElement[],
    private readonly nameOf: (id: string) => string,
  ) {
    this.elements = new Map(elements.map((element) => [requiredText(element, 'id'), element]));
    for (const id of this.elements.keys()) this.define(id, []);
  }

  get definitions(): Map<string, FunctionDefinition> {
    return new Map(Array.from(this.converted, ([id, { definition }]) => [this.nameOf(id), definition]));
  }

  call(id: string, args: MathNode[], place: Place, time: string): MathNode {
    const called = this.converted.get(id);
    if (!called) {
      const fault = this.elements.has(id) && `the function ${quote(id)} has no formula`;
      throw new InputError(fault || unknownName('function', id, this.elements.keys()), place);
    }
    if (args.length !== called.arity) {
      throw new InputError(`${id} takes ${called.arity} argument(s), not ${args.length}`, place);
    }
    const more = called.rates.map((index) => rateOf([args[index]], place));
    if (called.readsTime) more.push({ kind: 'name', name: time, place });
    return { kind: 'call', name: this.nameOf(id), args: [...args, ...more], place };
  }

  /** Converts what a function calls first, since Level 3 allows any order. */
  private define(id: string, callers: string[]): void {
    const element = this.elements.get(id);
    const lambda = element && lambdaOf(element);
    if (!lambda || this.converted.has(id)) return;
    const { place } = lambda;
    const trail = [...callers, id];
    if (callers.includes(id)) throw new InputError(`circular functions: ${trail.join(' → ')}`, place);
    if (callers.length > LIMITS.nesting) throw new InputError('functions are nested too deeply', place);
    for (const called of calledIn(lambda)) this.define(called, trail);
    const own = lambda.children.filter(({ name }) => name === 'bvar').map((bvar) => onlyChild(bvar).text.trim());
    const formula = onlyChild({ ...lambda, children: lambda.children.slice(own.length) });
    // Before Level 3 Version 2 had rateOf, programs wrote it as a function of that name with no value.
    const isRateOf = /^rateOf(_\d+)?$/.test(id) && own.length === 1 && formula.name === 'notanumber';
    const body = isRateOf
      ? rateOf([{ kind: 'name', name: own[0], place }], place)
      : readMathML(formula, {
          name(name, at) {
            if (own.includes(name)) return name;
            throw new InputError(`a function sees only its arguments: ${unknownName('argument', name, own)}`, at);
          },
          time: () => TIME_PARAMETER,
          call: (called, args, at) => this.call(called, args, at, TIME_PARAMETER),
        });
    const used = new Set(namesIn(body).map(({ name }) => name));
    const rates = own.flatMap((name, index) => (used.has(rateName(name)) ? [index] : []));
    const readsTime = used.has(TIME_PARAMETER);
    const parameters = [...own, ...rates.map((index) => rateName(own[index])), ...(readsTime ? [TIME_PARAMETER] : [])];
    this.converted.set(id, { definition: { parameters, body, place }, arity: own.length, rates, readsTime });
  }
}
