// How far a population is from its metrics: as a loss, and statistic by statistic.
import { InputError, type Place } from '../../errors.js';
import type { Files } from '../../files/reader.js';
import { checkOptionNames } from '../../options.js';
import { type Binding, cellOf, loadBindings, type MetricsSource } from './bindings.js';
import { type EndpointValue, faultOf, type Metric, type Rule, ruleOf, type Statistic } from './metric.js';
import { lossOf } from './residuals.js';
import { type Column, type PopulationSource, readPopulation } from './virtual-population.js';

export interface CohortLossOptions {
  /** Only these patients; all if absent. */
  ids?: Iterable<string | number>;
  /** Bins aim at whole counts, as in VPopMIP's objective. */
  roundCounts?: boolean;
  files?: Files;
}

export interface MetricLoss {
  id: string;
  scenario: string;
  endpoint: string;
  type: string;
  /** How many values it saw. */
  n: number;
  weight: number;
  mismatch: number;
  /** weight × mismatch. */
  loss: number;
}

export interface CohortLoss {
  objective: number;
  /** One for each active binding. */
  metrics: MetricLoss[];
}

export interface MetricComparison extends MetricLoss {
  statistics: Statistic[];
  /** The cohort's values, for a histogram or a box plot. */
  values: EndpointValue[];
  /** For a survival metric: the percentage of the cohort still free of the event after each time at which it falls. */
  curve?: { t: number; percent: number }[];
}

export function seenValues(column: Iterable<EndpointValue>): EndpointValue[] {
  const values: EndpointValue[] = [];
  for (const value of column) if (!Number.isNaN(value)) values.push(value);
  return values;
}

export function checkEnough({ fewest = 1 }: Rule, count: number, place?: Place): void {
  if (count >= Math.max(1, fewest)) return;
  throw new InputError(`this metric needs at least ${fewest} value${fewest > 1 ? 's' : ''}, but has ${count}`, place);
}

/** One metric's loss for a list of simulated values. */
export function mismatch(
  values: Iterable<EndpointValue>,
  metric: Metric,
  options: { roundCounts?: boolean } = {},
): number {
  checkOptionNames(options, ['roundCounts']);
  const rule = ruleOf(metric);
  if (typeof values !== 'object' || !values?.[Symbol.iterator]) throw new InputError('expected a list of values');
  const given = Array.from(values);
  for (const [i, value] of given.entries()) {
    const fault = faultOf(rule, value);
    if (fault) throw new InputError(`value ${i + 1}: ${fault}`);
  }
  const seen = seenValues(given);
  checkEnough(rule, seen.length);
  return lossOf(rule, seen, options.roundCounts);
}

export function metricLoss(binding: Binding, values: readonly EndpointValue[], roundCounts?: boolean): MetricLoss {
  const { id, scenario, endpoint, metric, weight, rule } = binding;
  const value = lossOf(rule, values, roundCounts);
  return { id, scenario, endpoint, type: metric.type, n: values.length, weight, mismatch: value, loss: weight * value };
}

export const totalLoss = (metrics: readonly MetricLoss[]): number => metrics.reduce((sum, { loss }) => sum + loss, 0);

function survivalCurve(times: readonly EndpointValue[]): MetricComparison['curve'] {
  const sorted = Array.from(Float64Array.from(times as number[]).sort());
  return sorted.flatMap((t, i) =>
    t === Infinity || t === sorted[i + 1] ? [] : [{ t, percent: (100 * (sorted.length - i - 1)) / sorted.length }],
  );
}

export function comparison(binding: Binding, values: EndpointValue[], roundCounts?: boolean): MetricComparison {
  const statistics = binding.rule.compare?.(values) ?? [];
  const curve = binding.metric.type === 'survival' ? { curve: survivalCurve(values) } : {};
  return { ...metricLoss(binding, values, roundCounts), statistics, values, ...curve };
}

async function eachActive<Result>(
  source: PopulationSource,
  metrics: MetricsSource,
  options: CohortLossOptions,
  judge: (binding: Binding, values: EndpointValue[], roundCounts?: boolean) => Result,
): Promise<Result[]> {
  checkOptionNames(options, ['ids', 'roundCounts', 'files']);
  const { ids, roundCounts, files } = options;
  const bindings = (await loadBindings(metrics, files)).filter(({ active }) => active);
  const whole = await readPopulation(source, { files });
  const columns: Column[] = (ids === undefined ? whole : whole.subset(ids)).gather(bindings);
  whole.warnOfStrays(bindings);
  return bindings.map((binding, i) => {
    const values = seenValues(columns[i]);
    checkEnough(binding.rule, values.length, cellOf(binding, 'endpoint'));
    return judge(binding, values, roundCounts);
  });
}

/** The weighted sum of the active metrics' losses, with each one's part. */
export async function getLoss(
  population: PopulationSource,
  metrics: MetricsSource,
  options: CohortLossOptions = {},
): Promise<CohortLoss> {
  const parts = await eachActive(population, metrics, options, metricLoss);
  return { objective: totalLoss(parts), metrics: parts };
}

/** The population beside each active metric's published numbers, as plain data. */
export function statisticsSummary(
  population: PopulationSource,
  metrics: MetricsSource,
  options: CohortLossOptions = {},
): Promise<MetricComparison[]> {
  return eachActive(population, metrics, options, comparison);
}
