// The adaptive stepping loop. Each lane has its own time and step size; a lane's arithmetic never reads the other's,
// except that a pair shares its error estimate.
import * as abi from '../../src/codegen/wasm/abi';
import {
  add,
  div,
  get,
  greater,
  lanesOf,
  laneValue,
  lesser,
  madd,
  maskOf,
  mul,
  pick,
  put,
  splat,
  sub,
} from '../math/simd';
import { overdrawn } from './depletion';
import {
  ACTIVE,
  ELAPSED,
  FRESH,
  GROWTH_LIMIT,
  laneAt,
  now,
  ORIGIN,
  REJECTED,
  RESTART_STEP,
  RESTARTING,
  STEP,
  STEPS,
  STOP,
  showAccepted,
  statesEnd,
  TIME_FUZZ,
  word,
} from './lanes';
import { followMaxima, hasMaxima } from './maxima';
import { rates } from './model';
import { finish, landAt } from './patients';
import { attemptRodas5p, fitRodas5p } from './rodas5p';
import { findRoots, isChattering, ROOT_STEP_LIMIT, sampleAtStart } from './roots';
import { keepRows, logRow, nextOutputTimes } from './rows';
import { lanesPastBound } from './score';
import { showInterpolated } from './stages';
import { attemptTsit5, fitTsit5, publishTableau } from './tsit5';

/** The Rosenbrock estimate is the more erratic, and a rejection there wastes a factorisation. */
const EXPLICIT_SAFETY = 0.9;
const ROSENBROCK_SAFETY = 0.8;
const MAX_GROWTH = 8.0;
/** The squared error charged to a step that takes a state through zero; it about halves the step. */
const OVERDRAWN_ERROR = 100.0;
const MAX_SHRINK = 0.1;
/** A root within this share of a step cuts the next step to RETREAT of it. */
const AT_ONCE = 1e-6;
const RETREAT = 0.1;

/** About x^(−1/10), within 5%, from the bits of x: a step size needs no better, and pow would cost a stage. */
// @inline
function inverseTenthRoot(x: v128): v128 {
  const scaled = i32x4.mul(i64x2.shr_u(f64x2.abs(x), 44), i64x2.splat(410));
  return i64x2.sub(i64x2.splat(0x4656500000000000), i64x2.shl(scaled, 32));
}

/** Sets up the lanes that have just left a stop. For the other lane this recomputes the same values. */
function restart(isExplicit: bool): void {
  showAccepted(now());
  if (isExplicit) {
    rates();
    for (let state: usize = abi.STATES, end = statesEnd(); state < end; state += abi.STATE_SIZE) {
      v128.store(state, v128.load(state, abi.F), abi.K);
    }
  }
  if (word(abi.ROOT_COUNT) > 0) sampleAtStart(maskOf(word(FRESH)));
  store<i32>(FRESH, 0);
}

// @inline
function commit(accepted: v128, isExplicit: bool): void {
  for (let state: usize = abi.STATES, end = statesEnd(); state < end; state += abi.STATE_SIZE) {
    const y = pick(accepted, v128.load(state, abi.NEXT), v128.load(state, abi.Y));
    v128.store(state, y, abi.Y);
    v128.store(state, greater(v128.load(state, abi.PEAK), f64x2.abs(y)), abi.PEAK);
    if (isExplicit) v128.store(state, pick(accepted, v128.load(state, abi.K + 96), v128.load(state, abi.K)), abi.K);
  }
}

/** The step that works after one event is the best guess for the next, and for the next run. */
function rememberRestartStep(lanes: i32, step: v128): void {
  put(RESTART_STEP, pick(maskOf(lanes), step, get(RESTART_STEP)));
  store<i32>(RESTARTING, word(RESTARTING) & ~lanes);
  for (let index = 0; index < 2; index++) {
    const first = laneAt(index).outcome + abi.OUTCOME_FIRST_STEP * 8;
    if (lanes & (1 << index) && load<f64>(first) === 0) store<f64>(first, laneValue(step, index));
  }
}

/** The rare things that follow a step. Sets of lanes are bits. */
function afterStep(accepted: i32, landed: i32, atRoot: i32, stuck: i32, hopeless: i32, error: v128): void {
  for (let index = 0; index < 2; index++) {
    const lane = laneAt(index);
    const time = laneValue(now(), index);
    if (hopeless & lane.bit) finish(lane, abi.STATUS_ABANDONED);
    else if (stuck & lane.bit) {
      let status = isFinite(laneValue(error, index)) ? abi.STATUS_STEP_TOO_SMALL : abi.STATUS_NOT_FINITE;
      if (lane.read(STEPS) >= word(abi.MAX_STEPS)) status = abi.STATUS_TOO_MANY_STEPS;
      finish(lane, status);
    } else if (atRoot & lane.bit) {
      if (isChattering(lane, time)) finish(lane, abi.STATUS_CHATTER);
      else landAt(lane, time);
    } else if (landed & lane.bit) landAt(lane, lane.read(STOP));
    else if (accepted & lane.bit && word(abi.SAVE_STEPS)) {
      showAccepted(now());
      logRow(lane, time, -1);
    }
  }
}

