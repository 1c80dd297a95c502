// Property values as written, and their conversion to what a property needs.
import { InputError, type Place, quote } from '../../errors.js';
import type { Component, FunctionDefinition, Reference } from '../definition.js';
import { type MathNode, parseMath } from '../math.js';
import { parseBoolean, parseNumber } from '../scalars.js';

/** Scalars stay text until a property says what they are. */
export type Value = { place: Place } & (
  | { kind: 'text'; text: string }
  | { kind: 'math'; math: MathNode }
  | { kind: 'list'; items: Value[] }
  | { kind: 'dictionary'; entries: Map<string, Value> }
  | { kind: 'null' }
);

/** One action, with its shorthands written out as properties. */
export interface Statement {
  properties: Map<string, Value>;
  place: Place;
  /** From a module in another format: a finished component, to insert as it is. */
  component?: Component;
  /** Likewise for #defineFunction. */
  definition?: FunctionDefinition;
  /** In place of text that did not parse. */
  damagedIds?: string[];
}

export const textValue = (text: string, place: Place): Value => ({ kind: 'text', text, place });

const KIND_NAMES = { text: 'text', math: 'a formula', list: 'a list', dictionary: 'a dictionary', null: 'null' };

function mismatch(value: Value, wanted: string): InputError {
  const found = value.kind === 'text' ? quote(value.text) : KIND_NAMES[value.kind];
  return new InputError(`expected ${wanted} but found ${found}`, value.place);
}

export function asText(value: Value, wanted = 'text'): string {
  if (value.kind !== 'text') throw mismatch(value, wanted);
  return value.text;
}

export function asId(value: Value): string {
  const id = asText(value, 'an id').trim();
  if (!/^[A-Za-z_]\w*$/.test(id)) throw mismatch(value, 'an id');
  return id;
}

export const asReference = (value: Value): Reference => ({ id: asId(value), place: value.place });
export const asNumber = (value: Value): number => parseNumber(asText(value, 'a number'), value.place);
export const asBoolean = (value: Value): boolean => parseBoolean(asText(value, 'true or false'), value.place);

export function asMath(value: Value): MathNode {
  return value.kind === 'math' ? value.math : parseMath(asText(value, 'a formula'), value.place);
}

export function asList(value: Value): Value[] {
  if (value.kind !== 'list') throw mismatch(value, 'a list in [ ]');
  return value.items;
}

export function asDictionary(value: Value): Map<string, Value> {
  if (value.kind !== 'dictionary') throw mismatch(value, 'a dictionary in { }');
  return value.entries;
}

export function optional<T>(from: Map<string, Value>, name: string, convert: (value: Value) => T): T | undefined {
  const value = from.get(name);
  return value === undefined || value.kind === 'null' ? undefined : convert(value);
}

export function required<T>({ properties, place }: Statement, name: string, convert: (value: Value) => T): T {
  const value = optional(properties, name, convert);
  if (value === undefined) throw new InputError(`this statement needs the property "${name}"`, place);
  return value;
}
