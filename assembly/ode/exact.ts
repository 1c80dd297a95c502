// Exact propagation of a system that is linear between stops: y(t + h) = exp(A·h)·y(t).
import * as abi from '../../src/codegen/wasm/abi';
import { add, dot, get, greater, lanesOf, madd, maskOf, mul, pick, put, splat, sub } from '../math/simd';
import { buildLadder, DELTA, entriesEnd, MAX_RUNGS, regular, rung, TAYLOR_TERMS } from './ladder';
import { ACTIVE, FRESH, laneAt, ORIGIN, STEPS, STOP, statesEnd, TIME_FUZZ, word } from './lanes';
import { finish, landAt } from './patients';
import { keepRows, nextOutputTimes } from './rows';
import { lanesPastBound } from './score';

/** Lengths that differ by less than this are the same, for a step that ends at `time`. */
// @inline
function slackAt(time: v128): v128 {
  return mul(f64x2.abs(time), splat(4 * f64.EPSILON));
}

/** Y ← matrix·Y in `lanes`. */
// @inline
function apply(matrix: usize, lanes: v128): void {
  const end = statesEnd();
  const size = word(abi.LINEAR_SIZE);
  for (let state: usize = abi.STATES, row = matrix; state < end; state += abi.STATE_SIZE, row += 16 * size) {
    v128.store(state, dot(row, abi.STATES + abi.Y, abi.STATE_SIZE, size), abi.NEXT);
  }
  for (let state: usize = abi.STATES; state < end; state += abi.STATE_SIZE) {
    v128.store(state, pick(lanes, v128.load(state, abi.NEXT), v128.load(state, abi.Y)), abi.Y);
  }
}

/** Y ← exp(A·h)·Y in `lanes`, for an h shorter than the first rung. */
function applySeries(h: v128, lanes: v128): void {
  const end = statesEnd();
  for (let state: usize = abi.STATES; state <= end; state += abi.STATE_SIZE) put(state + abi.NEXT, get(state + abi.Y));
  for (let term = TAYLOR_TERMS; term > 0; term--) {
    for (let state: usize = abi.STATES; state < end; state += abi.STATE_SIZE) put(state + abi.F, splat(0));
    for (let entry: usize = word(abi.ENTRIES), last = entriesEnd(); entry < last; entry += abi.ENTRY_SIZE) {
      const rate = abi.STATES + abi.F + abi.STATE_SIZE * word(entry + abi.ENTRY_ROW);
      const source = abi.STATES + abi.NEXT + abi.STATE_SIZE * word(entry + abi.ENTRY_COLUMN);
      put(rate, madd(get(rate), get(entry + abi.ENTRY_VALUE), get(source)));
    }
    const scale = mul(h, splat(1.0 / term));
    for (let state: usize = abi.STATES; state < end; state += abi.STATE_SIZE) {
      put(state + abi.NEXT, madd(get(state + abi.Y), scale, get(state + abi.F)));
    }
  }
  for (let state: usize = abi.STATES; state < end; state += abi.STATE_SIZE) {
    put(state + abi.Y, pick(lanes, get(state + abi.NEXT), get(state + abi.Y)));
  }
}

/** Advances `lanes` by any length: the rungs for its binary digits, then a series for what is left. */
function advance(length: v128, slack: v128, lanes: v128): void {
  let left = length;
  let height = get(DELTA);
  let top = 0;
  for (; top < MAX_RUNGS && lanesOf(v128.and(lanes, f64x2.le(add(height, height), add(left, slack)))); top++) {
    height = add(height, height);
  }
  for (let k = top; k >= 0; k--) {
    const takes = v128.and(v128.and(lanes, f64x2.gt(left, slack)), f64x2.le(height, add(left, slack)));
    if (lanesOf(takes)) apply(rung(k), takes);
    left = sub(left, v128.and(takes, height));
    height = mul(height, splat(0.5));
  }
  const unfinished = v128.and(lanes, f64x2.gt(left, slack));
  if (lanesOf(unfinished)) applySeries(left, unfinished);
}

/** Points model code at the new state. Returns the lanes in which it is not finite. */
// @inline
function publish(time: v128): i32 {
  let zeroIfFinite = splat(0);
  for (let state: usize = abi.STATES, end = statesEnd(); state < end; state += abi.STATE_SIZE) {
    const y = v128.load(state, abi.Y);
    v128.store(state, y, abi.X);
    v128.store(state, greater(v128.load(state, abi.PEAK), f64x2.abs(y)), abi.PEAK);
    zeroIfFinite = add(zeroIfFinite, sub(y, y));
  }
  put(abi.TIME, time);
  return lanesOf(f64x2.ne(zeroIfFinite, zeroIfFinite));
}

// @inline
function regularRow(i: i32, size: i32): v128 {
  return i < size ? dot(regular + 16 * i * size, abi.STATES + abi.Y, abi.STATE_SIZE, size) : splat(0);
}

// @inline
function setState(i: i32, size: i32, y: v128): void {
  if (i >= size) return;
  const state: usize = abi.STATES + i * abi.STATE_SIZE;
  put(state + abi.Y, y);
  put(state + abi.X, y);
  put(state + abi.PEAK, greater(get(state + abi.PEAK), f64x2.abs(y)));
}

/**
 * The common case at full speed: both lanes of a system of `size` (a constant, at most 5) going from one output
 * time to the next. It does the same arithmetic as the general loop, and leaves to that whatever is unusual.
 */
