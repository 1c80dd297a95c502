// Measurements, read and matched with the scenarios that predict them. Every method of inference starts here.
import { Diagnostics, InputError, type Place, quote, unknownName } from '../errors.js';
import type { Files } from '../files/reader.js';
import {
  MEASUREMENTS_SHAPE,
  type MeasurementRow,
  measurementsFromTable,
  type NoiseType,
} from '../formats/tables/measurements.js';
import { readTable, type TableSource } from '../formats/tables/table.js';
import { scenariosOf, type Target } from '../simulate/prepare.js';
import type { Scenario, ScenarioOverrides } from '../simulate/scenario.js';

export interface MeasurementOptions {
  /** A measurements table, or a list of them. */
  measurements: TableSource | readonly TableSource[];
  /** Which of the target's scenarios to use; all if absent. Measurements of the others are passed over. */
  scenarios?: readonly string[];
  /** Where the tables' paths are looked up. The file system if absent. */
  files?: Files;
}

export const MEASUREMENT_OPTION_NAMES = ['measurements', 'scenarios', 'files'];

/** A fixed `value` if `output` is -1; otherwise the scenario's observable with that index. */
export interface Operand {
  output: number;
  value: number;
}

/** One measurement, as plain data. */
export interface Observation {
  t: number;
  /** The index of `t` in the scenario's saveat. */
  timeIndex: number;
  measurement: number;
  /** `ode_`, `start_`, or the id of the switcher that the value follows. */
  scope: string;
  type: NoiseType;
  mean: Operand;
  sigma: Operand;
  weight: number;
  place: Place;
}

export interface MeasuredScenario {
  /** Narrowed to the measurements: its saveat is their times, its observables are what they name, and it ends at the last. */
  scenario: Scenario;
  /** As the caller gave it, with the call's overrides. */
  original: Scenario;
  /** In order of time, and then of the tables. */
  observations: Observation[];
}

export interface MeasuredData {
  scenarios: MeasuredScenario[];
  /** Rows whose measurement is empty. */
  skipped: number;
  warnings: string[];
}

export function sourcesOf(measurements: MeasurementOptions['measurements']): readonly TableSource[] {
  if (typeof measurements === 'string') return [measurements];
  if (!Array.isArray(measurements) || measurements.length === 0 || !measurements.every(Boolean))
    throw new InputError('measurements are needed: a table, or a list of tables');
  const isSource = (item: unknown) => typeof item === 'string' || Array.isArray(item);
  if (!measurements.some(isSource)) return [measurements];
  if (!measurements.every(isSource)) throw new InputError('measurements must be rows or tables, not some of each');
  const repeated = measurements.find((source, i) => measurements.indexOf(source) < i);
  if (typeof repeated === 'string') throw new InputError('this table is given twice', { file: repeated });
  return measurements;
}

function checkRow(row: MeasurementRow, scenario: Scenario): void {
  const { model, tspan: [start, end] = [0, Infinity] } = scenario;
  const name = quote(scenario.id);
  if (row.t < start || row.t > end) {
    const fault = row.t < start ? `before the start, ${start},` : `past the tspan, ${end},`;
    throw new InputError(`the time ${row.t} lies ${fault} of the scenario ${name}`, row.place('t'));
  }
  for (const column of ['mean', 'sigma'] as const) {
    const operand = row[column];
    if (typeof operand === 'string') model.observable(operand, row.place(column));
  }
  if (row.scope === 'start_' && row.t !== start)
    throw new InputError(`the scope start_ is at the time ${start}, not ${row.t}`, row.place('scope'));
  if (row.scope === 'ode_' || row.scope === 'start_') return;
  if (!Object.hasOwn(model.events, row.scope)) {
    const scopes = ['ode_', 'start_', ...Object.keys(model.events)];
    throw new InputError(unknownName('scope', row.scope, scopes), row.place('scope'));
  }
  if (!(scenario.eventsActive[row.scope] ?? model.events[row.scope]))
    throw new InputError(`the switcher ${row.scope} is off in the scenario ${name}`, row.place('scope'));
}

