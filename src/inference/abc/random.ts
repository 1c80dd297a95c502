// Keyed random numbers: for users' simulators, and for the sampler's own choices.
import { Region } from '../../backends/wasm/memory.js';
import { purposeOf } from '../../backends/wasm/sampler.js';
import * as layout from '../../codegen/wasm/abc-layout.js';
import type { AbcKernel } from './kernel.js';

/** A stream id: distinct for each round (below 2^21) and index (below 2^32). */
export const streamOf = (round: number, index: number): number => round * 2 ** 32 + index;

/** One simulation's random numbers. They depend on the run's seed and the stream alone. Bad arguments give NaN. */
export class Random {
  private position = 0;

  /** @internal */
  constructor(
    private readonly kernel: Pick<AbcKernel, 'drawVariate'>,
    private readonly seed: number,
    readonly stream: number,
  ) {}

  uniform(low = 0, high = 1): number {
    return low + (high - low) * this.draw(layout.DRAW_UNIFORM, 0, 0);
  }

  normal(mean = 0, sd = 1): number {
    return mean + sd * this.draw(layout.DRAW_NORMAL, 0, 0);
  }

  exponential(scale = 1): number {
    return -scale * Math.log(this.uniform());
  }

  gamma(shape: number, scale = 1): number {
    return shape > 0 && shape < Infinity ? scale * this.draw(layout.DRAW_GAMMA, shape, 0) : NaN;
  }

  poisson(mean: number): number {
    return mean >= 0 && mean <= 1e15 ? this.draw(layout.DRAW_POISSON, mean, 0) : NaN;
  }

  binomial(trials: number, probability: number): number {
    const isValid = Number.isSafeInteger(trials) && trials >= 0 && probability >= 0 && probability <= 1;
    return isValid ? this.draw(layout.DRAW_BINOMIAL, trials, probability) : NaN;
  }

  private draw(kind: number, a: number, b: number): number {
    return this.kernel.drawVariate(this.seed, this.stream, this.position++, kind, a, b);
  }
}

export class Uniforms {
  private readonly region: Region;

  constructor(
    private readonly kernel: AbcKernel,
    private readonly seed: number,
  ) {
    this.region = new Region(kernel);
  }

  /** One number strictly between 0 and 1 for each index from `first` on. */
  draw(purpose: string, round: number, first: number, count: number): Float64Array {
    this.kernel.fillUniform(this.seed, purposeOf(purpose), first, round, count, this.region.reserve(8 * count));
    return this.region.f64(count).slice();
  }
}
