// A table as a Heta module: a row is a statement, and the header names its properties.
import { InputError, type Place, unknownName } from '../../errors.js';
import { readBytes } from '../../files/reader.js';
import { RULE_SCOPE, START_SCOPE } from '../definition.js';
import type { RawRow } from '../tables/delimited.js';
import { type Grid, gridsOf } from '../tables/sources.js';
import { columnKey, findHeader, type Row, Table } from '../tables/table.js';
import type { ModuleContext, ModuleRequest } from './modules.js';
import { PROPERTY_NAMES } from './properties.js';
import { asBoolean, asNumber, asText, optional, type Statement, textValue, type Value } from './values.js';

interface Column {
  index: number;
  /** A property, and the keys or positions inside it. */
  path: string[];
  isList: boolean;
}

const ACTION_PROPERTIES = [
  ...'source type sheet omitRows transpose fromSpace fromId prefix suffix rename arguments math'.split(' '),
  ...'model tspan saveat observables parameters events_active events_save'.split(' '),
];
const BY_KEY = new Map([...PROPERTY_NAMES, ...ACTION_PROPERTIES].map((name) => [name.toLowerCase(), name]));
const LISTS = ['modifiers', 'arguments', 'saveat', 'observables', 'events_save'];
const WORDS = ['id', 'title', 'notes', 'tags', 'aux'];
const MAX_PATH = 16;
const MAX_TRANSPOSED_CELLS = 1e7;

const isHeader = (keys: string[]): boolean => keys.includes('id') || keys.includes('action');

function transposed(grid: Grid): Grid {
  const rows = [...grid.rows()];
  const length = rows.reduce((most, { cells }) => Math.max(most, cells.length), 0);
  if (length * rows.length > MAX_TRANSPOSED_CELLS) {
    throw new InputError(`a transposed table can have at most ${MAX_TRANSPOSED_CELLS} cells`, { file: grid.file });
  }
  const columns = Array.from({ length }, (_, i): RawRow => {
    return {
      line: i + 1,
      cells: rows.map(({ cells }) => cells[i] ?? ''),
      isNumber: rows.map((row) => row.isNumber?.[i] ?? false),
    };
  });
  return { ...grid, file: `${grid.file} (transposed)`, rows: () => columns };
}

function readColumns(table: Table): Column[] {
  const seen = new Set<string>();
  return table.columns.flatMap((header, index) => {
    const [first = '', ...inner] = header.split(/[.[\]]/, MAX_PATH).flatMap((part) => part.trim() || []);
    const name = BY_KEY.get(columnKey(first));
    if (name === undefined) {
      const isKnown = first === '' || columnKey(first) === 'on';
      if (!isKnown) table.warn(`ignored: ${unknownName('property', first, BY_KEY.values())}`, table.headerPlace(index));
      return [];
    }
    const path = [
      name,
      ...inner.map((key) => [START_SCOPE, RULE_SCOPE].find((scope) => scope === key.toLowerCase()) ?? key),
    ];
    if (seen.has(String(path))) throw new InputError('this column appears twice', table.headerPlace(index));
    seen.add(String(path));
    return [{ index, path, isList: header.endsWith('[]') || (LISTS.includes(name) && !/\[\d/.test(header)) }];
  });
}

function cellValue(row: Row, { index, path, isList }: Column): Value | undefined {
  // Prose is never refused for its encoding or its numbers.
  const isProse = WORDS.includes(path[0]);
  const text = isProse ? row.rawText(index) : row.text(index);
  const place = row.place(index);
  if (text === undefined) return undefined;
  if (text === 'null') return { kind: 'null', place };
  const item = (of: string) =>
    textValue(!isProse && /^[+-]?\d*[.,]\d+(e[+-]?\d+)?$/i.test(of) ? String(row.number(index, of)) : of, place);
  if (!isList || isProse) return item(text);
  return { kind: 'list', items: row.list(index)?.map(item) ?? [], place };
}

/** Stores `value` at `path`. A number in the path is a position in a list. */
function put(entries: Map<string, Value>, [key, ...inner]: string[], value: Value, place: Place): void {
  if (inner.length === 0) {
    entries.set(key, value);
    return;
  }
  const holder = entries.get(key) ?? { kind: 'dictionary', entries: new Map(), place };
  if (holder.kind !== 'dictionary') throw new InputError(`${key} is given both whole and in parts`, place);
  entries.set(key, holder);
  put(holder.entries, inner, value, place);
}

function withLists(value: Value): Value {
  if (value.kind !== 'dictionary') return value;
  const entries = Array.from(value.entries, ([key, inner]): [string, Value] => [key, withLists(inner)]);
  if (!entries.every(([key]) => /^\d+$/.test(key))) return { ...value, entries: new Map(entries) };
  const items = entries.sort(([a], [b]) => Number(a) - Number(b)).map(([, item]) => item);
  return { kind: 'list', items, place: value.place };
}

function readStatement(row: Row, columns: Column[], place: Place): Statement {
  const properties = new Map<string, Value>();
  for (const column of columns) {
    const value = cellValue(row, column);
    if (value) put(properties, column.path, value, value.place);
  }
  return { properties: new Map(Array.from(properties, ([name, value]) => [name, withLists(value)])), place };
}

export async function readTableModule(request: ModuleRequest, context: ModuleContext): Promise<Statement[]> {
  const { path, options, askedAt } = request;
  const { reader, diagnostics } = context;
  const named = optional(options, 'sheet', asText) ?? '0';
  const choice = { sheet: /^\d+$/.test(named) ? Number(named) : named, place: askedAt };
  const omitRows = optional(options, 'omitRows', asNumber) ?? 0;
  if (!Number.isInteger(omitRows) || omitRows < 0) throw new InputError('omitRows must be a count of rows', askedAt);
  let file = path;
  for await (const plain of gridsOf(await readBytes(reader, path, askedAt), path, choice)) {
    const grid = optional(options, 'transpose', asBoolean) ? transposed(plain) : plain;
    file = grid.file;
    const header = findHeader(grid.rows(), isHeader);
    if (!header) continue;
    const table = new Table(grid, header, (message, place) => diagnostics.warn(message, place));
    const columns = readColumns(table);
    const [on, id] = [table.find('on'), table.find('id')];
    const read = (row: Row) => {
      if (on >= 0 && !row.boolean(on)) return undefined;
      const statement = readStatement(row, columns, row.place(id < 0 ? table.find('action') : id));
      return statement.properties.size > 0 ? statement : undefined;
    };
    return Array.from(table.rows(omitRows)).flatMap((row) => diagnostics.attempt(() => read(row)) ?? []);
  }
  throw new InputError('no header row was found; a table module needs a column "id"', { file });
}
