// The bootstrap filter and conditional SMC, for particles of any kind. A *generation* is the particles at one time.
import { Region, withinMemory } from '../../backends/wasm/memory.js';
import { InputError } from '../../errors.js';
import { GENERATOR_BYTES, type Key, type WeightExports } from './random.js';

export type Values = Readonly<Record<string, number>>;

export interface SweepOptions {
  /** Draw one particle by its last weight, and trace its ancestors. */
  drawsPath?: boolean;
  /** Give `ess` and `means`. */
  describes?: boolean;
  /** The `lineage` of an earlier sweep, which the last particle then follows. */
  reference?: readonly unknown[];
}

export interface Sweep {
  /** −∞ if at some time no particle had any weight. The lists then end there, and there is no path. */
  logLikelihood: number;
  ess: number[];
  means: unknown[];
  path?: unknown[];
  /** The path in the form that `reference` takes. */
  lineage?: unknown[];
}

/** A user's log density must be a number below +∞. */
export function checkLogDensity(what: string, value: unknown): number {
  if (typeof value === 'number' && value < Infinity) return value;
  const found = value instanceof Promise ? 'a promise' : String(value);
  throw new InputError(`${what} must return a number or -Infinity, not ${found}`);
}

export abstract class Swarm<Kernel extends WeightExports = WeightExports> {
  /** By status, how many particles have failed so far. */
  readonly failures = new Map<number, number>();
  protected readonly generator: number;
  protected readonly weights: Region;
  /** Whether every generation is kept, or only the last two. */
  protected keepsAll = false;
  private readonly ancestry: Region;

  constructor(
    protected readonly kernel: Kernel,
    readonly times: readonly number[],
    readonly count: number,
  ) {
    this.generator = withinMemory(() => kernel.allocate(GENERATOR_BYTES));
    this.weights = new Region(kernel);
    this.weights.reserve(8 * count);
    this.ancestry = new Region(kernel);
  }

  /** Draws the particles at the start, as generation 0. */
  protected abstract begin(parameters: Values, key: Key): void;
  /** Moves the first `count` of a generation on to its time. */
  abstract advance(step: number, count: number): void;
  /** Writes the log weights. */
  protected abstract weigh(step: number): void;
  /** Makes generation `step` from the one before; `ancestors` is the address of their indices. */
  protected abstract descend(step: number, ancestors: number): void;
  protected abstract stateOf(step: number, particle: number): unknown;
  protected abstract meanOf(step: number): unknown;
  /** A particle in a form that `adopt` puts in the last place. */
  protected abstract keep(step: number, particle: number): unknown;
  protected abstract adopt(step: number, kept: unknown): void;

  /** The particle of the generation before from which the reference descends. It may spoil the weights. */
  protected ancestorOfReference(_step: number, _kept: unknown): number {
    return this.count - 1;
  }

  sweep(parameters: Values, key: Key, { drawsPath, describes, reference }: SweepOptions = {}): Sweep {
    const { kernel, count, times, weights } = this;
    const moving = reference ? count - 1 : count;
    const result: Sweep = { logLikelihood: 0, ess: [], means: [] };
    this.keepsAll = drawsPath ?? false;
    const ancestry = this.ancestry.reserve(4 * count * (drawsPath ? times.length : 1));
    kernel.openGenerator(this.generator, key.seed, key.purpose, key.index);
    this.begin(parameters, key);
    for (let step = 0; step < times.length; step++) {
      if (step > 0) {
        const ancestors = ancestry + (drawsPath ? 4 * count * step : 0);
        // Systematic resampling is not valid beside a particle that always survives.
        kernel.resample(this.generator, weights.address, count, ancestors, moving, !reference);
        if (reference) this.setIndex(ancestors + 4 * moving, this.ancestorOfReference(step, reference[step]));
        this.descend(step, ancestors);
      }
      this.advance(step, moving);
      if (reference) this.adopt(step, reference[step]);
      this.weigh(step);
      result.logLikelihood += kernel.exponentiate(weights.address, count);
      if (result.logLikelihood === -Infinity) return result;
      if (!describes) continue;
      result.ess.push(kernel.effectiveSize(weights.address, count));
      result.means.push(this.meanOf(step));
    }
    return drawsPath ? { ...result, ...this.trace() } : result;
  }

  /** One particle, by weight. */
  protected pick(): number {
    // The first generation has no ancestors, so its row is free.
    this.kernel.resample(this.generator, this.weights.address, this.count, this.ancestry.address, 1, true);
    return this.ancestry.i32(1)[0];
  }

  private setIndex(address: number, index: number): void {
    new Int32Array(this.kernel.memory.buffer, address, 1)[0] = index;
  }

  private trace(): Pick<Sweep, 'path' | 'lineage'> {
    const { count, times } = this;
    const line = [this.pick()];
    const ancestry = this.ancestry.i32(count * times.length);
    for (let step = times.length - 1; step > 0; step--) line.push(ancestry[step * count + line[line.length - 1]]);
    line.reverse();
    return {
      path: line.map((particle, step) => this.stateOf(step, particle)),
      lineage: line.map((particle, step) => this.keep(step, particle)),
    };
  }
}
