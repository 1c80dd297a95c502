// One step of a chain: Metropolis–Hastings on an exact or an estimated likelihood, or particle Gibbs.
// Each step's random numbers are keyed by its chain and number, so a chain can stop and go on anywhere.
import { purposeOf } from '../../backends/wasm/sampler.js';
import { InputError, RunError } from '../../errors.js';
import { createAbcKernel } from '../abc/kernel.js';
import { type Marginal, Prior } from '../abc/prior.js';
import { describeFailures, Filter, type FilterModel } from './filter-model.js';
import { type Adaptation, type Axis, adapt, propose, startAdaptation } from './proposal.js';
import { type Key, type Random, randomStreams } from './random.js';
import { checkLogDensity, type Values } from './swarm.js';

export interface Parameter extends Axis {
  /** Without one, the prior is flat along the axis. */
  marginal?: Marginal;
  lower: number;
  upper: number;
  start: number;
}

export interface ChainFunctions {
  /** It may be the logarithm of an unbiased estimate, made with `random`. */
  logLikelihood?(parameters: Values, random: Random): number;
  /** Added to the log density of `prior`. */
  logPrior?(parameters: Values): number;
  /** In place of the random walk. */
  propose?(parameters: Values, random: Random): Values;
  /** The log density of `propose`, if it is not symmetric. */
  logProposal?(to: Values, from: Values): number;
  /** A draw of the parameters given the path. */
  update?(path: never[], parameters: Values, random: Random): Values;
}

/** Plain data unless it has `functions`, or its model has. */
export interface ChainSetup {
  kind: 'metropolis' | 'gibbs';
  model?: FilterModel;
  functions: ChainFunctions;
  particles: number;
  parameters: Parameter[];
  seed: number;
  adapts: boolean;
  keepsPaths: boolean;
}

/** All that a chain needs to go on. Plain data. */
export interface ChainState {
  steps: number;
  accepted: number;
  values: number[];
  logLikelihood: number;
  logPrior: number;
  adaptation: Adaptation;
  path?: unknown[];
  lineage?: unknown[];
}

type Estimate = Pick<ChainState, 'logLikelihood' | 'path' | 'lineage'>;

/** A start is tried this often where it was asked for, since a filter can be unlucky, and then drawn from the prior. */
const TRIES = { atStart: 10, inAll: 200 };

export class Sampler {
  private constructor(
    private readonly setup: ChainSetup,
    private readonly prior: Prior,
    private readonly openStream: (key: Key) => Random,
    readonly filter?: Filter,
  ) {}

  static async create(setup: ChainSetup): Promise<Sampler> {
    const prior = new Prior(
      await createAbcKernel(),
      setup.parameters.flatMap(({ marginal }) => marginal ?? []),
    );
    const filter = setup.model && (await Filter.create(setup.model, setup.particles));
    return new Sampler(setup, prior, await randomStreams(), filter);
  }

  /** Chains after the first start a step away from it. */
  begin(chain: number): ChainState {
    const { parameters, seed, kind, functions } = this.setup;
    const start = parameters.map((parameter) => parameter.start);
    const purpose = purposeOf(`start of chain ${chain}`);
    for (let index = 0; index < TRIES.inAll; index++) {
      const random = this.openStream({ seed, purpose, index });
      let values = start;
      if (index >= TRIES.atStart) values = this.drawFromPrior(chain, index);
      else if (chain > 0 && index < TRIES.atStart / 2 && kind === 'metropolis' && !functions.propose)
        values = propose(parameters, startAdaptation(parameters, start), start, random).values;
      const logPrior = this.logPrior(values);
      if (!Number.isFinite(logPrior)) continue;
      const estimate = this.estimate(values, { seed, purpose, index }, random);
      if (estimate.logLikelihood === -Infinity) continue;
      return { steps: 0, accepted: 0, values, logPrior, ...estimate, adaptation: startAdaptation(parameters, values) };
    }
    const causes = describeFailures(this.filter?.takeFailures() ?? []);
    const advice = this.filter ? 'use more particles, or another start' : 'give another start';
    throw new RunError(
      [`the posterior is zero at the start and at every other point tried; ${advice}`, ...causes].join('\n'),
    );
  }

  step(chain: number, state: ChainState): void {
    const key = { seed: this.setup.seed, purpose: purposeOf(`chain ${chain}`), index: state.steps++ };
    if (this.setup.kind === 'gibbs') this.gibbsStep(state, key, this.openStream(key));
    else this.metropolisStep(state, key, this.openStream(key));
  }

