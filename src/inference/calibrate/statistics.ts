// Named summary statistics. Each gives one value for each trajectory: each name of the observed data.
import { quantileOfSorted } from '../../backends/wasm/exact-statistics.js';
import { InputError } from '../../errors.js';
import type { StatisticsLayout } from '../../store/statistics.js';
import type { Problem } from '../abc/problem.js';
import { Summary } from '../abc/summary.js';
import { type Matrix, range, rowOf, sum, zeros } from '../learn/matrix.js';
import * as is from '../learn/schema.js';

const quantile = (values: Float64Array, level: number) => quantileOfSorted(values.toSorted(), level);
const mean = (values: Float64Array) => sum(values) / values.length;
const max = (values: Float64Array) => values.reduce((a, b) => Math.max(a, b));
const min = (values: Float64Array) => values.reduce((a, b) => Math.min(a, b));

function variance(values: Float64Array): number {
  const centre = mean(values);
  return values.reduce((total, value) => total + (value - centre) ** 2, 0) / (values.length - 1);
}

const REDUCTIONS = {
  mean,
  variance,
  max,
  min,
  range: (values: Float64Array) => max(values) - min(values),
  median: (values: Float64Array) => quantile(values, 0.5),
  q1: (values: Float64Array) => quantile(values, 0.25),
  q3: (values: Float64Array) => quantile(values, 0.75),
  iqr: (values: Float64Array) => quantile(values, 0.75) - quantile(values, 0.25),
};

export type Reduction = keyof typeof REDUCTIONS;
export const REDUCTION_NAMES = Object.keys(REDUCTIONS);

export const reduce = (name: Reduction, values: Float64Array): number =>
  values.some(Number.isNaN) ? NaN : REDUCTIONS[name](values);

export type StatisticName = Reduction | 'keep_all';

/** A function gets an output shaped like the observed data, and returns numbers. */
export type StatisticsChoice =
  StatisticName | readonly StatisticName[] | ((output: never) => number | ArrayLike<number>);

export const checkStatistics: is.Check = (value, path) => {
  if (typeof value !== 'function') is.oneOrList(is.oneOf(['keep_all', ...REDUCTION_NAMES]), 100)(value, path);
};

export interface Summarizer {
  names: string[];
  observed: Float64Array;
  apply(outputs: Matrix): Promise<Matrix>;
}

const namesOf = ({ fields }: StatisticsLayout) =>
  fields.flatMap(({ name, length }) => (length === undefined ? [name] : range(length).map((k) => `${name}[${k + 1}]`)));

function namedColumns(layout: StatisticsLayout, choices: readonly StatisticName[]) {
  let end = 0;
  const spans = layout.fields.map(({ name, length = 1 }) => {
    end += length;
    return { name, start: end - length, end };
  });
  return choices.flatMap((choice) =>
    choice === 'keep_all'
      ? namesOf(layout).map((name, k) => ({ name, of: (row: Float64Array) => row[k] }))
      : spans.map(({ name, start, end }) => ({
          name: `${choice}(${name})`,
          of: (row: Float64Array) => reduce(choice, row.subarray(start, end)),
        })),
  );
}

async function byFunction(
  problem: Problem,
  choice: (output: never) => number | ArrayLike<number>,
): Promise<Summarizer> {
  const summary = new Summary(choice, problem);
  await summary.observe();
  const { layout, values: observed } = summary.observation;
  return {
    names: namesOf(layout),
    observed,
    async apply(outputs) {
      const result = zeros(outputs.rows, layout.width);
      for (let i = 0; i < outputs.rows; i++) {
        const row = rowOf(outputs, i);
        if (row.some(Number.isNaN)) rowOf(result, i).fill(NaN);
        else rowOf(result, i).set(await summary.transform(row, 1));
      }
      return result;
    },
  };
}

export async function summarizerFor(problem: Problem, choice: StatisticsChoice = 'keep_all'): Promise<Summarizer> {
  if (problem.layout.width === 0) throw new InputError('the observed data are empty');
  if (typeof choice === 'function') return byFunction(problem, choice);
  const columns = namedColumns(problem.layout, [...new Set(is.asList(choice))]);
  const observed = Float64Array.from(columns, (column) => column.of(problem.observed));
  const undefinedAt = observed.findIndex(Number.isNaN);
  if (undefinedAt >= 0)
    throw new is.OptionError(['statistics'], `the observed data have too few values for ${columns[undefinedAt].name}`);
  async function apply(outputs: Matrix): Promise<Matrix> {
    if (choice === 'keep_all') return outputs;
    const result = zeros(outputs.rows, columns.length);
    for (let i = 0; i < outputs.rows; i++) {
      const row = rowOf(outputs, i);
      for (const [k, column] of columns.entries()) result.values[i * columns.length + k] = column.of(row);
    }
    return result;
  }
  return { names: columns.map(({ name }) => name), observed, apply };
}

export type StatisticsDistance = (simulated: Float64Array, observed: Float64Array) => number;

export function euclidean(simulated: Float64Array, observed: Float64Array): number {
  let squares = 0;
  for (let k = 0; k < observed.length; k++) squares += (simulated[k] - observed[k]) ** 2;
  return Math.sqrt(squares);
}

/** NaN for a row with a missing value. */
export function distancesOf(statistics: Matrix, observed: Float64Array, distance: StatisticsDistance): Float64Array {
  return new Float64Array(statistics.rows).map((_, i) => {
    const row = rowOf(statistics, i);
    const value = row.every(Number.isFinite) ? distance(row, observed) : NaN;
    if (typeof value !== 'number') throw new InputError('the distance must return a number');
    return value;
  });
}