// @inline
function integrate(isExplicit: bool): void {
  const rtol = splat(load<f64>(abi.RTOL));
  const curveWeight = splat(Math.pow(load<f64>(abi.RTOL), 0.2) / 30);
  const perState = splat(1.0 / max(1, word(abi.STATE_COUNT)));
  const maxSteps = splat(word(abi.MAX_STEPS));
  const leastStep = splat(1e-60 * (load<f64>(abi.END_TIME) - load<f64>(abi.START_TIME)));
  const hasRoots = word(abi.ROOT_COUNT) > 0;
  while (word(ACTIVE)) {
    if (word(FRESH)) restart(isExplicit);
    const active = maskOf(word(ACTIVE));
    const origin = get(ORIGIN);
    const elapsed = get(ELAPSED);
    const length = sub(get(STOP), origin);
    const left = sub(length, elapsed);
    const wanted = lesser(get(STEP), get(abi.MAX_STEP));
    // Stretch a little to land, and split the last two steps evenly rather than leave a sliver.
    const lands = f64x2.ge(mul(wanted, splat(1.05)), left);
    const h = pick(lands, left, lesser(wanted, mul(left, splat(0.5))));
    let reached = pick(lands, length, add(elapsed, h));
    const time = add(origin, elapsed);
    const endTime = add(origin, reached);
    const total = isExplicit
      ? attemptTsit5(time, h, endTime, rtol)
      : attemptRodas5p(time, h, endTime, rtol, curveWeight);

    let error = mul(total, perState);
    const isOverdrawn = overdrawn(v128.and(active, f64x2.le(error, splat(1))), endTime);
    if (lanesOf(isOverdrawn)) error = pick(isOverdrawn, splat(OVERDRAWN_ERROR), error);
    if (word(abi.IS_PAIRED) && word(ACTIVE) === 3) error = f64x2.max(error, v128.shuffle<f64>(error, error, 1, 0));
    const accepted = v128.and(active, f64x2.le(error, splat(1)));
    const suggested = mul(inverseTenthRoot(error), splat(isExplicit ? EXPLICIT_SAFETY : ROSENBROCK_SAFETY));
    // A stiff error falls more slowly with the step than its order says, so a rejection cuts deeper, and the
    // step that follows it does not grow.
    const cautious = isExplicit ? suggested : pick(accepted, suggested, mul(suggested, suggested));
    const ratio = lesser(greater(cautious, splat(MAX_SHRINK)), get(GROWTH_LIMIT));
    put(GROWTH_LIMIT, pick(accepted, splat(MAX_GROWTH), splat(1)));
    // A step cut short to land says nothing against the longer one that was wanted.
    let step = greater(mul(h, ratio), v128.and(v128.and(accepted, lands), wanted));
    const steps = add(get(STEPS), splat(1));
    put(STEPS, steps);
    put(REJECTED, add(get(REJECTED), v128.andnot(splat(1), accepted)));
    const acceptedLanes = lanesOf(accepted);
    if (acceptedLanes & word(RESTARTING)) rememberRestartStep(acceptedLanes & word(RESTARTING), step);

    let atRoot = 0;
    let stop = get(STOP);
    if (hasRoots && acceptedLanes) {
      isExplicit ? fitTsit5(h) : fitRodas5p();
      const theta = findRoots(acceptedLanes, h, reached);
      const found = f64x2.le(theta, splat(1));
      atRoot = lanesOf(found);
      reached = pick(f64x2.lt(theta, splat(1)), madd(elapsed, theta, h), reached);
      stop = pick(found, add(origin, reached), stop);
      step = pick(accepted, lesser(step, get(ROOT_STEP_LIMIT)), step);
      // The interpolant of a long step may set off the wrong way, and would then find the same false root for ever.
      step = pick(f64x2.lt(theta, splat(AT_ONCE)), mul(h, splat(RETREAT)), step);
    }
    if (hasMaxima() && acceptedLanes) {
      if (!hasRoots) isExplicit ? fitTsit5(h) : fitRodas5p();
      step = pick(accepted, lesser(step, followMaxima(accepted, h, reached)), step);
    }
    put(STEP, step);

    // Rows at the stop itself are written on arrival.
    const horizon = lesser(add(origin, reached), sub(stop, mul(f64x2.abs(stop), splat(TIME_FUZZ))));
    let outputTime = nextOutputTimes();
    let due = lanesOf(f64x2.lt(outputTime, horizon)) & acceptedLanes;
    let hopeless = 0;
    if (due) {
      if (!hasRoots) isExplicit ? fitTsit5(h) : fitRodas5p();
      const inverseH = div(splat(1), h);
      do {
        showInterpolated(mul(sub(sub(outputTime, origin), elapsed), inverseH), outputTime);
        keepRows(due);
        outputTime = nextOutputTimes();
        due = lanesOf(f64x2.lt(outputTime, horizon)) & acceptedLanes;
      } while (due);
      if (word(abi.HAS_BOUND)) hopeless = lanesPastBound(acceptedLanes);
    }

    commit(accepted, isExplicit);
    put(ELAPSED, pick(accepted, reached, elapsed));
    const landed = lanesOf(lands) & acceptedLanes;
    const tooSmall = f64x2.le(step, madd(leastStep, elapsed, splat(4 * f64.EPSILON)));
    const stuck = lanesOf(v128.and(active, v128.or(tooSmall, f64x2.ge(steps, maxSteps))));
    if (landed | atRoot | stuck | hopeless | word(abi.SAVE_STEPS))
      afterStep(acceptedLanes, landed, atRoot, stuck, hopeless, error);
  }
}

export function integrateExplicit(): void {
  publishTableau();
  integrate(true);
}

export function integrateRosenbrock(): void {
  integrate(false);
}
