// What happens to a path at a stop: latches change, events fire, rows are written. The order is that of the ODE solvers.
import * as abi from '../../src/codegen/jump/abi';
import * as ode from '../../src/codegen/wasm/abi';
import { allocate } from '../memory/heap';
import { fire, settle } from './model';
import { checkCounts, fuzzOf, Path, pathAt, RUNNING, word } from './path';
import { logRow, showRows } from './rows';
import { cancel, dequeue, earliestDue, enqueue, eventOf, hasFlag, nextDue, queueTimers, recordOf } from './schedule';

/** More firings than this at one time, beyond those already waiting, are events triggering each other for ever. */
const MAX_CASCADE = 10000;

let understudy: usize = 0;

// @inline
export function countsAreWhole(): bool {
  return word(abi.MOVER) !== abi.MOVER_LANGEVIN && word(abi.MOVER) !== abi.MOVER_EULER;
}

/** Checks the state, brings latches up to date, and queues the events whose conditions have turned true. */
function settleAndTrigger(path: Path, isStart: bool): i32 {
  const status = checkCounts(path, countsAreWhole());
  if (status !== RUNNING) return status;
  settle(path.address);
  if (countsAreWhole() && load<f64>(abi.IS_WHOLE) === 0) return abi.STATUS_NON_INTEGER;
  for (let event = 0; event < word(abi.EVENT_COUNT); event++) {
    if (hasFlag(event, ode.FLAG_TIMED)) continue;
    const record = recordOf(path, event);
    const isTrue = load<f64>(record, abi.EVENT_TRIGGER) !== 0;
    const wasTrue = isStart ? !hasFlag(event, ode.FLAG_AT_START) : load<f64>(record, abi.EVENT_WAS_TRUE) !== 0;
    store<f64>(record, isTrue ? 1 : 0, abi.EVENT_WAS_TRUE);
    if (isTrue && !wasTrue) enqueue(path, event);
    else if (wasTrue && !isTrue && !hasFlag(event, ode.FLAG_PERSISTENT)) cancel(path, event);
  }
  return path.status;
}

/** Fires events until none is due. A rehearsal passes over timed events, and logs nothing. */
function fireDue(path: Path, limit: f64, isRehearsal: bool): i32 {
  for (let budget = MAX_CASCADE + path.queued; path.queued > 0; budget--) {
    // A priority may hold a draw that was made when its event was queued.
    settle(path.address);
    const entry = nextDue(path, limit, !isRehearsal);
    if (entry === 0) break;
    if (budget === 0) return ode.STATUS_CHATTER;
    const event = eventOf(entry);
    dequeue(path, entry);
    if (hasFlag(event, ode.FLAG_STOPS)) showRows(path, limit);
    if (!isRehearsal && hasFlag(event, ode.FLAG_SAVE_BEFORE) && path.shownAt !== path.time) logRow(path, -1);
    fire(path.address, event);
    path.shownAt = NaN;
    const status = settleAndTrigger(path, false);
    if (status !== RUNNING) return status;
    if (!isRehearsal && hasFlag(event, ode.FLAG_SAVE_AFTER)) logRow(path, event);
    if (hasFlag(event, ode.FLAG_STOPS)) return ode.STATUS_OK;
    if (++path.eventsFired > word(abi.MAX_EVENTS)) return ode.STATUS_TOO_MANY_EVENTS;
  }
  return path.status;
}

/** A row shows conditions as fired and timed events as not yet. When both are due, a copy of the path gives the row. */
function showRehearsal(path: Path, limit: f64): void {
  if (understudy === 0) understudy = allocate(word(abi.PATH_SIZE));
  const copy = pathAt(understudy);
  copy.copyFrom(path);
  fireDue(copy, limit, true);
  showRows(copy, limit);
  path.rows = copy.rows;
  path.values = copy.values;
  memory.copy(path.address + word(abi.OUTPUTS_AT), understudy + word(abi.OUTPUTS_AT), 8 * word(abi.OUTPUT_COUNT));
}

/** Handles a path's arrival at its clock, and sets its next stop. Returns RUNNING, or the status it ends with. */
export function arrive(path: Path, isStart: bool): i32 {
  const time = path.clock;
  const limit = time + fuzzOf(time);
  const savesSteps = word(abi.SAVE_STEPS) !== 0;
  path.time = time;
  path.timeLow = Math.max(time - fuzzOf(time), path.settledUntil);
  path.timeHigh = limit;
  path.isStale = 1;
  let status = settleAndTrigger(path, isStart);
  if (status !== RUNNING) return status;
  const hasConditions = earliestDue(path) < limit;
  const waiting = path.queued;
  const nextTimer = queueTimers(path, limit);
  if (!hasConditions) showRows(path, limit);
  else if (path.queued > waiting && path.nextRowTime < limit) showRehearsal(path, limit);
  if (savesSteps && path.shownAt !== time && (isStart || earliestDue(path) >= limit)) logRow(path, -1);
  status = fireDue(path, limit, false);
  if (status !== RUNNING) return status;
  showRows(path, limit);
  // Now `t > T` holds as well.
  path.timeLow = limit;
  path.settledUntil = limit;
  status = settleAndTrigger(path, false);
  if (status === RUNNING) status = fireDue(path, limit, false);
  if (status !== RUNNING) return status;
  path.stop = Math.min(Math.min(nextTimer, path.nextSwitch), Math.min(earliestDue(path), load<f64>(abi.END_TIME)));
  if (isNaN(path.stop)) return ode.STATUS_BAD_EVENT_TIME;
  if (load<f64>(abi.END_TIME) >= limit) return RUNNING;
  if (savesSteps && path.shownAt !== time) logRow(path, -1);
  return ode.STATUS_OK;
}
