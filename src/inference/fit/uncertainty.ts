// Standard errors and correlations, from the information at the optimum.

import { cholesky, eigen, norm } from '../symmetric.js';
import { boundAt } from './axis.js';
import type { Likelihood, Point, Solving } from './likelihood.js';

/** Below this, an eigenvalue of the information, scaled to a unit diagonal, is only the differences' noise. */
const NULL_EIGENVALUE = 1e-11;
/** A coordinate with more than this share in a null direction is not determined. */
const NULL_SHARE = 1e-6;
/** The observed information costs as many solves as the square of this, times four. */
const MAX_OBSERVED = 30;
const HESSIAN_STEP = 2e-4;

/** What to divide each entry by for a unit diagonal. */
function scalesOf(matrix: Float64Array, n: number): (at: number) => number {
  const roots = new Float64Array(n).map((_, j) => Math.sqrt(matrix[j * n + j]) || 1);
  return (at) => roots[Math.floor(at / n)] * roots[at % n];
}

/** A coordinate that the data do not determine has an infinite variance, and NaN beside it. */
function invert(curvature: Float64Array, n: number): Float64Array {
  const scaleAt = scalesOf(curvature, n);
  const { values, vectors } = eigen(
    curvature.map((entry, at) => entry / scaleAt(at)),
    n,
  );
  const covariance = new Float64Array(n * n);
  const lost = new Float64Array(n);
  for (let k = 0; k < n; k++) {
    for (let i = 0; i < n; i++) {
      if (!(values[k] > NULL_EIGENVALUE)) lost[i] += vectors[k * n + i] ** 2;
      else for (let j = 0; j < n; j++) covariance[i * n + j] += (vectors[k * n + i] * vectors[k * n + j]) / values[k];
    }
  }
  return covariance.map((entry, at) => {
    const [i, j] = [Math.floor(at / n), at % n];
    if (lost[i] > NULL_SHARE || lost[j] > NULL_SHARE) return i === j ? Infinity : NaN;
    // The curvature is that of −2 ln L.
    return (2 * entry) / scaleAt(at);
  });
}

/** Central differences of the gradient, in the coordinates `free`. Undefined if their noise could hide a flat direction. */
function* observedCurvature(
  likelihood: Likelihood,
  x: Float64Array,
  free: readonly number[],
): Solving<Float64Array | undefined> {
  const { box } = likelihood;
  const n = x.length;
  const tally = { evaluations: 0, work: 0 };
  const lengths = likelihood.lengthsAt(x);
  const differences = new Float64Array(n * n);
  for (const j of free) {
    const h = Math.min(HESSIAN_STEP * lengths[j], x[j] - box.lower[j], box.upper[j] - x[j]);
    const sides = yield* likelihood.points([x.with(j, x[j] - h), x.with(j, x[j] + h)], tally);
    if (sides.some(({ value }) => value === Infinity)) return undefined;
    const low = yield* likelihood.slope(sides[0], box, tally);
    const high = yield* likelihood.slope(sides[1], box, tally);
    for (const k of free) differences[j * n + k] = (high.gradient[k] - low.gradient[k]) / (2 * h);
  }
  const mirrored = (at: number) => differences[(at % n) * n + Math.floor(at / n)];
  const curvature = differences.map((entry, at) => (entry + mirrored(at)) / 2);
  // The two halves of the matrix were found apart, so they show the noise.
  const scaleAt = scalesOf(curvature, n);
  const noise = norm(differences.map((entry, at) => (entry - mirrored(at)) / scaleAt(at)));
  const scaled = curvature.map((entry, at) => (entry === 0 && at % (n + 1) === 0 ? 1 : entry / scaleAt(at)));
  return cholesky(scaled, n, -Math.max(1e-6, 10 * noise), new Float64Array(n * n)) ? curvature : undefined;
}

export interface Uncertainty {
  /** Of the coordinates. */
  covariance: Float64Array;
  information: 'observed' | 'expected';
}

/** Coordinates at a bound are held there while the others' errors are found. */
export function* uncertaintyAt(likelihood: Likelihood, optimum: Point): Solving<Uncertainty> {
  const { axes, box } = likelihood;
  const n = axes.length;
  const { curvature } = yield* likelihood.slope(optimum, box, { evaluations: 0, work: 0 });
  const isAtBound = axes.map((axis, j) => boundAt(axis, optimum.x[j]) !== undefined);
  const isHeld = (at: number) => isAtBound[Math.floor(at / n)] || isAtBound[at % n];
  const expected = invert(
    curvature.map((entry, at) => (isHeld(at) ? 0 : entry)),
    n,
  );
  const free = [...axes.keys()].filter((j) => !isAtBound[j]);
  const isRegular = free.length <= MAX_OBSERVED && free.every((j) => expected[j * n + j] < Infinity);
  const observed = isRegular ? yield* observedCurvature(likelihood, optimum.x, free) : undefined;
  const covariance = observed ? invert(observed, n) : expected;
  const unheld = free.length < n ? invert(curvature, n) : covariance;
  return {
    covariance: covariance.map((entry, at) => (isHeld(at) && at % (n + 1) === 0 ? unheld[at] : entry)),
    information: observed ? 'observed' : 'expected',
  };
}

/** The z with P(|Z| < z) = level, by Newton's method on a series for that probability. */
export function criticalZ(level: number): number {
  let z = 0;
  for (let round = 0; round < 50; round++) {
    let series = 0;
    for (let k = 0, term = z; term > 1e-17 * series; k++, term *= (z * z) / (2 * k + 1)) series += term;
    z += level / (Math.sqrt(2 / Math.PI) * Math.exp((-z * z) / 2)) - series;
  }
  return z;
}
