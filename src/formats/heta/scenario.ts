import { type Diagnostics, InputError, type Place, unknownName } from '../../errors.js';
import type { ScenarioDefinition } from '../definition.js';
import { parseNumber, parseTimes } from '../scalars.js';
import {
  asBoolean,
  asDictionary,
  asId,
  asList,
  asNumber,
  asText,
  optional,
  required,
  type Statement,
  type Value,
} from './values.js';

const KNOWN = 'id action space title notes model tspan saveat observables parameters events_active events_save'.split(
  ' ',
);

function asPair<T>(value: Value, convert: (item: Value) => T): [T, T] {
  const items = asList(value);
  if (items.length !== 2) throw new InputError(`expected a list of two values, not ${items.length}`, value.place);
  return [convert(items[0]), convert(items[1])];
}

/** The scenario that a #setScenario statement describes. */
export function readScenarioStatement(statement: Statement, diagnostics: Diagnostics): ScenarioDefinition {
  const { properties } = statement;
  const places: Record<string, Place> = { id: statement.place };
  for (const [name, { place }] of properties) {
    if (KNOWN.includes(name)) places[name] = place;
    else diagnostics.warn(`ignored in #setScenario: ${unknownName('property', name, KNOWN)}`, place);
  }
  const byId = <T>(name: string, convert: (value: Value) => T) =>
    Object.fromEntries(
      Array.from(optional(properties, name, asDictionary) ?? [], ([id, value]) => {
        places[`${name}.${id}`] = value.place;
        return [id, convert(value)];
      }),
    );
  const span = optional(properties, 'tspan', (value) =>
    value.kind === 'list' ? asPair(value, asNumber) : asNumber(value),
  );
  const saveat = optional(properties, 'saveat', (value) => {
    const items = asList(value).map((item) => asText(item, 'a time'));
    return parseTimes(items, (text) => parseNumber(text, value.place), value.place);
  });
  // Unlike a table's row, a statement that gives both ends with its saveat.
  const end = saveat?.reduce((latest, time) => Math.max(latest, time), -Infinity);
  return {
    id: required(statement, 'id', asId),
    model: optional(properties, 'model', asId),
    tspan: end === undefined || !saveat?.length ? span : [Array.isArray(span) ? span[0] : 0, end],
    saveat,
    observables: optional(properties, 'observables', (value) => asList(value).map((item) => asText(item))),
    parameters: byId('parameters', asNumber),
    eventsActive: byId('events_active', asBoolean),
    eventsSave: byId('events_save', (value) => asPair(value, asBoolean)),
    places,
  };
}
