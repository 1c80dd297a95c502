import { closest, Diagnostics, InputError, type Place, quote } from '../../errors.js';
import type { ScenarioDefinition } from '../definition.js';
import { parseBoolean, parseTimes } from '../scalars.js';
import { columnKey, type Row, type Table, type TableShape } from './table.js';

const COLUMNS = ['id', 'model', 'tspan', 'saveat', 'observables'];
const PREFIXES = ['parameters', 'events_active', 'events_save'];

export const SCENARIOS_SHAPE: TableShape = {
  name: 'scenarios',
  isHeader: (keys) => keys.includes('id'),
  needs: 'a column "id"',
};

/** Unknown columns are ignored, but not one that is nearly a known one: the run would quietly be another. */
function refuseMisspeltColumns(table: Table): void {
  table.columns.forEach((name, column) => {
    const [head, id] = columnKey(name).split('.');
    const known = id === undefined ? COLUMNS.slice(2) : PREFIXES;
    const guess = closest(head, known);
    if (guess === undefined || guess === head || table.find(guess) >= 0) return;
    throw new InputError(`unknown column; did you mean ${quote(guess)}?`, table.headerPlace(column));
  });
}

function readSavePair(row: Row, column: number): [boolean, boolean] | undefined {
  const items = row.list(column)?.map((item) => parseBoolean(item, row.place(column)));
  if (items && items.length !== 2) throw new InputError('expected two booleans, as before;after', row.place(column));
  return items && [items[0], items[1]];
}

function readScenario(table: Table, row: Row): ScenarioDefinition {
  const [id, model, tspan, saveat, observables] = COLUMNS.map((key) => table.find(key));
  const places: Record<string, Place> = {};
  for (const key of COLUMNS) if (table.find(key) >= 0) places[key] = row.place(table.find(key));
  const byId = <T>(prefix: string, read: (column: number) => T | undefined): Record<string, T> =>
    Object.fromEntries(
      table.prefixed(prefix).flatMap(({ id, column }) => {
        places[`${prefix}.${id}`] = row.place(column);
        const value = read(column);
        return value === undefined ? [] : [[id, value]];
      }),
    );
  const times = row.list(saveat);
  return {
    id: row.require(id, row.text(id)),
    model: row.text(model),
    tspan: row.number(tspan),
    saveat: times && parseTimes(times, (text) => row.number(saveat, text) ?? NaN, row.place(saveat)),
    observables: row.list(observables),
    parameters: byId('parameters', (column) => row.number(column)),
    eventsActive: byId('events_active', (column) => row.boolean(column)),
    eventsSave: byId('events_save', (column) => readSavePair(row, column)),
    places,
  };
}

export function scenariosFromTable(table: Table): ScenarioDefinition[] {
  refuseMisspeltColumns(table);
  const diagnostics = new Diagnostics();
  const scenarios = [...table.rowsWithoutTotal(table.find('id'))].flatMap(
    (row) => diagnostics.attempt(() => readScenario(table, row)) ?? [],
  );
  diagnostics.throwIfFailed();
  if (scenarios.length === 0) throw new InputError('the table has no scenarios', { file: table.file });
  return scenarios;
}
