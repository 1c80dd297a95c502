// Draws from the open Philox stream, or from any other source that has a method `uniform`.
import { logFactorial } from '../math/gamma';
import { normalQuantile } from './normal';
import { uniform } from './philox';

@unmanaged
class OpenStream {
  @inline
  uniform(): f64 {
    return uniform();
  }
}

export function logGamma(shape: f64): f64 {
  return logGammaFrom(changetype<OpenStream>(0), shape);
}

export function poisson(mean: f64): f64 {
  return poissonFrom(changetype<OpenStream>(0), mean);
}

export function binomial(trials: f64, chance: f64): f64 {
  return binomialFrom(changetype<OpenStream>(0), trials, chance);
}

// @inline
export function normal(): f64 {
  return normalQuantile(uniform());
}

/** The logarithm of a Gamma(shape, 1) draw, which does not underflow for a tiny shape. Marsaglia and Tsang, 2000. */
export function logGammaFrom<Source>(source: Source, shape: f64): f64 {
  if (shape < 1) return logGammaFrom(source, shape + 1) + Math.log(source.uniform()) / shape;
  const d = shape - 1.0 / 3;
  const c = 1 / Math.sqrt(9 * d);
  for (;;) {
    const z = normalQuantile(source.uniform());
    const root = 1 + c * z;
    if (root <= 0) continue;
    const v = root * root * root;
    if (Math.log(source.uniform()) < 0.5 * z * z + d - d * v + d * Math.log(v)) return Math.log(d * v);
  }
  return 0;
}

/** By inversion for a small mean, else by Hörmann's transformed rejection (PTRS, 1993). */
export function poissonFrom<Source>(source: Source, mean: f64): f64 {
  if (mean < 10) {
    let left = source.uniform();
    let count: f64 = 0;
    for (let mass = Math.exp(-mean); left > mass && mass > 0; mass *= mean / count) {
      left -= mass;
      count++;
    }
    return count;
  }
  const b = 0.931 + 2.53 * Math.sqrt(mean);
  const a = 0.02483 * b - 0.059;
  for (;;) {
    const u = source.uniform() - 0.5;
    const v = source.uniform();
    const edge = 0.5 - Math.abs(u);
    const count = Math.floor(((2 * a) / edge + b) * u + mean + 0.43);
    if (edge >= 0.07 && v <= 0.9277 - 3.6224 / (b - 2)) return count;
    if (count < 0 || (edge < 0.013 && v > edge)) continue;
    const hat = (v * (1.1239 + 1.1328 / (b - 3.4))) / (a / (edge * edge) + b);
    if (Math.log(hat) <= count * Math.log(mean) - mean - logFactorial(count)) return count;
  }
  return 0;
}

/** Halves the trials by drawing the median of their uniforms, which has a beta distribution. */
export function binomialFrom<Source>(source: Source, trials: f64, chance: f64): f64 {
  let successes: f64 = 0;
  let n = trials;
  let p = chance;
  while (n > 16) {
    const rank = Math.floor(n / 2) + 1;
    const median = 1 / (1 + Math.exp(logGammaFrom(source, n + 1 - rank) - logGammaFrom(source, rank)));
    const isBelow = median <= p;
    if (isBelow) successes += rank;
    n = isBelow ? n - rank : rank - 1;
    p = isBelow ? (p - median) / (1 - median) : p / median;
  }
  for (; n > 0; n--) successes += f64(source.uniform() < p);
  return successes;
}
