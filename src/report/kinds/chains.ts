// Markov chains, particle filters, and the series of a step function.
import type { ChainResult } from '../../inference/particle/chains.js';
import type { FilterResult } from '../../inference/particle/filter.js';
import type { Series } from '../../simulate/series.js';
import { weightedQuantiles } from '../../store/weighted.js';
import { BLUE, INK, type Key, type Layer, type Panel, SERIES_COUNT, type Section, seriesStyle } from '../figure.js';
import { choose, type PlotOptions } from '../options.js';
import { evenRows, pick, thinLine } from '../thin.js';
import { type Course, courseSections } from './courses.js';
import { equalWeights, sampleSections } from './samples.js';

const MAX_TRACES = 24;
const TRACE_BUCKETS = 150;
const MAX_PATHS = 1000;

/** A state is a number, a list of numbers, or an object of numbers. */
function componentsOf(state: unknown): string[] {
  if (typeof state === 'number') return ['state'];
  return Object.entries(state ?? {}).flatMap(([name, value]) => (typeof value === 'number' ? name : []));
}

const componentOf = (state: unknown, name: string): number =>
  typeof state === 'number' ? state : ((state as Record<string, number> | undefined)?.[name] ?? NaN);

function stateCourse(scenario: string, { t, states }: Series<unknown>, { logX }: PlotOptions): Course {
  const layers: Course['layers'] = (name, style) => {
    const values = states.map((state) => componentOf(state, name));
    return [{ mark: 'line', ...thinLine(t, values, logX), ...style }];
  };
  return { scenario, variables: componentsOf(states[0]), layers };
}

export const seriesSections = (series: Series<unknown>, options: PlotOptions): Section[] =>
  courseSections([stateCourse('default', series, options)], options, 1);

export function filterSections({ series, particles }: FilterResult<unknown>, options: PlotOptions): Section[] {
  if (series.length === 0) return [{ panels: [], notes: ['The filter lost every particle.'] }];
  const means = series.map(({ scenario, t, means: states }) => stateCourse(scenario, { t, states }, options));
  const sizes = series.map(({ scenario, t, ess }) => {
    return stateCourse(
      scenario,
      { t, states: ess.map((size) => ({ [`effective particles, of ${particles}`]: size })) },
      options,
    );
  });
  return [
    ...courseSections(means, options, SERIES_COUNT, [{ label: 'filtered mean', mark: 'line', colour: INK }]),
    ...courseSections(sizes, { ...options, variables: undefined }, SERIES_COUNT),
  ];
}

function pathSections({ chains, t = [] }: ChainResult<unknown>, options: PlotOptions): Section[] {
  const all = chains.flatMap(({ paths = [] }) => paths);
  if (all.length === 0 || t.length === 0) return [];
  const paths = evenRows(all.length, MAX_PATHS).map((row) => all[row]);
  const steps = evenRows(t.length, 500);
  const [x, weights] = [pick(t, steps), equalWeights(paths.length)];
  const band = { colour: BLUE, opacity: 0.2 };
  const layers: Course['layers'] = (name, style) => {
    const valuesAt = (step: number) => Float64Array.from(paths, (path) => componentOf(path[step], name));
    const levels = steps.map((step) => weightedQuantiles(valuesAt(step), weights, [0.025, 0.5, 0.975]));
    const [y, median, y2] = [0, 1, 2].map((k) => levels.map((row) => row[k]));
    return [
      { mark: 'band', x, y, y2, ...band },
      { mark: 'line', x, y: median, ...style },
    ];
  };
  const keys: Key[] = [
    { label: 'median', mark: 'line', colour: BLUE },
    { label: '95% interval', mark: 'band', ...band },
  ];
  const course = { scenario: 'default', variables: componentsOf(paths[0][0]), layers };
  const [section] = courseSections([course], { logY: options.logY }, 1, keys);
  return [{ ...section, heading: 'Hidden states' }];
}

export function chainSections(result: ChainResult<unknown>, options: PlotOptions): Section[] {
  const { parameters, chains, summary } = result;
  const { names, notes } = choose('parameter', parameters, options.variables, MAX_TRACES);
  const traced = chains.slice(0, SERIES_COUNT);
  if (chains.length > traced.length) notes.push(`The first ${traced.length} of ${chains.length} chains are traced.`);
  const { length } = chains[0].logLikelihood;
  const iterations = Float64Array.from({ length }, (_, i) => i + 1);
  const trace = (title: string, columns: Float64Array[], log?: boolean): Panel => ({
    title,
    x: { label: 'iteration', integer: true },
    y: { log },
    layers: columns.map((values, i): Layer => {
      const { colour } = seriesStyle(i);
      return { mark: 'line', ...thinLine(iterations, values, false, TRACE_BUCKETS), colour, width: 1, opacity: 0.75 };
    }),
  });
  const panels = names.map((name) => {
    const rhat = summary.find(({ parameter }) => parameter === name)?.rhat ?? NaN;
    const columns = traced.map(({ values }) => values[name]);
    return trace(!Number.isFinite(rhat) ? name : `${name} (R-hat ${rhat.toFixed(2)})`, columns, options.logY);
  });
  const likelihoods = traced.map(({ logLikelihood }) => logLikelihood);
  if (likelihoods.some((values) => values.some(Number.isFinite))) panels.push(trace('log-likelihood', likelihoods));
  const keys = traced.map((_, i): Key => ({ label: `chain ${i + 1}`, mark: 'line', colour: seriesStyle(i).colour }));
  const pooled = (name: string) => {
    const all = new Float64Array(length * chains.length);
    for (const [i, { values }] of chains.entries()) all.set(values[name], i * length);
    return all;
  };
  const sample = { names: parameters, values: pooled, weights: equalWeights(length * chains.length) };
  return [
    { heading: 'Traces', keys: chains.length > 1 ? keys : [], panels, notes },
    ...(parameters.length > 0 ? sampleSections('Posterior', sample, options) : []),
    ...pathSections(result, options),
  ];
}
