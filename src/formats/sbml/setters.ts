// Which rules, initial assignments and events of an SBML model set each id.
import { InputError } from '../../errors.js';
import { childNamed, type XmlElement } from '../xml.js';
import { requiredText } from './document.js';
import { readNumber } from './mathml.js';

export const hasMath = (element?: XmlElement): boolean => childNamed(element, 'math')?.children[0] !== undefined;

export const targetOf = (element: XmlElement): string =>
  requiredText(element, element.name === 'initialAssignment' ? 'symbol' : 'variable');

export class Setters {
  /** For each id, an element of each kind that sets it. */
  private readonly byId = new Map<string, Map<string, XmlElement>>();

  note(element: XmlElement): void {
    const { name, place } = element;
    if (name === 'algebraicRule') throw new InputError('algebraic rules (algebraicRule) are not supported', place);
    if (!hasMath(element)) return;
    const id = targetOf(element);
    const kinds = this.byId.get(id) ?? new Map();
    const rivals = { initialAssignment: [name], eventAssignment: [] }[name] ?? ['assignmentRule', 'rateRule'];
    const rival = rivals.find((kind) => kinds.has(kind));
    if (rival) throw new InputError(`${id} is already set by another <${rival}>`, place);
    this.byId.set(id, kinds.set(name, element));
  }

  has(id: string): boolean {
    return this.byId.has(id);
  }

  hasRateRule(id: string): boolean {
    return this.byId.get(id)?.has('rateRule') ?? false;
  }

  /** Whether anything sets it after the start. */
  changes(id: string): boolean {
    return [...(this.byId.get(id)?.keys() ?? [])].some((kind) => kind !== 'initialAssignment');
  }

  /** The number that its initial assignment gives, if that is all that sets it. */
  plainValue(id: string): number | undefined {
    const formula = childNamed(this.byId.get(id)?.get('initialAssignment'), 'math')?.children[0];
    return formula?.name === 'cn' && !this.changes(id) ? readNumber(formula) : undefined;
  }
}
