// Weights and resampling, for particles of any kind.
import { Generator } from '../random/xoshiro';

/** Turns log weights into weights, the largest being 1. Returns the logarithm of their mean before scaling. */
export function exponentiate(weights: usize, count: i32): f64 {
  const end = weights + 8 * count;
  let largest: f64 = -Infinity;
  for (let at = weights; at < end; at += 8) if (load<f64>(at) > largest) largest = load<f64>(at);
  if (largest === -Infinity) return largest;
  let sum: f64 = 0;
  for (let at = weights; at < end; at += 8) {
    const weight = Math.exp(load<f64>(at) - largest);
    store<f64>(at, weight);
    sum += weight;
  }
  return largest + Math.log(sum / count);
}

function sumOf(weights: usize, count: i32): f64 {
  let sum: f64 = 0;
  for (let i = 0; i < count; i++) sum += load<f64>(weights + 8 * i);
  return sum;
}

/** Of every `stride`-th byte's f64 from `values` on. What has no weight may have no value. */
export function weightedMean(weights: usize, count: i32, values: usize, stride: i32): f64 {
  let sum: f64 = 0;
  for (let i = 0; i < count; i++) {
    const weight = load<f64>(weights + 8 * i);
    if (weight > 0) sum += weight * load<f64>(values + i * stride);
  }
  return sum / sumOf(weights, count);
}

export function effectiveSize(weights: usize, count: i32): f64 {
  return sumOf(weights, count) / weightedMean(weights, count, weights, 8);
}

/** Writes `draws` ancestors (i32) in rising order: evenly spaced by weight, or else independent. */
export function resample(
  random: Generator,
  weights: usize,
  count: i32,
  ancestors: usize,
  draws: i32,
  isSystematic: bool,
): void {
  const total = sumOf(weights, count);
  const shift = random.uniform();
  let logTail: f64 = 0;
  let sum: f64 = 0;
  let next = 0;
  let chosen = 0;
  for (let k = 0; k < draws; k++) {
    // The order statistics of uniforms, from those of exponentials.
    if (!isSystematic) logTail -= random.exponential() / (draws - k);
    const mark = total * (isSystematic ? (k + shift) / draws : -Math.expm1(logTail));
    for (; next < count && sum <= mark; next++) {
      const weight = load<f64>(weights + 8 * next);
      if (weight > 0) chosen = next;
      sum += weight;
    }
    store<i32>(ancestors + 4 * k, chosen);
  }
}

export function openGenerator(random: Generator, seed: f64, purpose: u32, stream: f64): void {
  random.open(seed, purpose, stream);
}
