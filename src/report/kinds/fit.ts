// Fits: curves over measurements, residuals, profiles and starts.
import type { ParameterEstimate } from '../../inference/fit/estimates.js';
import type { Residual } from '../../inference/fit/evaluation.js';
import type { LossResult } from '../../inference/fit/loss.js';
import type { Curve, FitResult, FitSummary } from '../../inference/fit/result.js';
import { criticalZ } from '../../inference/fit/uncertainty.js';
import type { Scenario } from '../../simulate/scenario.js';
import {
  BLUE,
  GREY,
  INK,
  type Key,
  type Layer,
  type Panel,
  RED,
  SERIES_COUNT,
  type Section,
  seriesStyle,
} from '../figure.js';
import { choose, type PlotOptions } from '../options.js';
import { extent } from '../scale.js';
import { formatNumber } from '../text.js';
import { thinDots, thinLine } from '../thin.js';
import { type Course, courseSections } from './courses.js';
import { doseTimes } from './overlays.js';

const MAX_PROFILES = 48;

const distinct = (names: readonly (string | undefined)[]) => [...new Set(names)].filter((name) => name !== undefined);

/** The timing itself may have been estimated, as a lag is. */
function fittedDoses(scenario: Scenario, optimum: Record<string, number>): number[] {
  const own = Object.entries(optimum).filter(([name]) => Object.hasOwn(scenario.model.constants, name));
  return doseTimes(scenario.with({ parameters: Object.fromEntries(own) }), scenario.requireSpan()[1]);
}

/** Without curves, the model is known only at the times of the measurements. */
function fittedCourses(result: FitResult | LossResult, curves: Curve[] | undefined, options: PlotOptions): Section[] {
  const { residuals } = result;
  const named = residuals.filter(({ variable }) => variable !== undefined);
  const courses = distinct(named.map(({ scenario }) => scenario)).map((id): Course => {
    const points = named.filter(({ scenario }) => scenario === id);
    const scenario = 'scenarios' in result ? result.scenarios.find((candidate) => candidate.id === id) : undefined;
    const layers: Course['layers'] = (variable, style) => {
      const curve = curves?.find((candidate) => candidate.scenario === id && candidate.variable === variable);
      const own = points.filter((point) => point.variable === variable);
      const [x, y] = curve ? [curve.t, curve.values] : [own.map(({ t }) => t), own.map(({ mean }) => mean)];
      return [{ mark: 'line', ...thinLine(x, y, options.logX), ...style }];
    };
    const doses = scenario && fittedDoses(scenario, (result as FitResult).parameters);
    const variables = distinct(points.map(({ variable }) => variable));
    return { scenario: id, variables, layers, points, model: scenario?.model, doses };
  });
  if (courses.length === 0) return [];
  const label = curves ? 'fitted' : 'model, joined between the measured times';
  return courseSections(courses, options, SERIES_COUNT, [{ label, mark: 'line', colour: INK }]);
}

function residualSection(all: readonly Residual[], { scenarios, variables, logX, logY }: PlotOptions): Section {
  const residuals = all.filter(
    ({ scenario, variable = '', weight }) =>
      weight > 0 && (scenarios?.includes(scenario) ?? true) && (variables?.includes(variable) ?? true),
  );
  const ids = scenarios ? distinct([scenarios].flat()) : distinct(residuals.map(({ scenario }) => scenario));
  const groups = ids.length > SERIES_COUNT ? [residuals] : ids.map((id) => residuals.filter((r) => r.scenario === id));
  type Field = 't' | 'mean' | 'measurement' | 'standardized';
  const dots = (across: Field, up: Field, logs: (boolean | undefined)[]) =>
    groups.map((group, i): Layer => {
      const [x, y] = [across, up].map((field) => group.map((residual) => residual[field]));
      return { mark: 'dots', ...thinDots(x, y, ...logs), ...seriesStyle(i), opacity: 0.8 };
    });
  const guides: Layer[] = [
    { mark: 'rules', y: [0], colour: GREY },
    { mark: 'rules', y: [-2, 2], colour: GREY, dash: '4 3' },
  ];
  const y = { label: 'residual / sigma' };
  const log = logY ?? residuals.every(({ type }) => type === 'lognormal');
  const ends = extent([residuals.flatMap(({ mean, measurement }) => [mean, measurement])], log ? 0 : -Infinity);
  const diagonal: Layer = { mark: 'line', x: ends, y: ends, colour: GREY, width: 1 };
  return {
    heading: 'Residuals',
    keys: groups.length > 1 ? ids.map((label, i): Key => ({ label, mark: 'dots', ...seriesStyle(i) })) : [],
    panels: [
      { x: { label: 'time', log: logX }, y, layers: [...guides, ...dots('t', 'standardized', [logX])] },
      { x: { label: 'predicted', log }, y, layers: [...guides, ...dots('mean', 'standardized', [log])] },
      {
        x: { label: 'predicted', log },
        y: { label: 'measured', log },
        layers: [diagonal, ...dots('mean', 'measurement', [log, log])],
      },
    ],
  };
}

