// Takes paths from their start to their end, or to a given row.
import * as abi from '../../src/codegen/jump/abi';
import { STATUS_BAD_EVENT_TIME } from '../../src/codegen/wasm/abi';
import { moveFirstReaction, moveSparse } from './exact';
import { moveBySteps } from './leaps';
import { allHazards, burst, hoist, initialize } from './model';
import { checkCounts, faultOf, fuzzOf, Path, pathAt, REACHED, RUNNING, STIRRED, totalHazard, word } from './path';
import { showRows } from './rows';
import { startTimers } from './schedule';
import { arrive } from './stops';
import { moveTallied } from './tallied';
import { moveThinned } from './thinning';

/** V8 swaps in optimised code only between calls. */
const FIRINGS_PER_BURST: f64 = 16384;

/** A path pauses once it has this many rows. */
let rowsWanted = 0;

/** Gives a path its constants, with a row of parameters if there is one. Its generator is still to be seeded. */
export function loadPath(path: Path, parameters: usize): void {
  memory.copy(path.address, word(abi.TEMPLATE), word(abi.QUEUE_AT));
  for (let i = 0; parameters !== 0 && i < word(abi.VARIED_COUNT); i++)
    store<f64>(path.address + word(word(abi.VARIED) + 4 * i), load<f64>(parameters + 8 * i));
  path.time = load<f64>(abi.START_TIME);
  path.status = RUNNING;
  path.settledUntil = -Infinity;
  path.shownAt = NaN;
  path.landing = word(abi.LANDINGS);
  hoist(path.address);
}

/** `states`, unless 0, are taken in place of the model's initial values. */
export function startPath(path: Path, states: usize): void {
  initialize(path.address);
  if (states !== 0) memory.copy(path.address + abi.STATES, states, 8 * word(abi.STATE_COUNT));
  path.restartAt(path.time);
  path.status = startTimers(path, path.time) ? arrive(path, true) : STATUS_BAD_EVENT_TIME;
}

/** Sets the limit, and returns whether the path is to move on. */
// @inline
function aim(path: Path): bool {
  if (path.status !== RUNNING || path.rows >= rowsWanted) return false;
  while (load<f64>(path.landing) < path.clock + fuzzOf(path.clock)) path.landing += 8;
  const row = path.nextRowTime;
  const landing = load<f64>(path.landing);
  const pause = Math.min(landing, row);
  path.limit = pause + fuzzOf(pause) < path.stop ? pause : path.stop;
  return true;
}

/** Acts on how a move ended, and returns whether the path is to move on. */
function proceed(path: Path, outcome: i32): bool {
  if (outcome === STIRRED) path.status = arrive(path, false);
  else if (outcome !== REACHED) path.status = outcome;
  else if (path.limit === path.stop) {
    path.restartAt(path.stop);
    path.status = arrive(path, false);
  } else {
    path.time = path.limit;
    showRows(path, path.limit + fuzzOf(path.limit));
  }
  return aim(path);
}

function diagnose(path: Path): i32 {
  const status = checkCounts(path, true);
  if (status !== RUNNING) return status;
  allHazards(path.address);
  return faultOf(totalHazard());
}

// @inline
function afterBurst(path: Path, firings: i32, pausesAlways: bool): bool {
  path.steps += firings;
  if (path.isQuiet === 0 || (pausesAlways && firings > 0)) return proceed(path, STIRRED);
  if (path.isSound === 0) return proceed(path, diagnose(path));
  if (!(path.next < path.limit)) return proceed(path, REACHED);
  return path.steps < load<f64>(abi.MAX_STEPS) || proceed(path, abi.STATUS_RUNAWAY);
}

/** The next path from `from` on that has somewhere to go, or `end`. */
function nextMoving(from: usize, end: usize): usize {
  let address = from;
  while (address < end && !aim(pathAt(address))) address += word(abi.PATH_SIZE);
  return min(address, end);
}

/** A lane takes the next path as soon as its own is done. The last path fills both lanes. */
function driveInPairs(paths: usize, end: usize): void {
  const size = word(abi.PATH_SIZE);
  const pausesAlways = (word(abi.ALWAYS_SETTLES) | word(abi.SAVE_STEPS)) !== 0;
  let first = nextMoving(paths, end);
  let second = nextMoving(first + size, end);
  while (first < end) {
    const partner = second < end ? second : first;
    const a = pathAt(first);
    const b = pathAt(partner);
    const room = load<f64>(abi.MAX_STEPS) - Math.max(a.steps, b.steps);
    const budget = i32(Math.min(room, FIRINGS_PER_BURST));
    const firings = burst(first, partner, pausesAlways ? min(budget, 1) : budget);
    const firstMoves = afterBurst(a, firings, pausesAlways);
    if (second < end && !afterBurst(b, firings, pausesAlways)) second = nextMoving(second + size, end);
    if (firstMoves) continue;
    first = second;
    second = nextMoving(second + size, end);
  }
}

function move(path: Path): i32 {
  const mover = word(abi.MOVER);
  if (mover === abi.MOVER_SPARSE) return moveSparse(path);
  if (mover === abi.MOVER_FIRST_REACTION) return moveFirstReaction(path);
  if (mover === abi.MOVER_TALLIED) return moveTallied(path);
  return mover === abi.MOVER_THINNED ? moveThinned(path) : moveBySteps(path);
}

/** Moves `count` consecutive paths on until each has ended or has `rows` rows. */
export function drive(paths: usize, count: i32, rows: i32): void {
  const end = paths + count * word(abi.PATH_SIZE);
  rowsWanted = rows;
  if (word(abi.MOVER) === abi.MOVER_PAIRED) {
    driveInPairs(paths, end);
    return;
  }
  for (let address = paths; address < end; address += word(abi.PATH_SIZE)) {
    const path = pathAt(address);
    for (let moves = aim(path); moves; ) moves = proceed(path, move(path));
  }
}
