// One model's particles in one generation.
import { InputError, unknownName } from '../errors.js';
import { checkRange } from '../options.js';
import type { Generation } from './records.js';
import { fromLogWeights, weightedMean, weightedQuantiles, weightedSd } from './weighted.js';

/** The model's particles that have any weight; none if it is dead. */
export function particlesOf({ models, logWeights, modelProbabilities }: Generation, m: number): number[] {
  const rows: number[] = [];
  if (modelProbabilities[m] > 0)
    for (let i = 0; i < models.length; i++) if (models[i] === m && logWeights[i] > -Infinity) rows.push(i);
  return rows;
}

/** Empty for a dead model; its summaries are then NaN. */
export class Posterior {
  readonly size: number;
  /** Sorted. */
  readonly names: readonly string[];
  /** They sum to 1. */
  readonly weights: Float64Array;
  readonly distances: Float64Array;
  /** The effective sample size. */
  readonly ess: number;
  private readonly columns: Map<string, Float64Array>;

  /** @internal */
  constructor(generation: Generation, m: number, names: readonly string[]) {
    const { parameters, particles, logWeights, distances } = generation;
    const rows = particlesOf(generation, m);
    const column = (values: Float64Array, k = 0) =>
      Float64Array.from(rows, (i) => values[(i * values.length) / particles + k]);
    this.size = rows.length;
    this.names = [...names].sort();
    this.weights = fromLogWeights(column(logWeights));
    this.distances = column(distances);
    this.ess = rows.length && 1 / this.weights.reduce((sum, w) => sum + w * w, 0);
    this.columns = new Map(names.map((name, k) => [name, column(parameters, k)]));
  }

  values(name: string): Float64Array {
    const values = this.columns.get(name);
    if (!values) throw new InputError(unknownName('parameter', String(name), this.names));
    return values;
  }

  mean(name: string): number {
    return weightedMean(this.values(name), this.weights);
  }

  sd(name: string): number {
    return weightedSd(this.values(name), this.weights);
  }

  /** Weighted, without a correction for bias. */
  covariance(first: string, second: string): number {
    const [ys, meanX, meanY] = [this.values(second), this.mean(first), this.mean(second)];
    return this.values(first).reduce((sum, x, i) => sum + this.weights[i] * (x - meanX) * (ys[i] - meanY), 0 * meanX);
  }

  quantile(name: string, level: number): number {
    return weightedQuantiles(this.values(name), this.weights, [checkRange('a quantile', level, 0, 1)])[0];
  }

  /** Equal-tailed. */
  credibleInterval(name: string, mass = 0.95): [number, number] {
    const tail = (1 - checkRange("an interval's mass", mass, 0, 1)) / 2;
    return weightedQuantiles(this.values(name), this.weights, [tail, 1 - tail]) as [number, number];
  }

  /** Each particle's parameters, in the order of `weights`. */
  rows(): Record<string, number>[] {
    return Array.from(this.weights, (_, i) =>
      Object.fromEntries(this.names.map((name) => [name, this.values(name)[i]])),
    );
  }
}
