// Normalised log densities and quantiles of the distributions that users name, truncation included.
import * as families from '../../src/codegen/wasm/families';
import { logFactorial } from '../math/gamma';
import { closedFormQuantile, useDistribution } from './distributions';
import { normalProbability } from './normal';

const LOG_SQRT_TWO_PI = 0.9189385332046728;
const TINY = 1e-300;
const MAX_TERMS = 100000000;

let family = 0;
let first: f64 = 0;
let second: f64 = 0;
let low: f64 = 0;
let high: f64 = 0;
/** The part of the log density that does not depend on x. */
let constant: f64 = 0;
/** Probabilities are taken in the tail where they keep their digits, and run from `lowTail` to `highTail`. */
let isUpper = false;
let lowTail: f64 = 0;
let highTail: f64 = 0;

function logGammaFunction(x: f64): f64 {
  return logFactorial(x) - Math.log(x);
}

function logBeta(a: f64, b: f64): f64 {
  return logGammaFunction(a) + logGammaFunction(b) - logGammaFunction(a + b);
}

// @inline
function awayFromZero(x: f64): f64 {
  return Math.abs(x) < TINY ? TINY : x;
}

/** The regularised incomplete gamma function: a series below the mode, Lentz's continued fraction above. */
function gammaTail(a: f64, x: f64, upper: bool): f64 {
  if (x <= 0 || x === Infinity) return f64(upper === x <= 0);
  const front = Math.exp(a * Math.log(x) - x - logGammaFunction(a));
  if (x < a + 1) {
    let sum = 1 / a;
    let term = sum;
    for (let k = 1; k < MAX_TERMS && term > 1e-17 * sum; k++) {
      term *= x / (a + k);
      sum += term;
    }
    return upper ? 1 - front * sum : front * sum;
  }
  let b = x + 1 - a;
  let c = 1 / TINY;
  let d = 1 / b;
  let fraction = d;
  for (let k = 1; k < MAX_TERMS; k++) {
    const numerator = f64(k) * (a - k);
    b += 2;
    d = 1 / awayFromZero(b + numerator * d);
    c = awayFromZero(b + numerator / c);
    fraction *= c * d;
    if (Math.abs(c * d - 1) < 1e-15) break;
  }
  return upper ? front * fraction : 1 - front * fraction;
}

/** The regularised incomplete beta function, for x at most (a + 1)/(a + b + 2). */
function betaFraction(a: f64, b: f64, x: f64): f64 {
  let c = 1 / TINY;
  let d: f64 = 1;
  let fraction: f64 = 1;
  for (let k = 1; k < MAX_TERMS; k++) {
    const m = f64(k >> 1);
    const numerator = (x * (k & 1 ? -(a + m) * (a + b + m) : m * (b - m))) / ((a + k - 1) * (a + k));
    d = 1 / awayFromZero(1 + numerator * d);
    c = awayFromZero(1 + numerator / c);
    fraction *= c * d;
    if (k > 1 && Math.abs(c * d - 1) < 1e-15) break;
  }
  return (fraction * Math.exp(a * Math.log(x) + b * Math.log1p(-x) - logBeta(a, b))) / a;
}

function betaTail(a: f64, b: f64, x: f64, upper: bool): f64 {
  if (x <= 0 || x >= 1) return f64(upper === x <= 0);
  const isBelow = x < (a + 1) / (a + b + 2);
  const tail = isBelow ? betaFraction(a, b, x) : betaFraction(b, a, 1 - x);
  return isBelow === upper ? 1 - tail : tail;
}

/** P(X ≤ x), or with `upper` P(X > x), before truncation. */
function tail(x: f64, upper: bool): f64 {
  if (family === families.GAMMA) return gammaTail(first, x / second, upper);
  if (family === families.BETA) return betaTail(first, second, x, upper);
  if (family === families.POISSON) {
    return x < 0 || x === Infinity ? f64(upper === x < 0) : gammaTail(Math.floor(x) + 1, first, !upper);
  }
  const z = ((family === families.LOG_NORMAL ? Math.log(x) : x) - first) / second;
  return normalProbability(upper ? -z : z);
}