function profilePanel(name: string, estimate: ParameterEstimate, best: number, threshold: number): Panel {
  const { values = [], objectives = [] } = estimate.profile ?? {};
  const rises = objectives.map((objective) => objective - best);
  // A last step may overshoot by far, which would flatten the part that matters.
  const top = 2 * threshold;
  const log = estimate.scale !== 'lin' && values[0] > 0;
  const [forth, back] = log ? [Math.log, Math.exp] : [Number, Number];
  const x = values.map((value, i) => {
    const inner = [i - 1, i + 1].find((j) => rises[j] <= top);
    if (rises[i] <= top || inner === undefined) return rises[i] <= top ? value : NaN;
    const share = (top - rises[inner]) / (rises[i] - rises[inner]);
    return back(forth(values[inner]) + share * (forth(value) - forth(values[inner])));
  });
  return {
    title: estimate.identifiable ? name : `${name} (not identifiable)`,
    x: { log },
    y: { label: 'rise in −2 ln L' },
    layers: [
      { mark: 'rules', y: [threshold], colour: RED, dash: '4 3' },
      { mark: 'line', x, y: rises.map((rise) => Math.min(rise, top)), colour: BLUE },
      { mark: 'dots', x: [estimate.value], y: [0], colour: INK },
    ],
  };
}

function profileSections({ estimates, objective, level }: FitSummary): Section[] {
  const profiled = Object.keys(estimates).filter((name) => estimates[name].profile);
  if (profiled.length === 0) return [];
  const { names, notes } = choose('profile', profiled, undefined, MAX_PROFILES);
  const keys: Key[] = [
    { label: 'estimate', mark: 'dots', colour: INK },
    { label: `${formatNumber(100 * level)}% threshold`, mark: 'line', colour: RED, dash: '4 3' },
  ];
  const panels = names.map((name) => profilePanel(name, estimates[name], objective, criticalZ(level) ** 2));
  return [{ heading: 'Profile likelihoods', keys, panels, notes }];
}

function startSections({ starts }: FitSummary): Section[] {
  const objectives = starts.map(({ objective }) => objective).filter(Number.isFinite);
  if (objectives.length < 2) return [];
  const rises = objectives.map((objective) => objective - objectives[0] + 1);
  const ranks = rises.map((_, i) => i + 1);
  const panel: Panel = {
    x: { label: 'start, best first', integer: true },
    y: { label: '1 + rise in −2 ln L', log: true, include: [10] },
    layers: [{ mark: 'dots', ...thinDots(ranks, rises, false, true), colour: BLUE }],
  };
  const failed = starts.length - objectives.length;
  return [{ heading: 'Starts', panels: [panel], notes: failed > 0 ? [`${failed} could not be solved.`] : [] }];
}

export async function fitSections(summary: FitSummary, options: PlotOptions): Promise<Section[]> {
  const result = summary as FitResult;
  return [
    ...fittedCourses(result, await result.curves?.(), options),
    residualSection(result.residuals, options),
    ...profileSections(result),
    ...startSections(result),
  ];
}

export function lossSections(result: LossResult, options: PlotOptions): Section[] {
  const notes = result.failure ? [`The objective is infinite: ${result.failure}.`] : [];
  return [...fittedCourses(result, undefined, options), { ...residualSection(result.residuals, options), notes }];
}
