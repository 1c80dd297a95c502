// What the Runge–Kutta and Rosenbrock steppers share: sums over stages, the error norm and the interpolant.
import { ATOL, DENSE, K, PEAK, PEAK_TOLERANCE, TIME, X, Y } from '../../src/codegen/wasm/abi';
import { SHOWN, SHOWN_END } from '../../src/codegen/wasm/sparse-layout';
import { entry, get, greater, madd, mul, put } from '../math/simd';
import { word } from './lanes';

/** Σ weights[j]·K[j] over the first `count` stages. `count` is a constant at each call, so this unrolls. */
// @inline
export function weighted(state: usize, weights: usize, count: i32): v128 {
  let sum = mul(entry(weights, 0), v128.load(state, K));
  if (count > 1) sum = madd(sum, entry(weights, 1), v128.load(state, K + 16));
  if (count > 2) sum = madd(sum, entry(weights, 2), v128.load(state, K + 32));
  if (count > 3) sum = madd(sum, entry(weights, 3), v128.load(state, K + 48));
  if (count > 4) sum = madd(sum, entry(weights, 4), v128.load(state, K + 64));
  if (count > 5) sum = madd(sum, entry(weights, 5), v128.load(state, K + 80));
  if (count > 6) sum = madd(sum, entry(weights, 6), v128.load(state, K + 96));
  if (count > 7) sum = madd(sum, entry(weights, 7), v128.load(state, K + 112));
  return sum;
}

/** The error allowed in a state that goes from Y to `next`. A share of its peak so far is always allowed. */
// @inline
export function tolerance(state: usize, next: v128, rtol: v128): v128 {
  const floor = madd(v128.load(state, ATOL), get(PEAK_TOLERANCE), v128.load(state, PEAK));
  return madd(floor, rtol, greater(f64x2.abs(next), f64x2.abs(v128.load(state, Y))));
}

/** Points model code at the state a fraction `theta` of the way through the step. Only the SHOWN states are set. */
// @inline
export function showInterpolated(theta: v128, time: v128): void {
  const theta2 = mul(theta, theta);
  for (let shown = word(SHOWN), end = word(SHOWN_END); shown < end; shown += 4) {
    const state: usize = word(shown);
    const low = madd(v128.load(state, Y), theta, v128.load(state, DENSE));
    const middle = madd(v128.load(state, DENSE + 16), theta, v128.load(state, DENSE + 32));
    v128.store(state, madd(low, theta2, madd(middle, theta2, v128.load(state, DENSE + 48))), X);
  }
  put(TIME, time);
}
