import { closest, InputError, quote } from '../../errors.js';
import { columnKey, type Table } from './table.js';

/** A letter lost, added or swapped. A changed one usually makes another word: score, slope, height. */
function isSlip(key: string, wanted: string): boolean {
  const letters = (word: string) => [...word].sort().join('');
  return key[0] === wanted[0] && (Math.abs(key.length - wanted.length) === 1 || letters(key) === letters(wanted));
}

/**
 * Each column by the first of its spellings that the table has, or -1. Unknown columns are ignored, but not a near
 * miss of one that is absent: its default would quietly take its place.
 */
export function findColumns<Name extends string>(
  table: Table,
  spellings: Record<Name, readonly string[]>,
): Record<Name, number> {
  const entries = Object.entries<readonly string[]>(spellings);
  const found = entries.map(([, keys]) => keys.map((key) => table.find(key)).find((column) => column >= 0) ?? -1);
  const absent = entries.flatMap(([, keys], i) => (found[i] < 0 ? [keys[0]] : []));
  table.columns.forEach((name, column) => {
    const key = columnKey(name);
    const guess = found.includes(column) ? undefined : closest(key, absent);
    if (guess !== undefined && isSlip(key, guess))
      throw new InputError(`unknown column; did you mean ${quote(guess)}?`, table.headerPlace(column));
  });
  return Object.fromEntries(entries.map(([name], i) => [name, found[i]])) as Record<Name, number>;
}
