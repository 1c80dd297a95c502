// The key tables of each kind of result.
import { STATUS_ADVICE } from '../backends/simulator.js';
import { quantileOf } from '../backends/wasm/exact-statistics.js';
import type { Cell } from '../formats/tables/csv.js';
import type { FitResult } from '../inference/fit/result.js';
import type { MetricComparison, MetricLoss } from '../inference/population/loss.js';
import type { Platform } from '../simulate/platform.js';
import type { Failure } from '../simulate/tally.js';
import { allObservables, pathsHeader, type TableRow, type Trajectory } from '../simulate/trajectory.js';
import type { History } from '../store/history.js';
import { weightedMean, weightedQuantiles, weightedSd } from '../store/weighted.js';
import type { Classified } from './classify.js';
import { endpointNames, endpointValues } from './kinds/cohort.js';
import { thresholdName } from './kinds/history.js';
import { equalWeights, type Sample, sampleOfRows } from './kinds/samples.js';

export interface Table {
  caption: string;
  header: readonly string[];
  rows: readonly (readonly Cell[])[];
}

export interface TableOptions {
  quantiles?: readonly number[];
  generation?: number;
}

/** The columns are the first row's fields, unless they are named. */
function tableOf(caption: string, rows: readonly object[], header = Object.keys(rows[0] ?? {})): Table {
  return { caption, header, rows: rows.map((row) => header.map((name) => (row as TableRow)[name])) };
}

function sampleTable(caption: string, sample: Sample): Table {
  const { names, weights } = sample;
  const rows = names.map((name) => {
    const values = sample.values(name);
    const quantiles = weightedQuantiles(values, weights, [0.025, 0.5, 0.975]);
    return [name, weightedMean(values, weights), weightedSd(values, weights), ...quantiles];
  });
  return { caption, header: ['parameter', 'mean', 'sd', 'q0.025', 'q0.5', 'q0.975'], rows };
}

function trajectoryTables(runs: readonly Trajectory[]): Table[] {
  const columns = allObservables(runs);
  return [
    tableOf('Runs', runs, ['scenario', 'status', 'endTime', 'method', 'steps']),
    { caption: 'Values', header: pathsHeader(columns), rows: runs.flatMap((run) => run.cells(columns)) },
  ];
}

function endpointTable(patients: readonly TableRow[]): Table {
  const names = endpointNames(patients);
  const rows = [...new Set(patients.map(({ scenario }) => String(scenario)))].flatMap((scenario) =>
    names.map((name) => {
      const all = endpointValues(patients, scenario, name);
      const values = Float64Array.from(all.filter(Number.isFinite)).sort();
      const weights = equalWeights(values.length);
      const quantiles = [0.05, 0.5, 0.95].map((level) => quantileOf(values.length, level, (rank) => values[rank]));
      return [scenario, name, all.length, values.length, weightedMean(values, weights), ...quantiles];
    }),
  );
  const header = ['scenario', 'endpoint', 'n', 'finite', 'mean', 'q0.05', 'q0.5', 'q0.95'];
  return { caption: 'Endpoints, over the finite values', header, rows };
}

function fitTables(result: FitResult): Table[] {
  const { correlations, starts, residuals } = result;
  const names = Object.keys(correlations);
  const rows = names.map((name) => [name, ...names.map((other) => Number(correlations[name][other].toFixed(3)))]);
  const table = result.table();
  // The file's column names suit a table that is read back, not a reader.
  const header = table.header.map((name) => ({ nominal: 'value', estimate: 'estimated' })[name] ?? name);
  return [
    { caption: 'Parameters', header, rows: table.rows },
    { caption: 'Correlations', header: ['parameter', ...names], rows: names.length > 1 ? rows : [] },
    tableOf('Starts', starts.length > 1 ? starts : [], ['objective', 'status', 'evaluations']),
    tableOf('Residuals', residuals),
  ];
}

