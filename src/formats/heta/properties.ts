// Which properties each class has, and how a statement's values become a component's.
import { type Diagnostics, InputError, quote, unknownName } from '../../errors.js';
import {
  type Actor,
  type Assignment,
  type Component,
  type ComponentClass,
  RECORD_CLASSES,
  type Reference,
  SWITCHER_CLASSES,
} from '../definition.js';
import { numberNode } from '../math.js';
import { Scanner } from '../scanner.js';
import {
  asBoolean,
  asDictionary,
  asId,
  asList,
  asMath,
  asNumber,
  asReference,
  asText,
  optional,
  required,
  type Statement,
  type Value,
} from './values.js';

const inner = (value: Value): Statement => ({ properties: asDictionary(value), place: value.place });

function readSide(scanner: Scanner, sign: number, actors: Actor[]): void {
  if (scanner.atEnd() || /[-=<>]/.test(scanner.text[scanner.position])) return;
  do {
    // In `2E1` the E1 is a species, so an exponent counts only when an id still follows.
    const count = scanner.match(/(\d+\.?\d*|\.\d+)([eE][+-]?\d+(?=[\s*]+[A-Za-z_]))?/y);
    if (count) scanner.take('*');
    const place = scanner.place();
    const id = scanner.match(/[A-Za-z_]\w*/y)?.[0] ?? scanner.failExpecting('the id of an actor');
    actors.push({ target: { id, place }, stoichiometry: numberNode(sign * Number(count?.[0] ?? 1)) });
  } while (scanner.take('+'));
}

function asActors(value: Value): Actor[] {
  if (value.kind === 'list') {
    return value.items.map(inner).map((actor) => ({
      target: required(actor, 'target', asReference),
      stoichiometry: optional(actor.properties, 'stoichiometry', asMath) ?? numberNode(1),
    }));
  }
  const scanner = new Scanner(asText(value, 'actors such as A => B'), value.place);
  const actors: Actor[] = [];
  readSide(scanner, -1, actors);
  if (!scanner.match(/<?[-=]?>|=/y)) scanner.failExpecting('"+" or an arrow such as "=>"');
  readSide(scanner, 1, actors);
  if (!scanner.atEnd()) scanner.failExpecting('"+" or the end of the actors');
  return actors;
}

function asModifiers(value: Value): Reference[] {
  return asList(value).map((item) =>
    item.kind === 'dictionary' ? required(inner(item), 'target', asReference) : asReference(item),
  );
}

function asUnits(value: Value): string {
  if (value.kind !== 'list') {
    const label = asText(value, 'units');
    // Otherwise a missing comma would swallow the next property without a word.
    if (label.includes(':')) throw new InputError(`${quote(label)} are not units; is a comma missing?`, value.place);
    return label;
  }
  const factors = value.items.map(inner).map((unit) => {
    const kind = required(unit, 'kind', asId);
    const multiplier = optional(unit.properties, 'multiplier', asNumber) ?? 1;
    const exponent = optional(unit.properties, 'exponent', asNumber) ?? 1;
    return (multiplier === 1 ? kind : `(${multiplier} ${kind})`) + (exponent === 1 ? '' : `^${exponent}`);
  });
  return factors.join('*');
}

function asAssignments(value: Value, component: Component): Map<string, Assignment> {
  const merged = new Map(component.assignments);
  for (const [scope, formula] of asDictionary(value)) {
    if (formula.kind === 'null') merged.delete(scope);
    else merged.set(scope, { math: asMath(formula), place: formula.place });
  }
  return merged;
}

interface Property {
  /** Every class, if absent. */
  classes?: readonly ComponentClass[];
  /** Absent for what only annotates. */
  read?: (value: Value, component: Component) => unknown;
}

const SIZED = ['TimeScale', 'Const', ...RECORD_CLASSES] as const;
const PROCESSES = ['Process', 'Reaction'] as const;
const ANNOTATIONS = ['notes', 'tags', 'aux', 'xmlAnnotation', 'content'];
const FITTING_HINTS = ['free', 'scale', 'lower', 'upper'];
const ADDRESS = ['id', 'space', 'class', 'action'];

const PROPERTIES = new Map<string, Property>([
  ...[...ADDRESS, ...ANNOTATIONS].map((name): [string, Property] => [name, {}]),
  ...FITTING_HINTS.map((name): [string, Property] => [name, { classes: ['Const'] }]),
  ['title', { read: (value) => asText(value).trim() }],
  ['units', { classes: SIZED, read: asUnits }],
  ['output', { classes: SIZED, read: asBoolean }],
  ['num', { classes: ['Const'], read: asNumber }],
  ['slope', { classes: ['TimeScale'], read: asNumber }],
  ['intercept', { classes: ['TimeScale'], read: asNumber }],
  ['assignments', { classes: RECORD_CLASSES, read: asAssignments }],
  ['boundary', { classes: RECORD_CLASSES, read: asBoolean }],
  ['compartment', { classes: ['Species'], read: asReference }],
  ['isAmount', { classes: ['Species'], read: asBoolean }],
  ['actors', { classes: PROCESSES, read: asActors }],
  ['reversible', { classes: PROCESSES, read: asBoolean }],
  ['modifiers', { classes: ['Reaction'], read: asModifiers }],
  ['active', { classes: SWITCHER_CLASSES, read: asBoolean }],
  ['priority', { classes: SWITCHER_CLASSES, read: asMath }],
  ['atStart', { classes: SWITCHER_CLASSES, read: asBoolean }],
  ['trigger', { classes: ['DSwitcher', 'CSwitcher', 'StopSwitcher'], read: asMath }],
  ['start', { classes: ['TimeSwitcher'], read: asMath }],
  ['period', { classes: ['TimeSwitcher'], read: asMath }],
  ['stop', { classes: ['TimeSwitcher'], read: asMath }],
]);

export const PROPERTY_NAMES = [...PROPERTIES.keys()];

const belongs = (name: string, to: ComponentClass): boolean => PROPERTIES.get(name)?.classes?.includes(to) ?? true;

function explainIgnored(name: string, { id, class: to }: Component): string {
  if (name === 'assignments') return `${id} is a ${to}, so its assignment is ignored`;
  if (name === 'num') return `${id} is a ${to}, so "=" is ignored; give it a value with ".=" or ":="`;
  const known = [...PROPERTIES.keys()].filter((candidate) => belongs(candidate, to));
  const hint =
    name === 'amount' ? `unknown property "amount"; did you mean "isAmount"?` : unknownName('property', name, known);
  return `ignored on the ${to} ${id}: ${hint}`;
}

/** A copy of `component` with the statement's properties set. Null clears one. */
export function withProperties(component: Component, statement: Statement, diagnostics: Diagnostics): Component {
  const updated = { ...component };
  for (const [name, value] of statement.properties) {
    const property = PROPERTIES.get(name);
    if (!property || !belongs(name, component.class)) diagnostics.warn(explainIgnored(name, component), value.place);
    else if (property.read) {
      const { read } = property;
      if (name === 'actors' && value.kind === 'text' && !statement.properties.has('reversible'))
        updated.reversible = value.text.includes('<');
      diagnostics.attempt(() =>
        Object.assign(updated, { [name]: value.kind === 'null' ? undefined : read(value, component) }),
      );
    }
  }
  return updated;
}
