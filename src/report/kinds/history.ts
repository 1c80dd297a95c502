// An ABC run: its posteriors, and how the generations got there.
import type { History } from '../../store/history.js';
import { weightedQuantiles } from '../../store/weighted.js';
import { BLUE, type Key, type Panel, SERIES_COUNT, type Section, seriesStyle } from '../figure.js';
import { choose, type PlotOptions } from '../options.js';
import { formatNumber } from '../text.js';
import { evenRows } from '../thin.js';
import { sampleSections } from './samples.js';
import { barPanel, markedLine } from './simple.js';

const MAX_POSTERIORS = 4;
const MAX_BARS = 40;
const MAX_FOLLOWED = 12;
/** Each is read whole from the store. */
const MAX_GENERATIONS_READ = 30;
const GENERATION = { label: 'generation', integer: true, padded: true };

export const thresholdName = ({ record }: History): string =>
  /likelihood/.test(JSON.stringify(record.settings.distance ?? '')) ? 'temperature' : 'threshold';

function progressSection(history: History, last: number): Section {
  const populations = history.getAllPopulations().filter(({ t }) => t >= 0 && t <= last);
  const times = populations.map(({ t }) => t);
  const panel = (title: string, values: number[], log: boolean): Panel[] => {
    if (!values.some(Number.isFinite)) return [];
    return [{ title, x: GENERATION, y: { log, include: log ? [] : [0] }, layers: markedLine(times, values) }];
  };
  const thresholds = populations.map(({ epsilon }) => epsilon);
  const rates = populations.map(({ particles, samples }) => particles / samples);
  const sizes = populations.map(({ ess }) => ess);
  return {
    heading: 'Generations',
    panels: [
      ...panel(thresholdName(history), thresholds, !thresholds.some((epsilon) => epsilon <= 0)),
      ...panel('acceptance rate', rates, true),
      ...panel('effective sample size', sizes, false),
    ],
  };
}

/** `ranked` has the most probable model first. */
function modelSection(history: History, ranked: readonly number[], last: number): Section {
  const { modelNames } = history;
  const table = history.getModelProbabilities().slice(0, last + 1);
  const times = table.map((_, t) => t);
  const followed = ranked.slice(0, SERIES_COUNT).sort((a, b) => a - b);
  const curveOf = (m: number) => table.map((row) => row[m]);
  const layers = followed.flatMap((m, i) => markedLine(times, curveOf(m), seriesStyle(i)));
  const barred = ranked.slice(0, MAX_BARS);
  const [names, chances] = [barred.map((m) => modelNames[m]), barred.map((m) => table[last][m])];
  return {
    heading: 'Model probabilities',
    keys: followed.map((m, i): Key => ({ label: modelNames[m], mark: 'line', ...seriesStyle(i) })),
    panels: [
      { x: GENERATION, y: { label: 'probability', include: [0, 1] }, layers },
      barPanel(names, chances, `probability in generation ${last}`),
    ],
    notes: ranked.length > SERIES_COUNT ? [`The ${SERIES_COUNT} most probable of ${ranked.length} are followed.`] : [],
  };
}

function narrowingSection(history: History, m: number, names: readonly string[], last: number): Section {
  const x = evenRows(last + 1, MAX_GENERATIONS_READ);
  const byGeneration = x.map((t) => {
    const posterior = history.getDistribution(m, t);
    return names.map((name) => weightedQuantiles(posterior.values(name), posterior.weights, [0.025, 0.5, 0.975]));
  });
  const band = { colour: BLUE, opacity: 0.2 };
  const panels = names.map((title, j): Panel => {
    const [y, median, y2] = [0, 1, 2].map((k) => byGeneration.map((row) => row[j][k]));
    const log = y.every((low) => low > 0) && y2[0] > 30 * y[0];
    return {
      title,
      x: GENERATION,
      y: { log },
      layers: [{ mark: 'band', x, y, y2, ...band }, ...markedLine(x, median)],
    };
  });
  const keys: Key[] = [
    { label: 'median', mark: 'line', colour: BLUE },
    { label: '95% interval', mark: 'band', ...band },
  ];
  const owner = history.modelNames.length > 1 ? ` of ${history.modelNames[m]}` : '';
  const moving = panels.filter((_, j) => byGeneration.some((row) => row[j][0] !== row[j][2]));
  return { heading: `Parameters${owner} by generation`, keys, panels: moving.length > 0 ? moving : panels };
}

export function historySections(history: History, options: PlotOptions): Section[] {
  if (history.maxT < 0) return [{ panels: [], notes: ['No generation was finished.'] }];
  const last = options.generation ?? history.maxT;
  const chances = history.getModelProbabilities(last);
  const ranked = chances.map((_, m) => m).sort((a, b) => chances[b] - chances[a]);
  const { models } = history.record;
  const wanted =
    options.variables &&
    choose(
      'parameter',
      models.flatMap((model) => model.parameters),
      options.variables,
      0,
    ).names;
  const namesOf = (m: number) => wanted?.filter((name) => models[m].parameters.includes(name)) ?? models[m].parameters;
  const alive = ranked.filter((m) => chances[m] > 0 && namesOf(m).length > 0);
  const posteriors = alive.slice(0, MAX_POSTERIORS).flatMap((m) => {
    const posterior = history.getDistribution(m, last);
    const owner = models.length > 1 ? ` of ${models[m].name} (probability ${formatNumber(chances[m], 2)})` : '';
    const sample = { names: namesOf(m), values: (name: string) => posterior.values(name), weights: posterior.weights };
    return sampleSections(`Posterior${owner}`, sample, { ...options, variables: wanted && namesOf(m) });
  });
  if (alive.length > MAX_POSTERIORS)
    posteriors.at(-1)?.notes?.push(`The ${MAX_POSTERIORS} most probable of ${alive.length} living models are shown.`);
  const [best] = alive;
  return [
    ...(models.length > 1 ? [modelSection(history, ranked, last)] : []),
    ...posteriors,
    progressSection(history, last),
    ...(last > 0 && alive.length > 0
      ? [narrowingSection(history, best, namesOf(best).slice(0, MAX_FOLLOWED), last)]
      : []),
  ];
}
