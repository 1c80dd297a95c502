// Plans a sparse LU factorisation once, from the Jacobian's pattern alone.

/** One step of the elimination. `rows` and `columns` are those not yet eliminated that the pivot touches. */
export interface Pivot {
  index: number;
  rows: number[];
  columns: number[];
}

/** Ordering takes as long as factoring, so a block this large and this full is taken as dense and left unordered. */
const DENSE_SIZE = 128;
const DENSE_SHARE = 0.35;

/** A binary heap of numbers, least first. */
class Heap {
  private readonly keys: number[] = [];

  push(key: number): void {
    const { keys } = this;
    let at = keys.length;
    for (; at > 0 && keys[(at - 1) >> 1] > key; at = (at - 1) >> 1) keys[at] = keys[(at - 1) >> 1];
    keys[at] = key;
  }

  pop(): number {
    const { keys } = this;
    const least = keys[0];
    const key = keys.pop() as number;
    let at = 0;
    for (let child = 1; child < keys.length; child = 2 * at + 1) {
      if (child + 1 < keys.length && keys[child + 1] < keys[child]) child++;
      if (keys[child] >= key) break;
      keys[at] = keys[child];
      at = child;
    }
    if (keys.length > 0) keys[at] = key;
    return least;
  }
}

/** Diagonal pivots in Markowitz's order: each time, the one whose elimination takes the fewest operations. */
export function planElimination(pattern: readonly Iterable<number>[]): Pivot[] {
  const size = pattern.length;
  const columnsOf = pattern.map((row, i) => new Set([...row].filter((j) => j !== i)));
  const rowsOf = pattern.map(() => new Set<number>());
  for (const [i, row] of columnsOf.entries()) for (const j of row) rowsOf[j].add(i);
  // A key is cost × size + index. The heap keeps outdated ones, which are passed over.
  const keys = new Float64Array(size).fill(-1);
  const heap = new Heap();
  const rate = (i: number) => {
    const key = Math.min(rowsOf[i].size * columnsOf[i].size, 2 ** 30) * size + i;
    if (key !== keys[i]) heap.push(key);
    keys[i] = key;
  };
  for (let i = 0; i < size; i++) rate(i);
  const plan: Pivot[] = [];
  while (plan.length < size) {
    const key = heap.pop();
    const index = key % size;
    if (key !== keys[index]) continue;
    const [rows, columns] = [[...rowsOf[index]], [...columnsOf[index]]];
    const left = size - plan.length;
    if (left >= DENSE_SIZE && rows.length * columns.length >= (DENSE_SHARE * left) ** 2) break;
    keys[index] = -1;
    for (const j of columns) rowsOf[j].delete(index);
    for (const i of rows) {
      const row = columnsOf[i];
      row.delete(index);
      for (const j of columns) {
        if (i === j || row.has(j)) continue;
        row.add(j);
        rowsOf[j].add(i);
      }
    }
    rows.forEach(rate);
    columns.forEach(rate);
    plan.push({ index, rows, columns });
  }
  const dense = [...keys.keys()].filter((i) => keys[i] >= 0);
  return plan.concat(dense.map((index, k) => ({ index, rows: dense.slice(k + 1), columns: dense.slice(k + 1) })));
}

/** The entries of the factors, and the multiply-adds that make them. */
export function sizeOfPlan(plan: readonly Pivot[]): { entries: number; updates: number } {
  return {
    entries: plan.reduce((sum, { rows, columns }) => sum + 1 + rows.length + columns.length, 0),
    updates: plan.reduce((sum, { rows, columns }) => sum + rows.length * columns.length, 0),
  };
}
