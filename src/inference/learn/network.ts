// Drives assembly/learn/network.ts.
import { InputError } from '../../errors.js';
import { loadAlgebra } from './algebra.js';
import { type Matrix, range } from './matrix.js';
import { pause, Workspace } from './workspace.js';

export const SIZE_RULES = ['mean', 'max', 'heuristic'] as const;
export type SizeRule = (typeof SIZE_RULES)[number];

const MAX_WEIGHTS = 2e6;

export interface LayerRules {
  layers?: number;
  /** The least of these sizes is taken. */
  rules?: readonly SizeRule[];
  maxSize?: number;
  /** For the heuristic rule: how many rows each weight should have. */
  rowsPerWeight?: number;
}

export function hiddenLayerSizes(inputs: number, outputs: number, rows: number, options: LayerRules = {}): number[] {
  const { layers = 1, rules = ['mean'], maxSize = Infinity, rowsPerWeight = 1 } = options;
  const sizes = {
    mean: (inputs + outputs) / 2,
    max: Math.max(inputs, outputs),
    heuristic: rows / (rowsPerWeight * (inputs + outputs) * layers),
  };
  return range(layers).map(() => Math.floor(Math.max(2, Math.min(maxSize, ...rules.map((rule) => sizes[rule])))));
}

export interface Training {
  hidden: readonly number[];
  l2: number;
  maxIterations: number;
  seed: number;
  signal?: AbortSignal;
}

export async function fitNetwork(x: Matrix, y: Matrix, training: Training): Promise<(x: Matrix) => Matrix> {
  const { hidden, l2, maxIterations, seed, signal } = training;
  const sizes = [x.columns, ...hidden, y.columns];
  const count = sizes.slice(1).reduce((total, size, layer) => total + size * (sizes[layer] + 1), 0);
  if (count > MAX_WEIGHTS) throw new InputError(`the network would have ${count} weights; the limit is ${MAX_WEIGHTS}`);
  const [algebra, space] = [await loadAlgebra(), await Workspace.create()];
  // Glorot and Bengio's uniform start.
  const start = sizes.slice(1).flatMap((size, layer) => {
    const bound = Math.sqrt(6 / (size + sizes[layer]));
    return Array.from(
      algebra.uniforms([seed, 'network', layer], size, sizes[layer] + 1).values,
      (u) => bound * (2 * u - 1),
    );
  });
  const weights = space.write(start);
  space.guarded(() => {
    space.kernel.startNetwork(
      space.writeIntegers(sizes),
      sizes.length - 1,
      space.write(x.values),
      space.write(y.values),
      x.rows,
      l2,
    );
    space.kernel.startMinimizing(count, weights, 0, 0, Infinity);
  });
  for (let k = 0; k < maxIterations && space.kernel.minimizeStep(1e-4, 2.2e-9); k++) await pause(signal);
  return ({ rows, values }) =>
    space.scoped(() => {
      const out = space.zeros(rows * y.columns);
      space.kernel.predictNetwork(weights, space.write(values), rows, out);
      return space.read(out, rows, y.columns);
    });
}
