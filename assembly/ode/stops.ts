// Everything that happens to a patient at a stop: latches change, events fire, rows are written.
import {
  END_TIME,
  EVENT_DELAY,
  EVENT_SIZE,
  EVENT_TRIGGER,
  EVENT_WAS_TRUE,
  EVENTS,
  FLAG_AT_START,
  FLAG_PERSISTENT,
  FLAG_SAVE_AFTER,
  FLAG_SAVE_BEFORE,
  FLAG_STOPS,
  FLAG_TIMED,
  HAS_LOGIC,
  MASK,
  MAX_EVENTS,
  MODEL_END,
  NEXT_SWITCH,
  SAVE_STEPS,
  STATES,
  STATUS_BAD_EVENT_TIME,
  STATUS_CHATTER,
  STATUS_OK,
  STATUS_TOO_MANY_EVENTS,
  TIME_HIGH,
  TIME_LOW,
} from '../../src/codegen/wasm/abi';
import { maskOf, put, splat } from '../math/simd';
import { allocate } from '../memory/heap';
import {
  ELAPSED,
  FRESH,
  fuzzOf,
  Lane,
  ORIGIN,
  RESTART_STEP,
  RESTARTING,
  STEP,
  STOP,
  showAccepted,
  word,
} from './lanes';
import { fire, observe, refresh, settle } from './model';
import { cancel, dequeue, earliestDue, enqueue, eventOf, hasFlag, indexOf, nextDue, queueBytes } from './queue';
import { keepRow, logRow } from './rows';
import { eventsEnd, queueTimers } from './timers';

/** In place of a status: the patient goes on. */
export const RUNNING = -1;
/** More firings than this at one time, beyond those already waiting, are events triggering each other for ever. */
const MAX_CASCADE = 10000;

let snapshot: usize = 0;
let snapshotBytes = 0;

/** NaN for a negative delay, which ends the patient with a status. */
function dueAfter(time: f64, delay: f64): f64 {
  return delay >= -fuzzOf(time) ? time + delay : NaN;
}

/** Brings latches up to date, and queues the events whose conditions have turned true. */
function settleAndTrigger(lane: Lane, time: f64, isStart: bool): void {
  settle();
  refresh();
  for (let event: usize = word(EVENTS), end = eventsEnd(); event < end; event += EVENT_SIZE) {
    if (hasFlag(event, FLAG_TIMED)) continue;
    const isTrue = lane.isSet(event + EVENT_TRIGGER);
    const wasTrue = isStart ? !hasFlag(event, FLAG_AT_START) : lane.isSet(event + EVENT_WAS_TRUE);
    lane.setMask(event + EVENT_WAS_TRUE, isTrue);
    if (isTrue && !wasTrue) enqueue(lane, event, dueAfter(time, lane.read(event + EVENT_DELAY)));
    else if (wasTrue && !isTrue && !hasFlag(event, FLAG_PERSISTENT)) cancel(lane, event);
  }
}

function showRows(lane: Lane, time: f64, limit: f64): void {
  if (!(load<f64>(lane.nextTime) < limit)) return;
  observe();
  while (load<f64>(lane.nextTime) < limit) keepRow(lane.index);
  lane.shownAt = time;
}

/** Fires events until none is due. A rehearsal passes over timed events, and logs nothing. */
function fireDue(lane: Lane, time: f64, limit: f64, isRehearsal: bool): i32 {
  for (let budget = MAX_CASCADE + lane.queued; lane.queued > 0; budget--) {
    const entry = nextDue(lane, limit, !isRehearsal);
    if (entry === 0) break;
    if (budget === 0) return STATUS_CHATTER;
    const event = eventOf(entry);
    dequeue(lane, entry);
    if (hasFlag(event, FLAG_STOPS)) showRows(lane, time, limit);
    if (!isRehearsal && hasFlag(event, FLAG_SAVE_BEFORE) && lane.shownAt !== time) logRow(lane, time, -1);
    fire(indexOf(event));
    lane.shownAt = NaN;
    if (word(HAS_LOGIC)) settleAndTrigger(lane, time, false);
    if (!isRehearsal && hasFlag(event, FLAG_SAVE_AFTER)) logRow(lane, time, indexOf(event));
    if (hasFlag(event, FLAG_STOPS)) return STATUS_OK;
    if (++lane.eventsFired > word(MAX_EVENTS)) return STATUS_TOO_MANY_EVENTS;
    lane.join(RESTARTING);
  }
  return RUNNING;
}

