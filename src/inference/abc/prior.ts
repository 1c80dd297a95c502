// Independent priors: draws, normalised log densities and quantiles, in batches of rows.
import { Region } from '../../backends/wasm/memory.js';
import { type Distribution, purposeOf } from '../../backends/wasm/sampler.js';
import { Diagnostics, InputError } from '../../errors.js';
import { isDiscrete, parseDistribution } from '../../simulate/distribution.js';
import type { ParameterValues } from './function-simulator.js';
import type { AbcKernel } from './kernel.js';
import type { Random } from './random.js';

/** For each parameter: a distribution such as `'LogUniform(0.1, 10)'`, a fixed value, or `'Seed'`. */
export type PriorOptions = Readonly<Record<string, string | number>>;

/** Any joint prior over continuous parameters. With several models, its density must be normalised. */
export interface CustomPrior {
  names: readonly string[];
  sample(random: Random): ParameterValues;
  logDensity(parameters: ParameterValues): number;
}

export interface Marginal extends Distribution {
  name: string;
  /** A seed is a whole number below 2^32 with density 1, drawn afresh for each proposal. */
  kind: 'continuous' | 'discrete' | 'fixed' | 'seed';
}

const MAX_PARAMETERS = 1000;

function parseMarginal(name: string, text: string | number): Marginal {
  if (/^\s*Seed\s*(\(\s*\)\s*)?$/.test(String(text))) {
    return { ...parseDistribution(`DiscreteUniform(0, ${2 ** 32 - 1})`, name), name, kind: 'seed' };
  }
  const distribution = parseDistribution(text, name);
  const { low, high } = isDiscrete(distribution)
    ? { low: Math.ceil(distribution.low), high: Math.floor(distribution.high) }
    : distribution;
  if (low < high)
    return { ...distribution, low, high, name, kind: isDiscrete(distribution) ? 'discrete' : 'continuous' };
  if (!Number.isFinite(low)) throw new InputError(`the prior of ${name} must be finite`);
  return { ...parseDistribution(low, name), name, kind: 'fixed' };
}

/** Plain data, in the order given. */
export function parsePrior(prior: PriorOptions): Marginal[] {
  if (typeof prior !== 'object' || prior === null || Array.isArray(prior)) {
    throw new InputError("a prior is an object of distributions, such as { k: 'LogUniform(0.1, 10)' }");
  }
  if (Object.keys(prior).length > MAX_PARAMETERS)
    throw new InputError(`a prior has at most ${MAX_PARAMETERS} parameters`);
  const diagnostics = new Diagnostics();
  const marginals = Object.entries(prior).flatMap(
    ([name, text]) => diagnostics.attempt(() => parseMarginal(name, text)) ?? [],
  );
  diagnostics.throwIfFailed();
  return marginals;
}

export const isCustomPrior = (prior: PriorOptions | CustomPrior): prior is CustomPrior =>
  typeof prior?.sample === 'function';

/** Stand-ins that name a custom prior's parameters and bound none of them. */
export function openMarginals({ names, logDensity }: CustomPrior): Marginal[] {
  const isValid = Array.isArray(names) && new Set(names).size === names.length && typeof logDensity === 'function';
  if (!isValid) throw new InputError('a custom prior has names (distinct), sample and logDensity');
  return parsePrior(Object.fromEntries(names.map((name) => [name, 'Normal(0, 1)'])));
}

/** Rows have a column for each marginal, fixed ones included. Every array returned is the caller's own. */
export class Prior {
  readonly names: readonly string[];
  readonly dimension: number;
  private readonly rows: Region;
  private readonly sums: Region;

  constructor(
    private readonly kernel: AbcKernel,
    readonly marginals: readonly Marginal[],
  ) {
    this.names = marginals.map(({ name }) => name);
    this.dimension = marginals.length;
    this.rows = new Region(kernel);
    this.sums = new Region(kernel);
  }

  /** The draws numbered from `first` on. Each `round` has its own. */
  draw(seed: number, first: number, count: number, round = 0): Float64Array {
    const { kernel, dimension } = this;
    const address = this.rows.reserve(8 * count * dimension);
    for (const [column, { name, family, a, b, low, high }] of this.marginals.entries()) {
      kernel.useDistribution(family, a, b, low, high);
      if (!kernel.drawColumn(seed, purposeOf(name), first, round, count, address + 8 * column, dimension)) {
        throw new InputError(`the truncation of ${name} leaves too little of its distribution to draw from`);
      }
    }
    return this.rows.f64(count * dimension).slice();
  }

  /** −∞ outside the support. */
  logDensity(rows: Float64Array, count = rows.length / this.dimension): Float64Array {
    const address = this.rows.writeF64(rows);
    this.sums.f64(count).fill(0);
    for (const [column, { kind, family, a, b, low, high }] of this.marginals.entries()) {
      if (kind === 'seed') continue;
      this.kernel.useDensity(family, a, b, low, high);
      this.kernel.addLogDensities(address + 8 * column, this.dimension, count, this.sums.address);
    }
    return this.sums.f64(count).slice();
  }

  /** Rows of levels, strictly between 0 and 1, to rows of parameters. */
  quantiles(levels: ArrayLike<number>): Float64Array {
    const address = this.rows.writeF64(levels);
    for (const [column, { family, a, b, low, high }] of this.marginals.entries()) {
      this.kernel.useDensity(family, a, b, low, high);
      this.kernel.toQuantiles(address + 8 * column, this.dimension, levels.length / this.dimension);
    }
    return this.rows.f64(levels.length).slice();
  }
}
