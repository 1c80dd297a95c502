// Finds the first moment in a step at which a root function turns positive.
//
// Each function is sampled at five points of the interpolant. A sign change brackets a root. Where the samples
// arch towards zero without reaching it, the top of the arch is searched, so a brief crossing is not missed.
import {
  END_TIME,
  NEXT,
  ROOT_COUNT,
  ROOT_HIGH,
  ROOT_LAST_TIME,
  ROOT_LOW,
  ROOT_SAMPLES,
  ROOT_SIZE,
  ROOT_STREAK,
  ROOT_VALUE,
  ROOTS,
  START_TIME,
  STATE_SIZE,
  STATES,
  TIME,
  X,
} from '../../src/codegen/wasm/abi';
import { add, get, greater, lanesOf, laneValue, lesser, madd, mul, pair, pick, put, splat, sub } from '../math/simd';
import { ELAPSED, Lane, laneAt, ORIGIN, showAccepted, statesEnd, word } from './lanes';
import { watch } from './model';
import { showInterpolated } from './stages';

/** The longest next step over which five samples can still follow every root function. */
export const ROOT_STEP_LIMIT = memory.data(16, 16);
const STEP_TAKEN = memory.data(16, 16);
const NONE: f64 = 2;

// @inline
function rootsEnd(): usize {
  return word(ROOTS) + word(ROOT_COUNT) * ROOT_SIZE;
}

// @inline
function sampleAt(root: usize, index: i32): usize {
  return root + ROOT_SAMPLES + 16 * index;
}

function copyField(from: usize, to: usize, lanes: v128): void {
  for (let root: usize = word(ROOTS), end = rootsEnd(); root < end; root += ROOT_SIZE) {
    put(root + to, pick(lanes, get(root + from), get(root + to)));
  }
}

/** Model code must be pointed at the accepted state. */
export function sampleAtStart(lanes: v128): void {
  watch();
  copyField(ROOT_VALUE, ROOT_SAMPLES, lanes);
}

function evaluate(theta: f64): void {
  showInterpolated(splat(theta), add(get(ORIGIN), madd(get(ELAPSED), splat(theta), get(STEP_TAKEN))));
  watch();
}

function anyPositive(lane: Lane, field: usize): bool {
  for (let root: usize = word(ROOTS), end = rootsEnd(); root < end; root += ROOT_SIZE) {
    if (lane.read(root + field) > 0) return true;
  }
  return false;
}

function valueAt(lane: Lane, root: usize, theta: f64): f64 {
  evaluate(theta);
  return lane.read(root + ROOT_VALUE);
}

/** Golden-section search for a point between `from` and `to` where one function is positive. */
function searchArch(lane: Lane, root: usize, from: f64, to: f64): f64 {
  const golden = 0.3819660112501051;
  let low = from;
  let high = to;
  let lowValue = valueAt(lane, root, low);
  let highValue = valueAt(lane, root, high);
  let best = low + golden * (high - low);
  let bestValue = valueAt(lane, root, best);
  for (let i = 0; i < 75 && !(bestValue > 0); i++) {
    const top = Math.max(bestValue, Math.max(lowValue, highValue));
    const bottom = Math.min(bestValue, Math.min(lowValue, highValue));
    if (i > 1 && !(top + 3 * (top - bottom) > 0)) break;
    const goesRight = high - best > best - low;
    const trial = goesRight ? best + golden * (high - best) : best - golden * (best - low);
    const value = valueAt(lane, root, trial);
    const isBetter = value > bestValue;
    if (isBetter === goesRight) {
      low = isBetter ? best : trial;
      lowValue = isBetter ? bestValue : value;
    } else {
      high = isBetter ? best : trial;
      highValue = isBetter ? bestValue : value;
    }
    if (isBetter) {
      best = trial;
      bestValue = value;
    }
  }
  return bestValue > 0 ? best : NONE;
}

/** The lanes in which the parabola through samples `k − 1…k + 1` peaks among them, near or above zero. */
// @inline
function arches(root: usize, k: i32): i32 {
  const before = get(sampleAt(root, k - 1));
  const middle = get(sampleAt(root, k));
  const after = get(sampleAt(root, k + 1));
  const bend = sub(add(middle, middle), add(before, after));
  const peaksInside = f64x2.lt(f64x2.abs(sub(after, before)), mul(bend, splat(2.5)));
  return lanesOf(v128.and(peaksInside, f64x2.gt(add(greater(middle, greater(before, after)), bend), splat(0))));
}

/** The earliest point found at which some function is positive. */
function bracket(lane: Lane): f64 {
  let high = NONE;
  for (let k = 4; k > 0; k--) if (anyPositive(lane, ROOT_SAMPLES + 16 * k)) high = 0.25 * k;
  for (let root: usize = word(ROOTS), end = rootsEnd(); root < end; root += ROOT_SIZE) {
    for (let k = 1; k < 4 && 0.25 * (k - 1) < high; k++) {
      if (!(arches(root, k) & lane.bit)) continue;
      high = Math.min(high, searchArch(lane, root, 0.25 * (k - 1), Math.min(high, 0.25 * (k + 1))));
    }
  }
  return high;
}

