// Checks of an optimum that need no derivative. A gradient is zero on a plateau and at a saddle, and is meaningless
// at a jump, such as where a dose passes the time of a measurement.
import { clamp } from './axis.js';
import type { Likelihood, Point, Solving } from './likelihood.js';

/** In each coordinate's lengths. */
const REACHES = {
  lin: [1e-3, 0.01, 0.1, 0.5, 0.9, 0.99, 3, 10, 100, 1000],
  other: [1e-3, 0.01, 0.1, 0.5, 1, 2, 4, 8, 16, 32],
};
/** A jump passes for a steep slope, and so gives an error of less than this many lengths. */
const SUSPECT_ERROR = 1e-3;
/** One standard error from a smooth optimum, the objective has risen by 1. */
const LEAST_RISE = 0.05;

function pointsAt(likelihood: Likelihood, xs: Float64Array[]): Solving<Point[]> {
  const { lower, upper } = likelihood.box;
  const inside = xs.map((x) => x.map((c, j) => clamp(c, lower[j], upper[j])));
  return likelihood.points(inside, { evaluations: 0, work: 0 });
}

/** The lowest point found along the `doubtful` coordinates: each alone, and all together. */
export function* lowestAlong(likelihood: Likelihood, optimum: Point, doubtful: readonly number[]): Solving<Point> {
  const lengths = likelihood.lengthsAt(optimum.x);
  const reachOf = (j: number, k: number) => REACHES[likelihood.axes[j].scale === 'lin' ? 'lin' : 'other'][k];
  const directions = doubtful.map((j) => lengths.map((_, k) => Number(k === j)));
  if (doubtful.length > 1) {
    const together = lengths.map((_, j) => Number(doubtful.includes(j)));
    directions.push(together, together.with(doubtful[0], -1));
  }
  let lowest = optimum;
  for (const direction of directions) {
    const xs = REACHES.lin.flatMap((_, k) =>
      [1, -1].map((side) => optimum.x.map((c, j) => c + side * direction[j] * reachOf(j, k) * lengths[j])),
    );
    for (const point of yield* pointsAt(likelihood, xs)) if (point.value < lowest.value) lowest = point;
  }
  return lowest;
}

/** The coordinates whose standard errors are far too small for how the objective really rises. */
export function* roughAxes(likelihood: Likelihood, optimum: Point, covariance: Float64Array): Solving<number[]> {
  const { x, value } = optimum;
  const { lower, upper } = likelihood.box;
  const lengths = likelihood.lengthsAt(x);
  const rough: number[] = [];
  for (const j of x.keys()) {
    const error = Math.sqrt(covariance[j * x.length + j]);
    if (!(error < SUSPECT_ERROR * lengths[j])) continue;
    const places = [x[j] - error, x[j] + error].filter((place) => place >= lower[j] && place <= upper[j]);
    if (places.length === 0) continue;
    const sides = yield* pointsAt(
      likelihood,
      places.map((place) => x.with(j, place)),
    );
    if (sides.some((side) => Math.abs(side.value - value) < LEAST_RISE)) rough.push(j);
  }
  return rough;
}
