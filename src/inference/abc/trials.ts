// Simulated proposals, as columns.
import { concatenate } from '../../backends/wasm/ensemble.js';

export interface Trials {
  count: number;
  /** Each one's number among its generation's proposals, ascending. */
  indices: Float64Array;
  models: Int32Array;
  /** Rows as wide as the widest model's. */
  parameters: Float64Array;
  statistics: Float64Array;
  distances: Float64Array;
  /** The log of the acceptor's weight: usually 0, and −∞ if rejected. */
  verdicts: Float64Array;
}

/** From this many columns on, copying a row whole is quicker than a loop. */
const WIDE = 32;
const ARENA_VALUES = 2 ** 23;

/** Hands out parts of one array, which the next round uses again. What does not fit is allocated. */
export class Arena {
  private space = new Float64Array(0);
  private used = 0;
  private round?: number;

  take(round: number, length: number): Float64Array {
    if (round !== this.round) {
      const wanted = Math.min(ARENA_VALUES, this.used);
      if (wanted > this.space.length) this.space = new Float64Array(Math.ceil(1.1 * wanted));
      [this.round, this.used] = [round, 0];
    }
    this.used += length;
    return this.used > this.space.length
      ? new Float64Array(length)
      : this.space.subarray(this.used - length, this.used);
  }
}

/** The chosen rows of a table of `count` rows, cut to their first `kept` columns. */
export function takeRows(
  table: Float64Array,
  count: number,
  rows: ArrayLike<number>,
  kept?: number,
  space?: Float64Array,
): Float64Array {
  const width = count === 0 ? 0 : table.length / count;
  const columns = kept ?? width;
  const taken = space ?? new Float64Array(rows.length * columns);
  if (columns >= WIDE) {
    for (let i = 0, end = 1; i < rows.length; i = end++) {
      while (columns === width && end < rows.length && rows[end] === rows[end - 1] + 1) end++;
      taken.set(table.subarray(rows[i] * width, rows[end - 1] * width + columns), i * columns);
    }
    return taken;
  }
  for (let i = 0, at = 0; i < rows.length; i++) {
    for (let k = 0, from = rows[i] * width; k < columns; k++) taken[at++] = table[from + k];
  }
  return taken;
}

export function where(count: number, test: (i: number) => boolean): number[] {
  const found: number[] = [];
  for (let i = 0; i < count; i++) if (test(i)) found.push(i);
  return found;
}

/** `space`, if given, receives the statistics. */
export function takeTrials(trials: Trials, rows: readonly number[], space?: Float64Array): Trials {
  const take = (table: Float64Array) => takeRows(table, trials.count, rows);
  const models = new Int32Array(rows.length);
  for (let i = 0; i < rows.length; i++) models[i] = trials.models[rows[i]];
  return {
    count: rows.length,
    indices: take(trials.indices),
    models,
    parameters: take(trials.parameters),
    statistics: takeRows(trials.statistics, trials.count, rows, undefined, space),
    distances: take(trials.distances),
    verdicts: take(trials.verdicts),
  };
}

export function filterTrials(trials: Trials, test: (i: number) => boolean): Trials {
  const { count } = trials;
  const rows = where(count, test);
  if (rows.length === 0 || rows[rows.length - 1] >= rows.length) return takeTrials(trials, rows);
  // The first rows need no copy.
  const head = (table: Float64Array) => table.subarray(0, (rows.length * table.length) / count);
  const { indices, models, parameters, statistics, distances, verdicts } = trials;
  return {
    count: rows.length,
    indices: head(indices),
    models: models.subarray(0, rows.length),
    parameters: head(parameters),
    statistics: head(statistics),
    distances: head(distances),
    verdicts: head(verdicts),
  };
}

export function joinTrials(parts: readonly Trials[]): Trials {
  const join = (key: Exclude<keyof Trials, 'count' | 'models'>) => concatenate(parts.map((part) => part[key]));
  const indices = join('indices');
  const models = new Int32Array(indices.length);
  parts.reduce((offset, part) => {
    models.set(part.models, offset);
    return offset + part.count;
  }, 0);
  return {
    count: indices.length,
    indices,
    models,
    parameters: join('parameters'),
    statistics: join('statistics'),
    distances: join('distances'),
    verdicts: join('verdicts'),
  };
}
