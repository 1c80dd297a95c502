// Reaction and diffusion by the chemical Langevin equation: each step diffuses, and then reacts in every voxel.
import * as abi from '../../src/codegen/jump/abi';
import { STATUS_NOT_FINITE, STATUS_TOO_MANY_STEPS } from '../../src/codegen/wasm/abi';
import { SLIVER, takeStep } from '../jump/leaps';
import { settle } from '../jump/model';
import { fuzzOf, REACHED, RUNNING, word } from '../jump/path';
import { allocate } from '../memory/heap';
import { Grid } from './grid';

let before: usize = 0;

/** Every edge reads the counts from before the step. */
function diffuse(grid: Grid, step: f64): void {
  const bytes = 8 * grid.size * word(abi.STATE_COUNT);
  if (before === 0) before = allocate(bytes);
  memory.copy(before, grid.counts, bytes);
  const back = before - grid.counts;
  for (let voxel = 0; voxel < grid.size; voxel++) {
    for (let direction = 0; direction < grid.neighbours; direction += 2) {
      const from = grid.countsOf(voxel);
      const to = grid.countsOf(grid.neighbourOf(voxel, direction));
      for (let offset = 0; offset < 8 * word(abi.STATE_COUNT); offset += 8) {
        const share = load<f64>(grid.rates + offset) * step;
        const a = share * load<f64>(from + back + offset);
        const b = share * load<f64>(to + back + offset);
        if (!(a + b > 0)) continue;
        const flow = a - b + Math.sqrt(a + b) * grid.path.random.normal();
        store<f64>(from + offset, load<f64>(from + offset) - flow);
        store<f64>(to + offset, load<f64>(to + offset) + flow);
      }
    }
  }
}

/** Returns whether every count is finite. */
// @inline
function clampAtZero(grid: Grid): bool {
  let isSound = true;
  for (let state = 0; state < word(abi.STATE_COUNT); state++) {
    const at = grid.path.address + abi.STATES + 8 * state;
    const isSpecies = (word(word(abi.KINDS) + 4 * state) & abi.KIND_SPECIES) !== 0;
    if (!isFinite(load<f64>(at))) isSound = false;
    else if (load<f64>(at) < 0 && (isSpecies || load<f64>(grid.rates + 8 * state) > 0)) store<f64>(at, 0);
  }
  return isSound;
}

/** Returns REACHED, a failure, or RUNNING when the budget of steps is spent. */
export function advanceLangevin(grid: Grid, limit: f64, budget: i32): i32 {
  const path = grid.path;
  const dt = load<f64>(abi.DT);
  for (let left = budget; path.clock < limit; left--) {
    if (left === 0) return RUNNING;
    if (path.steps >= load<f64>(abi.MAX_STEPS)) return STATUS_TOO_MANY_STEPS;
    let end = path.anchor + ++path.stepsSinceAnchor * dt;
    if (end > limit - SLIVER * dt) end = limit;
    path.time = path.clock;
    path.timeLow = path.clock + fuzzOf(path.clock);
    path.timeHigh = path.timeLow;
    diffuse(grid, end - path.clock);
    for (let voxel = 0; voxel < grid.size; voxel++) {
      grid.enter(voxel);
      clampAtZero(grid);
      settle(path.address);
      const status = takeStep(path, path.random, end - path.clock);
      if (status !== RUNNING) return status;
      if (!clampAtZero(grid)) return STATUS_NOT_FINITE;
      grid.leave(voxel);
    }
    path.steps++;
    path.clock = end;
  }
  path.restartAt(limit);
  return REACHED;
}
