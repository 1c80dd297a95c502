// An SBML model → Heta components, so that a Heta project can include it and then change it.
import { type Diagnostics, describePlace, InputError, type Place, quote, unknownName } from '../../errors.js';
import {
  type Actor,
  type Assignment,
  type Component,
  type ComponentClass,
  type FunctionDefinition,
  RULE_SCOPE,
  START_SCOPE,
  TIME_ID,
} from '../definition.js';
import { type MathNode, numberNode } from '../math.js';
import { childNamed, type XmlElement } from '../xml.js';
import { flagOf, listOf, numberOf, requiredText, textOf } from './document.js';
import { Functions } from './functions.js';
import { builtinCall, chainOf, onlyChild, readMathML } from './mathml.js';
import { Names } from './names.js';
import { hasMath, Setters, targetOf } from './setters.js';
import { Units } from './units.js';

export interface SbmlOptions {
  /** Whether a Heta project includes the model, and so may change it and choose its outputs. */
  isModule: boolean;
  /** Functions are shared by a whole project, so a module must not replace those of another. */
  hasFunction(id: string): boolean;
}

export interface SbmlContents {
  components: Component[];
  functions: Map<string, FunctionDefinition>;
}

type Draft = Component & { assignments?: Map<string, Assignment> };

const participantsOf = (reaction: XmlElement) => [...listOf(reaction, 'Reactants'), ...listOf(reaction, 'Products')];

class Converter {
  /** Whatever a formula can name, by SBML id. */
  private readonly elements = new Map<string, XmlElement>();
  private readonly drafts = new Map<string, Draft>();
  private readonly setters = new Setters();
  private readonly names: Names;
  private readonly units: Units;
  private readonly functions: Functions;
  private readonly time: string;

  constructor(
    private readonly model: XmlElement,
    private readonly options: SbmlOptions,
    private readonly diagnostics: Diagnostics,
  ) {
    const parts = ['Compartments', 'Species', 'Parameters', 'Reactions', 'Events'].flatMap((what) => this.list(what));
    this.each(parts, (element) => this.index(element));
    // Level 2 gives species references no value, and its files repeat their ids.
    const references = this.list('Reactions').flatMap(participantsOf);
    for (const reference of references) if (!this.elements.has(textOf(reference, 'id') ?? '')) this.index(reference);
    const definitions = this.list('FunctionDefinitions');
    const functionIds = definitions.map((definition) => requiredText(definition, 'id'));
    this.names = new Names([...this.elements.keys(), ...functionIds], options.isModule);
    this.units = new Units(model);
    this.time = !options.isModule && this.elements.has(TIME_ID) ? this.names.fresh('time') : TIME_ID;
    const ownIds = new Map(functionIds.map((id) => [id, this.functionId(id)]));
    this.functions = new Functions(definitions, (id) => ownIds.get(id) ?? id);
  }

  convert(): SbmlContents {
    const { model, time } = this;
    const eventAssignments = this.list('Events').flatMap((event) => listOf(event, 'EventAssignments'));
    const setters = [...this.list('InitialAssignments'), ...this.list('Rules')];
    this.each([...setters, ...eventAssignments], (element) => this.setters.note(element));
    this.drafts.set(time, { id: time, class: 'TimeScale', units: this.units.standard('time'), place: model.place });
    this.each(this.list('Compartments'), (element) => this.compartment(element));
    this.each(this.list('Species'), (element) => this.species(element));
    this.each(this.list('Parameters'), (element) => this.parameter(element));
    this.each(this.list('Reactions'), (element) => this.reaction(element));
    this.diagnostics.throwIfFailed();
    this.each(setters, (element) => this.rule(element));
    this.each(this.list('Events'), (element, index) => this.event(element, index));
    for (const { place } of this.list('Constraints')) this.diagnostics.warn('this constraint is not checked', place);
    return { components: [...this.drafts.values()], functions: this.functions.definitions };
  }

  private list(what: string): XmlElement[] {
    return listOf(this.model, what);
  }

  private each(elements: XmlElement[], action: (element: XmlElement, index: number) => void): void {
    for (const [index, element] of elements.entries()) this.diagnostics.attempt(() => action(element, index));
  }

  private index(element: XmlElement): void {
    const id = textOf(element, 'id');
    if (id === undefined) return;
    if (!/^[A-Za-z_]\w*$/.test(id)) throw new InputError(`${quote(id)} is not a valid id`, element.place);
    const earlier = this.elements.get(id);
    if (earlier) throw new InputError(`the id ${id} is already used at ${describePlace(earlier.place)}`, element.place);
    this.elements.set(id, element);
  }

  private functionId(id: string): string {
    let own = this.names.of(id);
    while (this.options.hasFunction(own)) own = this.names.numbered(`sbml_${id}`);
    return own;
  }

