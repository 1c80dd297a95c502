// Writes results: rows on the output grid go straight to their place, and all others to a log.
import * as abi from '../../src/codegen/jump/abi';
import { LOG_EVENT, LOG_FIELDS, LOG_PATIENT, LOG_POSITION, LOG_TIME } from '../../src/codegen/wasm/abi';
import { enlarge } from '../memory/heap';
import { observe } from './model';
import { Path, word } from './path';

let logCapacity = 0;

// @inline
function copyOutputs(path: Path, target: usize): usize {
  const from = path.address + word(abi.OUTPUTS_AT);
  const bytes = 8 * word(abi.OUTPUT_COUNT);
  for (let offset = 0; offset < bytes; offset += 8) store<f64>(target + offset, load<f64>(from + offset));
  return target + bytes;
}

/** Writes the rows that are due before `limit`, from the path as it stands. */
export function showRows(path: Path, limit: f64): void {
  if (!(path.nextRowTime < limit)) return;
  observe(path.address);
  do {
    if (path.values) path.values = copyOutputs(path, path.values);
    path.rows++;
  } while (path.nextRowTime < limit);
  path.shownAt = path.time;
}

/** `event` has just fired, or is -1. */
export function logRow(path: Path, event: i32): void {
  const rowBytes = 8 * (LOG_FIELDS + word(abi.OUTPUT_COUNT));
  const count = word(abi.LOG_ROWS);
  if (count === logCapacity) {
    logCapacity = max(256, 2 * count);
    store<i32>(abi.LOG, i32(enlarge(word(abi.LOG), count * rowBytes, logCapacity * rowBytes)));
  }
  const row: usize = word(abi.LOG) + count * rowBytes;
  store<f64>(row + 8 * LOG_PATIENT, path.patient);
  store<f64>(row + 8 * LOG_POSITION, path.rows);
  store<f64>(row + 8 * LOG_TIME, path.time);
  store<f64>(row + 8 * LOG_EVENT, event);
  observe(path.address);
  copyOutputs(path, row + 8 * LOG_FIELDS);
  store<i32>(abi.LOG_ROWS, count + 1);
  path.shownAt = path.time;
}
