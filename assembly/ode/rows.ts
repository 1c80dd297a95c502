// Writes results: rows on the output grid go straight to their place, and all others to a log.
import {
  LOG,
  LOG_EVENT,
  LOG_FIELDS,
  LOG_PATIENT,
  LOG_POSITION,
  LOG_ROWS,
  LOG_TIME,
  OUTPUT_COUNT,
  OUTPUTS,
  TERMS,
  TIMES,
} from '../../src/codegen/wasm/abi';
import { enlarge } from '../memory/heap';
import { Lane, laneAt, word } from './lanes';
import { observe } from './model';
import { noteOffGrid } from './score';

let logCapacity = 0;

// @inline
function copyOutputs(lane: i32, target: usize): usize {
  let to = target;
  const first: usize = word(OUTPUTS) + lane * 8;
  for (let from = first, end = first + word(OUTPUT_COUNT) * 16; from < end; from += 16) {
    store<f64>(to, load<f64>(from));
    to += 8;
  }
  return to;
}

/** Takes the outputs, already computed, as the row for a lane's next output time. */
// @inline
export function keepRow(index: i32): void {
  const lane = laneAt(index);
  lane.nextValues = copyOutputs(index, lane.nextValues);
  lane.nextTime += 8;
}

// @inline
export function keepRows(lanes: i32): void {
  observe();
  if (lanes & 1) keepRow(0);
  if (lanes & 2) keepRow(1);
}

// @inline
export function nextOutputTimes(): v128 {
  return v128.load64_lane(laneAt(1).nextTime, v128.load64_zero(laneAt(0).nextTime), 1);
}

export function rowsDone(lane: Lane): i32 {
  return i32(lane.nextTime - word(TIMES)) >> 3;
}

/** `event` has just fired, or is -1. */
export function logRow(lane: Lane, time: f64, event: i32): void {
  lane.shownAt = time;
  if (word(TERMS)) {
    noteOffGrid(lane, time, event);
    return;
  }
  const rowBytes = (LOG_FIELDS + word(OUTPUT_COUNT)) * 8;
  const count = word(LOG_ROWS);
  if (count === logCapacity) {
    logCapacity = max(256, 2 * count);
    store<i32>(LOG, i32(enlarge(word(LOG), count * rowBytes, logCapacity * rowBytes)));
  }
  const row: usize = word(LOG) + count * rowBytes;
  store<f64>(row + LOG_PATIENT * 8, lane.patient);
  store<f64>(row + LOG_POSITION * 8, rowsDone(lane));
  store<f64>(row + LOG_TIME * 8, time);
  store<f64>(row + LOG_EVENT * 8, event);
  observe();
  copyOutputs(lane.index, row + LOG_FIELDS * 8);
  store<i32>(LOG_ROWS, count + 1);
}