/** Narrows a bracket to rounding error, by false position with the Illinois rule. Returns its positive end. */
function narrow(lane: Lane, positiveAt: f64): f64 {
  const both = i64x2.splat(-1);
  let high = positiveAt;
  const sample = i32(Math.ceil(4 * high)) - 1;
  let low = 0.25 * sample;
  copyField(ROOT_SAMPLES + 16 * sample, ROOT_LOW, both);
  evaluate(high);
  copyField(ROOT_VALUE, ROOT_HIGH, both);
  let lowWeight: f64 = 1;
  let lastSide = 0;
  const offset = lane.read(ELAPSED) / lane.read(STEP_TAKEN);
  for (let i = 0; i < 150; i++) {
    // Not ever closer to the step's start, where a guarded a/(a + b) would have slopes that overflow.
    const margin = f64.EPSILON * Math.max(high + offset, 1e-3);
    if (high - low <= 4 * margin) break;
    let share: f64 = 1;
    for (let root: usize = word(ROOTS), end = rootsEnd(); root < end; root += ROOT_SIZE) {
      const above = lane.read(root + ROOT_HIGH);
      const below = lowWeight * lane.read(root + ROOT_LOW);
      if (above > 0) share = Math.min(share, below / (below - above));
    }
    if (!(share >= 0) || (i > 8 && i % 2 === 1)) share = 0.5;
    const trial = Math.max(low + margin, Math.min(high - margin, low + share * (high - low)));
    evaluate(trial);
    const side = anyPositive(lane, ROOT_VALUE) ? 1 : -1;
    copyField(ROOT_VALUE, side > 0 ? ROOT_HIGH : ROOT_LOW, both);
    if (side > 0) high = trial;
    else low = trial;
    lowWeight = side !== lastSide ? 1 : side > 0 ? 0.5 * lowWeight : 2 * lowWeight;
    lastSide = side;
  }
  return high;
}

/** Cuts a lane's step short at its first root, if it has one. */
function locate(lane: Lane): f64 {
  const positiveAt = bracket(lane);
  if (positiveAt > 1) return NONE;
  const theta = narrow(lane, positiveAt);
  if (theta === 1) return theta;
  evaluate(theta);
  for (let state: usize = STATES, end = statesEnd(); state < end; state += STATE_SIZE) {
    lane.write(state + NEXT, lane.read(state + X));
  }
  return theta;
}

/** For each of `lanes`, the fraction of the step at which its first root lies; otherwise more than 1. */
export function findRoots(lanes: i32, h: v128, reached: v128): v128 {
  const both = i64x2.splat(-1);
  put(STEP_TAKEN, h);
  for (let k = 1; k < 4; k++) {
    evaluate(0.25 * k);
    copyField(ROOT_VALUE, ROOT_SAMPLES + 16 * k, both);
  }
  for (let state: usize = STATES, end = statesEnd(); state < end; state += STATE_SIZE)
    put(state + X, get(state + NEXT));
  put(TIME, add(get(ORIGIN), reached));
  watch();
  let suspects = 0;
  let growth = splat(4);
  for (let root: usize = word(ROOTS), end = rootsEnd(); root < end; root += ROOT_SIZE) {
    put(sampleAt(root, 4), get(root + ROOT_VALUE));
    for (let k = 1; k <= 4; k++) suspects |= lanesOf(f64x2.gt(get(sampleAt(root, k)), splat(0)));
    suspects |= arches(root, 1) | arches(root, 2) | arches(root, 3);
    // A fourth difference that is large beside the distance from zero means the samples are losing the function.
    const outer = add(get(sampleAt(root, 0)), get(sampleAt(root, 4)));
    const inner = add(get(sampleAt(root, 1)), get(sampleAt(root, 3)));
    const middle = get(sampleAt(root, 2));
    const roughness = f64x2.abs(madd(madd(outer, inner, splat(-4)), middle, splat(6)));
    const size = add(add(f64x2.abs(outer), f64x2.abs(inner)), f64x2.abs(middle));
    const safe = f64x2.sqrt(f64x2.sqrt(f64x2.div(mul(size, splat(0.01)), roughness)));
    growth = lesser(growth, safe);
  }
  const span = load<f64>(END_TIME) - load<f64>(START_TIME);
  put(ROOT_STEP_LIMIT, greater(mul(h, greater(growth, splat(0.5))), splat(1e-5 * span)));
  suspects &= lanes;
  const first = suspects & 1 ? locate(laneAt(0)) : NONE;
  const theta = pair(first, suspects & 2 ? locate(laneAt(1)) : NONE);
  for (let index = 0; index < 2; index++) {
    if (!(lanes & (1 << index)) || laneValue(theta, index) <= 1) continue;
    const lane = laneAt(index);
    for (let root: usize = word(ROOTS), end = rootsEnd(); root < end; root += ROOT_SIZE) {
      lane.write(sampleAt(root, 0), lane.read(sampleAt(root, 4)));
    }
  }
  return theta;
}

/**
 * Whether roots are piling up at one moment: the same function crossing again and again within rounding
 * distance (a bouncing ball coming to rest), or a long run of crossings that gets nowhere (a sliding mode).
 */
export function isChattering(lane: Lane, time: f64): bool {
  const span = load<f64>(END_TIME) - load<f64>(START_TIME);
  lane.closeRoots = time - lane.lastRootTime < 1e-7 * span ? lane.closeRoots + 1 : 0;
  lane.lastRootTime = time;
  showAccepted(splat(time));
  watch();
  let worst: f64 = 0;
  for (let root: usize = word(ROOTS), end = rootsEnd(); root < end; root += ROOT_SIZE) {
    if (!(lane.read(root + ROOT_VALUE) > 0)) continue;
    const isRepeat = time - lane.read(root + ROOT_LAST_TIME) < 1e-9 * Math.abs(time) + 1e-14 * span;
    const streak = isRepeat ? lane.read(root + ROOT_STREAK) + 1 : 0;
    lane.write(root + ROOT_STREAK, streak);
    lane.write(root + ROOT_LAST_TIME, time);
    worst = Math.max(worst, streak);
  }
  return worst >= 8 || lane.closeRoots >= 2000 + word(ROOT_COUNT);
}
