import { Diagnostics, InputError, type Place, unknownName } from '../../errors.js';
import { findColumns } from './columns.js';
import type { Row, Table, TableShape } from './table.js';

const SPELLINGS = {
  parameter: ['parameter'],
  nominal: ['nominal', 'nominalvalue'],
  lower: ['lower', 'lowerbound', 'lower_bound'],
  upper: ['upper', 'upperbound', 'upper_bound'],
  scale: ['scale', 'parameterscale'],
  estimate: ['estimate'],
};
type Column = keyof typeof SPELLINGS;

export const PARAMETERS_SHAPE: TableShape = {
  name: 'parameters',
  isHeader: (keys) => keys.includes('parameter'),
  needs: 'a column "parameter"',
};

const SCALES = ['lin', 'log', 'log10', 'logit'] as const;
export type Scale = (typeof SCALES)[number];

export interface ParameterRow {
  name: string;
  nominal?: number;
  lower: number;
  upper: number;
  scale: Scale;
  estimate: boolean;
  place(column: Column): Place;
}

function readRow(row: Row, columns: Record<Column, number>): ParameterRow {
  const place = (name: Column) => row.place(columns[name]);
  const scaleText = row.text(columns.scale) ?? 'lin';
  const scale = SCALES.find((name) => name === scaleText.toLowerCase().replace(/^linear$/, 'lin'));
  if (!scale)
    throw new InputError(
      `${unknownName('scale', scaleText, SCALES)} (choose from ${SCALES.join(', ')})`,
      place('scale'),
    );
  const [least, most] = [scale === 'lin' ? -Infinity : 0, scale === 'logit' ? 1 : Infinity];
  const estimate = row.boolean(columns.estimate) ?? true;
  const bound = (name: 'lower' | 'upper', open: number) => {
    const value = row.number(columns[name]) ?? open;
    if (value === (name === 'lower' ? -Infinity : Infinity)) return open;
    if (!estimate || (value >= least && value <= most)) return value;
    throw new InputError(`on the scale ${scale} a bound lies from ${least} to ${most}, not ${value}`, place(name));
  };
  const [lower, upper] = [bound('lower', least), bound('upper', most)];
  if (lower > upper) throw new InputError(`the lower bound, ${lower}, is above the upper, ${upper}`, place('lower'));
  const nominal = row.number(columns.nominal);
  if (nominal !== undefined && !Number.isFinite(nominal))
    throw new InputError(`expected a finite number but found ${nominal}`, place('nominal'));
  const name = row.require(columns.parameter, row.text(columns.parameter));
  return { name, nominal, lower, upper, scale, estimate, place };
}

export function parametersFromTable(table: Table): ParameterRow[] {
  const columns = findColumns(table, SPELLINGS);
  const diagnostics = new Diagnostics();
  const rows = new Map<string, ParameterRow>();
  for (const cells of table.rows()) {
    const row = diagnostics.attempt(() => readRow(cells, columns));
    if (row && rows.has(row.name)) diagnostics.error(`the parameter ${row.name} appears twice`, row.place('parameter'));
    if (row) rows.set(row.name, row);
  }
  diagnostics.throwIfFailed();
  if (rows.size === 0) throw new InputError('the table has no parameters', { file: table.file });
  return [...rows.values()];
}
