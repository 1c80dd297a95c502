// Draws parameters for patients from the distributions that users name.
import * as families from '../../src/codegen/wasm/families';
import { normalProbability, normalQuantile } from './normal';
import { openStream, uniform } from './philox';
import { logGamma, poisson } from './variates';

/** Families without a quantile function here are truncated by drawing again, at most this often. */
const MAX_TRIES = 1000000;

let family = 0;
let first: f64 = 0;
let second: f64 = 0;
let low: f64 = 0;
let high: f64 = 0;
/** A draw is a function of offset + width·u, for uniform u. */
let offset: f64 = 0;
let width: f64 = 0;

function coverNormal(from: f64, to: f64): void {
  // Work in the lower tail, where probabilities keep their digits.
  const isMirrored = from + to > 0;
  if (isMirrored) second = -second;
  offset = normalProbability(isMirrored ? -to : from);
  width = normalProbability(isMirrored ? -from : to) - offset;
}

/** Chooses the distribution for `draw`: a family, its two parameters, and the bounds of its truncation. */
export function useDistribution(kind: i32, a: f64, b: f64, lowest: f64, highest: f64): void {
  family = kind;
  first = a;
  second = b;
  low = lowest;
  high = highest;
  if (kind === families.NORMAL) coverNormal((low - a) / b, (high - a) / b);
  else if (kind === families.LOG_NORMAL) coverNormal((Math.log(Math.max(low, 0)) - a) / b, (Math.log(high) - a) / b);
  else if (kind === families.EXPONENTIAL) {
    offset = Math.max(low, 0);
    width = Math.expm1((offset - high) / a);
  } else if (kind === families.DISCRETE_UNIFORM) {
    offset = Math.ceil(Math.max(a, low));
    width = Math.floor(Math.min(b, high)) + 1 - offset;
  } else {
    const isLog = kind === families.LOG_UNIFORM;
    offset = isLog ? Math.log(Math.max(a, low)) : Math.max(a, low);
    width = (isLog ? Math.log(Math.min(b, high)) : Math.min(b, high)) - offset;
  }
}

function drawByRejection(): f64 {
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    let x: f64;
    if (family === families.POISSON) x = poisson(first);
    else if (family === families.GAMMA) x = second * Math.exp(logGamma(first));
    else x = 1 / (1 + Math.exp(logGamma(second) - logGamma(first)));
    if (x >= low && x <= high) return x;
  }
  return NaN;
}

/** One draw from the open stream; NaN if the truncation leaves next to nothing. */
export function draw(): f64 {
  if (family === families.FIXED) return first;
  if (family === families.GAMMA || family === families.BETA || family === families.POISSON) return drawByRejection();
  return fromUniform(uniform());
}

/** For a family with a quantile function: its value at `level`. */
export function closedFormQuantile(level: f64): f64 {
  const isMirrored = second < 0 && (family === families.NORMAL || family === families.LOG_NORMAL);
  return fromUniform(isMirrored ? 1 - level : level);
}

function fromUniform(u: f64): f64 {
  let x = offset + width * u;
  if (family === families.NORMAL) x = first + second * normalQuantile(x);
  else if (family === families.LOG_NORMAL) x = Math.exp(first + second * normalQuantile(x));
  else if (family === families.LOG_UNIFORM) x = Math.exp(x);
  else if (family === families.EXPONENTIAL) x = offset - first * Math.log1p(width * u);
  else if (family === families.DISCRETE_UNIFORM) x = offset + Math.floor(width * u);
  return x < low ? low : x > high ? high : x;
}

/** Draws for patients `firstIndex` onwards into every `stride`-th f64 at `target`. Returns whether all succeeded. */
export function drawColumn(
  seed: f64,
  purpose: u32,
  firstIndex: u32,
  attempt: u32,
  count: i32,
  target: usize,
  stride: i32,
): bool {
  for (let i = 0; i < count; i++) {
    openStream(seed, purpose, firstIndex + i, attempt);
    const x = draw();
    if (isNaN(x)) return false;
    store<f64>(target + 8 * i * stride, x);
  }
  return true;
}
