// The bootstrap particle filter, and one sweep of conditional SMC.
import { inIndexOrder } from '../../backends/ranges.js';
import { openRunner } from '../../backends/runner.js';
import { purposeOf } from '../../backends/wasm/sampler.js';
import { InputError, RunError } from '../../errors.js';
import { checkInteger, checkOptionNames } from '../../options.js';
import { resolveSeed } from '../../simulate/population.js';
import type { Target } from '../../simulate/prepare.js';
import { type FilterRun, type FilterSetup, filterJob } from './filter-job.js';
import { describeFailures, Filter, type FilterModel } from './filter-model.js';
import { isStateSpaceModel, type StateSpaceModel } from './function-swarm.js';
import {
  checkParticles,
  filterRunnerOptions,
  functionModel,
  type ObservedOptions,
  observedOptionNames,
  prepareFilter,
} from './prepare.js';
import { randomStreams } from './random.js';
import type { Values } from './swarm.js';

export interface FilterOptions extends ObservedOptions {
  /** In each filter; 1,000 if absent. */
  particles?: number;
  /** How many independent filters to run, over threads, and combine; 1 if absent. */
  filters?: number;
  /** Also draw a path from the smoothing distribution. */
  keepPath?: boolean;
}

/** Plain data. */
export interface FilterResult<State = Values> {
  /** Its exponential is an unbiased estimate of the likelihood. −∞ if every particle was lost. */
  logLikelihood: number;
  /** That of each filter. */
  logLikelihoods: number[];
  /** For each scenario, from one filter, drawn by its likelihood: the effective particles and mean state at each time. */
  series: { scenario: string; t: number[]; ess: number[]; means: State[]; path?: State[] }[];
  particles: number;
  seed: number;
  warnings: string[];
}

const MAX_FILTERS = 1e6;

export async function runFilters(setup: FilterSetup, count: number, options: ObservedOptions): Promise<FilterRun[]> {
  const runner = await openRunner(filterJob, setup, filterRunnerOptions(setup.model, options, count));
  const runs: FilterRun[] = [];
  try {
    const request = (first: number, some: number) => ({ first, count: some });
    // A large filter is work enough for a request of its own.
    const largest = Math.ceil(1e4 / setup.particles);
    for await (const some of inIndexOrder(runner, { first: 0, end: count, largest, request })) runs.push(...some);
    return runs;
  } finally {
    await runner.close();
  }
}

/** Estimates the likelihood of observations under a stochastic model, or under any state-space model. */
export async function particleFilter<State = Values>(
  target: Target | StateSpaceModel<State>,
  options: FilterOptions = {},
): Promise<FilterResult<State>> {
  checkOptionNames(options, [...observedOptionNames(target), 'particles', 'filters', 'keepPath']);
  return filterPrepared(await prepareFilter(target, options), options);
}

export async function filterPrepared<State>(
  { model, warnings }: { model: FilterModel; warnings: string[] },
  options: FilterOptions,
): Promise<FilterResult<State>> {
  const particles = checkParticles(options.particles ?? 1000);
  const count = checkInteger('filters', options.filters ?? 1, 1, MAX_FILTERS);
  const seed = resolveSeed(options.seed);
  const purpose = purposeOf('particle filter');
  const setup = { model, particles, seed, purpose, parameters: {}, describes: true, drawsPath: !!options.keepPath };
  const runs = await runFilters(setup, count, options);

  // Likelihoods are averaged, not their logarithms, and relative to the largest so that none underflows.
  const logLikelihoods = runs.map(({ logLikelihood }) => logLikelihood);
  const largest = logLikelihoods.reduce((a, b) => Math.max(a, b));
  let sum = 0;
  const sums = logLikelihoods.map((value) => {
    if (value > -Infinity) sum += Math.exp(value - largest);
    return sum;
  });
  const mark = sum * (await randomStreams())({ seed, purpose, index: 0 }).uniform();
  const { sweeps } =
    runs[
      Math.max(
        0,
        sums.findIndex((partial) => partial > mark),
      )
    ];
  const series = sweeps.map(({ ess, means, path }, i) => {
    const scenario = model.scenarios.at(i);
    const t = Array.from(scenario?.spec.times ?? model.functions?.times ?? []);
    return {
      scenario: scenario?.id ?? 'default',
      t,
      ess,
      means: means as State[],
      ...(path && { path: path as State[] }),
    };
  });
  const { t, ess } = series[series.length - 1];
  const lost = sum === 0 ? [`no particle could explain the observation at t = ${t[ess.length]}`] : [];
  return {
    logLikelihood: largest + Math.log(sum / count),
    logLikelihoods,
    series: series.map((one) => ({ ...one, t: one.t.slice(0, one.ess.length) })),
    particles,
    seed,
    warnings: [...warnings, ...describeFailures(runs.flatMap(({ failures }) => failures)), ...lost],
  };
}

export interface ConditionalSmcOptions<State> {
  /** A state for each time. */
  reference: readonly State[];
  /** 100 if absent. */
  particles?: number;
  parameters?: Values;
  seed?: number;
}

/** A new path. If `reference` is a draw from the smoothing distribution, so is this. */
export async function conditionalSmc<State>(
  model: StateSpaceModel<State>,
  options: ConditionalSmcOptions<State>,
): Promise<State[]> {
  checkOptionNames(options ?? {}, ['reference', 'particles', 'parameters', 'seed']);
  if (!isStateSpaceModel(model))
    throw new InputError('conditionalSmc takes a model given as functions; for others use particleGibbs');
  const prepared = functionModel(model, options ?? {});
  if (options?.reference?.length !== model.times.length)
    throw new InputError(`reference must have a state for each of the ${model.times.length} times`);
  const filter = await Filter.create(prepared, checkParticles(options.particles ?? 100, 2));
  const key = { seed: resolveSeed(options.seed), purpose: purposeOf('conditional SMC'), index: 0 };
  const [{ path }] = filter.run({}, key, { drawsPath: true, reference: options.reference }).sweeps;
  if (!path) throw new RunError('the reference path has no weight, and neither has any other');
  return path as State[];
}
