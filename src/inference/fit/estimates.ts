// What is known of each parameter after a fit.
import type { Scale } from '../../formats/tables/parameters.js';
import { type Axis, boundAt, clamp, isFlat, stretchAt, toCoordinate, toValue } from './axis.js';
import type { ProfilePoint, Walk } from './profile.js';

export interface ParameterEstimate {
  value: number;
  scale: Scale;
  lower: number;
  upper: number;
  /** Infinity if the data do not determine the parameter; NaN if the fit was cut short, or ended at a jump. */
  standardError: number;
  /** An end that the data do not close is the parameter's bound. */
  interval: [number, number];
  /** `wald` is the value ± z standard errors, on the parameter's scale. */
  intervalMethod: 'profile' | 'wald';
  atBound?: 'lower' | 'upper';
  /** With a profile: whether both ends close. Otherwise: whether the standard error is of a usable size. */
  identifiable: boolean;
  /** The objective against the parameter, in order of its values. */
  profile?: { values: number[]; objectives: number[] };
}

export function waldEstimate(axis: Axis, x: number, error: number, critical: number): ParameterEstimate {
  const { scale, lower, upper } = axis;
  const value = toValue(axis, x);
  const [least, most] = [toCoordinate(axis, lower), toCoordinate(axis, upper)];
  const end = (side: number) => toValue(axis, clamp(x + side * critical * error, least, most));
  return {
    value,
    scale,
    lower,
    upper,
    standardError: error === Infinity ? error : error * stretchAt(axis, value),
    interval: [end(-1), end(1)],
    intervalMethod: 'wald',
    atBound: boundAt(axis, x),
    identifiable: !isFlat(axis, x, error),
  };
}

/** `walks` are the parameter's two, downwards first. Unless both ended, the estimate stays as it is. */
export function withProfile(
  estimate: ParameterEstimate,
  axis: Axis,
  optimum: ProfilePoint,
  walks: readonly Walk[],
  offset: number,
): ParameterEstimate {
  const [low, high] = walks.map(({ end }) => end);
  if (!low || !high) return estimate;
  const j = walks[0].axis;
  const points = [optimum, ...walks.flatMap((walk) => walk.points)]
    .filter(({ value }) => value < Infinity)
    .sort((a, b) => a.x[j] - b.x[j]);
  return {
    ...estimate,
    interval: [toValue(axis, low.at), toValue(axis, high.at)],
    intervalMethod: 'profile',
    identifiable: low.isClosed && high.isClosed,
    profile: {
      values: points.map(({ x }) => toValue(axis, x[j])),
      objectives: points.map(({ value }) => value + offset),
    },
  };
}

export function remarksOn(
  name: string,
  { atBound, identifiable, interval, lower, upper, profile }: ParameterEstimate,
): string[] {
  const remarks = atBound ? [`${name} is at its ${atBound} bound, ${atBound === 'lower' ? lower : upper}`] : [];
  if (identifiable) return remarks;
  const sides = [interval[0] === lower ? ['below'] : [], interval[1] === upper ? ['above'] : []].flat();
  const cause = profile
    ? `the data do not limit it from ${sides.join(' or ')}`
    : 'the objective hardly changes with it, alone or together with others';
  return [...remarks, `${name} is not identifiable: ${cause}`];
}
