// The kernel's view of a path; src/codegen/jump/abi.ts gives the offsets that model code knows.
import * as abi from '../../src/codegen/jump/abi';
import { STATUS_NOT_FINITE } from '../../src/codegen/wasm/abi';
import { Generator } from '../random/xoshiro';

export const RUNNING = abi.RUNNING;
export const REACHED = abi.REACHED;
export const STIRRED = abi.STIRRED;

/** Past this, adding one changes nothing. */
const LARGEST_COUNT: f64 = 9007199254740992;

// @inline
export function word(address: usize): i32 {
  return load<i32>(address);
}

// @inline
export function hasFixedSteps(): bool {
  return word(abi.MOVER) >= abi.MOVER_POISSON && word(abi.MOVER) <= abi.MOVER_EULER;
}

/** Times this close are one time, as for the ODE solvers. */
// @inline
export function fuzzOf(time: f64): f64 {
  return Math.abs(time) * 1.4210854715202004e-14 + 1e-300;
}

@unmanaged
export class Path {
  time: f64;
  timeLow: f64;
  timeHigh: f64;
  clock: f64;
  wait: f64;
  limit: f64;
  next: f64;
  isSound: f64;
  isQuiet: f64;
  nextSwitch: f64;
  random0: u64;
  random1: u64;
  random2: u64;
  random3: u64;
  /** The next time at which something is scheduled. */
  stop: f64;
  settledUntil: f64;
  /** The time of the last row, unless the state has changed since. */
  shownAt: f64;
  steps: f64;
  rejected: f64;
  /** Fixed steps end at anchor + k·dt. Thinning keeps its bound until the anchor. */
  anchor: f64;
  bound: f64;
  span: f64;
  stepsSinceAnchor: i32;
  /** The reaction that is due at `next`. */
  chosen: i32;
  status: i32;
  patient: i32;
  rows: i32;
  /** Where the next row goes; 0 if rows are not kept. */
  values: usize;
  landing: usize;
  queued: i32;
  eventsFired: i32;
  /** Whether what was drawn or computed ahead no longer holds. */
  isStale: i32;

  @inline
  get address(): usize {
    return changetype<usize>(this);
  }

  @inline
  get random(): Generator {
    return changetype<Generator>(this.address + abi.RANDOM);
  }

  @inline
  get nextRowTime(): f64 {
    return load<f64>(word(abi.TIMES) + 8 * this.rows);
  }

  @inline
  get queueEnd(): usize {
    return this.address + word(abi.QUEUE_AT) + this.queued * (abi.ENTRY_HEADER + 8 * word(abi.CAPTURED_COUNT));
  }

  @inline
  copyFrom(other: Path): void {
    memory.copy(this.address, other.address, other.queueEnd - other.address);
  }

  /** Waiting has no memory, so it may begin again at any time. */
  restartAt(time: f64): void {
    this.clock = time;
    this.anchor = time;
    this.stepsSinceAnchor = 0;
    if (!hasFixedSteps()) this.wait = this.random.exponential();
    this.isStale = 1;
  }
}

// @inline
export function pathAt(address: usize): Path {
  return changetype<Path>(address);
}

/** Without any, a tiny amount is no rounding error: the model is written in moles. */
function hasHadMolecules(path: Path): bool {
  for (let i = 0; i < word(abi.STATE_COUNT); i++) {
    const isCount = (word(word(abi.KINDS) + 4 * i) & abi.KIND_COUNT) !== 0;
    if (isCount && Math.abs(load<f64>(path.address + abi.STATES + 8 * i)) >= 0.5) return true;
  }
  // Only the exact methods count firings as their steps.
  return path.steps > 0 && !hasFixedSteps();
}

/** Returns a failure, or RUNNING. With `mustBeWhole`, counts a rounding error from whole numbers become whole. */
export function checkCounts(path: Path, mustBeWhole: bool): i32 {
  for (let i = 0; i < word(abi.STATE_COUNT); i++) {
    const at = path.address + abi.STATES + 8 * i;
    const kind = word(word(abi.KINDS) + 4 * i);
    const x = load<f64>(at);
    if (!isFinite(x)) return STATUS_NOT_FINITE;
    if (!mustBeWhole || !(kind & abi.KIND_COUNT)) continue;
    const whole = nearest(x);
    if (Math.abs(x - whole) > 1e-9 + 1e-13 * Math.abs(x)) return abi.STATUS_NON_INTEGER;
    if (whole === 0 && x > 0 && !hasHadMolecules(path)) return abi.STATUS_NON_INTEGER;
    if (Math.abs(whole) > LARGEST_COUNT) return abi.STATUS_RUNAWAY;
    if (whole < 0 && kind & abi.KIND_SPECIES) return abi.STATUS_NEGATIVE_COUNT;
    store<f64>(at, whole + 0);
  }
  return RUNNING;
}

// @inline
export function hazardOf(reaction: i32): f64 {
  return load<f64>(word(abi.HAZARDS) + 8 * reaction);
}

// @inline
export function isHazard(value: f64): bool {
  return value >= 0 && value < Infinity;
}

/** Why a value is no hazard. */
export function faultOf(value: f64): i32 {
  return value < 0 ? abi.STATUS_NEGATIVE_HAZARD : STATUS_NOT_FINITE;
}

/** The sum of HAZARDS, or else the first that is not a hazard. */
export function totalHazard(): f64 {
  let total: f64 = 0;
  for (let j = 0; j < word(abi.REACTION_COUNT); j++) {
    const hazard = hazardOf(j);
    if (!isHazard(hazard)) return hazard;
    total += hazard;
  }
  return total;
}

/** The reaction in whose share of HAZARDS `mark` lies. Rounding never gives one that cannot fire. */
export function reactionAt(mark: f64): i32 {
  let chosen = 0;
  let sum: f64 = 0;
  for (let j = 0; j < word(abi.REACTION_COUNT) && sum <= mark; j++) {
    if (hazardOf(j) > 0) chosen = j;
    sum += hazardOf(j);
  }
  return chosen;
}
