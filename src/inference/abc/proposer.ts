// Draws a range of a generation's proposals. Each depends only on the seed, the round and its own index.
import { concatenate } from '../../backends/wasm/ensemble.js';
import { Region } from '../../backends/wasm/memory.js';
import { purposeOf } from '../../backends/wasm/sampler.js';
import { RunError } from '../../errors.js';
import type { AbcKernel } from './kernel.js';
import { type Mixture, packMixture } from './mixture.js';
import type { Prior } from './prior.js';
import { Uniforms } from './random.js';

export interface Proposal {
  /** Keys the random numbers. Within a run, a round has one proposal. */
  round: number;
  /** The chance of proposing each model, up to a factor; 0 for a dead one. */
  modelWeights: number[];
  /** By model. If absent, parameters come from the priors. */
  mixtures?: (Mixture | undefined)[];
  /** How often one proposal may fall outside the prior. */
  maxAttempts: number;
}

export interface Proposed {
  models: Int32Array;
  /** Rows as wide as the widest model's, padded with NaN. */
  parameters: Float64Array;
}

export function cumulative(weights: ArrayLike<number>): Float64Array {
  const sums = Float64Array.from(weights);
  for (let i = 1; i < sums.length; i++) sums[i] += sums[i - 1];
  return sums;
}

/** The index that a uniform number picks. */
export function pickIndex(sums: Float64Array, uniform: number): number {
  const wanted = uniform * sums[sums.length - 1];
  let [low, high] = [0, sums.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sums[middle] < wanted) low = middle + 1;
    else high = middle;
  }
  return low;
}

const outOfAttempts = (attempts: number): RunError =>
  new RunError(`${attempts} perturbations in a row fell outside the prior; narrow the kernel, or raise maxAttempts`);

export class Proposer {
  readonly width: number;
  private readonly regions: Region[];
  private readonly uniforms: Uniforms;
  private loadedRound?: number;

  constructor(
    private readonly kernel: AbcKernel,
    private readonly seed: number,
    private readonly priors: readonly Prior[],
  ) {
    this.width = Math.max(...priors.map(({ dimension }) => dimension));
    this.regions = Array.from({ length: 4 }, () => new Region(kernel));
    this.uniforms = new Uniforms(kernel, seed);
  }

  draw(proposal: Proposal, first: number, count: number): Proposed {
    const { round, modelWeights, mixtures, maxAttempts } = proposal;
    if (!mixtures) return this.fromPriors(proposal, first, count);
    const { width } = this;
    const [table, rows, models, normals] = this.regions;
    if (this.loadedRound !== round) {
      const packed = mixtures.map((mixture) => (mixture ? packMixture(mixture) : new Float64Array(0)));
      const starts = cumulative([2 * packed.length, ...packed.slice(0, -1).map(({ length }) => length)]);
      table.writeF64(concatenate([cumulative(modelWeights), starts, ...packed]));
      this.loadedRound = round;
    }
    const stream = [this.seed, purposeOf('abc proposal'), first, round];
    const targets = [rows.reserve(8 * count * width), models.reserve(4 * count), normals.reserve(8 * width)];
    if (!this.kernel.propose(...stream, count, table.address, mixtures.length, maxAttempts, width, ...targets)) {
      throw outOfAttempts(maxAttempts);
    }
    return { models: models.i32(count).slice(), parameters: rows.f64(count * width).slice() };
  }

  private fromPriors({ round, modelWeights }: Proposal, first: number, count: number): Proposed {
    const { priors, seed, width } = this;
    const models = new Int32Array(count);
    if (priors.length === 1) return { models, parameters: priors[0].draw(seed, first, count, round) };
    const sums = cumulative(modelWeights);
    const draws = priors.map((prior) => prior.draw(seed, first, count, round));
    const uniforms = this.uniforms.draw('abc model', round, first, count);
    const parameters = new Float64Array(count * width).fill(NaN);
    for (let i = 0; i < count; i++) {
      models[i] = pickIndex(sums, uniforms[i]);
      const { dimension } = priors[models[i]];
      for (let k = 0; k < dimension; k++) parameters[i * width + k] = draws[models[i]][i * dimension + k];
    }
    return { models, parameters };
  }
}
