import { InputError, type Place, quote } from '../../errors.js';
import { tryNumber } from '../scalars.js';
import { columnKey, type Table, type TableShape } from './table.js';

export interface PatientTable {
  ids?: string[];
  parameters: { name: string; place: Place }[];
  /** One row per patient. NaN stands for an empty cell, which keeps the scenario's value. */
  values: Float64Array;
  count: number;
}

export function patientsShape(constants: readonly string[]): TableShape {
  const known = new Set(['id', ...constants.map(columnKey)]);
  const isName = (key: string) => /^[a-z_]\w*$/.test(key) && tryNumber(key) === undefined;
  return {
    name: 'patients',
    isHeader: (keys) =>
      keys.some((key) => known.has(key.replace(/^parameters\./, ''))) || keys.filter(isName).length > 1,
    needs: "a column for each parameter, named as one of the model's constants",
  };
}

export function patientsFromTable(table: Table): PatientTable {
  const idColumn = table.find('id');
  const columns = table.columns.flatMap((name, column) => (name === '' || column === idColumn ? [] : [column]));
  const ids = new Set<string>();
  const values: number[] = [];
  let count = 0;
  for (const row of table.rows()) {
    count++;
    for (const column of columns) {
      const value = row.number(column);
      if (Number.isNaN(value)) throw new InputError('a parameter cannot be NaN', row.place(column));
      values.push(value ?? NaN);
    }
    if (idColumn < 0) continue;
    const id = row.require(idColumn, row.text(idColumn));
    if (ids.has(id)) throw new InputError(`the id ${quote(id)} appears twice`, row.place(idColumn));
    ids.add(id);
  }
  if (count === 0) throw new InputError('the table has no patients', { file: table.file });
  const parameters = columns.map((column) => ({
    name: table.columns[column].replace(/^parameters\./i, ''),
    place: table.headerPlace(column),
  }));
  return { ids: idColumn < 0 ? undefined : [...ids], parameters, values: Float64Array.from(values), count };
}
