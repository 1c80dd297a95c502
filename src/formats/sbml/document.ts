// Checks an SBML document's level, packages and structure, and reads attributes.
import { type Diagnostics, InputError, quote, unknownName } from '../../errors.js';
import { parseBoolean, parseNumber } from '../scalars.js';
import { childNamed, type XmlElement } from '../xml.js';

const PARTICIPANT = ['speciesReference'];

/** The elements that each may hold. Anything else would be left out of the model, so it is an error. */
const CONTENTS = new Map<string, readonly string[]>(
  Object.entries({
    sbml: ['model'],
    model: [
      ...['FunctionDefinitions', 'UnitDefinitions', 'CompartmentTypes', 'SpeciesTypes', 'Compartments', 'Species'],
      ...['Parameters', 'InitialAssignments', 'Rules', 'Constraints', 'Reactions', 'Events'],
    ].map((name) => `listOf${name}`),
    listOfFunctionDefinitions: ['functionDefinition'],
    listOfUnitDefinitions: ['unitDefinition'],
    unitDefinition: ['listOfUnits'],
    listOfUnits: ['unit'],
    listOfCompartmentTypes: ['compartmentType'],
    listOfSpeciesTypes: ['speciesType'],
    listOfCompartments: ['compartment'],
    listOfSpecies: ['species'],
    listOfParameters: ['parameter'],
    listOfLocalParameters: ['localParameter', 'parameter'],
    listOfInitialAssignments: ['initialAssignment'],
    listOfRules: ['assignmentRule', 'rateRule', 'algebraicRule'],
    listOfConstraints: ['constraint'],
    listOfReactions: ['reaction'],
    reaction: ['listOfReactants', 'listOfProducts', 'listOfModifiers', 'kineticLaw'],
    listOfReactants: PARTICIPANT,
    listOfProducts: PARTICIPANT,
    listOfModifiers: ['modifierSpeciesReference'],
    speciesReference: ['stoichiometryMath'],
    kineticLaw: ['math', 'listOfParameters', 'listOfLocalParameters'],
    listOfEvents: ['event'],
    event: ['trigger', 'delay', 'priority', 'listOfEventAssignments'],
    listOfEventAssignments: ['eventAssignment'],
    ...Object.fromEntries(
      [
        ...['functionDefinition', 'initialAssignment', 'assignmentRule', 'rateRule', 'algebraicRule', 'constraint'],
        ...['stoichiometryMath', 'trigger', 'delay', 'priority', 'eventAssignment'],
      ].map((name) => [name, ['math']]),
    ),
  }),
);

/** These describe a picture or a grouping, and never bear on a simulation. */
const DESCRIPTIVE_PACKAGES = ['layout', 'render', 'groups'];

const packageOf = (namespace: string): string | undefined =>
  /\/sbml\/level3\/version\d+\/(\w+)\/version\d+\/?$/.exec(namespace)?.[1];

function checkPackages({ attributes, place }: XmlElement, diagnostics: Diagnostics): void {
  for (const [name, value] of Object.entries(attributes)) {
    const prefix = /^(.+):required$/.exec(name)?.[1];
    if (prefix === undefined) continue;
    const id = packageOf(attributes[`xmlns:${prefix}`] ?? '') ?? prefix;
    if (id === 'distrib' || DESCRIPTIVE_PACKAGES.includes(id)) continue;
    if (parseBoolean(value, place)) diagnostics.error(`the required SBML package ${quote(id)} is not supported`, place);
    else diagnostics.warn(`the optional SBML package ${quote(id)} is ignored`, place);
  }
}

/** Drops what belongs to packages, and reports what belongs nowhere. */
function checkContents(element: XmlElement, core: string, diagnostics: Diagnostics): void {
  const allowed = CONTENTS.get(element.name) ?? [];
  const seen = new Set<string>();
  element.children = element.children.filter((child) => {
    const { name, namespace, place } = child;
    const from = packageOf(namespace);
    if (from === 'comp' || name === 'drawFromDistribution') {
      diagnostics.error(`<${name}> of the SBML package ${quote(from ?? 'distrib')} is not supported`, place);
    }
    if (namespace !== core && name !== 'math' && (from !== undefined || !allowed.includes(name))) return false;
    if (!allowed.includes(name)) {
      diagnostics.error(unknownName(`element in <${element.name}>:`, name, allowed), place);
      return false;
    }
    if (seen.has(name) && !element.name.startsWith('listOf') && !name.startsWith('listOf')) {
      diagnostics.error(`<${element.name}> has more than one <${name}>`, place);
    }
    seen.add(name);
    if (name !== 'math') checkContents(child, core, diagnostics);
    return true;
  });
}

/** The document's <model>, holding nothing but core SBML. */
export function modelElementOf(root: XmlElement, diagnostics: Diagnostics): XmlElement {
  if (root.name !== 'sbml') throw new InputError(`this is not SBML: it begins with <${root.name}>`, root.place);
  const level = root.attributes.level?.trim() ?? /level(\d+)/.exec(root.namespace)?.[1] ?? '3';
  if (level !== '2' && level !== '3') {
    throw new InputError(`SBML Level ${quote(level)} is not supported; convert it to Level 2 or 3`, root.place);
  }
  checkPackages(root, diagnostics);
  diagnostics.throwIfFailed();
  checkContents(root, root.namespace, diagnostics);
  const model = childNamed(root, 'model');
  if (!model) throw new InputError('the SBML document has no <model>', root.place);
  return model;
}

/** The items of `<listOf{what}>`. */
export const listOf = (parent: XmlElement | undefined, what: string): XmlElement[] =>
  parent?.children.flatMap(({ name, children }) => (name === `listOf${what}` ? children : [])) ?? [];

export const textOf = ({ attributes }: XmlElement, name: string): string | undefined =>
  attributes[name]?.trim() || undefined;

export function requiredText(element: XmlElement, name: string): string {
  const text = textOf(element, name);
  if (text === undefined) throw new InputError(`<${element.name}> needs the attribute "${name}"`, element.place);
  return text;
}

export function numberOf(element: XmlElement, name: string): number | undefined {
  const text = textOf(element, name);
  return text === undefined ? undefined : parseNumber(text, element.place);
}

/** Level 3 has no defaults, but files often leave attributes out; they get Level 2's. */
export function flagOf(element: XmlElement, name: string, otherwise: boolean): boolean {
  const text = textOf(element, name);
  return text === undefined ? otherwise : parseBoolean(text, element.place);
}
