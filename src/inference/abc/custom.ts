// Priors and kernels that are a user's own functions.
import { InputError } from '../../errors.js';
import { host } from '../../host.js';
import { logSum } from '../../store/weighted.js';
import type { DensityStep } from './density.js';
import { namer, type ParameterValues } from './function-simulator.js';
import type { Problem } from './problem.js';
import { type Proposal, type Proposed, Proposer } from './proposer.js';
import { Random, streamOf } from './random.js';

export interface CustomKernel {
  perturb(from: ParameterValues, random: Random): ParameterValues;
  logDensity(to: ParameterValues, from: ParameterValues): number;
}

/** Keeps these streams apart from the simulations'. */
const PROPOSAL_ROUNDS = 2 ** 20;
const PAIRS_BETWEEN_BREATHS = 2 ** 20;

export function isCustomKernel(kernel: unknown): kernel is CustomKernel {
  const { perturb, logDensity } = (kernel ?? {}) as Partial<CustomKernel>;
  if (typeof perturb !== typeof logDensity)
    throw new InputError('a custom kernel has the functions perturb and logDensity');
  return typeof perturb === 'function';
}

export function customKernelDensity(kernel: CustomKernel, names: readonly string[]): DensityStep {
  return async ({ centres, weights }, points, count) => {
    const [centre, point] = [namer(names, centres), namer(names, points)];
    const ancestors = Array.from(weights, (_, j) => centre(j * names.length));
    const [logWeights, terms, logs] = [weights.map(Math.log), weights.slice(), new Float64Array(count)];
    for (let i = 0; i < count; i++) {
      const to = point(i * names.length);
      for (let j = 0; j < terms.length; j++) terms[j] = logWeights[j] + kernel.logDensity(to, ancestors[j]);
      logs[i] = logSum(terms);
      if (i % Math.ceil(PAIRS_BETWEEN_BREATHS / terms.length) === 0) await host.breathe();
    }
    return logs;
  };
}

export class CustomProposer {
  private readonly standard: Proposer;

  constructor(
    private readonly problem: Problem,
    private readonly kernel?: CustomKernel,
  ) {
    this.standard = new Proposer(
      problem.kernel,
      problem.seed,
      problem.models.map(({ prior }) => prior),
    );
  }

  /** The standard draw picks the model, and for a custom kernel leaves the ancestor as it is. */
  draw(proposal: Proposal, first: number, count: number): Proposed {
    const { models, kernel, seed, width } = this.problem;
    const drawn = this.standard.draw(proposal, first, count);
    for (let i = 0; i < count; i++) {
      const m = drawn.models[i];
      const [{ prior, customPrior }, mixture] = [models[m], proposal.mixtures?.[m]];
      if (!(mixture ? this.kernel : customPrior)) continue;
      const random = new Random(kernel, seed, streamOf(PROPOSAL_ROUNDS + proposal.round, first + i));
      const ancestor = mixture && namer(prior.names, drawn.parameters)(i * width);
      const values = ancestor ? this.kernel?.perturb(ancestor, random) : customPrior?.sample(random);
      for (const [k, name] of prior.names.entries()) {
        const value = values?.[name];
        if (typeof value !== 'number')
          throw new InputError(`${ancestor ? 'perturb' : 'sample'} gave no number for ${name}`);
        drawn.parameters[i * width + k] = value;
      }
    }
    return drawn;
  }
}