function logMassOfTruncation(): f64 {
  const from = family === families.POISSON ? Math.ceil(low) - 1 : low;
  isUpper = tail(from, false) > 0.5;
  lowTail = tail(from, isUpper);
  highTail = tail(high, isUpper);
  return Math.log(Math.abs(highTail - lowTail));
}

/** Chooses the distribution for the functions below. The bounds must lie within the family's support. */
export function useDensity(kind: i32, a: f64, b: f64, lowest: f64, highest: f64): void {
  useDistribution(kind, a, b, lowest, highest);
  family = kind;
  first = a;
  second = b;
  low = lowest;
  high = highest;
  if (kind === families.FIXED || low === high) constant = 0;
  else if (kind === families.UNIFORM) constant = -Math.log(high - low);
  else if (kind === families.LOG_UNIFORM) constant = -Math.log(Math.log(high) - Math.log(low));
  else if (kind === families.DISCRETE_UNIFORM) constant = -Math.log(Math.floor(high) - Math.ceil(low) + 1);
  else if (kind === families.EXPONENTIAL) constant = -Math.log(-a * Math.expm1((low - high) / a));
  else {
    if (kind === families.GAMMA) constant = -logGammaFunction(a) - Math.log(b);
    else if (kind === families.BETA) constant = -logBeta(a, b);
    else if (kind === families.POISSON) constant = -a;
    else constant = -LOG_SQRT_TWO_PI - Math.log(b);
    constant -= logMassOfTruncation();
  }
}

/** x·log y, with 0·log 0 = 0. */
// @inline
export function timesLog(x: f64, y: f64): f64 {
  return x === 0 ? 0 : x * Math.log(y);
}

/** A mass for a discrete family, and 0 at a fixed value. */
export function logDensity(x: f64): f64 {
  if (!(x >= low && x <= high && isFinite(x))) return -Infinity;
  if (low === high || family === families.UNIFORM) return constant;
  if (family === families.LOG_UNIFORM) return constant - Math.log(x);
  if (family === families.EXPONENTIAL) return constant - (x - low) / first;
  if (family === families.GAMMA) return constant + timesLog(first - 1, x / second) - x / second;
  if (family === families.BETA) return constant + timesLog(first - 1, x) + timesLog(second - 1, 1 - x);
  if (family === families.NORMAL || family === families.LOG_NORMAL) {
    const isLog = family === families.LOG_NORMAL;
    if (isLog && x === 0) return -Infinity;
    const y = isLog ? Math.log(x) : x;
    const z = (y - first) / second;
    return constant - 0.5 * z * z - (isLog ? y : 0);
  }
  if (x !== Math.floor(x)) return -Infinity;
  return family === families.POISSON ? constant + timesLog(x, first) - logFactorial(x) : constant;
}

/** The least x with P(X ≤ x) ≥ level, for a level strictly between 0 and 1. */
export function quantile(level: f64): f64 {
  if (low === high) return low;
  if (family !== families.GAMMA && family !== families.BETA && family !== families.POISSON) {
    return closedFormQuantile(level);
  }
  const wanted = lowTail + level * (highTail - lowTail);
  // Numbers that are not negative are ordered as their bits are, so this ends within 63 halvings.
  let below = reinterpret<i64>(Math.abs(low));
  let above = reinterpret<i64>(high);
  while (below < above) {
    const middle = below + ((above - below) >> 1);
    const reached = tail(reinterpret<f64>(middle), isUpper);
    if (isUpper ? reached <= wanted : reached >= wanted) above = middle;
    else below = middle + 1;
  }
  return family === families.POISSON ? Math.ceil(reinterpret<f64>(above)) : reinterpret<f64>(above);
}

/** Adds the log density of every `stride`-th f64 at `source` to consecutive sums. */
export function addLogDensities(source: usize, stride: i32, count: i32, sums: usize): void {
  for (let i = 0; i < count; i++) {
    store<f64>(sums + 8 * i, load<f64>(sums + 8 * i) + logDensity(load<f64>(source + 8 * i * stride)));
  }
}

/** Replaces every `stride`-th level by its quantile. */
export function toQuantiles(levels: usize, stride: i32, count: i32): void {
  for (let i = 0; i < count; i++) store<f64>(levels + 8 * i * stride, quantile(load<f64>(levels + 8 * i * stride)));
}
