// A path's timed events, and its queue of those that have been triggered and not yet fired.
import * as abi from '../../src/codegen/jump/abi';
import { FLAG_TIMED, STATUS_BAD_EVENT_TIME, STATUS_TOO_MANY_EVENTS } from '../../src/codegen/wasm/abi';
import { capture } from './model';
import { fuzzOf, Path, word } from './path';

// @inline
export function hasFlag(event: i32, flag: i32): bool {
  return (word(word(abi.EVENT_FLAGS) + 4 * event) & flag) !== 0;
}

// @inline
export function recordOf(path: Path, event: i32): usize {
  return path.address + word(abi.EVENTS_AT) + event * abi.EVENT_SIZE;
}

// @inline
function entrySize(): i32 {
  return abi.ENTRY_HEADER + 8 * word(abi.CAPTURED_COUNT);
}

// @inline
export function eventOf(entry: usize): i32 {
  return load<i32>(entry, 8);
}

/** A full queue, or a delay that is no delay, fails the path. */
export function enqueue(path: Path, event: i32): void {
  const entry = path.queueEnd;
  if (entry + entrySize() > path.address + word(abi.PATH_SIZE)) {
    path.status = STATUS_TOO_MANY_EVENTS;
    return;
  }
  path.queued++;
  capture(path.address, event);
  const delay = load<f64>(recordOf(path, event), abi.EVENT_DELAY);
  if (!(delay >= 0)) path.status = STATUS_BAD_EVENT_TIME;
  store<f64>(entry, path.time + delay);
  store<i32>(entry, event, 8);
  memory.copy(entry + abi.ENTRY_HEADER, path.address + word(abi.CAPTURED_AT), 8 * word(abi.CAPTURED_COUNT));
}

/** Removes an entry, leaving its captured values where the event's assignments read them. */
export function dequeue(path: Path, entry: usize): void {
  memory.copy(path.address + word(abi.CAPTURED_AT), entry + abi.ENTRY_HEADER, 8 * word(abi.CAPTURED_COUNT));
  path.queued--;
  memory.copy(entry, entry + entrySize(), path.queueEnd - entry);
}

export function cancel(path: Path, event: i32): void {
  for (let entry = path.address + word(abi.QUEUE_AT); entry < path.queueEnd; ) {
    if (eventOf(entry) === event) dequeue(path, entry);
    else entry += entrySize();
  }
}

/** The entry to fire next among those due before `limit`: by priority, then by declaration or by lot. 0 if there is none. */
export function nextDue(path: Path, limit: f64, withTimed: bool): usize {
  let best: usize = 0;
  let highest: f64 = 0;
  let ties: f64 = 1;
  for (let entry = path.address + word(abi.QUEUE_AT); entry < path.queueEnd; entry += entrySize()) {
    const event = eventOf(entry);
    if (!(load<f64>(entry) < limit) || (!withTimed && hasFlag(event, FLAG_TIMED))) continue;
    const priority = load<f64>(recordOf(path, event), abi.EVENT_PRIORITY);
    if (best === 0 || priority > highest) ties = 1;
    else if (priority !== highest) continue;
    else if (hasFlag(event, abi.FLAG_TIES_AT_RANDOM) && hasFlag(eventOf(best), abi.FLAG_TIES_AT_RANDOM)) {
      if (path.random.uniform() * ++ties >= 1) continue;
    } else if (event >= eventOf(best)) continue;
    best = entry;
    highest = priority;
  }
  return best;
}

export function earliestDue(path: Path): f64 {
  let earliest: f64 = Infinity;
  for (let entry = path.address + word(abi.QUEUE_AT); entry < path.queueEnd; entry += entrySize())
    earliest = Math.min(earliest, load<f64>(entry));
  return earliest;
}

/** Each time is start + k·period, by multiplication, so that none drifts. */
function setFirings(record: usize, firings: f64): void {
  const period = load<f64>(record, abi.EVENT_PERIOD);
  const time = load<f64>(record, abi.EVENT_START) + (firings === 0 ? 0 : period > 0 ? firings * period : Infinity);
  store<f64>(record, firings, abi.EVENT_FIRINGS);
  store<f64>(record, time - fuzzOf(time) <= load<f64>(record, abi.EVENT_STOP) ? time : Infinity, abi.EVENT_NEXT);
}

/** Passes over the times before the start. Returns false if some time is NaN. */
export function startTimers(path: Path, start: f64): bool {
  for (let event = 0; event < word(abi.EVENT_COUNT); event++) {
    const record = recordOf(path, event);
    store<f64>(record, Infinity, abi.EVENT_NEXT);
    if (!hasFlag(event, FLAG_TIMED)) continue;
    const first = load<f64>(record, abi.EVENT_START);
    const period = load<f64>(record, abi.EVENT_PERIOD);
    if (isNaN(first) || isNaN(load<f64>(record, abi.EVENT_STOP))) return false;
    const missed = start - fuzzOf(start) - fuzzOf(first) - first;
    setFirings(record, missed > 0 ? (period > 0 ? Math.max(1, Math.ceil(missed / period)) : 1) : 0);
  }
  return true;
}

/** Queues the timed events due before `limit`, and returns the next time after those. */
export function queueTimers(path: Path, limit: f64): f64 {
  let earliest: f64 = Infinity;
  for (let event = 0; event < word(abi.EVENT_COUNT); event++) {
    const record = recordOf(path, event);
    if (load<f64>(record, abi.EVENT_NEXT) < limit) {
      enqueue(path, event);
      setFirings(record, load<f64>(record, abi.EVENT_FIRINGS) + 1);
    }
    earliest = Math.min(earliest, load<f64>(record, abi.EVENT_NEXT));
  }
  return earliest;
}
