// Fixed steps: Poisson leaps, the chemical Langevin equation and Euler's method.
import * as abi from '../../src/codegen/jump/abi';
import { STATUS_NOT_FINITE, STATUS_TOO_MANY_STEPS } from '../../src/codegen/wasm/abi';
import { allocate } from '../memory/heap';
import { poissonFrom } from '../random/variates';
import { Generator } from '../random/xoshiro';
import { isStirred } from './exact';
import { allHazards, leap } from './model';
import { faultOf, hazardOf, isHazard, Path, pathAt, REACHED, RUNNING, STIRRED, word } from './path';

/** A last step shorter than this share of dt is rounding error, and joins the one before. */
export const SLIVER: f64 = 1e-6;
const LARGEST_MEAN: f64 = 4e15;

let rounded: usize = 0;

/** P·(P − 1) is negative between whole numbers, which is the method's doing. A hazard negative at them is the model's. */
function isNegativeWhenWhole(path: Path, reaction: i32): bool {
  if (rounded === 0) rounded = allocate(word(abi.PATH_SIZE));
  pathAt(rounded).copyFrom(path);
  for (let i = 0; i < word(abi.STATE_COUNT); i++) {
    const at = rounded + abi.STATES + 8 * i;
    if (word(word(abi.KINDS) + 4 * i) & abi.KIND_COUNT) store<f64>(at, Math.floor(load<f64>(at)));
  }
  allHazards(rounded);
  const isNegative = hazardOf(reaction) < 0;
  allHazards(path.address);
  return isNegative;
}

/** One step, which may leave counts negative. Returns a failure, or RUNNING. */
export function takeStep(path: Path, random: Generator, step: f64): i32 {
  const mover = word(abi.MOVER);
  allHazards(path.address);
  for (let j = 0; j < word(abi.REACTION_COUNT); j++) {
    let firings = hazardOf(j) * step;
    if (!isHazard(firings)) {
      if (!isFinite(firings)) return STATUS_NOT_FINITE;
      if (mover === abi.MOVER_POISSON) return faultOf(firings);
      if (mover === abi.MOVER_LANGEVIN) {
        if (isNegativeWhenWhole(path, j)) return faultOf(firings);
        firings = 0;
      }
    } else if (firings > 0 && mover === abi.MOVER_LANGEVIN) firings += Math.sqrt(firings) * random.normal();
    else if (firings > 0 && mover === abi.MOVER_POISSON) {
      if (firings > LARGEST_MEAN) return abi.STATUS_RUNAWAY;
      firings = poissonFrom(random, firings);
    }
    store<f64>(word(abi.FIRINGS) + 8 * j, firings);
  }
  store<f64>(abi.STEP, step);
  leap(path.address);
  return RUNNING;
}

/** The Langevin equation reflects species at zero. Returns a failure, or RUNNING. */
function tidyCounts(path: Path): i32 {
  const mover = word(abi.MOVER);
  for (let i = 0; i < word(abi.STATE_COUNT); i++) {
    const at = path.address + abi.STATES + 8 * i;
    const x = load<f64>(at);
    if (x >= 0 && x < LARGEST_MEAN) continue;
    const kind = word(word(abi.KINDS) + 4 * i);
    if (!isFinite(x)) return isNaN(x) ? STATUS_NOT_FINITE : abi.STATUS_RUNAWAY;
    if (mover === abi.MOVER_POISSON && x > 0 && kind & abi.KIND_COUNT) return abi.STATUS_RUNAWAY;
    if (mover === abi.MOVER_LANGEVIN && kind & abi.KIND_SPECIES) store<f64>(at, Math.abs(x));
  }
  return RUNNING;
}

/** The last step is shortened to end on the limit. */
export function moveBySteps(path: Path): i32 {
  const dt = load<f64>(abi.DT);
  while (path.clock < path.limit) {
    if (path.steps >= load<f64>(abi.MAX_STEPS)) return STATUS_TOO_MANY_STEPS;
    let end = path.anchor + (path.stepsSinceAnchor + 1) * dt;
    if (end > path.limit - SLIVER * dt) end = path.limit;
    path.time = path.clock;
    let status = takeStep(path, path.random, end - path.clock);
    if (status === RUNNING) status = tidyCounts(path);
    if (status !== RUNNING) return status;
    path.steps++;
    path.stepsSinceAnchor++;
    path.clock = end;
    if (end === path.limit) {
      path.anchor = end;
      path.stepsSinceAnchor = 0;
    }
    if (isStirred(path)) return STIRRED;
  }
  return REACHED;
}