  /** The Heta id of an SBML id. A Heta project may declare what its module leaves out. */
  private refer(id: string, place: Place): string {
    if (this.elements.has(id) || this.options.isModule) return this.names.of(id);
    throw new InputError(unknownName('id', id, this.elements.keys()), place);
  }

  private math(holder: XmlElement | undefined, locals?: ReadonlyMap<string, string>): MathNode | undefined {
    const math = childNamed(holder, 'math');
    if (!math || !hasMath(holder)) return undefined;
    return readMathML(onlyChild(math), {
      name: (id, place) => locals?.get(id) ?? this.refer(id, place),
      time: () => this.time,
      call: (id, args, place) => this.functions.call(id, args, place, this.time),
    });
  }

  private add(draft: Draft): Draft {
    this.drafts.set(draft.id, draft);
    return draft;
  }

  private declare(element: XmlElement, kind: ComponentClass, properties: Partial<Draft>): Draft {
    const own = requiredText(element, 'id');
    const id = this.names.of(own);
    const isShown = !this.options.isModule && own !== TIME_ID && (kind === 'Species' || this.setters.changes(own));
    const { place } = element;
    const labels = { title: textOf(element, 'name'), alias: id === own ? undefined : own };
    return this.add({ id, class: kind, place, output: isShown, mayLackValue: true, ...labels, ...properties });
  }

  private startingAt(value: number | undefined, place: Place, of?: Assignment['of']): Map<string, Assignment> {
    return new Map(value === undefined ? [] : [[START_SCOPE, { math: numberNode(value), place, of }]]);
  }

  private compartment(element: XmlElement): void {
    const assignments = this.startingAt(numberOf(element, 'size') ?? 1, element.place);
    this.declare(element, 'Compartment', { units: this.units.ofCompartment(element), assignments });
  }

  private species(element: XmlElement): void {
    const { place } = element;
    const [id, where] = [requiredText(element, 'id'), requiredText(element, 'compartment')];
    const home = this.elements.get(where);
    const isPoint = home !== undefined && numberOf(home, 'spatialDimensions') === 0;
    const isAmount = flagOf(element, 'hasOnlySubstanceUnits', false) || isPoint;
    const [amount, concentration] = [numberOf(element, 'initialAmount'), numberOf(element, 'initialConcentration')];
    if (amount !== undefined && concentration !== undefined) {
      throw new InputError(`${id} has both an initialAmount and an initialConcentration`, place);
    }
    if (home && !isAmount && textOf(home, 'size') === undefined && !this.setters.has(where)) {
      this.diagnostics.warn(`the compartment ${where} has no size, so it is taken as 1`, home.place);
    }
    this.declare(element, 'Species', {
      compartment: { id: this.refer(where, place), place },
      isAmount,
      boundary: this.isFixed(element) && !this.setters.hasRateRule(id),
      units: this.units.ofSpecies(element, isAmount ? undefined : home),
      assignments: this.startingAt(amount ?? concentration, place, amount === undefined ? 'concentration' : 'amount'),
    });
  }

  private isFixed(species: XmlElement): boolean {
    return flagOf(species, 'boundaryCondition', false) || flagOf(species, 'constant', false);
  }

  private parameter(element: XmlElement): void {
    const id = requiredText(element, 'id');
    const given = this.setters.plainValue(id);
    const [num, units] = [given ?? numberOf(element, 'value'), this.units.named(element)];
    // Alone, whatever nothing changes can be set; in a project, Heta may yet change it.
    const mayChange = !flagOf(element, 'constant', true) && this.options.isModule;
    const isRecord = mayChange || (this.setters.has(id) && given === undefined);
    if (isRecord) this.declare(element, 'Record', { units, assignments: this.startingAt(num, element.place) });
    else this.declare(element, 'Const', { units, num });
  }

  private stoichiometry(reference: XmlElement): MathNode {
    const { place } = reference;
    const formula = this.math(childNamed(reference, 'stoichiometryMath'));
    const count = numberOf(reference, 'stoichiometry') ?? 1;
    const id = textOf(reference, 'id');
    if (id === undefined || this.elements.get(id) !== reference) return formula ?? numberNode(count);
    const assignments = formula ? new Map([[RULE_SCOPE, { math: formula, place }]]) : this.startingAt(count, place);
    const { id: name } = this.declare(reference, 'Record', { assignments });
    return formula || this.setters.has(id) ? { kind: 'name', name, place } : numberNode(count);
  }

