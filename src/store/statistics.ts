// Statistics as users write them, and as the rows of numbers that kernels and files hold.
import { InputError, quote } from '../errors.js';

export type Statistics = number | ArrayLike<number> | Readonly<Record<string, number | ArrayLike<number>>>;

export interface StatisticsLayout {
  /** A bare number or list is the one field `y`. */
  isBare: boolean;
  /** A field without a length is a single number. */
  fields: { name: string; length?: number }[];
  width: number;
  /** A bare number or list may fill the fields in order. */
  takesPositions?: boolean;
}

const MAX_WIDTH = 1e6;

const isList = (value: unknown): value is ArrayLike<number> => Array.isArray(value) || ArrayBuffer.isView(value);

export function layoutOf(example: Statistics): StatisticsLayout {
  const isBare = typeof example !== 'object' || example === null || isList(example);
  const fields = (isBare ? [['y', example] as const] : Object.entries(example)).map(([name, value]) =>
    isList(value) ? { name, length: value.length } : { name },
  );
  const width = fields.reduce((sum, { length = 1 }) => sum + length, 0);
  if (width > MAX_WIDTH) throw new InputError(`there are more than ${MAX_WIDTH} statistics`);
  return { isBare, fields, width };
}

const describe = (value: unknown): string =>
  isList(value) ? `a list of ${value.length}` : value === undefined ? 'missing' : `of type ${typeof value}`;

/** Writes one row at `offset`. Returns what is wrong with the value's shape, if anything. */
export function flatten(layout: StatisticsLayout, value: unknown, rows: Float64Array, offset: number) {
  let at = offset;
  const byPosition = layout.takesPositions && (typeof value === 'number' || isList(value));
  const isBare = layout.isBare || byPosition;
  for (const { name, length } of byPosition ? [{ name: '', length: layout.width }] : layout.fields) {
    const field = isBare ? value : (value as Record<string, unknown> | undefined)?.[name];
    if (typeof field === 'number' && (length ?? 1) === 1) rows[at++] = field;
    else if (isList(field) && field.length === (length ?? 1)) {
      for (let k = 0; k < field.length; k++) {
        if (typeof field[k] !== 'number') return `item ${k} of ${quote(name)} is ${describe(field[k])}, not a number`;
        rows[at++] = field[k];
      }
    } else {
      const wanted = length === undefined ? 'a number' : `a list of ${length} numbers`;
      return `${isBare ? 'the value' : quote(name)} is ${describe(field)}, not ${wanted}`;
    }
  }
  return undefined;
}

/** The observation's layout and its one row. */
export function readObserved(observed: Statistics): { layout: StatisticsLayout; values: Float64Array } {
  const layout = layoutOf(observed);
  const values = new Float64Array(layout.width);
  const fault = flatten(layout, observed, values, 0);
  if (fault) throw new InputError(`in the observed statistics, ${fault}`);
  if (!values.every(Number.isFinite)) throw new InputError('the observed statistics must be finite numbers');
  return { layout, values };
}

/** One row by name. Lists are copies. */
export function namedStatistics(layout: StatisticsLayout, rows: Float64Array, offset: number) {
  let at = offset;
  return Object.fromEntries(
    layout.fields.map(({ name, length }): [string, number | Float64Array] => {
      at += length ?? 1;
      return [name, length === undefined ? rows[at - 1] : rows.slice(at - length, at)];
    }),
  );
}

/** One row in the shape that the user gave. */
export function shapedStatistics(layout: StatisticsLayout, rows: Float64Array, offset: number): Statistics {
  if (!layout.isBare) return namedStatistics(layout, rows, offset);
  return layout.fields[0].length === undefined ? rows[offset] : rows.slice(offset, offset + layout.width);
}
