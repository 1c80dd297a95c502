// A random walk that learns the target's covariance as it goes (Haario, Saksman and Tamminen, 2001).
//
// A noisy likelihood caps the acceptance rate, so tuning a step to reach some rate could shrink it to nothing.
// The rate is used only to find a first scale, until the chain has moved often enough to have a covariance.
import type { Random } from './random.js';

/** One parameter that a chain moves. */
export interface Axis {
  name: string;
  /** Steps are taken in its logarithm. */
  isLog: boolean;
  isDiscrete: boolean;
  /** The standard deviation of the first steps. */
  sd: number;
}

/** What a chain has learnt. Plain data. */
export interface Adaptation {
  steps: number;
  moves: number;
  /** Multiplies each axis's `sd`. */
  scale: number;
  mean: number[];
  /** By row. */
  covariance: number[];
}

const MOVES_PER_AXIS = 10;
const FIRST_ACCEPTANCE = 0.15;
const SCALE_RANGE = [1e-6, 1e6];
/** How often a step is one of the first kind, or a short one. Both rescue a chain whose covariance is wrong. */
const SHARE = { plain: 0.05, short: 0.1 };
const SHORT_STEP = 0.2;
/** A smaller step would never change a whole number. */
const LEAST_DISCRETE_SD = 0.5;

const coordinatesOf = (axes: readonly Axis[], values: readonly number[]) =>
  values.map((value, i) => (axes[i].isLog ? Math.log(value) : value));

export function startAdaptation(axes: readonly Axis[], values: readonly number[]): Adaptation {
  const covariance = new Array(axes.length ** 2).fill(0);
  return { steps: 0, moves: 0, scale: 1, mean: coordinatesOf(axes, values), covariance };
}

/** Step k weighs in as k, so that the way to the mode is soon forgotten, and yet the changes die away. */
export function adapt(axes: readonly Axis[], state: Adaptation, values: readonly number[], hasMoved: boolean): void {
  const size = axes.length;
  if (state.moves < MOVES_PER_AXIS * (size + 1)) {
    const scale = state.scale * Math.exp(0.4 * (Number(hasMoved) - FIRST_ACCEPTANCE));
    state.scale = Math.min(Math.max(scale, SCALE_RANGE[0]), SCALE_RANGE[1]);
  }
  state.moves += Number(hasMoved);
  const share = 2 / (++state.steps + 2);
  const gaps = coordinatesOf(axes, values).map((x, i) => x - state.mean[i]);
  for (let i = 0; i < size; i++) {
    state.mean[i] += share * gaps[i];
    for (let j = 0; j < size; j++)
      state.covariance[i * size + j] = (1 - share) * (state.covariance[i * size + j] + share * gaps[i] * gaps[j]);
  }
}

/** A normal draw with this covariance, by Cholesky's factor. A direction without variance gets none. */
function correlated(covariance: readonly number[], normals: readonly number[]): number[] {
  const size = normals.length;
  const factor = new Float64Array(size * size);
  return normals.map((_, i) => {
    let draw = 0;
    for (let j = 0; j <= i; j++) {
      let rest = covariance[i * size + j];
      for (let k = 0; k < j; k++) rest -= factor[i * size + k] * factor[j * size + k];
      const pivot = factor[j * size + j];
      if (j < i) factor[i * size + j] = pivot > 0 ? rest / pivot : 0;
      else factor[i * size + i] = rest > 1e-14 * covariance[i * size + i] ? Math.sqrt(rest) : 0;
      draw += factor[i * size + j] * normals[j];
    }
    return draw;
  });
}

/** `logRatio` is log q(values | proposal) − log q(proposal | values). */
export function propose(
  axes: readonly Axis[],
  { moves, scale, covariance }: Adaptation,
  values: readonly number[],
  random: Random,
): { values: number[]; logRatio: number } {
  const kind = random.uniform();
  const normals = axes.map(() => random.normal());
  const stretch = (2.38 / Math.sqrt(axes.length)) * (kind > 1 - SHARE.short ? SHORT_STEP : 1);
  const steps =
    moves < MOVES_PER_AXIS * (axes.length + 1) || kind < SHARE.plain
      ? normals.map((z, i) => z * scale * axes[i].sd)
      : correlated(covariance, normals).map((z) => z * stretch);
  return {
    values: values.map((value, i) => {
      if (axes[i].isDiscrete) return value + Math.round(steps[i] + random.normal(0, LEAST_DISCRETE_SD));
      return axes[i].isLog ? value * Math.exp(steps[i]) : value + steps[i];
    }),
    logRatio: steps.reduce((sum, step, i) => (axes[i].isLog ? sum + step : sum), 0),
  };
}
