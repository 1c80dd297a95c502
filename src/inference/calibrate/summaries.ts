// Summaries of weighted draws.
import { type Matrix, momentsOf, rowOf, sum } from '../learn/matrix.js';

export interface ParameterSummary {
  mean: number;
  sd: number;
}

export function summarize(
  names: readonly string[],
  points: Matrix,
  weights?: ArrayLike<number>,
): Record<string, ParameterSummary> {
  const { means, sds } = momentsOf(points, weights);
  return Object.fromEntries(points.rows > 0 ? names.map((name, j) => [name, { mean: means[j], sd: sds[j] }]) : []);
}

/** Weights that sum to 1, from their logarithms. */
export function normalizeLogs(logs: ArrayLike<number>): Float64Array {
  const values = Float64Array.from(logs);
  const largest = values.reduce((most, log) => Math.max(most, log), -Infinity);
  const weights = values.map((log) => Math.exp(log - largest));
  const total = sum(weights);
  return weights.map((weight) => weight / total);
}

const MAX_MEDIAN_STEPS = 500;

/** The point with the least sum of distances to the rows: Weiszfeld's iteration, with Vardi and Zhang's step off a row. */
export function geometricMedian(points: Matrix): Float64Array {
  const { means, sds } = momentsOf(points);
  const tolerance = 1e-10 * Math.hypot(...sds);
  let median = means;
  for (let step = 0; step < MAX_MEDIAN_STEPS; step++) {
    const pull = new Float64Array(points.columns);
    let [weight, coinciding] = [0, 0];
    for (let i = 0; i < points.rows; i++) {
      const row = rowOf(points, i);
      let squares = 0;
      for (let j = 0; j < row.length; j++) squares += (row[j] - median[j]) ** 2;
      const inverse = squares > 0 ? 1 / Math.sqrt(squares) : 0;
      for (let j = 0; j < row.length; j++) pull[j] += inverse * (row[j] - median[j]);
      weight += inverse;
      coinciding += Number(squares === 0);
    }
    const move = (Math.hypot(...pull) - coinciding) / weight;
    if (!(move > tolerance)) break;
    const share = move / Math.hypot(...pull);
    median = median.map((value, j) => value + share * pull[j]);
  }
  return median;
}
