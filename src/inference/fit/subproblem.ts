// The step that minimises a quadratic model inside a trust region and a box.

import { cholesky, dot, norm, solveLower, solveUpper, times } from '../symmetric.js';
import { clamp } from './axis.js';
import type { Box } from './likelihood.js';

export interface Quadratic {
  gradient: Float64Array;
  hessian: Float64Array;
}

/** The region is a ball around `x` once each of the `free` coordinates is divided by its length. */
export interface Region {
  x: Float64Array;
  box: Box;
  free: readonly number[];
  lengths: Float64Array;
}

export interface Step {
  x: Float64Array;
  /** In the region's measure. */
  size: number;
  /** What the model expects to gain. */
  gain: number;
}

/** Keeps the noise in a gradient from sending a step along a direction that the data say nothing about. */
const RIDGE = 1e-11;

/** Moré and Sorensen's search for the shift that makes the Newton step about as long as the radius. */
function stepInBall(hessian: Float64Array, gradient: Float64Array, radius: number): Float64Array {
  const n = gradient.length;
  const factor = new Float64Array(n * n);
  const steepness = norm(gradient) / radius;
  let best = new Float64Array(n);
  let low = 1e-14 * steepness;
  let high = 2 * (steepness + norm(hessian));
  for (let round = 0, shift = low; round < 50 && steepness > 0 && high > 1.01 * low; round++) {
    let next = NaN;
    if (cholesky(hessian, n, shift, factor)) {
      const step = gradient.map((g) => -g);
      solveLower(factor, n, step);
      solveUpper(factor, n, step);
      const size = norm(step);
      if (size <= 1.1 * radius) {
        if (round === 0 || size >= 0.9 * radius) return step;
        best = step.slice();
        high = shift;
      } else low = shift;
      solveLower(factor, n, step);
      next = shift + ((size / norm(step)) ** 2 * (size - radius)) / radius;
    } else low = shift;
    shift = next > low && next < high ? next : Math.sqrt(low) * Math.sqrt(high);
  }
  return best;
}

/** A coordinate that a step would take through its bound stops there, and the others are solved for again. */
export function stepWithin({ gradient, hessian }: Quadratic, region: Region, radius: number): Step {
  const { x, box, lengths } = region;
  const n = x.length;
  const reached = x.slice();
  const change = new Float64Array(n);
  const isPressed = (j: number) => (gradient[j] > 0 ? x[j] <= box.lower[j] : x[j] >= box.upper[j]);
  let free = region.free.filter((j) => !isPressed(j));
  let used = 0;
  while (free.length > 0 && used < radius ** 2) {
    const m = free.length;
    const pull = times(hessian, change);
    const slope = new Float64Array(m);
    const bend = new Float64Array(m * m);
    for (let a = 0; a < m; a++) {
      const j = free[a];
      slope[a] = (gradient[j] + pull[j]) * lengths[j];
      for (let b = 0; b < m; b++) bend[a * m + b] = hessian[j * n + free[b]] * lengths[j] * lengths[free[b]];
      bend[a * m + a] += RIDGE * Math.abs(bend[a * m + a]);
    }
    const step = stepInBall(bend, slope, Math.sqrt(radius ** 2 - used));
    let [blocked, earliest] = [-1, 1];
    for (let a = 0; a < m; a++) {
      const j = free[a];
      const wanted = x[j] + step[a] * lengths[j];
      reached[j] = clamp(wanted, box.lower[j], box.upper[j]);
      const share = (reached[j] - x[j]) / (wanted - x[j]);
      if (reached[j] !== wanted && share < earliest) [blocked, earliest] = [j, share];
    }
    if (blocked < 0) break;
    change[blocked] = reached[blocked] - x[blocked];
    used += (change[blocked] / lengths[blocked]) ** 2;
    free = free.filter((j) => j !== blocked);
    for (const j of free) reached[j] = x[j];
  }
  for (let j = 0; j < n; j++) change[j] = reached[j] - x[j];
  const gain = -dot(gradient, change) - dot(change, times(hessian, change)) / 2;
  return { x: reached, size: norm(change.map((d, j) => d / lengths[j])), gain };
}
