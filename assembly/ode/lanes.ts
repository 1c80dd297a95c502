// What the solver keeps for the patient in each of its two lanes.
import { STATE_COUNT, STATE_SIZE, STATES, TIME, X, Y } from '../../src/codegen/wasm/abi';
import { get, put } from '../math/simd';

// Vectors. Time is counted from the last stop, so that a fast transient late in a run can still be resolved.
export const ORIGIN = memory.data(16, 16);
export const ELAPSED = memory.data(16, 16);
/** The next time to land on. */
export const STOP = memory.data(16, 16);
export const STEP = memory.data(16, 16);
/** The first step that was accepted after the last event. */
export const RESTART_STEP = memory.data(16, 16);
/** The most by which the next step may be longer than this one. */
export const GROWTH_LIMIT = memory.data(16, 16);
export const STEPS = memory.data(16, 16);
export const REJECTED = memory.data(16, 16);

// Sets of lanes (i32), a bit each.
export const ACTIVE = memory.data(4, 4);
/** Lanes that have just left a stop. */
export const FRESH = memory.data(4, 4);
/** Lanes that have had no step accepted since their last event. */
export const RESTARTING = memory.data(4, 4);

/** Times this close, relative to their size, are one time. */
export const TIME_FUZZ: f64 = 1.4210854715202004e-14;

// @inline
export function fuzzOf(time: f64): f64 {
  return Math.abs(time) * TIME_FUZZ + 1e-300;
}

@unmanaged
export class Lane {
  /** 0 or 1. */
  index: i32;
  patient: i32;
  /** The next output time, and where its values go. */
  nextTime: usize;
  nextValues: usize;
  outcome: usize;
  eventsFired: i32;
  /** Events waiting to fire; see queue.ts. */
  queue: usize;
  queued: i32;
  queueCapacity: i32;
  /** Latches have been settled for all times before this. */
  settledUntil: f64;
  /** The time of the last row written, unless an event has fired since. */
  shownAt: f64;
  lastRootTime: f64;
  closeRoots: i32;
  /** See score.ts. */
  nextTerm: usize;
  score: f64;

  // @inline
  get bit(): i32 {
    return 1 << this.index;
  }

  /** This lane's half of a vector. */
  // @inline
  read(vector: usize): f64 {
    return load<f64>(vector + this.index * 8);
  }

  // @inline
  write(vector: usize, value: f64): void {
    store<f64>(vector + this.index * 8, value);
  }

  // @inline
  isSet(mask: usize): bool {
    return load<i64>(mask + this.index * 8) !== 0;
  }

  // @inline
  setMask(mask: usize, isSet: bool): void {
    store<i64>(mask + this.index * 8, isSet ? -1 : 0);
  }

  // @inline
  join(set: usize): void {
    store<i32>(set, load<i32>(set) | this.bit);
  }

  // @inline
  leave(set: usize): void {
    store<i32>(set, load<i32>(set) & ~this.bit);
  }
}

const LANES = memory.data(256, 16);

// @inline
export function laneAt(index: i32): Lane {
  return changetype<Lane>(LANES + index * 128);
}

/** An i32 of the header that abi.ts lays out. */
// @inline
export function word(address: usize): i32 {
  return load<i32>(address);
}

// @inline
export function statesEnd(): usize {
  return STATES + word(STATE_COUNT) * STATE_SIZE;
}

/** Points model code at the accepted state. */
// @inline
export function showAccepted(time: v128): void {
  for (let state: usize = STATES, end = statesEnd(); state < end; state += STATE_SIZE) {
    v128.store(state, v128.load(state, Y), X);
  }
  put(TIME, time);
}

// @inline
export function now(): v128 {
  return f64x2.add(get(ORIGIN), get(ELAPSED));
}
