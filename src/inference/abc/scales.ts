// How widely each statistic varies over a generation's simulations.
import { Region } from '../../backends/wasm/memory.js';
import type { AbcKernel } from './kernel.js';

export const SCALE_NAMES = [
  'mad',
  'mad-observed',
  'mad-combined',
  'mean-deviation',
  'mean-deviation-observed',
  'mean-deviation-combined',
  'sd',
  'rmsd',
  'span',
] as const;
export type ScaleName = (typeof SCALE_NAMES)[number];

/** A scale this far below the values themselves is rounding. */
const NEGLIGIBLE = 1e-13;

function mean(values: Float64Array): number {
  let sum = 0;
  for (let i = 0; i < values.length; i++) sum += values[i] - values[0];
  return values[0] + sum / values.length;
}

function gaps(values: Float64Array, centre: number, isSquared = false): Float64Array {
  const result = new Float64Array(values.length);
  for (let i = 0; i < values.length; i++)
    result[i] = isSquared ? (values[i] - centre) ** 2 : Math.abs(values[i] - centre);
  return result;
}

export class Scales {
  private readonly region: Region;

  constructor(private readonly kernel: AbcKernel) {
    this.region = new Region(kernel);
  }

  /** 1/scale for each column, or 0 if it does not vary. Values that are not finite are left out. */
  factors(rows: Float64Array, observed: Float64Array, name: ScaleName): Float64Array {
    const width = observed.length;
    const column = new Float64Array(rows.length / width);
    return observed.map((target, k) => {
      let count = 0;
      for (let i = k; i < rows.length; i += width) if (Number.isFinite(rows[i])) column[count++] = rows[i];
      if (count === 0) return 0;
      const values = column.subarray(0, count);
      const scale = this.scale(name, values, target);
      return scale > NEGLIGIBLE * Math.abs(this.median(values)) && 1 / scale < Infinity ? 1 / scale : 0;
    });
  }

  scale(name: ScaleName, values: Float64Array, observed: number): number {
    if (name === 'span') return values.reduce((a, b) => Math.max(a, b)) - values.reduce((a, b) => Math.min(a, b));
    if (name === 'sd' || name === 'rmsd')
      return Math.sqrt(mean(gaps(values, name === 'sd' ? mean(values) : observed, true)));
    const average = name.startsWith('mad') ? (list: Float64Array) => this.median(list) : mean;
    const [isObserved, isCombined] = [name.endsWith('observed'), name.endsWith('combined')];
    const aboutCentre = isObserved ? 0 : average(gaps(values, average(values)));
    return aboutCentre + (isObserved || isCombined ? average(gaps(values, observed)) : 0);
  }

  private median(values: Float64Array): number {
    const [address, count] = [this.region.writeF64(values), values.length];
    const upper = this.kernel.selectRank(address, 0, count, count >> 1);
    return count % 2 === 1 ? upper : (upper + this.kernel.selectRank(address, 0, count >> 1, (count >> 1) - 1)) / 2;
  }
}
