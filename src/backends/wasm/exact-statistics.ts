import { Region } from './memory.js';
import type { PopulationKernel } from './population-kernel.js';

/** Of one cell (a time and an observable) over the patients that have a value there. */
export interface Description {
  n: number;
  mean: number;
  /** With divisor n − 1. */
  variance: number;
  quantiles: number[];
}

export interface CellStatistics {
  /** Without `withMoments`, the mean and variance may be NaN. */
  describe(cell: number, levels: readonly number[], withMoments?: boolean): Description;
}

/** Linear between order statistics, as R's type 7 and Julia's default. `valueAt` is asked for ranks from 0. */
export function quantileOf(n: number, level: number, valueAt: (rank: number) => number): number {
  if (n === 0) return NaN;
  const position = level * (n - 1);
  const rank = Math.floor(position);
  const below = valueAt(rank);
  if (position === rank) return below;
  const above = valueAt(rank + 1);
  return below === above || below === -Infinity ? below : below + (position - rank) * (above - below);
}

export const quantileOfSorted = (sorted: ArrayLike<number>, level: number): number =>
  quantileOf(sorted.length, level, (rank) => sorted[rank]);

export class ExactStatistics implements CellStatistics {
  private readonly column: Region;
  private readonly second: Region;

  /** `values` has a row of `cells` numbers for each patient. */
  constructor(
    private readonly kernel: PopulationKernel,
    private readonly values: Float64Array,
    private readonly cells: number,
  ) {
    this.column = new Region(kernel);
    this.second = new Region(kernel);
  }

  describe(cell: number, levels: readonly number[], withMoments = true): Description {
    const { kernel, values, cells } = this;
    const column = this.column.f64(values.length / cells);
    for (let i = 0; i < column.length; i++) column[i] = values[i * cells + cell];
    const { address } = this.column;
    const n = kernel.dropMissing(address, column.length);
    const mean = withMoments ? kernel.mean(address, n) : NaN;
    const variance = withMoments ? kernel.covariance(address, address, n) : NaN;
    const ranks = levels.flatMap((level) => [Math.floor(level * (n - 1)), Math.ceil(level * (n - 1))]);
    kernel.placeRanks(address, 0, n, this.second.writeI32(ranks.sort((a, b) => a - b)), ranks.length);
    const placed = this.column.f64(n);
    const valueAt = (rank: number) => placed[rank];
    return { n, mean, variance, quantiles: levels.map((level) => quantileOf(n, level, valueAt)) };
  }

  /** Over the patients that have both values. */
  pairwise(xs: Float64Array, ys: Float64Array): { covariance: number; correlation: number } {
    const { kernel } = this;
    const x = this.column.writeF64(xs.map((value, i) => (Number.isNaN(ys[i]) ? NaN : value)));
    const y = this.second.writeF64(ys.map((value, i) => (Number.isNaN(xs[i]) ? NaN : value)));
    const n = kernel.dropMissing(x, xs.length);
    kernel.dropMissing(y, ys.length);
    const covariance = kernel.covariance(x, y, n);
    const spread = Math.sqrt(kernel.covariance(x, x, n)) * Math.sqrt(kernel.covariance(y, y, n));
    return { covariance, correlation: Math.max(-1, Math.min(1, covariance / spread)) };
  }
}