function narrow(original: Scenario, rows: MeasurementRow[], defaultSigma: number): MeasuredScenario {
  const outputs = new Map<string, number>();
  const times: number[] = [];
  const operand = (given: number | string): Operand => {
    if (typeof given === 'number') return { output: -1, value: given };
    const output = outputs.get(given) ?? outputs.size;
    outputs.set(given, output);
    return { output, value: NaN };
  };
  const observations = rows
    .sort((a, b) => a.t - b.t)
    .map(({ t, measurement, scope, type, mean, sigma = defaultSigma, weight, place }): Observation => {
      if (times.at(-1) !== t) times.push(t);
      const { file, line } = place('t');
      const noise = { type, mean: operand(mean), sigma: operand(sigma), weight };
      return { t, timeIndex: times.length - 1, measurement, scope, ...noise, place: { file, line } };
    });
  const scenario = original.with({
    tspan: [original.tspan?.[0] ?? 0, times[times.length - 1]],
    saveat: times,
    observables: outputs.size > 0 ? [...outputs.keys()] : ['t'],
    eventsSave: Object.fromEntries(Object.keys(original.eventsSave).map((id) => [id, [false, false]])),
  });
  return { scenario, original, observations };
}

function scenarioIdOf(row: MeasurementRow, known: ReadonlyMap<string, Scenario>, chosen: readonly string[]): string {
  const place = row.place('scenario');
  if (row.scenario === undefined) {
    if (chosen.length === 1) return chosen[0];
    throw new InputError('there are several scenarios, so the column "scenario" must name one', place);
  }
  if (known.has(row.scenario)) return row.scenario;
  const given = [...known.keys()].slice(0, 10).join(', ');
  throw new InputError(`${unknownName('scenario', row.scenario, known.keys())} (the scenarios are ${given})`, place);
}

/** Without `defaultSigma`, every row must have a sigma. */
export async function loadMeasurements(
  target: Target,
  options: MeasurementOptions & ScenarioOverrides,
  defaultSigma?: number,
): Promise<MeasuredData> {
  const known = new Map<string, Scenario>();
  for (const scenario of scenariosOf(target, {})) {
    if (known.has(scenario.id))
      throw new InputError(`two scenarios have the id ${quote(scenario.id)}; give each its own`);
    known.set(scenario.id, scenario);
  }
  const ids = [...new Set(options.scenarios ? [options.scenarios].flat() : known.keys())];
  const chosen = ids.map((id) => {
    const scenario = known.get(id);
    if (!scenario) throw new InputError(unknownName('scenario', String(id), known.keys()));
    return scenario;
  });
  const groups = new Map(
    scenariosOf(chosen, options).map((scenario) => [scenario.id, { scenario, rows: [] as MeasurementRow[] }]),
  );
  const diagnostics = new Diagnostics();
  const unknown = new Set<string | undefined>();
  const assign = (row: MeasurementRow) => {
    // One message for each unknown scenario is enough.
    if (unknown.has(row.scenario)) return;
    unknown.add(row.scenario);
    const group = groups.get(scenarioIdOf(row, known, ids));
    unknown.delete(row.scenario);
    if (!group) return;
    if (row.sigma === undefined && defaultSigma === undefined)
      throw new InputError('a measurement needs a "prob.sigma"', row.place('sigma'));
    checkRow(row, group.scenario);
    group.rows.push(row);
  };
  let skipped = 0;
  for (const source of sourcesOf(options.measurements)) {
    const table = measurementsFromTable(await readTable(source, MEASUREMENTS_SHAPE, options.files));
    skipped += table.skipped;
    for (const row of table.rows) diagnostics.attempt(() => assign(row));
  }
  diagnostics.throwIfFailed();
  const measured = [...groups.values()].filter(({ rows }) => rows.length > 0);
  if (measured.length === 0) throw new InputError(`there are no measurements of ${ids.map(quote).join(', ')}`);
  const warnings = ids
    .filter((id) => groups.get(id)?.rows.length === 0)
    .map((id) => `the scenario ${quote(id)} has no measurements, so it is left out`);
  if (skipped > 0) warnings.push(`skipped ${skipped} row${skipped > 1 ? 's' : ''} with an empty measurement`);
  const scenarios = measured.map(({ scenario, rows }) => narrow(scenario, rows, defaultSigma ?? NaN));
  return { scenarios, skipped, warnings };
}

/** The part of an observation's −2 ln L that no parameter changes. */
export const constantTerm = ({ type, measurement, weight }: Observation): number =>
  weight * (Math.log(2 * Math.PI) + (type === 'lognormal' ? 2 * Math.log(measurement) : 0));
