// The public names of virtual populations.
import type { Target } from '../../simulate/prepare.js';
import type { TrialModel, TrialOptions } from './trial-model.js';

export { type MetricBinding, type MetricsSource, readMetrics } from './bindings.js';
export { type EndpointOptions, type EndpointResult, mcEndpoints } from './endpoint-run.js';
export { type LossExpression, lossExpression } from './expression.js';
export { type CohortLoss, getLoss, type MetricComparison, mismatch, statisticsSummary } from './loss.js';
export { type Metric, type MetricRule, type MetricType, registerMetric } from './metric.js';
export { type Selection, type SelectOptions, selectCohort } from './select.js';
export { formatExpression } from './solver-files.js';
export { type PopulationSource, readPopulation, type VirtualPopulation } from './virtual-population.js';
export type { TrialModel, TrialOptions };

/** A trial as one simulation, with its metrics as ABC's distance or IMABC's targets. */
export async function trialModel(target: Target, options: TrialOptions): Promise<TrialModel> {
  return (await import('./trial-model.js')).createTrialModel(target, options ?? {});
}
