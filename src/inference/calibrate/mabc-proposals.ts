// Where MABC looks next: imputed parameters for the targets, thinned so that they spread out.
import { regularFactor } from '../abc/mixture.js';
import type { Marginal } from '../abc/prior.js';
import { cumulative, pickIndex } from '../abc/proposer.js';
import type { Algebra } from '../learn/algebra.js';
import { fromRows, listRows, type Matrix, momentsOf, range, standardize } from '../learn/matrix.js';
import { type Imputation, impute } from './imputation.js';
import { normalizeLogs } from './summaries.js';

const same = (x: number) => x;

export const TRANSFORMS = {
  none: { to: same, from: same, low: -Infinity, high: Infinity },
  log: { to: Math.log, from: Math.exp, low: 0, high: Infinity },
  logit: { to: (p: number) => Math.log(p / (1 - p)), from: (x: number) => 1 / (1 + Math.exp(-x)), low: 0, high: 1 },
};

export type Transform = keyof typeof TRANSFORMS;

/** A parameter that is not fixed. */
export interface Axis extends Pick<Marginal, 'low' | 'high'> {
  transform: Transform;
}

const transformed = (rows: number[][], axes: readonly Axis[]): Matrix =>
  fromRows(
    rows.map((row) => row.map((value, j) => (j < axes.length ? TRANSFORMS[axes[j].transform].to(value) : value))),
  );

/** `rows` hold the parameters of `axes`, then the features. Returns the imputations that can be used. */
export function propose(
  algebra: Algebra,
  rows: number[][],
  axes: readonly Axis[],
  targets: number[],
  imputation: Imputation,
): number[][] {
  return listRows(impute(algebra, transformed(rows, axes), targets, imputation))
    .map((row) => row.map((value, j) => TRANSFORMS[axes[j].transform].from(value)))
    .filter((row) => row.every((value, j) => value > axes[j].low && value < axes[j].high));
}

/** The heaviest proposals, this share of the number to draw, all get the weight of the lightest of them. */
const CAPPED_SHARE = 1 / 8;

/**
 * Draws with replacement, each by the inverse of a normal density fitted to them all. The fit is on the transformed
 * scale and the weights are capped, since otherwise one outlier takes every draw and the wave learns nothing.
 */
export function spread(
  algebra: Algebra,
  proposals: number[][],
  axes: readonly Axis[],
  count: number,
  seed: number,
  wave: number,
): number[][] {
  const points = transformed(proposals, axes);
  const scores: Matrix = standardize(points, momentsOf(points));
  const size = points.columns;
  const correlations = algebra.covariance(scores).values.map((value, k) => (k % (size + 1) === 0 ? 1 : value));
  const normal = { mean: new Float64Array(size), factor: regularFactor(correlations, size), logMass: 0 };
  const logDensities = algebra.logMixture(scores, range(points.rows).fill(-Infinity), [normal]);
  const least = logDensities.toSorted()[Math.floor(CAPPED_SHARE * count)];
  const sums = cumulative(normalizeLogs(logDensities.map((log) => -Math.max(log, least))));
  return Array.from(algebra.uniforms([seed, 'resampling', wave], count).values, (u) => proposals[pickIndex(sums, u)]);
}