/**
 * A row shows conditions as fired and timed events as not yet. When both kinds are due, their true order is by
 * priority, so the row comes from a rehearsal without the timed ones, which is then undone.
 */
function showRehearsal(lane: Lane, time: f64, limit: f64): void {
  const modelBytes = word(MODEL_END) - STATES;
  const queued = lane.queued;
  const bytes = queueBytes(lane);
  const fired = lane.eventsFired;
  if (snapshotBytes < modelBytes + bytes) {
    snapshotBytes = modelBytes + 2 * bytes;
    snapshot = allocate(snapshotBytes);
  }
  memory.copy(snapshot, STATES, modelBytes);
  memory.copy(snapshot + modelBytes, lane.queue, bytes);
  fireDue(lane, time, limit, true);
  showRows(lane, time, limit);
  memory.copy(STATES, snapshot, modelBytes);
  memory.copy(lane.queue, snapshot + modelBytes, bytes);
  lane.queued = queued;
  lane.eventsFired = fired;
  lane.shownAt = NaN;
}

/** Handles a patient's arrival at `time`, and sets its next stop. Returns RUNNING, or the status it ends with. */
export function arrive(lane: Lane, time: f64, isStart: bool): i32 {
  const limit = time + fuzzOf(time);
  const hasLogic = word(HAS_LOGIC) !== 0;
  lane.write(ORIGIN, time);
  lane.write(ELAPSED, 0);
  put(MASK, maskOf(lane.bit));
  showAccepted(splat(time));
  if (hasLogic) {
    put(TIME_LOW, splat(Math.max(time - fuzzOf(time), lane.settledUntil)));
    put(TIME_HIGH, splat(limit));
    settleAndTrigger(lane, time, isStart);
  }
  const hasConditions = lane.queued > 0 && nextDue(lane, limit, false) !== 0;
  const waiting = lane.queued;
  let stop = queueTimers(lane, time, limit);
  if (!hasConditions) showRows(lane, time, limit);
  else if (lane.queued > waiting && load<f64>(lane.nextTime) < limit) showRehearsal(lane, time, limit);
  if (word(SAVE_STEPS) && lane.shownAt !== time && (isStart || lane.queued === 0)) logRow(lane, time, -1);
  let status = fireDue(lane, time, limit, false);
  if (status !== RUNNING) return status;
  showRows(lane, time, limit);
  if (hasLogic) {
    // Now `t > T` holds as well.
    put(TIME_LOW, splat(limit));
    lane.settledUntil = limit;
    settleAndTrigger(lane, time, false);
    status = fireDue(lane, time, limit, false);
    if (status !== RUNNING) return status;
    stop = Math.min(stop, Math.min(lane.read(NEXT_SWITCH), earliestDue(lane)));
    if (isNaN(stop)) return STATUS_BAD_EVENT_TIME;
  }
  const end = load<f64>(END_TIME);
  if (end < limit) {
    if (word(SAVE_STEPS) && lane.shownAt !== time) logRow(lane, time, -1);
    return STATUS_OK;
  }
  lane.write(STOP, Math.min(stop, end));
  if (word(RESTARTING) & lane.bit && lane.read(RESTART_STEP) < lane.read(STEP))
    lane.write(STEP, lane.read(RESTART_STEP));
  lane.join(FRESH);
  return RUNNING;
}
