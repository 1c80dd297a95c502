// An estimated parameter as a search sees it: a coordinate on the parameter's scale.
import type { Scale } from '../../formats/tables/parameters.js';

export interface Axis {
  name: string;
  scale: Scale;
  /** In the parameter's own units. */
  nominal: number;
  lower: number;
  upper: number;
  /** For a constant that is nothing but a sigma: the terms that have it. Its best value then has a closed form. */
  noiseTerms?: number[];
}

/** The base of a logarithm makes no difference to a search, so `log10` is `log`. */
export function toCoordinate({ scale }: Axis, value: number): number {
  if (scale === 'lin') return value;
  return scale === 'logit' ? Math.log(value / (1 - value)) : Math.log(value);
}

/** Rounding never takes the value past a bound, and a coordinate at a bound gives that bound exactly. */
export function toValue(axis: Axis, x: number): number {
  const { scale, lower, upper } = axis;
  if (scale === 'lin') return x;
  const value = scale === 'logit' ? 1 / (1 + Math.exp(-x)) : Math.exp(x);
  // A value must lead back to a coordinate, or a saved optimum could not start another fit.
  if (scale === 'logit' && upper === 1 && value >= 1 - 1e-14 && x < Infinity) return 1 - 1e-14;
  if (value <= lower * (1 + 1e-14)) return lower;
  return value >= upper * (1 - 1e-14) ? upper : value;
}

/** d value / d coordinate. */
export function stretchAt({ scale }: Axis, value: number): number {
  if (scale === 'lin') return 1;
  return scale === 'logit' ? value * (1 - value) : value;
}

/** The size that a parameter on the linear scale is expected to have. */
export const typicalSize = ({ nominal, lower, upper }: Axis): number => Math.abs(nominal) || Math.min(1, upper - lower);

/** A change of the coordinate that counts as large. */
export const lengthAt = (axis: Axis, x: number): number =>
  axis.scale === 'lin' ? Math.max(Math.abs(x), 0.01 * typicalSize(axis)) : 1;

/** A standard error of more than this many times a parameter's size says only that the objective is flat. */
const LARGEST_ERROR = 10;

export const isFlat = (axis: Axis, x: number, error: number): boolean =>
  error > LARGEST_ERROR * (axis.scale === 'lin' ? Math.max(Math.abs(x), typicalSize(axis)) : 1);

export function boundAt(axis: Axis, x: number): 'lower' | 'upper' | undefined {
  const isAt = (bound: number) => Math.abs(x - toCoordinate(axis, bound)) <= 1e-6 * lengthAt(axis, x);
  return isAt(axis.lower) ? 'lower' : isAt(axis.upper) ? 'upper' : undefined;
}

export const clamp = (x: number, low: number, high: number): number => Math.min(high, Math.max(low, x));

export const valuesAt = (axes: readonly Axis[], x: ArrayLike<number>): Record<string, number> =>
  Object.fromEntries(axes.map((axis, j) => [axis.name, toValue(axis, x[j])]));
