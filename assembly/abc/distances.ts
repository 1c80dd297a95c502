// Distances between rows of statistics and the observed ones. A NaN in a row makes its distance NaN.
import * as layout from '../../src/codegen/wasm/abc-layout';
import { logFactorial } from '../math/gamma';
import { add, div, entry, laneValue, madd, mul, splat, sub } from '../math/simd';
import { fastPow } from '../math/vector';
import { timesLog } from '../random/densities';
import { at, set } from './arrays';

const LOG_SQRT_TWO_PI = 0.9189385332046728;

/** Statistic `k` of two rows, as its weighted gap from the observed one. */
// @inline
function gaps(row: usize, partner: usize, observed: usize, weights: usize, k: i32): v128 {
  const values = v128.load64_lane(partner + 8 * k, v128.load64_zero(row + 8 * k), 1);
  return f64x2.abs(mul(sub(values, entry(observed, k)), entry(weights, k)));
}

/** (Σ|wₖ(sₖ − oₖ)|^p)^(1/p) over the statistics whose weight is not 0, two rows at a time. */
export function normDistances(
  rows: usize,
  count: i32,
  width: i32,
  observed: usize,
  weights: usize,
  p: f64,
  results: usize,
): void {
  for (let i = 0; i < count; i += 2) {
    const row = rows + 8 * i * width;
    const partner = i + 1 < count ? row + 8 * width : row;
    let total = splat(0);
    for (let k = 0; k < width; k++) {
      if (at(weights, k) === 0) continue;
      const gap = gaps(row, partner, observed, weights, k);
      total = p === 2 ? madd(total, gap, gap) : p === 1 ? add(total, gap) : f64x2.max(total, gap);
    }
    if (p === 2) total = f64x2.sqrt(total);
    else if (p !== 1 && p < Infinity) {
      // Powers are taken of shares of the largest gap, which cannot overflow.
      const largest = f64x2.max(total, splat(f64.MIN_NORMAL_VALUE));
      let sum = splat(0);
      for (let k = 0; k < width; k++) {
        if (at(weights, k) === 0) continue;
        sum = add(sum, fastPow(div(gaps(row, partner, observed, weights, k), largest), splat(p)));
      }
      total = mul(total, fastPow(sum, splat(1 / p)));
    }
    set(results, i, laneValue(total, 0));
    if (i + 1 < count) set(results, i + 1, laneValue(total, 1));
  }
}

/** The log density of the observation `y` around the simulated `x`. */
function logNoise(family: i32, x: f64, y: f64, parameter: f64): f64 {
  if (family === layout.NOISE_LAPLACE) return -Math.abs(x - y) / parameter - Math.log(2 * parameter);
  if (family === layout.NOISE_NORMAL || family === layout.NOISE_LOG_NORMAL) {
    const isLog = family === layout.NOISE_LOG_NORMAL;
    const z = (isLog ? Math.log(x / y) : x - y) / parameter;
    return -0.5 * z * z - LOG_SQRT_TWO_PI - Math.log(isLog ? parameter * y : parameter);
  }
  if (!(x >= 0 && x < Infinity)) return -Infinity;
  if (family === layout.NOISE_POISSON) return timesLog(y, x) - x - logFactorial(y);
  if (family === layout.NOISE_BINOMIAL) {
    if (y > x) return -Infinity;
    const ways = logFactorial(x) - logFactorial(y) - logFactorial(x - y);
    return ways + timesLog(y, parameter) + timesLog(x - y, 1 - parameter);
  }
  if (x === 0) return y === 0 ? 0 : -Infinity;
  const ways = logFactorial(x + y - 1) - logFactorial(y) - logFactorial(x - 1);
  return ways + timesLog(x, parameter) + timesLog(y, 1 - parameter);
}

/** Minus the log-likelihood of the observed statistics, with independent noise on each. */
export function noiseDistances(
  rows: usize,
  count: i32,
  width: i32,
  observed: usize,
  parameters: usize,
  family: i32,
  results: usize,
): void {
  for (let i = 0; i < count; i++) {
    let sum: f64 = 0;
    for (let k = 0; k < width; k++)
      sum -= logNoise(family, at(rows, i * width + k), at(observed, k), at(parameters, k));
    set(results, i, sum);
  }
}
