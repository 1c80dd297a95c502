// Fits a model's perturbation kernels to its population, giving the mixture that proposes the next one.
import { Region } from '../../backends/wasm/memory.js';
import * as layout from '../../codegen/wasm/abc-layout.js';
import { LOG_NORMAL, LOG_UNIFORM } from '../../codegen/wasm/families.js';
import { host } from '../../host.js';
import type { DensityStep } from './density.js';
import type { AbcKernel } from './kernel.js';
import type { Block, KernelType, VarianceRule } from './kernel-plan.js';
import { type Column, isGaussian, type Mixture, regularFactor } from './mixture.js';
import type { Prior } from './prior.js';
import { takeRows, where } from './trials.js';

/** A row of parameters for each weight. The weights sum to 1. */
export interface Particles {
  points: Float64Array;
  weights: Float64Array;
}

const KINDS: Record<KernelType, number> = {
  multivariate: layout.GAUSSIAN,
  normal: layout.GAUSSIAN,
  local: layout.GAUSSIAN,
  uniform: layout.BOX,
  jump: layout.JUMP,
  walk: layout.WALK,
  seed: layout.FRESH_SEED,
};
const GRID = [0.05, 0.2875, 0.525, 0.7625, 1];
const FOLDS = 5;
const PAIRS_PER_CALL = 2 ** 20;

export const sumOfSquares = (values: Float64Array): number => values.reduce((sum, x) => sum + x * x, 0);

export function normalized(weights: Float64Array): Float64Array {
  const total = weights.reduce((a, b) => a + b, 0);
  return weights.map((weight) => weight / total);
}

/** Σw(θ − μ)(θ − μ)ᵀ. It is summed about the first row, so that equal values give exactly 0. */
function scatter(rows: Float64Array, size: number, weights: Float64Array): Float64Array {
  const [mean, gap, matrix] = [new Float64Array(size), new Float64Array(size), new Float64Array(size * size)];
  for (let j = 0; j < weights.length; j++)
    for (let r = 0; r < size; r++) mean[r] += weights[j] * (rows[j * size + r] - rows[r]);
  for (let j = 0; j < weights.length; j++) {
    for (let r = 0; r < size; r++) {
      gap[r] = rows[j * size + r] - rows[r] - mean[r];
      for (let c = 0; c <= r; c++) matrix[r * size + c] += weights[j] * gap[r] * gap[c];
    }
  }
  for (let r = 0; r < size; r++) for (let c = 0; c < r; c++) matrix[c * size + r] = matrix[r * size + c];
  return matrix;
}

/** All zero if one particle has all the weight. */
function adaptedCovariance(rows: Float64Array, size: number, weights: Float64Array, rule: VarianceRule): Float64Array {
  const used = rule === 'twice-unweighted' || rule === 'twice-sample' ? normalized(weights.map(() => 1)) : weights;
  const squares = sumOfSquares(used);
  const unbiased = squares < 1 - 1e-9 ? 1 / (1 - squares) : 0;
  const factor = {
    silverman: unbiased * ((4 * squares) / (size + 2)) ** (2 / (size + 4)),
    scott: unbiased * squares ** (2 / (size + 4)),
    twice: unbiased && 2,
    'twice-unweighted': 2,
    'twice-sample': 2 * unbiased,
  }[rule];
  return scatter(rows, size, used).map((value) => factor * value);
}

export class KernelFitter {
  private readonly regions: Region[];
  private readonly columns: Column[];
  /** The prior's spread, on the scale that the kernel moves on. */
  private readonly spreads: number[];

  constructor(
    private readonly kernel: AbcKernel,
    prior: Prior,
    private readonly blocks: readonly Block[],
  ) {
    this.regions = Array.from({ length: 4 }, () => new Region(kernel));
    this.columns = prior.marginals.map(({ family, low, high }, k) => {
      const block = blocks.find(({ columns }) => columns.includes(k));
      const kind = !block ? layout.KEEP : block.truncate ? layout.TRUNCATED : KINDS[block.type];
      const isLog =
        (family === LOG_UNIFORM || family === LOG_NORMAL) && block !== undefined && (block.log ?? !block.fixed);
      return { kind, isLog, size: block?.stay ?? 0.7, low, high };
    });
    const [lower, upper] = [0.16, 0.84].map((level) => prior.quantiles(this.columns.map(() => level)));
    this.spreads = this.columns.map(
      ({ isLog }, k) => (isLog ? Math.log(upper[k] / lower[k]) : upper[k] - lower[k]) / 2 || 1,
    );
  }

