// Chooses the patients who, together, best match the metrics.
import { RunError } from '../../errors.js';
import { checkInteger, checkOptionNames, checkRange } from '../../options.js';
import type { MetricsSource } from './bindings.js';
import { type CohortLoss, comparison, type MetricComparison, metricLoss, seenValues, totalLoss } from './loss.js';
import { loadProblem, SELECTION_OPTION_NAMES, type SelectionOptions } from './problem.js';
import type { SelectionStatus } from './solver.js';
import type { PopulationSource, VirtualPopulation } from './virtual-population.js';

export interface SelectOptions extends SelectionOptions {
  /** Seconds from the call. The best cohort so far is returned when they are up. */
  timeLimit?: number;
  /** Stop once (objective − bound) / objective is at most this; 0 if absent. */
  gap?: number;
  /** Multiplies the length of the search; 1 if absent. */
  effort?: number;
  /** 0 if absent, so a selection repeats. */
  seed?: number;
  signal?: AbortSignal;
}

export interface Selection extends CohortLoss {
  /** In the population's order. */
  ids: string[];
  /** No cohort of this size has a lower loss. */
  bound: number;
  status: SelectionStatus;
  /** The chosen patients' rows, in every scenario. */
  cohort: VirtualPopulation;
  summary: MetricComparison[];
  /** A prevalence weight for each candidate. They sum to 1, and `ess` is 1 / Σ weight². */
  prevalence: { ids: readonly string[]; weights: Float64Array; ess: number };
  seconds: number;
}

/** Shares that have not settled may put more than 1/n on a patient. The cohort's own never do. */
function weightsOf(shares: Float64Array, chosen: readonly number[]): Float64Array {
  const total = shares.reduce((sum, share) => sum + share, 0);
  const weights = shares.map((share) => share / total);
  if (weights.every((weight) => weight * chosen.length <= 1.001)) return weights;
  weights.fill(0);
  for (const patient of chosen) weights[patient] = 1 / chosen.length;
  return weights;
}

export async function selectCohort(
  population: PopulationSource,
  metrics: MetricsSource,
  options: SelectOptions,
): Promise<Selection> {
  const startedAt = performance.now();
  checkOptionNames(options ?? {}, [...SELECTION_OPTION_NAMES, 'timeLimit', 'gap', 'effort', 'seed', 'signal']);
  const { timeLimit = Infinity, gap = 0, effort = 1, seed = 0, signal, roundCounts } = options ?? {};
  const settings = {
    deadline: startedAt + 1000 * checkRange('timeLimit', timeLimit, 0, Infinity),
    gap: checkRange('gap', gap, 0, 1),
    effort: checkRange('effort', effort, 0, 1e6),
    seed: checkInteger('seed', seed, 0, Number.MAX_SAFE_INTEGER),
    signal,
  };
  signal?.throwIfAborted();
  const problem = await loadProblem(population, metrics, options ?? {});
  const [{ loadKernel }, { CohortSolver }] = await Promise.all([import('./kernel.js'), import('./solver.js')]);
  const solver = new CohortSolver(problem, await loadKernel(problem), settings);
  const { chosen, bound, status, shares } = await solver.solve();

  const judged = problem.terms.map(({ binding, values, fewest = 1 }) => {
    const seen = seenValues(chosen.map((patient) => values[patient]));
    if (seen.length >= fewest) return { binding, seen };
    throw new RunError(`no cohort was found in which the metric ${binding.id} sees ${fewest} or more patients`);
  });
  const parts = judged.map(({ binding, seen }) => metricLoss(binding, seen, roundCounts));
  const objective = totalLoss(parts);
  const ids = chosen.map((patient) => problem.population.ids[patient]);
  const weights = weightsOf(shares, chosen);
  return {
    objective,
    bound: Math.min(bound, objective),
    status,
    ids,
    metrics: parts,
    cohort: problem.population.subset(ids),
    summary: judged.map(({ binding, seen }) => comparison(binding, seen, roundCounts)),
    prevalence: { ids: problem.population.ids, weights, ess: 1 / weights.reduce((sum, w) => sum + w * w, 0) },
    seconds: (performance.now() - startedAt) / 1000,
  };
}
