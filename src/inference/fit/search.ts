// One run of an optimiser, as plain data: any thread or machine can take it a few iterations further.
import { toValue } from './axis.js';
import type { Box, Likelihood, Solving, Tally } from './likelihood.js';

export const ALGORITHMS = ['trust-region', 'nelder-mead', 'subplex', 'differential-evolution'] as const;
export type Algorithm = (typeof ALGORITHMS)[number];

/** Why a search stopped. */
export type FitStatus = 'ftol-reached' | 'xtol-reached' | 'stalled' | 'max-evaluations' | 'max-time' | 'cancelled';

export const hasConverged = (status?: FitStatus): boolean => status === 'ftol-reached' || status === 'xtol-reached';

export interface Stopping {
  ftolRel: number;
  ftolAbs: number;
  xtolRel: number;
  xtolAbs: number;
  /** A tolerance on the objective in the likelihood's own unit. */
  precision: number;
  maxEvaluations: number;
}

export interface Search<Memory = unknown> extends Tally {
  algorithm: Algorithm;
  stopping: Stopping;
  box: Box;
  /** The best point so far; at first, the start. */
  x: Float64Array;
  /** Infinity until some point has been solved. */
  value: number;
  /** Keys the random numbers of a method that draws any. */
  key: readonly number[];
  /** Undefined while it runs. */
  status?: FitStatus;
  /** The algorithm's own. */
  memory?: Memory;
}

export function newSearch(
  algorithm: Algorithm,
  stopping: Stopping,
  box: Box,
  x: Float64Array,
  key: number[] = [],
): Search {
  return { algorithm, stopping, box, x, key, value: Infinity, evaluations: 0, work: 0 };
}

/** Lowest first. A difference would be NaN for two bad points. */
export const byValue = (a: { value: number }, b: { value: number }): number =>
  Number(a.value > b.value) - Number(a.value < b.value);

/** The change in the objective that is too small to go on for. */
export function ftolOf({ stopping, value }: Search, likelihood: Likelihood): number {
  const relative = stopping.ftolRel * Math.abs(value + likelihood.problem.offset);
  return Math.max(stopping.ftolAbs, relative, stopping.precision * likelihood.unitAt(value));
}

/** The tolerances are on the parameters' values, whatever their scales. */
export function isWithinXtol({ stopping, x }: Search, { axes }: Likelihood, other: Float64Array): boolean {
  return axes.every((axis, j) => {
    const value = toValue(axis, x[j]);
    return Math.abs(toValue(axis, other[j]) - value) <= Math.max(stopping.xtolAbs, stopping.xtolRel * Math.abs(value));
  });
}

/** Stops the search if it has not. */
export function hasEvaluationsFor(search: Search, count: number): boolean {
  if (search.evaluations + count <= search.stopping.maxEvaluations) return true;
  search.status ??= 'max-evaluations';
  return false;
}

/** Scores the points, and keeps the best. Those past the limit on evaluations count as bad. */
export function* tryPoints(search: Search, likelihood: Likelihood, xs: readonly Float64Array[]): Solving<number[]> {
  const allowed = hasEvaluationsFor(search, xs.length)
    ? xs
    : xs.slice(0, search.stopping.maxEvaluations - search.evaluations);
  const scores = allowed.length > 0 ? (yield* likelihood.score(allowed, search)).scores : [];
  return xs.map((x, i) => {
    if (scores[i] < search.value) Object.assign(search, { x, value: scores[i] });
    return scores[i] ?? Infinity;
  });
}
