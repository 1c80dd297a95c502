// Moves patients through the lanes: a lane takes the next patient as soon as its own ends.
import * as abi from '../../src/codegen/wasm/abi';
import { maskOf, put } from '../math/simd';
import {
  ACTIVE,
  ELAPSED,
  GROWTH_LIMIT,
  Lane,
  laneAt,
  ORIGIN,
  REJECTED,
  RESTART_STEP,
  RESTARTING,
  STEP,
  STEPS,
  statesEnd,
  word,
} from './lanes';
import { prepare, refresh } from './model';
import { rowsDone } from './rows';
import { closeScore, openScore } from './score';
import { arrive, RUNNING } from './stops';
import { startTimers } from './timers';

/** The indices of the patients still to start. */
let waiting: usize = 0;
let waitingEnd: usize = 0;

function loadPatient(lane: Lane, patient: i32): void {
  lane.patient = patient;
  lane.nextTime = word(abi.TIMES);
  lane.nextValues = word(abi.VALUES) + patient * word(abi.TIME_COUNT) * word(abi.OUTPUT_COUNT) * 8;
  lane.outcome = word(abi.OUTCOMES) + patient * abi.OUTCOME_FIELDS * 8;
  lane.eventsFired = 0;
  lane.queued = 0;
  lane.closeRoots = 0;
  lane.settledUntil = -Infinity;
  lane.lastRootTime = -Infinity;
  lane.shownAt = NaN;
  store<f64>(lane.outcome + abi.OUTCOME_FIRST_STEP * 8, 0);
  lane.write(STEP, load<f64>(abi.FIRST_STEP));
  lane.write(RESTART_STEP, Infinity);
  lane.write(GROWTH_LIMIT, 4);
  lane.write(STEPS, 0);
  lane.write(REJECTED, 0);
  lane.write(ORIGIN, load<f64>(abi.START_TIME));
  lane.write(ELAPSED, 0);
  lane.join(RESTARTING);
  const count = word(abi.VARIED_COUNT);
  const values: usize = word(abi.PARAMETERS) + patient * count * 8;
  for (let i = 0; i < count; i++) {
    lane.write(word(abi.CONSTANTS) + 16 * word(word(abi.VARIED) + 4 * i), load<f64>(values + 8 * i));
  }
  for (let i = 0; i < word(abi.ROOT_COUNT); i++)
    lane.write(word(abi.ROOTS) + i * abi.ROOT_SIZE + abi.ROOT_LAST_TIME, -Infinity);
}

function start(lane: Lane, patient: i32): i32 {
  loadPatient(lane, patient);
  put(abi.MASK, maskOf(lane.bit));
  prepare();
  if (!word(abi.HAS_LOGIC)) refresh();
  let atol: usize = word(abi.ATOLS) + patient * word(abi.ATOL_STRIDE);
  let zeroIfFinite: f64 = 0;
  for (let state: usize = abi.STATES, end = statesEnd(); state < end; state += abi.STATE_SIZE) {
    const y = lane.read(state + abi.Y);
    lane.write(state + abi.ATOL, load<f64>(atol));
    lane.write(state + abi.PEAK, Math.abs(y));
    zeroIfFinite += y - y;
    atol += 8;
  }
  if (word(abi.TERMS)) openScore(lane);
  if (zeroIfFinite !== 0) return abi.STATUS_NOT_FINITE;
  const time = load<f64>(abi.START_TIME);
  return startTimers(lane, time) ? arrive(lane, time, true) : abi.STATUS_BAD_EVENT_TIME;
}

function record(lane: Lane, ending: i32): void {
  let isLoose = false;
  let peaks: usize = word(abi.PEAKS) + lane.patient * word(abi.STATE_COUNT) * 8;
  for (let state: usize = abi.STATES, end = statesEnd(); state < end; state += abi.STATE_SIZE) {
    const peak = lane.read(state + abi.PEAK);
    if (peak > 0 && lane.read(state + abi.ATOL) > 0.1 * load<f64>(abi.RTOL) * peak) isLoose = true;
    store<f64>(peaks, peak);
    peaks += 8;
  }
  const isSolved = ending === abi.STATUS_OK || ending === abi.STATUS_ABANDONED;
  const needsCheck = isSolved && word(abi.CHECK_TOLERANCES) !== 0;
  const outcome = lane.outcome;
  store<f64>(outcome + abi.OUTCOME_ROWS * 8, rowsDone(lane));
  store<f64>(outcome + abi.OUTCOME_TIME * 8, lane.read(ORIGIN) + lane.read(ELAPSED));
  store<f64>(outcome + abi.OUTCOME_STEPS * 8, lane.read(STEPS));
  store<f64>(outcome + abi.OUTCOME_REJECTED * 8, lane.read(REJECTED));
  store<f64>(outcome + abi.OUTCOME_METHOD * 8, word(abi.METHOD));
  const end: usize = word(abi.VALUES) + (lane.patient + 1) * word(abi.TIME_COUNT) * word(abi.OUTPUT_COUNT) * 8;
  for (let value = lane.nextValues; value < end; value += 8) store<f64>(value, NaN);
  const status = word(abi.TERMS) ? closeScore(lane, ending) : ending;
  store<f64>(outcome + abi.OUTCOME_STATUS * 8, needsCheck && isLoose ? abi.STATUS_LOOSE_TOLERANCE : status);
}

function refill(lane: Lane): void {
  while (waiting < waitingEnd) {
    const status = start(lane, word(waiting));
    waiting += 4;
    if (status === RUNNING) {
      lane.join(ACTIVE);
      return;
    }
    record(lane, status);
  }
  lane.leave(ACTIVE);
}

/** A pair starts together, so the lane that ends first waits for the other. */
function refillPair(): void {
  while (!word(ACTIVE) && waiting < waitingEnd) {
    for (let index = 0; index < 2; index++, waiting += 4) {
      const status = start(laneAt(index), word(waiting));
      if (status === RUNNING) laneAt(index).join(ACTIVE);
      else record(laneAt(index), status);
    }
  }
}

export function finish(lane: Lane, status: i32): void {
  record(lane, status);
  if (word(abi.IS_PAIRED)) {
    lane.leave(ACTIVE);
    refillPair();
  } else refill(lane);
}

// @inline
export function landAt(lane: Lane, time: f64): void {
  const status = arrive(lane, time, false);
  if (status !== RUNNING) finish(lane, status);
}

/** `patients` points at `count` indices (i32) into the batch. */
export function admit(patients: usize, count: i32): void {
  waiting = patients;
  waitingEnd = patients + 4 * count;
  for (let index = 0; index < 2; index++) {
    laneAt(index).index = index;
    if (!word(abi.IS_PAIRED)) refill(laneAt(index));
  }
  if (word(abi.IS_PAIRED)) refillPair();
}