function historyTables(history: History, last = history.maxT): Table[] {
  const { modelNames } = history;
  const populations = history.getAllPopulations().filter(({ t }) => t >= 0);
  const generations = {
    caption: `Generations of run ${history.id}`,
    header: ['generation', thresholdName(history), 'simulations', 'failed', 'particles', 'ess'],
    rows: populations.map(({ t, epsilon, samples, failed, particles, ess }) => [
      t,
      epsilon,
      samples,
      failed,
      particles,
      ess,
    ]),
  };
  const runs = history.allRuns().map((run) => ({ ...run, startTime: run.startTime.toISOString() }));
  const runTable = tableOf('Runs', runs, ['id', 'startTime', 'seed', 'generations', 'simulations', 'stopReason']);
  if (last < 0) return [runTable];
  const models = history.getModelProbabilities(last).map((probability, m) => ({ model: modelNames[m], probability }));
  const posteriors = history.aliveModels(last).map((m) => {
    const owner = models.length > 1 ? ` of ${modelNames[m]}` : '';
    return sampleTable(`Posterior${owner} in generation ${last}`, history.getDistribution(m, last));
  });
  return [tableOf('Models', models.length > 1 ? models : []), ...posteriors, generations, runTable];
}

function cohortTables(metrics: readonly (MetricLoss | MetricComparison)[]): Table[] {
  const statistics = metrics.flatMap((metric) =>
    'statistics' in metric ? metric.statistics.map((statistic) => ({ id: metric.id, ...statistic })) : [],
  );
  return [
    tableOf('Metrics', metrics, ['id', 'scenario', 'endpoint', 'type', 'n', 'weight', 'mismatch', 'loss']),
    tableOf('Statistics', statistics, ['id', 'statistic', 'at', 'target', 'cohort']),
  ];
}

export function tablesOf({ kind, value }: Classified, { quantiles, generation }: TableOptions): Table[] {
  switch (kind) {
    case 'trajectories':
      return trajectoryTables(value);
    case 'bands':
      return [tableOf('Summary', value.summary(quantiles))];
    case 'endpoints':
      return [endpointTable(value)];
    case 'fit':
      return fitTables(value as FitResult);
    case 'loss':
      return [tableOf('Residuals', value.residuals)];
    case 'history':
      return historyTables(value, generation);
    case 'chains': {
      const chains = value.chains.map(({ acceptance }, i) => ({ chain: i + 1, acceptance }));
      return [tableOf('Posterior', value.summary), tableOf('Chains', chains)];
    }
    case 'cohort':
      return cohortTables(value);
    case 'imabc': {
      const weights = Float64Array.from(value.draws, ({ weight }) => weight);
      const points = value.draws.map(({ parameters }) => parameters);
      const bounds = Object.entries(value.bounds).map(([target, [low, high]]) => ({ target, low, high }));
      return [sampleTable('Parameters', sampleOfRows(points, weights)), tableOf('Bounds at the end', bounds)];
    }
    case 'mabc':
      return [sampleTable('Selected points', sampleOfRows(value.selected.map(({ parameters }) => parameters)))];
    case 'forest':
      return [{ caption: 'Votes', header: ['model', 'share'], rows: Object.entries(value.votes) }];
    default:
      return [];
  }
}

export function failureTable(failures: readonly Failure[], failed: number): Table {
  const rows = failures.map((failure) => ({ ...failure, advice: STATUS_ADVICE[failure.status] }));
  const isCut = new Set(failures.map(({ id }) => id)).size < failed;
  return tableOf(`Failed patients${isCut ? `, the first of ${failed}` : ''}`, rows);
}

/** What a project holds. */
export function platformTables({ models, scenarios }: Platform): Table[] {
  const own = [...models.values()].flatMap(({ id: name, flat, constants, variables, observables, events }) => {
    const owner = models.size > 1 ? ` of ${name}` : '';
    const labels = (id: string) => ({ id, title: flat.symbols.get(id)?.title, units: flat.symbols.get(id)?.units });
    const values = Object.entries(constants).map(([id, value]) => ({ ...labels(id), value }));
    const switchers = Object.entries(events).map(([id, active]) => ({ id, active: String(active) }));
    return [
      tableOf(`Observables${owner}`, observables.map(labels)),
      tableOf(`Constants${owner}`, values),
      tableOf(`Variables${owner}`, variables.map(labels)),
      tableOf(`Switchers${owner}`, switchers),
    ];
  });
  const rows = [...scenarios.values()].map(({ id, model, tspan, parameters }) => {
    const changes = Object.entries(parameters).map(([name, value]) => `${name} = ${value}`);
    return { id, model: model.id, end: tspan?.[1], parameters: changes.join(', ') };
  });
  return [...own, tableOf('Scenarios', rows)];
}
