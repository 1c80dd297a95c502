// Measures distances and accepts or rejects, by a criterion that is plain data.
import { Region } from '../../backends/wasm/memory.js';
import { InputError } from '../../errors.js';
import type { MaybePromise } from './function-simulator.js';
import type { AbcKernel } from './kernel.js';
import { Uniforms } from './random.js';
import type { Trials } from './trials.js';

/** A distance for a whole batch. `statistics` has `count` rows, each as long as `observed`. */
export interface BatchDistance {
  batch(statistics: Float64Array, count: number, observed: Float64Array): MaybePromise<ArrayLike<number>>;
}

export type Measure =
  | { kind: 'simulator' }
  | { kind: 'norm'; observed: Float64Array; weights: Float64Array; p: number }
  | { kind: 'noise'; observed: Float64Array; parameters: Float64Array; family: number }
  | { kind: 'sum'; parts: Measure[]; weights: number[] }
  | { kind: 'custom'; observed: Float64Array; index: number };

/** Measures in the kernel's place. Distances near `threshold` must fall on its right side, for which there is `inF64`. */
export type DistanceStep = (
  measure: Extract<Measure, { kind: 'norm' | 'noise' }>,
  statistics: Float64Array,
  count: number,
  threshold: number,
  inF64: (statistics: Float64Array, count: number) => Float64Array,
) => Promise<Float64Array>;

export interface Threshold {
  measure: Measure;
  epsilon: number;
}

export interface Criterion extends Threshold {
  /** If present, distances are −ln L, `epsilon` is a temperature, and this distance is accepted for certain. */
  best?: number;
  /** Earlier generations' thresholds, which must be met too. */
  earlier: Threshold[];
}

/** −ln of the least uniform number. */
const LARGEST_EXPONENTIAL = 37;

/** No distance past this is accepted. */
export const boundOf = ({ epsilon, best }: Criterion): number =>
  best === undefined ? epsilon : best + LARGEST_EXPONENTIAL * epsilon;

export const isPortable = (measure: Measure): boolean =>
  measure.kind === 'sum' ? measure.parts.every(isPortable) : measure.kind !== 'custom';

export class Judge {
  offload?: DistanceStep;
  private readonly regions: Region[];
  private readonly uniforms: Uniforms;

  constructor(
    private readonly kernel: AbcKernel,
    seed: number,
    private readonly custom: readonly BatchDistance[] = [],
  ) {
    this.regions = Array.from({ length: 4 }, () => new Region(kernel));
    this.uniforms = new Uniforms(kernel, seed);
  }

  /** `trials.distances` are the simulator's own. */
  async measure(
    measure: Measure,
    trials: Pick<Trials, 'count' | 'statistics' | 'distances'>,
    threshold = NaN,
  ): Promise<Float64Array> {
    const { count, statistics } = trials;
    if (measure.kind === 'simulator' || count === 0) return trials.distances;
    if (measure.kind === 'custom') {
      const distances = await this.custom[measure.index].batch(statistics, count, measure.observed);
      if (distances?.length !== count)
        throw new InputError(`the distance must return ${count} numbers for ${count} rows`);
      return Float64Array.from(distances);
    }
    if (measure.kind === 'sum') {
      const sums = new Float64Array(count);
      for (const [k, part] of measure.parts.entries()) {
        const distances = await this.measure(part, trials);
        for (let i = 0; i < count; i++) sums[i] += measure.weights[k] * distances[i];
      }
      return sums;
    }
    const inF64 = (rows: Float64Array, size: number) => this.inKernel(measure, rows, size);
    return this.offload?.(measure, statistics, count, threshold, inF64) ?? inF64(statistics, count);
  }

  private inKernel(measure: Parameters<DistanceStep>[0], statistics: Float64Array, count: number): Float64Array {
    const [rows, observed, settings, results] = this.regions;
    const input = [rows.writeF64(statistics), count, measure.observed.length, observed.writeF64(measure.observed)];
    const target = results.reserve(8 * count);
    if (measure.kind === 'norm')
      this.kernel.normDistances(...input, settings.writeF64(measure.weights), measure.p, target);
    else this.kernel.noiseDistances(...input, settings.writeF64(measure.parameters), measure.family, target);
    return results.f64(count).slice();
  }

  /** The trials' distances and verdicts. An infinite distance is rejected, whatever the threshold. */
  async decide(criterion: Criterion, round: number, trials: Trials): Promise<Pick<Trials, 'distances' | 'verdicts'>> {
    const { epsilon, best, earlier } = criterion;
    const { count, indices } = trials;
    const distances = await this.measure(criterion.measure, trials, epsilon);
    const verdicts = new Float64Array(count);
    if (best === undefined || count === 0) {
      for (let i = 0; i < count; i++)
        if (!(distances[i] <= epsilon && distances[i] < Infinity)) verdicts[i] = -Infinity;
    } else {
      const uniforms = this.uniforms.draw('abc acceptance', round, indices[0], indices[count - 1] - indices[0] + 1);
      for (let i = 0; i < count; i++) {
        const logChance = (best - distances[i]) / epsilon;
        verdicts[i] = Math.log(uniforms[indices[i] - indices[0]]) <= logChance ? Math.max(0, logChance) : -Infinity;
      }
    }
    for (const threshold of earlier) {
      const past = await this.measure(threshold.measure, trials, threshold.epsilon);
      for (let i = 0; i < count; i++) if (!(past[i] <= threshold.epsilon)) verdicts[i] = -Infinity;
    }
    return { distances, verdicts };
  }
}
