import { SimResult } from '../../simulate/sim.js';
import type { Trajectory } from '../../simulate/trajectory.js';
import { SERIES_COUNT, type Section } from '../figure.js';
import type { PlotOptions } from '../options.js';
import { formatNumber } from '../text.js';
import { thinLine } from '../thin.js';
import { type Course, courseSections } from './courses.js';
import { doseTimes, measuredPoints } from './overlays.js';

/** Their values are counts, which jump. */
const JUMP_METHODS = ['gillespie', 'first-reaction', 'poisson'];

export async function trajectorySections(runs: readonly Trajectory[], options: PlotOptions): Promise<Section[]> {
  const ids = runs.map(({ scenario }) => scenario);
  const points = await measuredPoints(ids, options);
  const courses = runs.map((run, i): Course => {
    const scenario = run instanceof SimResult ? run.prepared.scenario : undefined;
    const step = JUMP_METHODS.includes(run.method);
    return {
      scenario: run.scenario,
      label: points.size < runs.length ? `${run.scenario} (${i + 1})` : undefined,
      variables: run.observables,
      layers: (variable, style) => [
        { mark: 'line', ...thinLine(run.t, run.values(variable), options.logX), step, ...style },
      ],
      model: scenario?.model,
      doses: scenario && doseTimes(scenario, run.endTime),
      points: points.get(run.scenario),
      note: run.status === 'ok' ? undefined : `failed at t = ${formatNumber(run.endTime)} (${run.status})`,
    };
  });
  return courseSections(courses, options, SERIES_COUNT);
}
