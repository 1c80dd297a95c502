import { InputError, type Place, quote } from '../../errors.js';
import { tryNumber } from '../scalars.js';
import { columnKey, matchingId, type Table, type TableShape } from './table.js';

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
    isHeader: (keys) => keys.some((key) => known.has(key.replace(/^parameters\./, ''))),
    mayBeHeader: (keys) => keys.filter(isName).length > 1,
    needs: "a column for each parameter, named as one of the model's constants",
  };
}

function holdsNumbers(table: Table, column: number): boolean {
  for (const row of table.rows()) {
    if (tryNumber(row.rawText(column)?.replace(',', '.') ?? '') !== undefined) return true;
  }
  return false;
}

/** A column of numbers that names no constant is kept, to be refused: it is more likely a slip than a remark. */
function parameterColumns(table: Table, idColumn: number, constants: readonly string[]) {
  const columns = table.columns.flatMap((header, column) => {
    if (header === '' || column === idColumn) return [];
    const name = matchingId(header.replace(/^parameters\s*\.\s*/i, ''), constants);
    const place = table.headerPlace(column);
    if (constants.includes(name) || holdsNumbers(table, column)) return [{ name, column, place }];
    table.warn('this column is ignored: it names no constant and holds no numbers', place);
    return [];
  });
  if (columns.length > 0 || table.columns.every((header, column) => header === '' || column === idColumn))
    return columns;
  throw new InputError("no column names one of the model's constants", { file: table.file });
}

export function patientsFromTable(table: Table, constants: readonly string[]): PatientTable {
  const idColumn = table.find('id');
  const parameters = parameterColumns(table, idColumn, constants);
  const ids = new Set<string>();
  const values: number[] = [];
  let count = 0;
  let hasBareRow = false;
  for (const row of table.rowsWithoutTotal(idColumn)) {
    count++;
    let isBare = parameters.length > 0;
    for (const { column } of parameters) {
      const value = row.number(column);
      if (Number.isNaN(value)) throw new InputError('a parameter cannot be NaN', row.place(column));
      values.push(value ?? NaN);
      isBare &&= value === undefined;
    }
    if (isBare && !hasBareRow) {
      table.warn("this row has no values, so it is a patient with the scenario's", row.place(parameters[0].column));
      hasBareRow = true;
    }
    if (idColumn < 0) continue;
    const id = row.require(idColumn, row.text(idColumn));
    if (ids.has(id)) throw new InputError(`the id ${quote(id)} appears twice`, row.place(idColumn));
    ids.add(id);
  }
  if (count === 0) throw new InputError('the table has no patients', { file: table.file });
  return { ids: idColumn < 0 ? undefined : [...ids], parameters, values: Float64Array.from(values), count };
}
