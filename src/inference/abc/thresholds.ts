// How each generation's threshold, or temperature, is chosen.
import { InputError } from '../../errors.js';
import { checkChoice, checkOptionNames, checkRange } from '../../options.js';
import { weightedQuantiles } from '../../store/weighted.js';

export interface QuantileEpsilon {
  type: 'quantile';
  /** 0.5 if absent. */
  alpha?: number;
  /** From the calibration sample if absent. */
  initial?: number;
  multiplier?: number;
  /** If false, the plain quantile of the distances (R's type 7). */
  weighted?: boolean;
}

/** Each generation simulates `factor` times its size (10 if absent), and keeps the nearest. */
export interface NearestEpsilon {
  type: 'nearest';
  factor?: number;
}

export interface TemperatureEpsilon {
  type: 'temperature';
  /** From the calibration sample if absent. */
  initial?: number;
  /** The acceptance rate to aim for; 0.3 if absent. */
  acceptance?: number;
  /** The likelihood's maximum, if known. If absent, the largest seen so far is used. */
  maxLogLikelihood?: number;
}

/** A number is constant. With a noise model, numbers are temperatures. */
export type EpsilonChoice = number | readonly number[] | QuantileEpsilon | NearestEpsilon | TemperatureEpsilon;

export type Schedule =
  { type: 'list'; values: readonly number[]; isConstant: boolean } | Exclude<EpsilonChoice, number | readonly number[]>;

/** What the next temperature is chosen from. */
export interface Tempering {
  /** The least distance, which is accepted for certain. */
  best: number;
  /** The temperature that would give the acceptance rate aimed for. */
  aimed: number;
  ratio: number;
}

export function readSchedule(given: EpsilonChoice | undefined, isNoise: boolean): Schedule {
  const choice = given ?? { type: isNoise ? 'temperature' : 'quantile' };
  if (typeof choice === 'number' || Array.isArray(choice) || ArrayBuffer.isView(choice)) {
    const values = typeof choice === 'number' ? [choice] : Array.from(choice as readonly number[]);
    if (values.length === 0) throw new InputError('the list of thresholds is empty');
    for (const value of values)
      checkRange(isNoise ? 'a temperature' : 'epsilon', value, Number(isNoise), isNoise ? 1e300 : Infinity);
    return { type: 'list', values, isConstant: typeof choice === 'number' };
  }
  const schedule = choice as Exclude<Schedule, { type: 'list' }>;
  checkChoice('type of epsilon', schedule.type, ['quantile', 'nearest', 'temperature']);
  if (isNoise !== (schedule.type === 'temperature')) {
    throw new InputError('a temperature and a noise model as the distance go together; give both or neither');
  }
  if (schedule.type === 'nearest') {
    checkOptionNames(schedule, ['type', 'factor']);
    checkRange('factor', schedule.factor ?? 10, 1, 1e9);
  } else if (schedule.type === 'quantile') {
    checkOptionNames(schedule, ['type', 'alpha', 'initial', 'multiplier', 'weighted']);
    checkRange('alpha', schedule.alpha ?? 0.5, 1e-9, 1);
    checkRange('the initial epsilon', schedule.initial ?? 0, 0, Infinity);
    checkRange('multiplier', schedule.multiplier ?? 1, 1e-9, 1e9);
  } else {
    checkOptionNames(schedule, ['type', 'initial', 'acceptance', 'maxLogLikelihood']);
    checkRange('the initial temperature', schedule.initial ?? 1, 1, 1e300);
    checkRange('acceptance', schedule.acceptance ?? 0.3, 1e-9, 1);
    checkRange('maxLogLikelihood', schedule.maxLogLikelihood ?? 0, -1e300, 1e300);
  }
  return schedule;
}

function plainQuantile(distances: Float64Array, level: number): number {
  const distinct = new Set(distances);
  const sorted = (distinct.size === 2 ? Float64Array.from(distinct) : distances.slice()).sort();
  const position = level * (sorted.length - 1);
  const below = Math.floor(position);
  return sorted[below] + (position - below) * (sorted[Math.ceil(position)] - sorted[below]);
}

/** `previous` is the last threshold, if the distance is still the same. Ties must not hold the threshold there. */
export function quantileEpsilon(
  { alpha = 0.5, multiplier = 1, weighted = true }: QuantileEpsilon,
  distances: Float64Array,
  weights: Float64Array,
  previous?: number,
): number {
  const finite = (_: number, i: number) => Number.isFinite(distances[i]);
  const areFinite = distances.every(Number.isFinite);
  const [kept, keptWeights] = areFinite ? [distances, weights] : [distances.filter(finite), weights.filter(finite)];
  const epsilon =
    multiplier * (weighted ? weightedQuantiles(kept, keptWeights, [alpha])[0] : plainQuantile(kept, alpha));
  if (Number.isNaN(epsilon)) return Infinity;
  if (epsilon !== previous) return epsilon;
  return kept.reduce((most, d) => (d < previous ? Math.max(most, d) : most), 0) || 0.9 * previous;
}

/** The temperature at which simulations with these distances and weights are accepted at the rate `wanted`. */
export function temperatureFor(distances: Float64Array, weights: Float64Array, best: number, wanted: number): number {
  let [low, high] = [-100, 0];
  const rate = (logInverse: number) => {
    const inverse = Math.exp(logInverse);
    let sum = 0;
    for (let i = 0; i < distances.length; i++)
      sum += weights[i] * Math.min(1, Math.exp((best - distances[i]) * inverse));
    return sum;
  };
  if (rate(high) >= wanted) return 1;
  // Where many simulations are impossible, no temperature reaches the rate; aim for that share of the others.
  const aim = rate(low) > wanted ? wanted : wanted * rate(low);
  for (let step = 0; step < 30; step++) {
    const middle = (low + high) / 2;
    if (rate(middle) >= aim) low = middle;
    else high = middle;
  }
  return Math.exp(-low);
}

export function adjustedRatio(ratio: number, acceptance: number): number {
  if (acceptance > 0.5) return Math.max(ratio / 2, 3 * ratio - 2);
  return acceptance < 1e-4 ? (1 + ratio) / 2 : ratio;
}

/** `left` counts the generations to come, this one included; it is infinite if there is no limit. */
export function nextTemperature({ aimed, ratio }: Tempering, left: number, previous?: number): number {
  if (left <= 1) return 1;
  if (previous === undefined) return Math.max(1, aimed);
  return Math.max(1, Math.min(aimed, previous, left < Infinity ? previous ** ((left - 1) / left) : ratio * previous));
}
