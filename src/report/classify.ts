// Which kind of result this is. Plain results are told by their fields, so a copy sent from a worker will do.
import type { AbcResult } from '../inference/abc/index.js';
import type { ForestChoiceResult, GpAbcResult, ImabcResult, MabcResult } from '../inference/calibrate/index.js';
import type { LossResult } from '../inference/fit/loss.js';
import type { FitSummary } from '../inference/fit/result.js';
import type { ChainResult } from '../inference/particle/chains.js';
import type { FilterResult } from '../inference/particle/filter.js';
import type { EndpointResult } from '../inference/population/endpoint-run.js';
import type { CohortLoss, MetricComparison, MetricLoss } from '../inference/population/loss.js';
import type { VirtualPopulation } from '../inference/population/virtual-population.js';
import { Ensemble } from '../simulate/ensemble.js';
import { McResult } from '../simulate/mc-result.js';
import type { Series } from '../simulate/series.js';
import type { SpatialResult } from '../simulate/spatial.js';
import { type TableRow, Trajectory } from '../simulate/trajectory.js';
import { Posterior } from '../store/distribution.js';
import { History } from '../store/history.js';

interface Kinds {
  trajectories: readonly Trajectory[];
  bands: McResult | Ensemble;
  endpoints: readonly TableRow[];
  fit: FitSummary;
  loss: LossResult;
  history: History;
  posterior: Posterior;
  chains: ChainResult<unknown>;
  filter: FilterResult<unknown>;
  series: Series<unknown>;
  spatial: SpatialResult;
  cohort: readonly (MetricLoss | MetricComparison)[];
  imabc: ImabcResult;
  mabc: MabcResult;
  forest: ForestChoiceResult;
}

export type Plottable =
  | Kinds[Exclude<keyof Kinds, 'endpoints'>]
  | Trajectory
  | EndpointResult
  | VirtualPopulation
  | AbcResult
  | GpAbcResult
  | CohortLoss;

export type Classified = { [Kind in keyof Kinds]: { kind: Kind; value: Kinds[Kind] } }[keyof Kinds];

const FIELDS: [keyof Kinds, ...string[]][] = [
  ['fit', 'residuals', 'estimates'],
  ['loss', 'residuals', 'objective'],
  ['chains', 'chains', 'parameters'],
  ['filter', 'series', 'logLikelihood'],
  ['series', 't', 'states'],
  ['spatial', 'shape', 'values'],
  ['imabc', 'draws', 'bounds'],
  ['mabc', 'waves', 'selected'],
  ['forest', 'votes', 'model'],
];

const has = (value: unknown, ...fields: string[]): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && fields.every((field) => field in value);

export function classify(result: unknown): Classified | undefined {
  const as = (kind: keyof Kinds, value = result) => ({ kind, value }) as Classified;
  if (result instanceof Trajectory) return as('trajectories', [result]);
  if (result instanceof McResult || result instanceof Ensemble) return as('bands');
  if (result instanceof History) return as('history');
  if (result instanceof Posterior) return as('posterior');
  if (Array.isArray(result)) {
    if (result.every((item) => has(item, 'mismatch', 'loss'))) return as('cohort');
    return result.every((item) => item instanceof Trajectory) ? as('trajectories') : undefined;
  }
  if (!has(result)) return undefined;
  if (result.history instanceof History) return as('history', result.history);
  if (Array.isArray(result.metrics)) return as('cohort', result.summary ?? result.metrics);
  if (typeof result.rows === 'function' && ('plausible' in result || 'preselected' in result))
    return as('endpoints', result.rows());
  const [kind] = FIELDS.find(([, ...fields]) => has(result, ...fields)) ?? [];
  return kind && as(kind);
}
