// The tables that predictors take and give, and the few things done to them outside the kernel.
import { InputError } from '../../errors.js';

/** `values` holds one row after another. */
export interface Matrix {
  rows: number;
  columns: number;
  values: Float64Array;
}

/** A matrix, a list of rows, or the numbers of a single column. */
export type MatrixLike = Matrix | readonly ArrayLike<number>[] | ArrayLike<number>;

export const range = (length: number): number[] => Array.from({ length }, (_, i) => i);

export const zeros = (rows: number, columns: number): Matrix => ({
  rows,
  columns,
  values: new Float64Array(rows * columns),
});

export const rowOf = ({ values, columns }: Matrix, i: number): Float64Array =>
  values.subarray(i * columns, (i + 1) * columns);

export const listRows = (matrix: Matrix): number[][] => range(matrix.rows).map((i) => Array.from(rowOf(matrix, i)));

export function tabulate(rows: number, columns: number, entry: (i: number, j: number) => number): Matrix {
  const matrix = zeros(rows, columns);
  for (let i = 0, k = 0; i < rows; i++) for (let j = 0; j < columns; j++) matrix.values[k++] = entry(i, j);
  return matrix;
}

export function columnOf({ rows, columns, values }: Matrix, j: number): Float64Array {
  const column = new Float64Array(rows);
  for (let i = 0; i < rows; i++) column[i] = values[i * columns + j];
  return column;
}

export function takeRows(matrix: Matrix, rows: ArrayLike<number>): Matrix {
  const taken = zeros(rows.length, matrix.columns);
  for (let i = 0; i < rows.length; i++) taken.values.set(rowOf(matrix, rows[i]), i * matrix.columns);
  return taken;
}

export const takeColumns = (matrix: Matrix, columns: readonly number[]): Matrix =>
  tabulate(matrix.rows, columns.length, (i, j) => matrix.values[i * matrix.columns + columns[j]]);

export const fromRows = (rows: readonly ArrayLike<number>[], columns = rows[0]?.length ?? 0): Matrix =>
  tabulate(rows.length, columns, (i, j) => rows[i][j]);

export function stack(parts: readonly Matrix[]): Matrix {
  const whole = zeros(sum(parts.map(({ rows }) => rows)), parts[0].columns);
  let offset = 0;
  for (const { values } of parts) {
    whole.values.set(values, offset);
    offset += values.length;
  }
  return whole;
}

export function toMatrix(name: string, table: MatrixLike): Matrix {
  if (typeof table !== 'object' || table === null) throw new InputError(`${name} must be a matrix or a list of rows`);
  if (!('length' in table)) {
    if (table.values?.length === table.rows * table.columns) return table;
    throw new InputError(`${name} must have rows × columns values`);
  }
  if (typeof table[0] === 'number')
    return { rows: table.length, columns: 1, values: Float64Array.from(table as number[]) };
  const rows = table as ArrayLike<number>[];
  const uneven = rows.findIndex((row) => row?.length !== rows[0]?.length || row?.length === undefined);
  if (uneven >= 0) throw new InputError(`row ${uneven + 1} of ${name} is not a list as long as the first row`);
  return tabulate(rows.length, rows[0]?.length ?? 0, (i, j) => (typeof rows[i][j] === 'number' ? rows[i][j] : NaN));
}

export function toFiniteMatrix(name: string, table: MatrixLike): Matrix {
  const matrix = toMatrix(name, table);
  const bad = matrix.values.findIndex((value) => !Number.isFinite(value));
  if (bad < 0) return matrix;
  const [row, column] = [Math.floor(bad / matrix.columns) + 1, (bad % matrix.columns) + 1];
  throw new InputError(`row ${row}, column ${column} of ${name} is not a finite number`);
}

export function sum(values: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < values.length; i++) total += values[i];
  return total;
}

/** The index of the first largest value. */
export function argMax(values: ArrayLike<number>): number {
  let best = 0;
  for (let i = 1; i < values.length; i++) if (values[i] > values[best]) best = i;
  return best;
}

/** Indices from the least value to the greatest; equal values keep their order. */
export const ascending = (values: ArrayLike<number>): number[] =>
  range(values.length).sort((a, b) => values[a] - values[b] || a - b);

export interface Moments {
  means: Float64Array;
  /** With the total weight as divisor. Exactly 0 for a constant column. */
  sds: Float64Array;
}

export function momentsOf({ rows, columns, values }: Matrix, weights?: ArrayLike<number>): Moments {
  const total = weights ? sum(weights) : rows;
  const [means, sds] = [new Float64Array(columns), new Float64Array(columns)];
  for (let i = 0; i < rows; i++) {
    const share = (weights ? weights[i] : 1) / total;
    for (let j = 0; j < columns; j++) means[j] += share * (values[i * columns + j] - values[j]);
  }
  for (let j = 0; j < columns; j++) means[j] += values[j];
  for (let i = 0; i < rows; i++) {
    const share = (weights ? weights[i] : 1) / total;
    for (let j = 0; j < columns; j++) sds[j] += share * (values[i * columns + j] - means[j]) ** 2;
  }
  return { means, sds: sds.map(Math.sqrt) };
}

/** With divisor n − 1. */
export const sampleSds = (matrix: Matrix): Float64Array =>
  momentsOf(matrix).sds.map((sd) => sd * Math.sqrt(matrix.rows / Math.max(matrix.rows - 1, 1)));

/** z-scores; a constant column is only centred. */
export function standardize({ rows, columns, values }: Matrix, { means, sds }: Moments): Matrix {
  const scores = zeros(rows, columns);
  for (let i = 0, k = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++, k++) scores.values[k] = (values[k] - means[j]) / (sds[j] || 1);
  }
  return scores;
}

export const unstandardize = ({ rows, columns, values }: Matrix, { means, sds }: Moments): Matrix =>
  tabulate(rows, columns, (i, j) => means[j] + sds[j] * values[i * columns + j]);

export const unscaled = (columns: number): Moments => ({
  means: new Float64Array(columns),
  sds: new Float64Array(columns).fill(1),
});