// @inline
function cruise(size: i32, spacing: v128): void {
  const stop = get(STOP);
  const horizon = sub(stop, mul(f64x2.abs(stop), splat(TIME_FUZZ)));
  for (;;) {
    const target = nextOutputTimes();
    const isRegular = f64x2.le(f64x2.abs(sub(sub(target, get(ORIGIN)), spacing)), slackAt(target));
    if (lanesOf(v128.and(isRegular, f64x2.lt(target, horizon))) !== 3) return;
    const y0 = regularRow(0, size);
    const y1 = regularRow(1, size);
    const y2 = regularRow(2, size);
    const y3 = regularRow(3, size);
    const y4 = regularRow(4, size);
    const total = add(add(add(y0, y1), add(y2, y3)), y4);
    if (lanesOf(f64x2.eq(sub(total, total), splat(0))) !== 3) return;
    setState(0, size, y0);
    setState(1, size, y1);
    setState(2, size, y2);
    setState(3, size, y3);
    setState(4, size, y4);
    put(abi.TIME, target);
    put(ORIGIN, target);
    put(STEPS, add(get(STEPS), splat(1)));
    keepRows(3);
  }
}

function cruiseIfSmall(spacing: v128): void {
  const size = word(abi.LINEAR_SIZE);
  if (size === 1) cruise(1, spacing);
  else if (size === 2) cruise(2, spacing);
  else if (size === 3) cruise(3, spacing);
  else if (size === 4) cruise(4, spacing);
  else if (size === 5) cruise(5, spacing);
}

/** Tuning reads the shortest first rung as the first step: it says how many squarings the rounding errors go through. */
function noteFirstRung(): void {
  for (let index = 0; index < 2; index++) {
    const lane = laneAt(index);
    if (!(word(ACTIVE) & lane.bit)) continue;
    const first = lane.outcome + abi.OUTCOME_FIRST_STEP * 8;
    store<f64>(first, Math.min(load<f64>(first) > 0 ? load<f64>(first) : Infinity, lane.read(DELTA)));
  }
}

function fail(lanes: i32, status: i32): void {
  if (lanes & 1) finish(laneAt(0), status);
  if (lanes & 2) finish(laneAt(1), status);
}

export function propagate(): void {
  put(statesEnd() + abi.Y, splat(1));
  const spacing = splat(load<f64>(abi.GRID_STEP));
  const span = load<f64>(abi.END_TIME) - load<f64>(abi.START_TIME);
  const isPlain = !word(abi.HAS_LOGIC) && !word(abi.SAVES_EVENTS);
  while (word(ACTIVE)) {
    const active = maskOf(word(ACTIVE));
    if (word(FRESH)) {
      const newcomers = lanesOf(f64x2.eq(get(STEPS), splat(0)));
      const hasChanged = word(abi.MATRIX_SWITCHES) || newcomers & word(FRESH);
      store<i32>(FRESH, 0);
      const unusable = hasChanged ? buildLadder(word(ACTIVE), span) : 0;
      if (hasChanged && word(abi.VARIED_COUNT) === 0) noteFirstRung();
      fail(unusable, abi.STATUS_NOT_FINITE);
      if (unusable) continue;
    }
    if (word(ACTIVE) === 3) cruiseIfSmall(spacing);
    // ORIGIN is simply the present here, since no step is too short to count.
    const stop = get(STOP);
    const outputTime = nextOutputTimes();
    const atOutput = f64x2.lt(outputTime, sub(stop, mul(f64x2.abs(stop), splat(TIME_FUZZ))));
    const target = pick(atOutput, outputTime, stop);
    const length = sub(target, get(ORIGIN));
    const slack = slackAt(target);
    const isRegular = v128.and(active, f64x2.le(f64x2.abs(sub(length, spacing)), slack));
    if (lanesOf(isRegular)) apply(regular, isRegular);
    if (lanesOf(isRegular) !== word(ACTIVE)) advance(length, slack, v128.andnot(active, isRegular));
    const broken = publish(target) & word(ACTIVE);
    const sound = word(ACTIVE) & ~broken;
    put(ORIGIN, pick(maskOf(sound), target, get(ORIGIN)));
    put(STEPS, add(get(STEPS), splat(1)));
    // With only timed events, a row at the stop needs nothing that arrival does, and both lanes can write it at once.
    const rowsDue = lanesOf(isPlain ? f64x2.le(outputTime, stop) : atOutput) & sound;
    if (rowsDue) keepRows(rowsDue);
    const hopeless = word(abi.HAS_BOUND) ? lanesPastBound(sound) : 0;
    const landed = ~lanesOf(atOutput) & sound & ~hopeless;
    if (!(landed | broken | hopeless)) continue;
    const endless = landed & lanesOf(f64x2.gt(get(STEPS), splat(f64(word(abi.MAX_STEPS)) + word(abi.TIME_COUNT))));
    fail(broken, abi.STATUS_NOT_FINITE);
    fail(hopeless, abi.STATUS_ABANDONED);
    fail(endless, abi.STATUS_TOO_MANY_STEPS);
    if (landed & ~endless & 1) landAt(laneAt(0), laneAt(0).read(STOP));
    if (landed & ~endless & 2) landAt(laneAt(1), laneAt(1).read(STOP));
  }
}
