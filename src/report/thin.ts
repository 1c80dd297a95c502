// Fewer points, for the same picture.
import { extent } from './scale.js';

const BUCKETS = 400;

/**
 * The rows to draw of curves over a rising `x`. Each narrow strip keeps its first and last row, each curve's lowest and
 * highest, and one that is missing, so no peak, trough or gap is lost.
 */
export function rowsToDraw(x: ArrayLike<number>, curves: readonly ArrayLike<number>[], log = false, buckets = BUCKETS) {
  if (x.length <= 2 * buckets) return Array.from(x, (_, i) => i);
  const position = log ? Math.log : (value: number) => value;
  const [low, high] = extent([x], log ? 0 : -Infinity).map(position);
  const bucketOf = (row: number) => Math.max(-1, Math.floor((buckets * (position(x[row]) - low)) / (high - low)) || 0);
  const rows: number[] = [];
  for (let start = 0, end = 1; start < x.length; start = end++) {
    for (const bucket = bucketOf(start); end < x.length && bucketOf(end) === bucket; ) end++;
    const kept = [start, end - 1];
    for (const y of curves) {
      let [lowest, highest, missing] = [start, start, start];
      for (let i = start; i < end; i++) {
        if (!Number.isFinite(y[i])) missing = i;
        if (y[i] < y[lowest] || Number.isNaN(y[lowest])) lowest = i;
        if (y[i] > y[highest] || Number.isNaN(y[highest])) highest = i;
      }
      kept.push(lowest, highest, missing);
    }
    rows.push(...new Set(kept.sort((a, b) => a - b)));
  }
  return rows;
}

export const pick = (values: ArrayLike<number>, rows: readonly number[]): number[] => rows.map((row) => values[row]);

export function thinLine(x: ArrayLike<number>, y: ArrayLike<number>, log = false, buckets = BUCKETS) {
  const rows = rowsToDraw(x, [y], log, buckets);
  return { x: pick(x, rows), y: pick(y, rows) };
}

/** At most `most` of the rows, evenly spread, with both ends. */
export const evenRows = (count: number, most: number): number[] =>
  Array.from({ length: Math.min(count, most) }, (_, i) =>
    count <= most ? i : Math.round((i * (count - 1)) / (most - 1)),
  );

const MAX_DOTS = 1500;
const DOT_CELLS = 60;

/** Of many dots, one in each cell of a grid, so that an outlier is never dropped. */
export function thinDots(x: readonly number[], y: readonly number[], logX = false, logY = false) {
  if (x.length <= MAX_DOTS) return { x, y };
  const cellsOf = (values: readonly number[], log: boolean) => {
    const positions = log ? values.map(Math.log) : values;
    const [low, high] = extent([positions]);
    return positions.map((position) => Math.floor((DOT_CELLS * (position - low)) / (high - low || 1)));
  };
  const [columns, lines] = [cellsOf(x, logX), cellsOf(y, logY)];
  const rows = [...new Map(columns.map((column, row) => [column * (DOT_CELLS + 1) + lines[row], row])).values()];
  return { x: pick(x, rows), y: pick(y, rows) };
}
