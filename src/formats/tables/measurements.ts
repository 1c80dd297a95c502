import { Diagnostics, InputError, type Place, quote, unknownName } from '../../errors.js';
import { tryNumber } from '../scalars.js';
import { findColumns } from './columns.js';
import type { Row, Table, TableShape } from './table.js';

const SPELLINGS = {
  scenario: ['scenario', 'condition'],
  t: ['t', 'time'],
  measurement: ['measurement'],
  scope: ['scope'],
  type: ['prob.type', 'prob_type'],
  mean: ['prob.mean', 'prob_mean'],
  sigma: ['prob.sigma', 'prob_sigma'],
  weight: ['weight'],
};
type Column = keyof typeof SPELLINGS;

export const MEASUREMENTS_SHAPE: TableShape = {
  name: 'measurements',
  isHeader: (keys) =>
    (['t', 'measurement', 'mean'] as const).every((name) => SPELLINGS[name].some((key) => keys.includes(key))),
  needs: 'the columns "t", "measurement" and "prob.mean"',
};

const NOISE_TYPES = ['normal', 'lognormal'] as const;
export type NoiseType = (typeof NOISE_TYPES)[number];

export interface MeasurementRow {
  scenario?: string;
  t: number;
  measurement: number;
  scope: string;
  type: NoiseType;
  /** A number, or the name of an observable. */
  mean: number | string;
  sigma?: number | string;
  weight: number;
  place(column: Column): Place;
}

/** How R, pandas, NONMEM and spreadsheets write a missing value. */
const MISSING = /^(|\.|na|nan|#?n\/a|missing)$/i;

function readRow(row: Row, columns: Record<Column, number>): MeasurementRow {
  const place = (name: Column) => row.place(columns[name]);
  const finite = (name: Column) => {
    const value = row.number(columns[name]);
    if (value === undefined || Number.isFinite(value)) return value;
    throw new InputError(`expected a finite number but found ${value}`, place(name));
  };
  const numberOrName = (name: Column) => {
    const text = row.text(columns[name]);
    return text !== undefined && /^[a-z_]/i.test(text) && tryNumber(text) === undefined ? text : finite(name);
  };
  const typeText = row.text(columns.type) ?? 'normal';
  const type = NOISE_TYPES.find((name) => name === typeText.toLowerCase().replace(/[\s_-]/g, ''));
  if (!type) {
    throw new InputError(`${unknownName('noise', typeText, NOISE_TYPES)} (choose normal or lognormal)`, place('type'));
  }
  const scope = row.text(columns.scope) ?? 'ode_';
  const read = {
    scenario: row.text(columns.scenario),
    t: row.require(columns.t, finite('t')),
    measurement: row.require(columns.measurement, finite('measurement')),
    scope: /^(ode|start)_$/i.test(scope) ? scope.toLowerCase() : scope,
    type,
    mean: row.require(columns.mean, numberOrName('mean')),
    sigma: numberOrName('sigma'),
    weight: finite('weight') ?? 1,
    place,
  };
  const requirePositive = (name: 'measurement' | 'mean' | 'sigma', what: string) => {
    const value = read[name];
    if (typeof value === 'number' && value <= 0)
      throw new InputError(`${what} must be positive, not ${quote(String(value))}`, place(name));
  };
  requirePositive('sigma', 'sigma');
  if (type === 'lognormal') {
    requirePositive('measurement', 'a lognormal measurement');
    requirePositive('mean', 'a lognormal mean');
  }
  if (read.weight < 0) throw new InputError('a weight cannot be negative', place('weight'));
  return read;
}

/** `skipped` counts the rows whose measurement is empty. */
export function measurementsFromTable(table: Table): { rows: MeasurementRow[]; skipped: number } {
  const columns = findColumns(table, SPELLINGS);
  const diagnostics = new Diagnostics();
  const rows: MeasurementRow[] = [];
  let skipped = 0;
  for (const row of table.rows()) {
    if (MISSING.test(row.text(columns.measurement) ?? '')) skipped++;
    else diagnostics.attempt(() => rows.push(readRow(row, columns)));
  }
  diagnostics.throwIfFailed();
  return { rows, skipped };
}
