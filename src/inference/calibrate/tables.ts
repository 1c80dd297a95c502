// Users' tables of earlier simulations: MABC's first wave, and a forest's reference table.
import { InputError, quote, unknownName } from '../../errors.js';
import type { Files } from '../../files/reader.js';
import { columnKey, type Row, readTable, type Table, type TableSource } from '../../formats/tables/table.js';
import type { Marginal } from '../abc/prior.js';
import * as is from '../learn/schema.js';

export const checkTableSource = is.expecting(
  "a file's path or a list of rows",
  (value) => typeof value === 'string' || (Array.isArray(value) && value.every(is.isRecord)),
);

/** A header in another letter case will do, unless it belongs to another of `names`. */
function findColumn(table: Table, name: string, names: readonly string[], prefix = ''): number {
  const exact = table.columns.findIndex((header) => header.trim() === name || header.trim() === prefix + name);
  if (exact >= 0 || names.some((other) => other !== name && columnKey(other) === columnKey(name))) return exact;
  return table.find(columnKey(name), columnKey(prefix + name));
}

function requireColumn(table: Table, name: string, names: readonly string[], prefix?: string): number {
  const column = findColumn(table, name, names, prefix);
  if (column >= 0) return column;
  const { file, line } = table.headerPlace(0);
  throw new InputError(`there is no column ${quote(name)}`, { file, line });
}

function rowsOf(table: Table): Row[] {
  const rows = [...table.rows()];
  if (rows.length === 0) throw new InputError('the table has no rows', { file: table.file });
  return rows;
}

function numberAt(row: Row, column: number, low = -Infinity, high = Infinity): number {
  const value = row.require(column, row.number(column));
  if (value > low && value < high) return value;
  const fault = Number.isFinite(value) ? `does not lie strictly between ${low} and ${high}` : 'is not a finite number';
  throw new InputError(`${value} ${fault}`, row.place(column));
}

/** Headers may carry the prefixes `x.` and `y.`. `features` is undefined if no target has a column. */
export async function readStartTable(
  source: TableSource,
  domains: readonly { marginal: Marginal; low: number; high: number }[],
  targets: readonly string[],
  files?: Files,
): Promise<{ parameters: number[][]; features?: number[][] }> {
  const free = domains.filter(({ marginal }) => marginal.kind !== 'fixed').map(({ marginal }) => marginal.name);
  const keys = free.flatMap((name) => [columnKey(name), columnKey(`x.${name}`)]);
  const shape = {
    name: 'start',
    isHeader: (cells: string[]) => cells.some((cell) => keys.includes(cell)),
    needs: `the columns ${free.join(', ')}`,
  };
  const table = await readTable(source, shape, files);
  const names = [...domains.map(({ marginal }) => marginal.name), ...targets];
  const inputs = domains.map(({ marginal }) =>
    marginal.kind === 'fixed' ? -1 : requireColumn(table, marginal.name, names, 'x.'),
  );
  const isSimulated = targets.some((name) => findColumn(table, name, names, 'y.') >= 0);
  const outputs = isSimulated ? targets.map((name) => requireColumn(table, name, names, 'y.')) : [];
  const rows = rowsOf(table);
  const feature = (row: Row, column: number) =>
    /^(na|nan)?$/i.test(row.text(column) ?? '') ? NaN : (row.number(column) as number);
  return {
    parameters: rows.map((row) =>
      domains.map(({ marginal, low, high }, j) => (inputs[j] < 0 ? marginal.low : numberAt(row, inputs[j], low, high))),
    ),
    features: isSimulated ? rows.map((row) => outputs.map((column) => feature(row, column))) : undefined,
  };
}

export async function readReferenceTable(
  source: TableSource,
  statistics: readonly string[],
  names: readonly string[],
  files?: Files,
): Promise<{ models: number[]; rows: number[][] }> {
  const shape = {
    name: 'reference',
    isHeader: (cells: string[]) => cells.includes('model') && cells.filter(Boolean).length > 1,
    needs: 'a column "model" and one for each statistic',
  };
  const table = await readTable(source, shape, files);
  const [model, ...columns] = ['model', ...statistics].map((name) => requireColumn(table, name, statistics));
  const lines = rowsOf(table);
  const labels = lines.map((row) => row.require(model, row.text(model)));
  const models = labels.map((label, i) => {
    if (names.includes(label)) return names.indexOf(label);
    throw new InputError(unknownName('model', label, names), lines[i].place(model));
  });
  return { models, rows: lines.map((row) => columns.map((column) => numberAt(row, column))) };
}
