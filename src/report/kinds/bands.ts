import { InputError } from '../../errors.js';
import { checkLevels, Ensemble } from '../../simulate/ensemble.js';
import type { McResult } from '../../simulate/mc-result.js';
import { INK, type Key, type Layer, type Section, type Style } from '../figure.js';
import type { PlotOptions } from '../options.js';
import { counted, formatNumber } from '../text.js';
import { pick, rowsToDraw } from '../thin.js';
import { type Course, courseSections } from './courses.js';
import { doseTimes, measuredPoints } from './overlays.js';

const EDGES = [0.05, 0.25, 0.75, 0.95];
const OPACITY = 0.17;
/** More bands than this in one panel cannot be told apart. */
const OVERLAID = 3;

/** Rising, and even in number. The median is always drawn, so it is no edge. */
function edgesOf(quantiles: readonly number[] = EDGES): number[] {
  const edges = checkLevels([quantiles].flat()).filter((level) => level !== 0.5);
  if (edges.length % 2 === 0) return edges.sort((a, b) => a - b);
  throw new InputError('quantiles must come in pairs, the lower and the upper edge of each band');
}

function bandLayers(ensemble: Ensemble, variable: string, edges: number[], style: Style, logX?: boolean): Layer[] {
  const curves = ensemble.quantiles(variable, [...edges, 0.5]);
  const rows = rowsToDraw(ensemble.t, curves, logX, 250);
  const [x, ...ys] = [ensemble.t, ...curves].map((values) => pick(values, rows));
  const bands = ys.slice(0, edges.length / 2).map((y, i): Layer => {
    return { mark: 'band', x, y, y2: ys[edges.length - 1 - i], colour: style.colour, opacity: OPACITY };
  });
  return [...bands, { mark: 'line', x, y: ys[edges.length], ...style }];
}

export async function bandSections(result: McResult | Ensemble, options: PlotOptions): Promise<Section[]> {
  const edges = edgesOf(options.quantiles);
  const [ensembles, whole] = result instanceof Ensemble ? [[result]] : [result.ensembles, result];
  const points = await measuredPoints(
    ensembles.map(({ scenario }) => scenario),
    options,
  );
  const courses = ensembles.map((ensemble, i): Course => {
    const scenario = whole?.run.scenarios[i].scenario;
    return {
      scenario: ensemble.scenario,
      variables: ensemble.observables,
      layers: (variable, style) => bandLayers(ensemble, variable, edges, style, options.logX),
      model: scenario?.model,
      doses: scenario && doseTimes(scenario, ensemble.t.at(-1) ?? 0, whole?.run.population.parameters),
      points: points.get(ensemble.scenario),
    };
  });
  const keys = edges.slice(0, edges.length / 2).map((low, i): Key => {
    const label = `${formatNumber(100 * low)}–${formatNumber(100 * edges[edges.length - 1 - i])}%`;
    return { label, mark: 'band', colour: INK, opacity: Number((1 - (1 - OPACITY) ** (i + 1)).toFixed(2)) };
  });
  const label = whole ? `median of ${counted(whole.patients, 'patient')}` : 'median';
  const sections = courseSections(courses, options, OVERLAID, [{ label, mark: 'line', colour: INK }, ...keys]);
  if (whole?.failed)
    sections
      .at(-1)
      ?.notes?.push(`${counted(whole.failed, 'patient')} failed; each is left out from the time of failure.`);
  return sections;
}