  /** `logDensity` serves the scaling `grid`. */
  async fit(particles: Particles, logDensity: DensityStep): Promise<Mixture> {
    const { points, weights } = particles;
    const count = weights.length;
    if (count < 2 * FOLDS || !this.blocks.some(({ scaling }) => scaling === 'grid')) return this.fitWith(particles, 1);
    const part = (rows: number[]) => ({
      points: takeRows(points, count, rows),
      weights: takeRows(weights, count, rows),
    });
    const scores = GRID.map(() => 0);
    for (let fold = 0; fold < FOLDS; fold++) {
      const [train, test] = [false, true].map((isHeld) => part(where(count, (j) => (j % FOLDS === fold) === isHeld)));
      for (const [g, scaling] of GRID.entries()) {
        const mixture = await this.fitWith({ ...train, weights: normalized(train.weights) }, scaling);
        const densities = await logDensity(mixture, test.points, test.weights.length);
        scores[g] += densities.reduce((sum, value, i) => sum + test.weights[i] * value, 0);
      }
    }
    return this.fitWith(particles, GRID[scores.lastIndexOf(Math.max(...scores))] ?? 1);
  }

  async fitWith({ points, weights }: Particles, gridScaling: number): Promise<Mixture> {
    const columns = this.columns.map((column) => ({ ...column }));
    const [count, dimension] = [weights.length, columns.length];
    const centres = points.slice();
    for (const k of where(dimension, (k) => columns[k].isLog)) {
      for (let i = k; i < centres.length; i += dimension) centres[i] = Math.log(Math.max(centres[i], Number.MIN_VALUE));
    }
    const gaussian = where(dimension, (k) => isGaussian(columns[k]));
    const isLocal = this.blocks.some(({ type }) => type === 'local');
    const cells = gaussian.length ** 2;
    const factors = new Float64Array((isLocal ? count : 1) * cells);
    for (const block of this.blocks) {
      if (block.type === 'jump' || block.type === 'seed') continue;
      const size = block.columns.length;
      const rows = new Float64Array(count * size);
      for (let j = 0; j < count; j++) {
        for (let r = 0; r < size; r++) rows[j * size + r] = centres[j * dimension + block.columns[r]];
      }
      const scaling = block.scaling === 'grid' ? gridScaling : (block.scaling ?? 1);
      const covariance = block.fixed ?? this.sharedCovariance(block, rows, weights).map((value) => scaling * value);
      if (block.type === 'uniform' || block.type === 'walk') {
        for (const [r, k] of block.columns.entries()) {
          const variance = covariance[r * (size + 1)];
          columns[k].size = block.type === 'walk' ? Math.ceil(Math.sqrt(3 * variance)) : Math.sqrt(variance);
        }
        continue;
      }
      const shared = regularFactor(covariance, size);
      const local =
        block.type === 'local' && count > 2 ? await this.localCovariances(block, rows, weights, covariance) : undefined;
      const places = block.columns.map((k) => gaussian.indexOf(k));
      for (let j = 0; j * cells < factors.length; j++) {
        const own = local?.subarray(j * size * size, (j + 1) * size * size).map((value) => scaling * value);
        const factor = own && places.every((_, r) => own[r * (size + 1)] > 0) ? regularFactor(own, size) : shared;
        for (let r = 0; r < size; r++) {
          for (let c = 0; c <= r; c++)
            factors[j * cells + places[r] * gaussian.length + places[c]] = factor[r * size + c];
        }
      }
    }
    return { columns, weights, centres, factors, isLocal };
  }

  private sharedCovariance(
    { type, variance, columns }: Block,
    rows: Float64Array,
    weights: Float64Array,
  ): Float64Array {
    const size = columns.length;
    const covariance = adaptedCovariance(rows, size, weights, variance ?? (type === 'uniform' ? 'twice' : 'silverman'));
    const isDiagonal = type !== 'multivariate' && type !== 'local';
    return covariance.map((value, i) => {
      if (i % (size + 1) !== 0) return isDiagonal ? 0 : value;
      if (value > 0) return value;
      // A collapsed parameter gets the variance |θ|, but no more than the prior's, which knows its units.
      const r = i / (size + 1);
      return type === 'walk' ? 0.25 : Math.min(Math.abs(rows[r]) || Infinity, this.spreads[columns[r]] ** 2);
    });
  }

  /** Neighbours are found in units of each parameter's sd. */
  private async localCovariances(block: Block, rows: Float64Array, weights: Float64Array, shared: Float64Array) {
    const [count, size] = [weights.length, block.columns.length];
    const k = Math.min(count - 1, Math.max(Math.floor(count * (block.neighbours ?? 0.25)), 10, size));
    const sds = block.columns.map((_, r) => Math.sqrt(shared[r * (size + 1)]));
    const [points, masses, scratch, results] = this.regions;
    const input = [points.writeF64(rows.map((x, i) => (x - rows[i % size]) / sds[i % size])), masses.writeF64(weights)];
    const [spare, target] = [scratch.reserve(16 * (count + size)), results.reserve(8 * count * size * size)];
    const step = Math.ceil(PAIRS_PER_CALL / count);
    for (let first = 0; first < count; first += step) {
      const range = [first, Math.min(count, first + step), spare, target + 8 * first * size * size];
      this.kernel.localCovariances(...input, count, size, k, Number(!block.variance), ...range);
      await host.breathe();
    }
    const factor = block.variance ? 2 : 1;
    return results
      .f64(count * size * size)
      .map((value, i) => factor * value * sds[i % size] * sds[Math.floor(i / size) % size]);
  }
}
