// The next-subvolume method (Elf and Ehrenberg, 2004). Each voxel holds its next event, drawn when it last changed.
// An event is 4·state + direction for a hop, and ~reaction for a reaction.
import * as abi from '../../src/codegen/jump/abi';
import { allHazards, react } from '../jump/model';
import { checkCounts, faultOf, hazardOf, isHazard, REACHED, RUNNING, totalHazard, word } from '../jump/path';
import { enterEvent, eventIn, firstEntry, listComing, startCalendar, timeIn } from './calendar';
import { Grid } from './grid';

/** A larger grid outgrows the cache. What its coming events need is then fetched ahead, several events at once. */
const CACHED_VOXELS = 8192;
const FETCHED_TOGETHER = 128;
const coming = memory.data(4 * FETCHED_TOGETHER, 4);

// @inline
function hopHazard(grid: Grid, state: i32): f64 {
  return grid.neighbours * load<f64>(grid.rates + 8 * state) * load<f64>(grid.path.address + abi.STATES + 8 * state);
}

/** The event in whose share of the hazards `mark` lies. Sums run as in `renew`, so it is one that can happen. */
// @inline
function eventAt(grid: Grid, mark: f64, direction: i32): i32 {
  const reactions = word(abi.REACTION_COUNT);
  let sum: f64 = 0;
  let passed = 0;
  for (let j = 0; j < reactions; j++) {
    sum += hazardOf(j);
    passed += i32(sum <= mark);
  }
  for (let state = 0; state < word(abi.STATE_COUNT); state++) {
    sum += hopHazard(grid, state);
    passed += i32(sum <= mark);
  }
  return select<i32>(~passed, 4 * (passed - reactions) + direction, passed < reactions);
}

/** Draws a voxel's next event afresh. Times count from the start. Returns a failure, or RUNNING. */
function renew(grid: Grid, voxel: i32, now: f64): i32 {
  const random = grid.path.random;
  const wait = random.exponential();
  grid.enter(voxel);
  allHazards(grid.path.address);
  let total = totalHazard();
  if (!isHazard(total)) return faultOf(total);
  for (let state = 0; state < word(abi.STATE_COUNT); state++) total += hopHazard(grid, state);
  if (!isHazard(total)) return faultOf(total);
  const event = eventAt(grid, random.uniform() * total, i32(random.bits() >> 62) & (grid.neighbours - 1));
  enterEvent(voxel, event, now + wait / Math.abs(total));
  return RUNNING;
}

export function startSubvolumes(grid: Grid): i32 {
  startCalendar(grid.size);
  for (let voxel = 0; voxel < grid.size; voxel++) {
    grid.enter(voxel);
    let status = checkCounts(grid.path, true);
    grid.leave(voxel);
    if (status === RUNNING) status = renew(grid, voxel, 0);
    if (status !== RUNNING) return status;
  }
  return load<f64>(abi.IS_WHOLE) === 0 ? abi.STATUS_NON_INTEGER : RUNNING;
}

// @inline
function fireIn(grid: Grid, voxel: i32, event: i32, now: f64): i32 {
  if (event < 0) {
    grid.enter(voxel);
    react(grid.path.address, ~event);
    grid.leave(voxel);
    return load<f64>(abi.LOWEST) < 0 ? abi.STATUS_NEGATIVE_COUNT : RUNNING;
  }
  const target = grid.neighbourOf(voxel, event & 3);
  const from = grid.countsOf(voxel) + 8 * (event >> 2);
  const to = grid.countsOf(target) + 8 * (event >> 2);
  if (load<f64>(from) < 1) return abi.STATUS_NEGATIVE_COUNT;
  store<f64>(from, load<f64>(from) - 1);
  store<f64>(to, load<f64>(to) + 1);
  return renew(grid, target, now);
}

// @inline
function touch(grid: Grid, voxel: i32): i32 {
  return load<i32>(grid.countsOf(voxel)) ^ eventIn(voxel) ^ i32(timeIn(voxel) > 0);
}

/** WebAssembly has no prefetch, so this reads, and stores the result where nothing needs it. */
function fetchComing(grid: Grid): void {
  const count = listComing(coming, FETCHED_TOGETHER);
  let sink = 0;
  for (let i = 0; i < count; i++) sink ^= touch(grid, load<i32>(coming + 4 * i));
  for (let i = 0; i < count; i++) {
    const voxel = load<i32>(coming + 4 * i);
    store<i32>(coming + 4 * i, grid.neighbourOf(voxel, eventIn(voxel) & 3));
  }
  for (let i = 0; i < count; i++) sink ^= touch(grid, load<i32>(coming + 4 * i));
  store<i32>(abi.ARGUMENTS, sink);
}

/** Returns REACHED, a failure, or RUNNING when the budget of events is spent. */
export function advanceSubvolumes(grid: Grid, limit: f64, budget: i32): i32 {
  const path = grid.path;
  for (let done = 0; done < budget; done++) {
    const entry = firstEntry();
    if (entry === null) return REACHED;
    const now = entry.time;
    const time = load<f64>(abi.START_TIME) + now;
    if (!(time < limit)) return REACHED;
    if (path.steps >= load<f64>(abi.MAX_STEPS)) return abi.STATUS_RUNAWAY;
    path.steps++;
    path.clock = time;
    const voxel = entry.voxel;
    let status = fireIn(grid, voxel, eventIn(voxel), now);
    if (status === RUNNING) status = renew(grid, voxel, now);
    if (status !== RUNNING) return status;
    if (grid.size > CACHED_VOXELS) fetchComing(grid);
  }
  return RUNNING;
}