  /** The current estimate is never made again: that is what makes the chain exact. */
  private metropolisStep(state: ChainState, key: Key, random: Random): void {
    const { parameters, functions, adapts } = this.setup;
    const { values, logRatio } = functions.propose
      ? this.userProposal(state.values, random)
      : propose(parameters, state.adaptation, state.values, random);
    const threshold = Math.log(random.uniform()) + state.logLikelihood + state.logPrior;
    const logPrior = this.logPrior(values);
    const estimate = Number.isFinite(logPrior) ? this.estimate(values, key, random) : undefined;
    const isAccepted = estimate !== undefined && estimate.logLikelihood + logPrior + logRatio > threshold;
    if (isAccepted) Object.assign(state, { values, logPrior, accepted: state.accepted + 1 }, estimate);
    if (adapts) adapt(parameters, state.adaptation, state.values, isAccepted);
  }

  private gibbsStep(state: ChainState, key: Key, random: Random): void {
    const { update } = this.setup.functions;
    if (update) state.values = this.listed('update', update(state.path as never[], this.named(state.values), random));
    else if (state.values.length > 0) state.values = this.conjugateRates(state, random);
    const estimate = this.estimate(state.values, key, random, state.lineage);
    if (!estimate.path) throw new RunError('the parameters were updated to values under which the path is impossible');
    Object.assign(state, estimate, { accepted: state.accepted + 1 });
  }

  /** Gamma(shape + firings, rate + ∫ hazard / θ dt). The path's tallies are in terms of the present values. */
  private conjugateRates({ values, lineage }: ChainState, random: Random): number[] {
    const [{ spec, constantIds }] = (this.setup.model as FilterModel).scenarios;
    const record = lineage?.at(-1) as Float64Array;
    return this.setup.parameters.map(({ name, marginal }, i) => {
      let [shape, rate] = [(marginal as Marginal).a, 1 / (marginal as Marginal).b];
      for (const { rate: constant, offset } of spec.program.tallies) {
        if (constantIds[constant] !== name) continue;
        shape += record[offset / 8];
        rate += record[offset / 8 + 1] / values[i];
      }
      return Math.max(random.gamma(shape, 1 / rate), 1e-150);
    });
  }

  private estimate(values: number[], key: Key, random: Random, reference?: unknown[]): Estimate {
    const { kind, keepsPaths, functions } = this.setup;
    if (!this.filter)
      return { logLikelihood: checkLogDensity('logLikelihood', functions.logLikelihood?.(this.named(values), random)) };
    const isGibbs = kind === 'gibbs';
    const { logLikelihood, sweeps } = this.filter.run(this.named(values), key, {
      drawsPath: keepsPaths || isGibbs,
      reference,
    });
    return { logLikelihood, path: sweeps[0].path, lineage: isGibbs ? sweeps[0].lineage : undefined };
  }

  private logPrior(values: number[]): number {
    const { parameters, functions } = this.setup;
    let sum = 0;
    for (const [i, { lower, upper, isLog, marginal }] of parameters.entries()) {
      if (!(values[i] >= lower && values[i] <= upper && Number.isFinite(values[i]))) return -Infinity;
      if (isLog && !marginal) sum -= Math.log(values[i]);
    }
    const given = values.filter((_, i) => parameters[i].marginal);
    if (given.length > 0) sum += this.prior.logDensity(Float64Array.from(given))[0];
    if (sum === -Infinity || !functions.logPrior) return sum;
    return sum + checkLogDensity('logPrior', functions.logPrior(this.named(values)));
  }

  private drawFromPrior(chain: number, index: number): number[] {
    const drawn = this.prior.draw(this.setup.seed, index, 1, chain + 1);
    return this.setup.parameters.map(({ name, start }) => drawn[this.prior.names.indexOf(name)] ?? start);
  }

  private userProposal(current: number[], random: Random): { values: number[]; logRatio: number } {
    const { propose: draw, logProposal } = this.setup.functions;
    const from = this.named(current);
    const values = this.listed('propose', draw?.(from, random));
    const density = (to: Values, at: Values) => (logProposal ? checkLogDensity('logProposal', logProposal(to, at)) : 0);
    return { values, logRatio: density(from, this.named(values)) - density(this.named(values), from) };
  }

  private named(values: readonly number[]): Values {
    return Object.fromEntries(this.setup.parameters.map(({ name }, i) => [name, values[i]]));
  }

  private listed(what: string, values?: Values): number[] {
    return this.setup.parameters.map(({ name }) => {
      if (typeof values?.[name] === 'number' && Number.isFinite(values[name])) return values[name];
      throw new InputError(`${what} must return an object with a finite number for ${name}`);
    });
  }
}
