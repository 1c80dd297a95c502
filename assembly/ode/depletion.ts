// Stops a saturable process from using up more than there is.
//
// With a small Km, V·x/(Km + x) is nearly constant on both sides of its pole just below zero, so a step can pass
// through with no error to show for it. A state cannot cross zero if its rate there is not negative.
import { ATOL, F, NEXT, PEAK, PEAK_TOLERANCE, STATE_SIZE, STATES, TIME, X, Y } from '../../src/codegen/wasm/abi';
import { SATURABLE, SATURABLE_END } from '../../src/codegen/wasm/sparse-layout';
import { get, greater, lanesOf, madd, mul, pick, put, splat } from '../math/simd';
import { FRESH, statesEnd, word } from './lanes';
import { rates } from './model';

/** The lanes in which the step takes a state from about zero or above to clearly below. */
// @inline
function crosses(state: usize): v128 {
  const margin = mul(madd(get(state + ATOL), get(PEAK_TOLERANCE), get(state + PEAK)), splat(-10));
  return v128.and(f64x2.lt(get(state + NEXT), margin), f64x2.ge(get(state + Y), margin));
}

function confirm(lanes: v128, endTime: v128): v128 {
  const end = word(SATURABLE_END);
  for (let state: usize = STATES, last = statesEnd(); state < last; state += STATE_SIZE)
    put(state + X, get(state + NEXT));
  for (let at = word(SATURABLE); at < end; at += 4)
    put(word(at) + X, v128.andnot(get(word(at) + X), crosses(word(at))));
  put(TIME, endTime);
  rates();
  let found = splat(0);
  for (let at = word(SATURABLE); at < end; at += 4) {
    const state: usize = word(at);
    const isFalse = v128.and(v128.and(lanes, crosses(state)), f64x2.ge(get(state + F), splat(0)));
    // A state that is already a hair below zero may be past the pole.
    put(state + Y, pick(isFalse, greater(get(state + Y), splat(0)), get(state + Y)));
    found = v128.or(found, isFalse);
  }
  store<i32>(FRESH, word(FRESH) | lanesOf(found));
  return found;
}

/** Those of `lanes` whose step must be rejected for taking a state through zero. */
// @inline
export function overdrawn(lanes: v128, endTime: v128): v128 {
  let signs = splat(0);
  for (let at = word(SATURABLE), end = word(SATURABLE_END); at < end; at += 4)
    signs = v128.or(signs, get(word(at) + NEXT));
  if (!lanesOf(v128.and(signs, lanes))) return splat(0);
  let suspects = splat(0);
  for (let at = word(SATURABLE), end = word(SATURABLE_END); at < end; at += 4)
    suspects = v128.or(suspects, crosses(word(at)));
  return lanesOf(v128.and(suspects, lanes)) ? confirm(lanes, endTime) : splat(0);
}
