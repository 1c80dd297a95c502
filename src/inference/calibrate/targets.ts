// The targets of IMABC and MABC, and how a model gives them: a function by name or position, a compiled model by time.
import { InputError } from '../../errors.js';
import { type AbcModel, isTarget, type Problem } from '../abc/problem.js';
import { type Matrix, rowOf, tabulate } from '../learn/matrix.js';
import * as is from '../learn/schema.js';
import { REDUCTION_NAMES, type Reduction, reduce } from './statistics.js';
import { STUDY_CHECKS, type Study, type StudyOptions, withStudy } from './study.js';

/** Where a compiled model's value is read. A function's targets have none of these. */
export interface TargetSource {
  /** The target's own name if absent. */
  observable?: string;
  /** With several times, `statistic` reduces their values to one. */
  t?: number | readonly number[];
  statistic?: Reduction;
  scenario?: string;
}

export type TargetedOptions = Omit<StudyOptions, 'observed' | 'measurements'> & Required<Pick<StudyOptions, 'prior'>>;

export const TARGETED_CHECKS = Object.fromEntries(
  Object.entries(STUDY_CHECKS).filter(([name]) => name !== 'observed' && name !== 'measurements'),
);

export const SOURCE_CHECKS = {
  observable: is.text,
  t: is.oneOrList(is.finite, 1e4),
  statistic: is.oneOf(REDUCTION_NAMES),
  scenario: is.text,
};

const MAX_TARGETS = 1000;

export const targetsOf =
  (target: is.Check): is.Check =>
  (value, path) => {
    is.mappingOf(target)(value, path);
    const { length } = Object.keys(value as object);
    if (length < 1 || length > MAX_TARGETS)
      throw new is.OptionError(path, `give 1 to ${MAX_TARGETS} targets, not ${length}`);
  };

/** A row of targets for each row of parameters; NaN where a simulation failed. */
export type TargetSimulator = (parameters: Matrix, streams: Float64Array) => Promise<Matrix>;

type Entries = [name: string, source: TargetSource][];

function readingsOf(targets: Entries) {
  return targets.flatMap(([name, { observable = name, t, statistic, scenario }], target) => {
    if (t === undefined)
      throw new is.OptionError(['targets', name], 'a compiled model needs the time "t" at which a target is read');
    const times = is.asList(t);
    if (times.length > 1 && !statistic)
      throw new is.OptionError(['targets', name, 't'], 'several times need a "statistic", such as max');
    return times.map((time) => ({ target, cells: { t: time, 'prob.mean': observable, scenario } }));
  });
}

const outputsOf = async (study: Study, { rows, values }: Matrix, streams: Float64Array) =>
  (await study.simulate({ models: new Int32Array(rows), parameters: values }, streams)).statistics;

/** Each reading is passed as a measurement whose value is its own number, which tells where its column is. */
async function withCompiled<T>(
  model: AbcModel,
  options: TargetedOptions,
  targets: Entries,
  action: (study: Study, simulate: TargetSimulator) => Promise<T>,
): Promise<T> {
  const readings = readingsOf(targets);
  const measurements = readings.map(({ cells }, measurement) => ({ ...cells, measurement }));
  try {
    return await withStudy(model, { ...options, measurements }, (study) => {
      const columns: number[][] = targets.map(() => []);
      for (const [column, reading] of study.problem.observed.entries()) columns[readings[reading].target].push(column);
      const unread = columns.findIndex(({ length }) => length === 0);
      if (unread >= 0)
        throw new is.OptionError(
          ['targets', targets[unread][0], 'scenario'],
          'this scenario is not among those chosen',
        );
      return action(study, async (parameters, streams) => {
        const outputs = await outputsOf(study, parameters, streams);
        return tabulate(outputs.rows, targets.length, (i, k) => {
          const row = rowOf(outputs, i);
          const { statistic } = targets[k][1];
          return statistic
            ? reduce(
                statistic,
                Float64Array.from(columns[k], (column) => row[column]),
              )
            : row[columns[k][0]];
        });
      });
    });
  } catch (error) {
    const [first] = error instanceof InputError ? error.problems : [];
    const reading = first?.place?.file === 'the measurements table' && readings[(first.place.line ?? 0) - 1];
    throw reading ? new is.OptionError(['targets', targets[reading.target][0]], first.message) : error;
  }
}

export async function withTargets<T>(
  model: AbcModel,
  options: TargetedOptions,
  named: Readonly<Record<string, TargetSource>>,
  action: (study: Study, simulate: TargetSimulator) => Promise<T>,
): Promise<T> {
  const targets = Object.entries(named);
  const own = is.isRecord(model) && !isTarget(model) ? model : {};
  if (Array.isArray(model) && !isTarget(model)) throw new InputError('give one model, not a list');
  if (own.prior || own.measurements)
    throw new InputError("give the prior and the targets in the call's options, not with the model");
  if (isTarget(model) || own.target) return withCompiled(model, options, targets, action);
  for (const [name, source] of targets) {
    const key = Object.keys(SOURCE_CHECKS).find((option) => source[option as keyof TargetSource] !== undefined);
    if (key)
      throw new is.OptionError(
        ['targets', name, key],
        'this is for compiled models; a function returns each target under its name',
      );
  }
  const observed = Object.fromEntries(targets.map(([name]) => [name, 0]));
  const byPosition = (problem: Problem) => ({ ...problem, layout: { ...problem.layout, takesPositions: true } });
  return withStudy(
    model,
    { ...options, observed },
    (study) => action(study, (parameters, streams) => outputsOf(study, parameters, streams)),
    byPosition,
  );
}
