// What is laid over a scenario's curves: its doses and its measurements.
import { InputError, quote } from '../../errors.js';
import { MEASUREMENTS_SHAPE, type MeasurementRow, measurementsFromTable } from '../../formats/tables/measurements.js';
import { readTable } from '../../formats/tables/table.js';
import { sourcesOf } from '../../inference/measurements.js';
import type { Scenario } from '../../simulate/scenario.js';
import type { PlotOptions } from '../options.js';
import type { Point } from './courses.js';

/** More marks than this would merge into a bar. */
const MAX_DOSES = 200;

/** When the timed switchers change something, up to `end`. One whose timing depends on a `varied` constant is left out. */
export function doseTimes(scenario: Scenario, end: number, varied: readonly string[] = []): number[] {
  const { graph, events, constants } = scenario.model.flat;
  const [begin] = scenario.requireSpan();
  const values = scenario.constantValues.map((value, i) => (varied.includes(constants[i].id) ? NaN : value));
  const active = new Set(scenario.activeEvents);
  const times = new Set<number>();
  for (const { id, trigger, assignments } of events) {
    if (trigger.kind !== 'time' || assignments.length === 0 || !active.has(id)) continue;
    const [start, period, stop] = graph.evaluate([trigger.start, trigger.period, trigger.stop], ({ op, value }) =>
      op === 'constant' ? values[value] : begin,
    );
    if ([start, period, stop].some(Number.isNaN)) continue;
    if (!(period > 0 && period < Infinity)) {
      if (start >= begin && start <= end) times.add(start);
      continue;
    }
    const first = Math.max(0, Math.ceil((begin - start) / period - 1e-9));
    const count = Math.floor((Math.min(stop, end) - start) / period + 1e-9) - first + 1;
    if (count <= MAX_DOSES) for (let k = 0; k < count; k++) times.add(start + (first + k) * period);
  }
  return times.size > MAX_DOSES ? [] : [...times].sort((a, b) => a - b);
}

/** The measurements of each of these scenarios. Those of others are passed over. */
export async function measuredPoints(scenarios: readonly string[], { measurements, files }: PlotOptions) {
  const points = new Map(scenarios.map((id) => [id, [] as Point[]]));
  if (measurements === undefined) return points;
  const idOf = ({ scenario, place }: MeasurementRow) => {
    if (scenario !== undefined || points.size === 1) return scenario ?? scenarios[0];
    throw new InputError('there are several scenarios, so the column "scenario" must name one', place('scenario'));
  };
  for (const source of sourcesOf(measurements)) {
    for (const row of measurementsFromTable(await readTable(source, MEASUREMENTS_SHAPE, files)).rows)
      points.get(idOf(row))?.push({ variable: String(row.mean), t: row.t, measurement: row.measurement });
  }
  if ([...points.values()].some(({ length }) => length > 0)) return points;
  throw new InputError(`there are no measurements of ${[...points.keys()].slice(0, 10).map(quote).join(', ')}`);
}
