// Follows the maxima of expressions through each step, on the interpolant.
//
// An event on the sign of the expression's slope would need no kernel code, but in a stiff model that slope is the
// solver's error times the fastest rate, and every false turn would stop the solver.
import { END_TIME, START_TIME } from '../../src/codegen/wasm/abi';
import {
  MAXIMA,
  MAXIMA_END,
  MAXIMUM_HIGHEST,
  MAXIMUM_SAMPLES,
  MAXIMUM_SIZE,
  MAXIMUM_TIME,
  MAXIMUM_VALUE,
} from '../../src/codegen/wasm/maxima-layout';
import { add, div, get, greater, lanesOf, lesser, madd, mul, pick, put, splat, sub } from '../math/simd';
import { ELAPSED, ORIGIN, word } from './lanes';
import { watch } from './model';
import { showInterpolated } from './stages';

const GOLDEN = 0.3819660112501051;
/** Narrows a peak to about a thousandth of the step, from where a parabola finds its top. */
const SEARCH_STEPS = 12;
/** An expression that is only noise never looks smooth. */
const MOST_ADDED_STEPS = 1000;

/** The length of the part of the step that was kept, and its share of the whole. */
const KEPT = memory.data(16, 16);
const KEPT_SHARE = memory.data(16, 16);

// @inline
export function hasMaxima(): bool {
  return word(MAXIMA) < word(MAXIMA_END);
}

/** Evaluates every expression at `position`, from 0 to 1 through the kept part, and returns the time. */
function evaluate(position: v128): v128 {
  const time = add(get(ORIGIN), madd(get(ELAPSED), position, get(KEPT)));
  showInterpolated(mul(position, get(KEPT_SHARE)), time);
  watch();
  return time;
}

/** The first of equal values stands, and NaN never does. */
// @inline
function record(maximum: usize, lanes: v128, time: v128): v128 {
  const value = get(maximum + MAXIMUM_VALUE);
  const highest: usize = word(maximum + MAXIMUM_HIGHEST);
  const when: usize = word(maximum + MAXIMUM_TIME);
  const isHigher = v128.andnot(v128.and(lanes, f64x2.eq(value, value)), f64x2.le(value, get(highest)));
  put(highest, pick(isHigher, value, get(highest)));
  put(when, pick(isHigher, time, get(when)));
  return value;
}

/** Golden-section search from `from` to `to`, in both lanes at once. */
function search(maximum: usize, lanes: v128, from: f64, to: f64, fromValue: v128, toValue: v128): void {
  let near = splat(from);
  let far = splat(to);
  let nearValue = fromValue;
  let farValue = toValue;
  let best = madd(near, splat(GOLDEN), sub(far, near));
  let bestValue = record(maximum, lanes, evaluate(best));
  for (let i = 0; i < SEARCH_STEPS; i++) {
    const trial = madd(best, splat(GOLDEN), sub(far, best));
    const value = record(maximum, lanes, evaluate(trial));
    const isBetter = f64x2.gt(value, bestValue);
    far = pick(isBetter, far, near);
    farValue = pick(isBetter, farValue, nearValue);
    near = pick(isBetter, best, trial);
    nearValue = pick(isBetter, bestValue, value);
    best = pick(isBetter, trial, best);
    bestValue = pick(isBetter, value, bestValue);
  }
  const nearSlope = div(sub(bestValue, nearValue), sub(best, near));
  const bend = div(sub(nearSlope, div(sub(farValue, bestValue), sub(far, best))), sub(far, near));
  const top = mul(splat(0.5), add(add(near, best), div(nearSlope, bend)));
  const isInside = f64x2.le(mul(sub(top, near), sub(top, far)), splat(0));
  record(maximum, lanes, evaluate(pick(isInside, top, best)));
}

/** Searches wherever three samples arch to a top among them, near or above the maximum so far. */
function searchArches(maximum: usize, lanes: v128): void {
  for (let k = 1; k < 4; k++) {
    const before = get(maximum + MAXIMUM_SAMPLES + 16 * (k - 1));
    const middle = get(maximum + MAXIMUM_SAMPLES + 16 * k);
    const after = get(maximum + MAXIMUM_SAMPLES + 16 * (k + 1));
    const bend = sub(add(middle, middle), add(before, after));
    const rise = sub(after, before);
    // The end triples also answer for the step's ends, with a margin since the curve is no parabola.
    const isAhead = f64x2.gt(rise, mul(bend, splat(k === 1 ? -3.5 : -1.25)));
    const isBehind = f64x2.lt(rise, mul(bend, splat(k === 3 ? 3.5 : 1.25)));
    const isCurved = f64x2.gt(bend, mul(f64x2.abs(middle), splat(1e-14)));
    const reach = add(greater(middle, greater(before, after)), bend);
    const mayLead = f64x2.gt(reach, get(word(maximum + MAXIMUM_HIGHEST)));
    const arching = v128.and(v128.and(v128.and(isAhead, isBehind), v128.and(isCurved, mayLead)), lanes);
    if (lanesOf(arching)) search(maximum, arching, 0.25 * (k - 1), 0.25 * (k + 1), before, after);
  }
}

/** How much longer a step five samples could follow, by their fourth difference. Error control sees only the states. */
function safeGrowth(maximum: usize): v128 {
  const samples = maximum + MAXIMUM_SAMPLES;
  const outer = add(get(samples), get(samples + 64));
  const inner = add(get(samples + 16), get(samples + 48));
  const roughness = f64x2.abs(madd(madd(outer, inner, splat(-4)), get(samples + 32), splat(6)));
  const size = add(f64x2.abs(outer), f64x2.abs(inner));
  return f64x2.sqrt(f64x2.sqrt(div(mul(size, splat(0.01)), roughness)));
}

/**
 * For the `lanes` that have taken a step of `h` as far as `reached`. The interpolant must be fitted.
 * Returns the longest next step that the samples can follow.
 */
export function followMaxima(lanes: v128, h: v128, reached: v128): v128 {
  put(KEPT, sub(reached, get(ELAPSED)));
  put(KEPT_SHARE, f64x2.pmin(splat(1), div(get(KEPT), h)));
  const end: usize = word(MAXIMA_END);
  for (let k = 0; k <= 4; k++) {
    const time = evaluate(splat(0.25 * k));
    for (let maximum: usize = word(MAXIMA); maximum < end; maximum += MAXIMUM_SIZE) {
      put(maximum + MAXIMUM_SAMPLES + 16 * k, record(maximum, lanes, time));
    }
  }
  let growth = splat(8);
  for (let maximum: usize = word(MAXIMA); maximum < end; maximum += MAXIMUM_SIZE) {
    searchArches(maximum, lanes);
    growth = lesser(growth, safeGrowth(maximum));
  }
  const shortest = splat((load<f64>(END_TIME) - load<f64>(START_TIME)) / MOST_ADDED_STEPS);
  return greater(mul(h, greater(growth, splat(0.5))), shortest);
}
