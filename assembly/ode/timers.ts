// Events at known times. Each time is start + k·period, by multiplication, so that none drifts.
import {
  EVENT_COUNT,
  EVENT_FIRINGS,
  EVENT_NEXT,
  EVENT_PERIOD,
  EVENT_SIZE,
  EVENT_START,
  EVENT_STOP,
  EVENTS,
  FLAG_TIMED,
} from '../../src/codegen/wasm/abi';
import { fuzzOf, Lane, word } from './lanes';
import { enqueue, hasFlag } from './queue';

// @inline
export function eventsEnd(): usize {
  return word(EVENTS) + word(EVENT_COUNT) * EVENT_SIZE;
}

// @inline
function setFirings(lane: Lane, event: usize, firings: f64): f64 {
  const period = lane.read(event + EVENT_PERIOD);
  let time = lane.read(event + EVENT_START);
  if (firings > 0) time = period > 0 ? time + firings * period : Infinity;
  if (!(time - fuzzOf(time) <= lane.read(event + EVENT_STOP))) time = Infinity;
  lane.write(event + EVENT_FIRINGS, firings);
  lane.write(event + EVENT_NEXT, time);
  return time;
}

/** Passes over the times before the start. Returns false if some time is NaN. */
export function startTimers(lane: Lane, start: f64): bool {
  for (let event: usize = word(EVENTS), end = eventsEnd(); event < end; event += EVENT_SIZE) {
    lane.write(event + EVENT_NEXT, Infinity);
    if (!hasFlag(event, FLAG_TIMED)) continue;
    const first = lane.read(event + EVENT_START);
    const period = lane.read(event + EVENT_PERIOD);
    if (isNaN(first) || isNaN(lane.read(event + EVENT_STOP))) return false;
    const missed = start - fuzzOf(start) - fuzzOf(first) - first;
    setFirings(lane, event, missed > 0 ? (period > 0 ? Math.max(1, Math.ceil(missed / period)) : 1) : 0);
  }
  return true;
}

/** Queues the events due before `limit`, and returns the next time after those. */
export function queueTimers(lane: Lane, time: f64, limit: f64): f64 {
  let earliest: f64 = Infinity;
  for (let event: usize = word(EVENTS), end = eventsEnd(); event < end; event += EVENT_SIZE) {
    let next = lane.read(event + EVENT_NEXT);
    if (next < limit) {
      enqueue(lane, event, time);
      next = setFirings(lane, event, lane.read(event + EVENT_FIRINGS) + 1);
    }
    if (next < earliest) earliest = next;
  }
  return earliest;
}
