// Drives assembly/learn/forest.ts.
import { ascending, columnOf, type Matrix, tabulate } from './matrix.js';
import { pause, Workspace } from './workspace.js';

export interface ForestSettings {
  trees: number;
  minSamplesLeaf: number;
  minSamplesSplit: number;
}

/** Rows with each feature's order, which any number of forests can share. */
export interface SortedRows {
  x: Matrix;
  orders: Int32Array;
}

export function sortRows(x: Matrix): SortedRows {
  const orders = new Int32Array(x.values.length);
  for (let j = 0; j < x.columns; j++) orders.set(ascending(columnOf(x, j)), j * x.rows);
  return { x, orders };
}

export interface Forest {
  /** Each row's mean class shares, or its response. */
  predict(x: Matrix): Matrix;
  /** The same for the training rows, from the trees that did not see them; NaN if all did. */
  outOfBag: Matrix;
}

/** With `classes` 0, `y` is a response and every feature is a candidate at each split; else ⌊√p⌋ are. */
export async function growForest(
  { x, orders }: SortedRows,
  y: ArrayLike<number>,
  classes: number,
  { trees, minSamplesLeaf, minSamplesSplit }: ForestSettings,
  { seed, signal }: { seed: number; signal?: AbortSignal },
): Promise<Forest> {
  const space = await Workspace.create();
  const { kernel } = space;
  const width = Math.max(classes, 1);
  const candidates = classes > 0 ? Math.floor(Math.sqrt(x.columns)) : x.columns;
  const data = [space.writeTransposed(x), space.writeIntegers(orders), space.write(y), x.rows, x.columns];
  space.guarded(() => kernel.startForest(...data, classes, candidates, minSamplesLeaf, minSamplesSplit));
  const [votes, voters] = [space.zeros(x.rows * width), space.zeros(x.rows)];
  const addresses: number[] = [];
  for (let tree = 0; tree < trees; tree++) {
    addresses.push(space.guarded(() => kernel.growTree(seed, tree, votes, voters)));
    await pause(signal);
  }
  const list = space.writeIntegers(addresses);
  const [sums, counts] = [space.view(votes, x.rows * width), space.view(voters, x.rows)];
  return {
    outOfBag: tabulate(x.rows, width, (i, c) => sums[i * width + c] / counts[i]),
    predict: ({ rows, values }) =>
      space.scoped(() => {
        const out = space.zeros(rows * width);
        kernel.predictForest(list, trees, space.write(values), rows, out);
        return space.read(out, rows, width);
      }),
  };
}
