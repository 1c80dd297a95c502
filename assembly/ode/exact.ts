// Exact propagation of a system that is linear between stops: y(t + h) = exp(A·h)·y(t).
import * as abi from '../../src/codegen/wasm/abi';
import { add, get, greater, lanesOf, madd, maskOf, mul, pick, put, splat, sub } from '../math/simd';
import { buildLadder, DELTA, entriesEnd, MAX_RUNGS, regular, rung, TAYLOR_TERMS } from './ladder';
import { ACTIVE, FRESH, laneAt, ORIGIN, STEPS, STOP, statesEnd, TIME_FUZZ, word } from './lanes';
import { finish, landAt } from './patients';
import { keepRows, nextOutputTimes } from './rows';

/** Y ← matrix·Y in `lanes`. */
// @inline
function apply(matrix: usize, lanes: v128): void {
  const end = statesEnd();
  const size: usize = word(abi.LINEAR_SIZE);
  let row = matrix;
  for (let state: usize = abi.STATES; state < end; state += abi.STATE_SIZE) {
    let sum = splat(0);
    let source: usize = abi.STATES;
    for (const rowEnd = row + 16 * size; row < rowEnd; row += 16) {
      sum = madd(sum, get(row), v128.load(source, abi.Y));
      source += abi.STATE_SIZE;
    }
    v128.store(state, sum, abi.NEXT);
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

function fail(lanes: i32, status: i32): void {
  if (lanes & 1) finish(laneAt(0), status);
  if (lanes & 2) finish(laneAt(1), status);
}

export function propagate(): void {
  put(statesEnd() + abi.Y, splat(1));
  const spacing = splat(load<f64>(abi.GRID_STEP));
  const span = load<f64>(abi.END_TIME) - load<f64>(abi.START_TIME);
  while (word(ACTIVE)) {
    const active = maskOf(word(ACTIVE));
    if (word(FRESH)) {
      const newcomers = lanesOf(f64x2.eq(get(STEPS), splat(0)));
      const hasChanged = word(abi.MATRIX_SWITCHES) || newcomers & word(FRESH);
      store<i32>(FRESH, 0);
      const unusable = hasChanged ? buildLadder(word(ACTIVE), span) : 0;
      fail(unusable, abi.STATUS_NOT_FINITE);
      if (unusable) continue;
    }
    // ORIGIN is simply the present here, since no step is too short to count.
    const stop = get(STOP);
    const outputTime = nextOutputTimes();
    const atOutput = f64x2.lt(outputTime, sub(stop, mul(f64x2.abs(stop), splat(TIME_FUZZ))));
    const target = pick(atOutput, outputTime, stop);
    const length = sub(target, get(ORIGIN));
    const slack = mul(f64x2.abs(target), splat(4 * f64.EPSILON));
    const isRegular = v128.and(active, f64x2.le(f64x2.abs(sub(length, spacing)), slack));
    if (lanesOf(isRegular)) apply(regular, isRegular);
    if (lanesOf(isRegular) !== word(ACTIVE)) advance(length, slack, v128.andnot(active, isRegular));
    const broken = publish(target) & word(ACTIVE);
    const sound = word(ACTIVE) & ~broken;
    put(ORIGIN, pick(maskOf(sound), target, get(ORIGIN)));
    put(STEPS, add(get(STEPS), splat(1)));
    if (lanesOf(atOutput) & sound) keepRows(lanesOf(atOutput) & sound);
    const landed = ~lanesOf(atOutput) & sound;
    if (!(landed | broken)) continue;
    const endless = landed & lanesOf(f64x2.gt(get(STEPS), splat(f64(word(abi.MAX_STEPS)) + word(abi.TIME_COUNT))));
    fail(broken, abi.STATUS_NOT_FINITE);
    fail(endless, abi.STATUS_TOO_MANY_STEPS);
    if (landed & ~endless & 1) landAt(laneAt(0), laneAt(0).read(STOP));
    if (landed & ~endless & 2) landAt(laneAt(1), laneAt(1).read(STOP));
  }
}
