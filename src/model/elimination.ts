// Plans a sparse LU factorisation once, from the Jacobian's pattern alone.

/** One step of the elimination. `rows` and `columns` are those not yet eliminated that the pivot touches. */
export interface Pivot {
  index: number;
  rows: number[];
  columns: number[];
}

/** Diagonal pivots in Markowitz's order: each time, the one whose elimination takes the fewest operations. */
export function planElimination(pattern: readonly Iterable<number>[]): Pivot[] {
  const columnsOf = pattern.map((row, i) => new Set([...row].filter((j) => j !== i)));
  const rowsOf = pattern.map(() => new Set<number>());
  for (const [i, row] of columnsOf.entries()) for (const j of row) rowsOf[j].add(i);
  const costOf = (i: number) => rowsOf[i].size * columnsOf[i].size;
  const costs = Float64Array.from(pattern, (_, i) => costOf(i));
  return pattern.map(() => {
    let index = 0;
    for (let i = 1; i < costs.length; i++) if (costs[i] < costs[index]) index = i;
    costs[index] = Infinity;
    const [rows, columns] = [[...rowsOf[index]], [...columnsOf[index]]];
    for (const j of columns) rowsOf[j].delete(index);
    for (const i of rows) {
      columnsOf[i].delete(index);
      for (const j of columns) {
        if (i === j) continue;
        columnsOf[i].add(j);
        rowsOf[j].add(i);
      }
    }
    for (const i of [...rows, ...columns]) costs[i] = costOf(i);
    return { index, rows, columns };
  });
}
