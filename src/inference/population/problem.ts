// A selection, checked: the candidates, and each metric's residuals over them.
import { InputError, quote } from '../../errors.js';
import type { Files } from '../../files/reader.js';
import { checkInteger } from '../../options.js';
import { type Binding, cellOf, loadBindings, type MetricsSource } from './bindings.js';
import { COHORT_LIMITS } from './limits.js';
import { checkEnough, seenValues } from './loss.js';
import { type Residuals, residualsOf } from './residuals.js';
import { type Column, type PopulationSource, readPopulation, type VirtualPopulation } from './virtual-population.js';

export interface SelectionOptions {
  /** The size of the cohort. */
  n: number;
  /** Patients who must be in it, besides those marked in the column `preselected`. */
  preselected?: Iterable<string | number>;
  /** Bins aim at whole counts, as in VPopMIP's objective. */
  roundCounts?: boolean;
  files?: Files;
}

export const SELECTION_OPTION_NAMES = ['n', 'preselected', 'roundCounts', 'files'];

export interface Term {
  binding: Binding;
  values: Column;
  residuals: Residuals;
  /** Set if it does not see every candidate: the fewest of the cohort that it must see. */
  fewest?: number;
}

export interface SelectionProblem {
  population: VirtualPopulation;
  n: number;
  preselected: number[];
  /** One for each active binding. */
  terms: Term[];
}

function termOf(binding: Binding, values: Column, { n, roundCounts }: SelectionOptions): Term {
  const { rule, metric } = binding;
  const seen = seenValues(values).length;
  checkEnough(rule, seen, cellOf(binding, 'endpoint'));
  const residuals = residualsOf(rule, roundCounts ? n : undefined);
  if (!residuals) {
    const message = `no cohort can be selected by a ${quote(metric.type)} metric, which has neither scores nor bins`;
    throw new InputError(message, cellOf(binding, 'metric.type'));
  }
  if (seen === values.length) return { binding, values, residuals };
  if (roundCounts && rule.binOf) {
    const message = 'counts cannot be rounded for a metric that leaves patients out, by include or skip_nan';
    throw new InputError(message, cellOf(binding, 'endpoint'));
  }
  return { binding, values, residuals, fewest: Math.max(1, Math.min(n, rule.fewest ?? 1)) };
}

export async function loadProblem(
  source: PopulationSource,
  metrics: MetricsSource,
  options: SelectionOptions,
): Promise<SelectionProblem> {
  const { n, files } = options;
  checkInteger('n', n, 1, COHORT_LIMITS.rows);
  const bindings = await loadBindings(metrics, files);
  const active = bindings.filter((binding) => binding.active);
  if (active.length === 0) throw new InputError('there is no active metric to select by');
  const population = await readPopulation(source, { files });
  population.checkNames(bindings);
  population.checkComplete(active);
  population.checkHolds(n);
  const preselected = [
    ...new Set([...population.indicesOf(population.preselected), ...population.indicesOf(options.preselected ?? [])]),
  ].sort((a, b) => a - b);
  if (preselected.length > n)
    throw new InputError(`${preselected.length} patients are preselected, which is more than the cohort of ${n}`);
  const terms = population.gather(active).map((values, i) => termOf(active[i], values, options));
  return { population, n, preselected, terms };
}
