// A cohort beside a trial's published numbers, and a population's endpoints.
import type { MetricComparison, MetricLoss } from '../../inference/population/loss.js';
import type { TableRow } from '../../simulate/trajectory.js';
import { BLUE, type Key, type Layer, type Panel, RED, SERIES_COUNT, type Section, seriesStyle } from '../figure.js';
import { choose, type PlotOptions } from '../options.js';
import { extent } from '../scale.js';
import { thinLine } from '../thin.js';
import { distributionLine, equalWeights, histogram } from './samples.js';
import { barPanel } from './simple.js';

const MAX_METRICS = 48;
const MAX_BARS = 40;
const MAX_ENDPOINTS = 24;
const TARGET = { colour: RED, shape: 'diamond' } as const;
const SHARE_BELOW = { label: 'share at or below', include: [0, 1] };

const targetDots = (x: number[], y: number[]): Layer => ({ mark: 'dots', x, y, radius: 4, ...TARGET });

function survivalPanel({ endpoint, statistics, curve = [] }: MetricComparison): Panel {
  const times = statistics.map(({ at }) => Number(at));
  const [first, last] = extent([times, curve.map(({ t }) => t)]);
  const x = [Math.min(0, first), ...curve.map(({ t }) => t), last];
  const y = [100, ...curve.map(({ percent }) => percent), curve.at(-1)?.percent ?? 100];
  const targets = statistics.map(({ target }) => target);
  const layers: Layer[] = [{ mark: 'line', step: true, ...thinLine(x, y), colour: BLUE }, targetDots(times, targets)];
  return { x: { label: endpoint }, y: { label: 'free of the event (%)', include: [0] }, layers };
}

/** The histogram, under the mean ± sd of the cohort and of the target. */
function momentPanel({ endpoint, statistics: [mean, sd], values }: MetricComparison): Panel {
  const { bars, integer } = histogram(Float64Array.from(values as number[]), equalWeights(values.length), false);
  const [, top] = extent([bars.y2]);
  const spread = (side: 'cohort' | 'target', height: number, colour: string): Layer[] => {
    const y = [height * top];
    return sd ? [{ mark: 'segments', x: [mean[side] - sd[side]], x2: [mean[side] + sd[side]], y, y2: y, colour }] : [];
  };
  const means: Layer[] = mean
    ? [{ mark: 'dots', x: [mean.cohort], y: [1.1 * top], colour: BLUE }, targetDots([mean.target], [1.22 * top])]
    : [];
  return {
    x: { label: mean ? `${endpoint}, with mean${sd ? ' ± sd' : ''}` : endpoint, integer },
    y: { label: 'share' },
    layers: [bars, ...spread('cohort', 1.1, BLUE), ...spread('target', 1.22, RED), ...means],
  };
}

function statisticPanel({ type, endpoint, statistics }: MetricComparison): Panel {
  const shown = statistics.slice(0, MAX_BARS);
  const names = shown.map(({ statistic, at }) =>
    type === 'category' ? String(at) : `${statistic} ${at ?? ''}`.trim(),
  );
  const [cohort, targets] = [shown.map(({ cohort }) => cohort), shown.map(({ target }) => target)];
  const panel = barPanel(names, cohort, type === 'category' ? `share, by ${endpoint}` : endpoint);
  return { ...panel, layers: [...panel.layers, targetDots(targets, [...names.keys()])] };
}

function metricPanel(metric: MetricComparison): Panel {
  const { type, endpoint, statistics, values } = metric;
  if (type === 'survival') return survivalPanel(metric);
  if (type === 'quantile') {
    const [x, y] = [statistics.map(({ target }) => target), statistics.map(({ at }) => Number(at))];
    const layers = [distributionLine(values as number[], { colour: BLUE }), targetDots(x, y)];
    return { x: { label: endpoint }, y: SHARE_BELOW, layers };
  }
  if (type === 'mean' || type === 'mean_sd') return momentPanel(metric);
  if (statistics.length > 0) return statisticPanel(metric);
  if (typeof values[0] === 'number') return momentPanel(metric);
  const groups = [...new Set(values)].slice(0, MAX_BARS);
  const shares = groups.map((group) => values.filter((value) => value === group).length / values.length);
  return barPanel(groups.map(String), shares, `share, by ${endpoint}`);
}

export function cohortSections(all: readonly (MetricLoss | MetricComparison)[], options: PlotOptions): Section[] {
  if (all.length === 0) return [{ panels: [], notes: ['There is no active metric.'] }];
  const arms = choose('scenario', [...new Set(all.map(({ scenario }) => scenario))], options.scenarios, Infinity).names;
  const metrics = all.filter(({ scenario }) => arms.includes(scenario));
  const { names, notes } = choose('metric', [...new Set(metrics.map(({ id }) => id))], options.variables, MAX_METRICS);
  const panels = names
    .flatMap((name) => metrics.filter(({ id }) => id === name))
    .flatMap((metric) =>
      'values' in metric ? { title: `${metric.id} (${metric.scenario})`, ...metricPanel(metric) } : [],
    );
  const keys: Key[] = [
    { label: 'cohort', mark: 'line', colour: BLUE },
    { label: 'target', mark: 'dots', ...TARGET },
  ];
  const worst = metrics.toSorted((a, b) => b.loss - a.loss).slice(0, MAX_BARS);
  const [ids, losses] = [worst.map(({ id }) => id), worst.map(({ loss }) => loss)];
  return [
    ...(panels.length > 0 ? [{ heading: 'Cohort against target', keys, panels, notes }] : []),
    {
      heading: 'Loss by metric',
      panels: [barPanel(ids, losses, 'loss')],
      notes: metrics.length > worst.length ? [`The largest ${worst.length} of ${metrics.length} are shown.`] : [],
    },
  ];
}

export function endpointNames(rows: readonly TableRow[]): string[] {
  const isNumeric = (name: string) => rows.some((row) => typeof row[name] === 'number');
  return Object.keys(rows[0] ?? {}).filter((name) => !/^(id$|scenario$|parameters\.)/.test(name) && isNumeric(name));
}

export const endpointValues = (rows: readonly TableRow[], scenario: string, name: string): number[] =>
  rows.flatMap((row) => (row.scenario === scenario && typeof row[name] === 'number' ? row[name] : []));

/** From a population table. */
export function endpointSections(rows: readonly TableRow[], options: PlotOptions): Section[] {
  if (rows.length === 0) return [{ panels: [], notes: ['There is no patient to show.'] }];
  const arms = choose(
    'scenario',
    [...new Set(rows.map((row) => String(row.scenario)))],
    options.scenarios,
    SERIES_COUNT,
  );
  const { names, notes } = choose('variable', endpointNames(rows), options.variables, MAX_ENDPOINTS);
  const panels = names.map((name): Panel => {
    const layers = arms.names.map((id, i) => distributionLine(endpointValues(rows, id, name), seriesStyle(i)));
    return { title: name, x: { log: options.logX, padded: true }, y: SHARE_BELOW, layers };
  });
  const keys = arms.names.map((label, i): Key => ({ label, mark: 'line', ...seriesStyle(i) }));
  return [{ keys: keys.length > 1 ? keys : [], panels, notes: [...arms.notes, ...notes] }];
}
