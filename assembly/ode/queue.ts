// A lane's events that have been triggered and not yet fired, in the order they were triggered.
// An entry holds the time it is due, the event's record, and the values it captured.
import {
  CAPTURED,
  CAPTURED_COUNT,
  EVENT_FLAGS,
  EVENT_PRIORITY,
  EVENT_SIZE,
  EVENTS,
  FIRST_STREAM,
  FLAG_RANDOM_TIES,
  FLAG_TIMED,
  IS_PAIRED,
  SEED,
  STREAMS,
} from '../../src/codegen/wasm/abi';
import { enlarge } from '../memory/heap';
import { openStream, uniform } from '../random/philox';
import { Lane, word } from './lanes';
import { capture } from './model';

const DUE = 0;
const RECORD = 8;
const VALUES = 16;
const TIES_PURPOSE: u32 = 0x74696573;

// @inline
function entrySize(): i32 {
  return VALUES + 8 * word(CAPTURED_COUNT);
}

// @inline
export function queueBytes(lane: Lane): i32 {
  return lane.queued * entrySize();
}

// @inline
export function indexOf(event: usize): i32 {
  return i32(u32(event - word(EVENTS)) / EVENT_SIZE);
}

// @inline
export function hasFlag(event: usize, flag: i32): bool {
  return (load<i32>(event, EVENT_FLAGS) & flag) !== 0;
}

// @inline
export function eventOf(entry: usize): usize {
  return load<usize>(entry, RECORD);
}

export function enqueue(lane: Lane, event: usize, due: f64): void {
  if (lane.queued === lane.queueCapacity) {
    lane.queueCapacity = max(8, 2 * lane.queued);
    lane.queue = enlarge(lane.queue, queueBytes(lane), lane.queueCapacity * entrySize());
  }
  const entry = lane.queue + queueBytes(lane);
  lane.queued++;
  store<f64>(entry, due, DUE);
  store<usize>(entry, event, RECORD);
  if (word(CAPTURED_COUNT) > 0) capture(indexOf(event));
  for (let i = 0; i < word(CAPTURED_COUNT); i++) store<f64>(entry + 8 * i, lane.read(word(CAPTURED) + 16 * i), VALUES);
}

/** Removes an entry, leaving its captured values where the event's assignments read them. */
export function dequeue(lane: Lane, entry: usize): void {
  for (let i = 0; i < word(CAPTURED_COUNT); i++) lane.write(word(CAPTURED) + 16 * i, load<f64>(entry + 8 * i, VALUES));
  lane.queued--;
  const after = lane.queue + queueBytes(lane) - entry;
  if (after > 0) memory.copy(entry, entry + entrySize(), after);
}

export function cancel(lane: Lane, event: usize): void {
  for (let entry = lane.queue; entry < lane.queue + queueBytes(lane); ) {
    if (eventOf(entry) === event) dequeue(lane, entry);
    else entry += entrySize();
  }
}

/** Keyed by how many events the patient has had, so a rerun or a rehearsal draws the same. Pairs draw alike. */
function openTieStream(lane: Lane): void {
  const patient = word(IS_PAIRED) ? lane.patient & ~1 : lane.patient;
  const stream = u64(word(STREAMS) ? load<f64>(word(STREAMS) + 8 * patient) : load<f64>(FIRST_STREAM) + patient);
  openStream(load<f64>(SEED), TIES_PURPOSE ^ u32(stream >> 32), u32(stream), lane.eventsFired);
}

/**
 * The entry to fire next among those due before `limit`: by priority, then by declaration or, where both events ask
 * for it, at random. 0 if there is none.
 */
export function nextDue(lane: Lane, limit: f64, withTimed: bool): usize {
  let best: usize = 0;
  let highest: f64 = 0;
  let ties = 1;
  let hasStream = false;
  for (let entry = lane.queue, end = entry + queueBytes(lane); entry < end; entry += entrySize()) {
    const event = eventOf(entry);
    if (!(load<f64>(entry, DUE) < limit) || (!withTimed && hasFlag(event, FLAG_TIMED))) continue;
    const priority = lane.read(event + EVENT_PRIORITY);
    if (best === 0 || priority > highest) ties = 1;
    else if (priority !== highest) continue;
    else if (hasFlag(event, FLAG_RANDOM_TIES) && hasFlag(eventOf(best), FLAG_RANDOM_TIES)) {
      if (!hasStream) openTieStream(lane);
      hasStream = true;
      // The k-th of a tie takes the lead with chance 1/k, which leaves all equally likely.
      if (uniform() * ++ties >= 1) continue;
    } else if (event >= eventOf(best)) continue;
    best = entry;
    highest = priority;
  }
  return best;
}

// @inline
export function earliestDue(lane: Lane): f64 {
  let earliest: f64 = Infinity;
  for (let entry = lane.queue, end = entry + queueBytes(lane); entry < end; entry += entrySize()) {
    earliest = Math.min(earliest, load<f64>(entry, DUE));
  }
  return earliest;
}
