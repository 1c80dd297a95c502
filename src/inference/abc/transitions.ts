// From one generation to the proposal of the next, and that proposal's density.
import { particlesOf } from '../../store/distribution.js';
import type { Generation } from '../../store/records.js';
import { fromLogWeights } from '../../store/weighted.js';
import { type CustomKernel, CustomProposer, customKernelDensity, isCustomKernel } from './custom.js';
import type { DensityStep } from './density.js';
import { namer } from './function-simulator.js';
import { KernelFitter, type Particles } from './kernel-fit.js';
import { type KernelChoice, planKernel } from './kernel-plan.js';
import type { Mixture } from './mixture.js';
import type { Problem } from './problem.js';
import type { Proposal, Proposed } from './proposer.js';
import { takeRows, where } from './trials.js';

export interface TransitionOptions {
  /** A multivariate normal of Silverman's width if absent. */
  kernel?: KernelChoice | CustomKernel;
  /** The probability that a particle keeps its model; 0.7 if absent. `prior` draws every model from its prior. */
  modelStay?: number | 'prior';
  /** How often in a row a perturbation may fall outside the prior; a million if absent. */
  maxAttempts?: number;
}

/** The round that keys generation t's random numbers. Round 0 is `mc`'s. */
export const roundOf = (t: number): number => t + 2;

export function modelParticles(generation: Generation, m: number, dimension: number): Particles {
  const rows = particlesOf(generation, m);
  const { parameters, particles, logWeights } = generation;
  return {
    points: takeRows(parameters, particles, rows, dimension),
    weights: fromLogWeights(takeRows(logWeights, particles, rows)),
  };
}

function putSums(target: Float64Array, rows: readonly number[], offset: number, values: ArrayLike<number>): void {
  for (let i = 0; i < rows.length; i++) target[rows[i]] = offset + values[i];
}

export class Transitions {
  readonly fitters: KernelFitter[];
  private readonly customKernel?: CustomKernel;
  private readonly custom?: CustomProposer;

  constructor(
    private readonly problem: Problem,
    private readonly options: TransitionOptions,
    private readonly density: DensityStep,
  ) {
    const { models, kernel } = problem;
    const choice = options.kernel;
    const known = models.flatMap(({ prior }) => prior.names);
    this.customKernel = isCustomKernel(choice) ? choice : undefined;
    // A custom kernel keeps the mixture's weights and centres, and moves them itself.
    this.fitters = models.map(
      ({ prior }) =>
        new KernelFitter(kernel, prior, isCustomKernel(choice) ? [] : planKernel(prior.marginals, choice, known)),
    );
    if (this.customKernel || models.some(({ customPrior }) => customPrior))
      this.custom = new CustomProposer(problem, this.customKernel);
  }

  get isCustom(): boolean {
    return this.customKernel !== undefined;
  }

  /** Generation t's proposal when it comes from the priors. */
  fromPriors(t: number): Proposal {
    const modelWeights = this.problem.models.map(({ probability }) => probability);
    return { round: roundOf(t), modelWeights, maxAttempts: this.options.maxAttempts ?? 1e6 };
  }

  async after(generation: Generation): Promise<Proposal> {
    const proposal = this.fromPriors(generation.t + 1);
    if (generation.t < 0) return proposal;
    const { models } = this.problem;
    const { modelStay = 0.7 } = this.options;
    const mixtures: (Mixture | undefined)[] = [];
    for (const [m, probability] of generation.modelProbabilities.entries()) {
      const particles = modelParticles(generation, m, models[m].prior.dimension);
      mixtures.push(probability > 0 ? await this.fitters[m].fit(particles, this.density) : undefined);
    }
    const modelWeights = generation.modelProbabilities.map((p, m) => {
      if (p === 0 || models.length === 1) return p;
      return modelStay === 'prior'
        ? models[m].probability
        : modelStay * p + ((1 - modelStay) * Math.max(0, 1 - p)) / (models.length - 1);
    });
    return { ...proposal, modelWeights, mixtures };
  }

  /** What a request for these proposals carries: a user's functions must draw on this thread. */
  source(proposal: Proposal, first: number, count: number): Proposal | Proposed {
    if (!this.custom) return proposal;
    const drawn = this.custom.draw(proposal, first, count);
    const logPriors = this.logPrior(drawn);
    return { ...drawn, models: drawn.models.map((m, i) => (logPriors[i] > -Infinity ? m : -1)) };
  }

  /** ln π(m) + ln πₘ(θ). */
  logPrior({ models, parameters }: Proposed): Float64Array {
    const logs = new Float64Array(models.length);
    for (const [m, { prior, customPrior, probability }] of this.problem.models.entries()) {
      const rows = where(models.length, (i) => models[i] === m);
      const points = takeRows(parameters, models.length, rows, prior.dimension);
      const named = namer(prior.names, points);
      const own = customPrior
        ? rows.map((_, i) => customPrior.logDensity(named(i * prior.dimension)))
        : prior.logDensity(points, rows.length);
      putSums(logs, rows, Math.log(probability), own);
    }
    return logs;
  }

  /** Up to a constant. */
  async logDensity({ mixtures, modelWeights }: Proposal, proposed: Proposed): Promise<Float64Array> {
    if (!mixtures) return this.logPrior(proposed);
    const { models, parameters } = proposed;
    const logs = new Float64Array(models.length).fill(-Infinity);
    for (const [m, mixture] of mixtures.entries()) {
      const rows = where(models.length, (i) => models[i] === m);
      if (!mixture || rows.length === 0) continue;
      const points = takeRows(parameters, models.length, rows, mixture.columns.length);
      const density = this.customKernel
        ? customKernelDensity(this.customKernel, this.problem.models[m].prior.names)
        : this.density;
      const own = await density(mixture, points, rows.length);
      putSums(logs, rows, Math.log(modelWeights[m]), own);
    }
    return logs;
  }

  /** ln of prior over proposal, not normalised. Where the proposal has no density, the weight is 0. */
  async logWeights(proposal: Proposal, proposed: Proposed): Promise<Float64Array> {
    if (!proposal.mixtures) return new Float64Array(proposed.models.length);
    const densities = await this.logDensity(proposal, proposed);
    const logs = this.logPrior(proposed);
    for (let i = 0; i < logs.length; i++) {
      const ratio = logs[i] - densities[i];
      logs[i] = Number.isFinite(ratio) ? ratio : -Infinity;
    }
    return logs;
  }
}