  private actors(reference: XmlElement, isConsumed: boolean): Actor[] {
    const { place } = reference;
    const id = requiredText(reference, 'species');
    const target = { id: this.refer(id, place), place };
    const species = this.elements.get(id);
    let count = this.stoichiometry(reference);
    if (species && this.setters.hasRateRule(id)) {
      if (this.isFixed(species)) return [];
      this.diagnostics.warn(`${id} is changed by both a rate rule and a reaction; their rates are added`, place);
    }
    if (isConsumed) count = count.kind === 'number' ? numberNode(-count.value) : builtinCall('~', [count], place);
    const factor = (species && textOf(species, 'conversionFactor')) ?? textOf(this.model, 'conversionFactor');
    if (factor) count = chainOf('*', [count, { kind: 'name', name: this.refer(factor, place), place }]);
    return [{ target, stoichiometry: count }];
  }

  private reaction(element: XmlElement): void {
    const { place } = element;
    const id = requiredText(element, 'id');
    if (flagOf(element, 'fast', false))
      throw new InputError(`fast reactions are not supported, and ${id} is one`, place);
    const law = childNamed(element, 'kineticLaw');
    const locals = new Map<string, string>();
    for (const local of [...listOf(law, 'Parameters'), ...listOf(law, 'LocalParameters')]) {
      const name = requiredText(local, 'id');
      const own = this.names.fresh(`local_${this.names.of(id)}_${name}`);
      const [num, units] = [numberOf(local, 'value'), this.units.named(local)];
      locals.set(name, this.add({ id: own, class: 'Const', num, units, mayLackValue: true, place: local.place }).id);
    }
    const rate = this.math(law, locals);
    if (!rate) this.diagnostics.warn(`the reaction ${id} has no kinetic law, so its rate is taken as 0`, place);
    this.declare(element, 'Reaction', {
      reversible: flagOf(element, 'reversible', false),
      actors: [
        ...listOf(element, 'Reactants').flatMap((reference) => this.actors(reference, true)),
        ...listOf(element, 'Products').flatMap((reference) => this.actors(reference, false)),
      ],
      assignments: new Map([[RULE_SCOPE, { math: rate ?? numberNode(0), place: law?.place ?? place }]]),
    });
  }

  /** The record that a rule or an assignment sets. */
  private target(element: XmlElement): Required<Pick<Draft, 'id' | 'assignments'>> {
    const id = targetOf(element);
    const draft = this.elements.has(id) ? this.drafts.get(this.names.of(id)) : undefined;
    if (!draft) throw new InputError(unknownName('id', id, this.elements.keys()), element.place);
    if (draft.assignments && draft.class !== 'Reaction') return { id: draft.id, assignments: draft.assignments };
    throw new InputError(`${id} is a ${draft.class}, which cannot be assigned`, element.place);
  }

  private rule(element: XmlElement): void {
    const { name, place } = element;
    const math = this.math(element);
    if (!math || this.drafts.get(this.names.of(targetOf(element)))?.num !== undefined) return;
    const { id, assignments } = this.target(element);
    if (name !== 'rateRule') {
      assignments.set(name === 'assignmentRule' ? RULE_SCOPE : START_SCOPE, { math, place });
      return;
    }
    this.add({
      id: this.names.fresh(`rate_${id}`),
      class: 'Process',
      place,
      isRateRule: true,
      actors: [{ target: { id, place }, stoichiometry: numberNode(1) }],
      assignments: new Map([[RULE_SCOPE, { math, place }]]),
    });
  }

  private event(element: XmlElement, index: number): void {
    const { place } = element;
    const own = textOf(element, 'id');
    // Assignments are kept by event id, beside these two.
    const isUnusable = own === undefined || own === RULE_SCOPE || own === START_SCOPE;
    const id = isUnusable ? this.names.numbered('event', index + 1) : this.names.of(own);
    const trigger = childNamed(element, 'trigger');
    const priority = this.math(childNamed(element, 'priority'));
    this.add({
      id,
      class: 'DSwitcher',
      place,
      title: textOf(element, 'name'),
      // Any number but zero is true.
      trigger: builtinCall('!=', [this.math(trigger) ?? numberNode(0), numberNode(0)], place),
      atStart: trigger && !flagOf(trigger, 'initialValue', true),
      persistent: trigger && flagOf(trigger, 'persistent', true),
      delay: this.math(childNamed(element, 'delay')),
      priority,
      tiesAtRandom: priority !== undefined,
      usesTriggerValues: flagOf(element, 'useValuesFromTriggerTime', true),
    });
    this.each(listOf(element, 'EventAssignments'), (assignment) => {
      const math = this.math(assignment);
      if (!math) return;
      const { assignments } = this.target(assignment);
      if (assignments.has(id)) throw new InputError(`this event sets ${targetOf(assignment)} twice`, assignment.place);
      assignments.set(id, { math, place: assignment.place });
    });
  }
}

export function convertModel(model: XmlElement, options: SbmlOptions, diagnostics: Diagnostics): SbmlContents {
  return new Converter(model, options, diagnostics).convert();
}
