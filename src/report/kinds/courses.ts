// Variables against time, by scenario: the layout that trajectories, bands and fits share.
import { InputError } from '../../errors.js';
import type { Model } from '../../simulate/model.js';
import { GREY, INK, type Key, type Layer, type Panel, type Section, type Style, seriesStyle } from '../figure.js';
import { choose, type PlotOptions } from '../options.js';
import { extent, valuesOn } from '../scale.js';
import { thinDots } from '../thin.js';

export interface Point {
  variable?: string;
  t: number;
  measurement: number;
}

/** What one scenario has to show. */
export interface Course {
  scenario: string;
  /** In the legend; the scenario if absent. */
  label?: string;
  variables: readonly string[];
  layers(variable: string, style: Style): Layer[];
  model?: Model;
  doses?: readonly number[];
  points?: readonly Point[];
  note?: string;
}

const MAX_VARIABLES = 24;
const MAX_PANELS = 48;
const MAX_ASKED_PANELS = 400;
const MAX_NOTES = 5;

function layersOf(course: Course, variable: string, style: Style, options: PlotOptions): Layer[] {
  const layers = course.layers(variable, style);
  const points = course.points?.filter((point) => point.variable === variable) ?? [];
  if (points.length === 0) return layers;
  const [x, y] = [points.map(({ t }) => t), points.map(({ measurement }) => measurement)];
  return [...layers, { mark: 'dots', ...thinDots(x, y, options.logX, options.logY), ...style, hollow: true }];
}

/** One grey row if all scenarios are dosed alike, else a row in each one's colour. */
function doseLayers(courses: readonly Course[], styleOf: (course: Course) => Style): Layer[] {
  const dosed = courses.filter(({ doses }) => doses?.length);
  const isShared = courses.every(({ doses }) => String(doses) === String(courses[0].doses));
  return dosed.slice(0, isShared ? 1 : undefined).map((course, row) => {
    return { mark: 'doses', x: course.doses ?? [], row, colour: isShared ? GREY : styleOf(course).colour };
  });
}

/** Up to `overlaid` scenarios share a panel. More get one each, on a common scale. */
export function courseSections(all: readonly Course[], options: PlotOptions, overlaid: number, keys: Key[] = []) {
  const scenarios = choose(
    'scenario',
    [...new Set(all.map(({ scenario }) => scenario))],
    options.scenarios,
    MAX_PANELS,
  );
  const chosen = scenarios.names.flatMap((id) => all.filter(({ scenario }) => scenario === id));
  const courses = options.scenarios ? chosen : chosen.slice(0, MAX_PANELS);
  const isOverlaid = courses.length <= overlaid;
  const most = isOverlaid ? MAX_VARIABLES : Math.max(1, Math.floor(MAX_PANELS / courses.length));
  const variables = choose('variable', [...new Set(courses.flatMap((c) => c.variables))], options.variables, most);
  if (!isOverlaid && variables.names.length * courses.length > MAX_ASKED_PANELS)
    throw new InputError(`a plot has at most ${MAX_ASKED_PANELS} panels; choose fewer variables or scenarios`);
  const styleOf = (course: Course) => seriesStyle(isOverlaid ? courses.indexOf(course) : 0);
  const nameOf = ({ label, scenario }: Course) => label ?? scenario;

  function panelOf(title: string, variable: string, shown: readonly Course[]): Panel {
    const [units, timeUnits] = [variable, 't'].map((id) => {
      const labels = new Set(shown.map(({ model }) => model?.units(id)));
      return labels.size === 1 ? [...labels][0] : undefined;
    });
    const layers = shown.flatMap((course) => layersOf(course, variable, styleOf(course), options));
    // No band may veil another scenario's line.
    layers.sort((a, b) => Number(b.mark === 'band') - Number(a.mark === 'band'));
    return {
      title,
      x: { label: timeUnits ? `time (${timeUnits})` : 'time', log: options.logX },
      y: { label: units, log: options.logY },
      layers: [...layers, ...(options.doses === false ? [] : doseLayers(shown, styleOf))],
    };
  }

  const having = (variable: string) => courses.filter((course) => course.variables.includes(variable));
  const titleOf = (variable: string) => {
    const title = having(variable)[0].model?.flat.symbols.get(variable)?.title;
    return title && title !== variable ? `${title} (${variable})` : variable;
  };
  const sections: Section[] = isOverlaid
    ? [{ panels: variables.names.map((variable) => panelOf(titleOf(variable), variable, having(variable))) }]
    : variables.names.map((variable) => {
        const panels = having(variable).map((course) => panelOf(nameOf(course), variable, [course]));
        const values = panels.flatMap(({ layers }) => layers.flatMap((layer) => valuesOn(layer, 'y')));
        const include = extent(values, options.logY ? 0 : -Infinity);
        for (const panel of panels) panel.y.include = include;
        return { heading: titleOf(variable), panels };
      });

  const layers = sections.flatMap(({ panels }) => panels.flatMap((panel) => panel?.layers ?? []));
  const legend: Key[] = [];
  if (isOverlaid && courses.length > 1)
    legend.push(...courses.map((course): Key => ({ label: nameOf(course), mark: 'line', ...styleOf(course) })));
  legend.push(...(legend.length > 0 ? keys : keys.map((key) => ({ ...key, colour: seriesStyle(0).colour }))));
  if (layers.some(({ hollow }) => hollow)) legend.push({ label: 'measured', mark: 'dots', colour: INK, hollow: true });
  if (layers.some(({ mark }) => mark === 'doses'))
    legend.push({ label: 'dose or timed event', mark: 'doses', colour: GREY });
  sections[0].keys = legend;

  const remarks = courses.flatMap((course) => (course.note ? `${nameOf(course)}: ${course.note}.` : []));
  if (remarks.length > MAX_NOTES) remarks.splice(MAX_NOTES, Infinity, `Likewise ${remarks.length - MAX_NOTES} more.`);
  if (courses.length < chosen.length) remarks.push(`The first ${courses.length} of ${chosen.length} runs are shown.`);
  if (variables.names.length === 0) remarks.push('There is no variable to show.');
  sections[sections.length - 1].notes = [...remarks, ...scenarios.notes, ...variables.notes];
  return sections;
}
