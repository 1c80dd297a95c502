// The linear algebra of a large model's Rosenbrock step, as tables for assembly/ode/sparse.ts.

import type { Gradient } from '../../model/derivative.js';
import type { Pivot } from '../../model/elimination.js';
import type { Expr, Graph } from '../../model/graph.js';
import * as abi from './abi.js';
import type { Store } from './emitter.js';
import type { MemoryImage } from './image.js';
import { stateField } from './layout.js';
import * as table from './sparse-layout.js';

/** Model code only fills in the matrix and the right-hand side. */
export function tabulate(
  g: Graph,
  rates: readonly Expr[],
  matrix: readonly Gradient[],
  plan: readonly Pivot[],
  image: MemoryImage,
): { factor: Store[]; stage: Store[] } {
  const work = image.allocate(2 * plan.length);
  const slots = new Int32Array(plan.length);
  for (const [rank, { index }] of plan.entries()) slots[index] = work + 16 * rank;
  const lower = plan.map((): number[] => []);
  for (const { index, rows } of plan) for (const i of rows) lower[i].push(slots[index]);
  // The value solved last is added last, so the rest of a sum need not wait for it.
  const upper = plan.map(({ columns }) => columns.map((j) => slots[j]).sort((a, b) => b - a));

  const count = (rows: number[][]) => rows.reduce((sum, row) => sum + row.length, 0);
  const columns = new Int32Array(count(lower) + count(upper));
  const records = new Int32Array((plan.length * table.ROW_SIZE) / 4);
  const entries: [column: number, slope: Expr][] = [];
  const firstEntry = new Int32Array(plan.length);
  let [lowerAt, upperAt] = [0, count(lower)];
  for (const [rank, { index }] of plan.entries()) {
    const set = (field: number, value: number) => records.set([value], (rank * table.ROW_SIZE + field) / 4);
    firstEntry[index] = entries.length;
    for (const [j, slope] of matrix[index]) entries.push([slots[j], slope]);
    set(table.ROW_MATRIX_END, entries.length);
    set(table.ROW_STATE, index < rates.length ? stateField(index, 0) : 0);
    set(table.ROW_LOWER_START, lowerAt);
    set(table.ROW_UPPER_START, upperAt);
    columns.set(lower[index], lowerAt);
    columns.set(upper[rank], upperAt);
    lowerAt += lower[index].length;
    upperAt += upper[rank].length;
    set(table.ROW_LOWER_END, lowerAt);
    set(table.ROW_UPPER_END, upperAt);
  }
  image.table(records);
  image.setWord(table.WORK, work);
  image.setWord(table.WORK_END, work + 16 * plan.length);
  image.setWord(table.MATRIX_COLUMNS, image.table(Int32Array.from(entries, ([column]) => column)));
  image.setWord(table.FACTOR_COLUMNS, image.table(columns));
  const values = image.allocate(entries.length);
  image.setWord(table.MATRIX_VALUES, values);
  image.setWord(table.FACTOR_VALUES, image.allocate(columns.length));
  return {
    // In the model's own order, neighbouring rows share their terms.
    factor: matrix.flatMap((row, i) =>
      Array.from(row.values(), (value, k) => ({ address: values + 16 * (firstEntry[i] + k), value })),
    ),
    stage: matrix.map((_, i) => ({
      address: slots[i],
      value: i < rates.length ? g.add(rates[i], g.leaf('slot', stateField(i, abi.B))) : g.zero,
    })),
  };
}
