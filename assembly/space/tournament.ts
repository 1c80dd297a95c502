// Which voxel's event comes first: a knockout tournament in groups of four, each group on one cache line.
// Unlike a heap's, a voxel's way to the top is known from its index, so the cache can fetch all of it at once.
import { allocate } from '../memory/heap';

/** An entry holds a time that is not negative, which orders as its bits do, and then a voxel (i32) and its event (i32). */
const ENTRY = 16;
const NEVER: i64 = 0x7ff0000000000000;
/** The winners of the first round with no more entries than this are the events that are soon due. */
const FINALISTS = 256;

/** The address of each round's entries. The first round has the voxels, and the last the winner. */
const rounds = memory.data(4 * 20);
let lastRound = 0;
let finalRound = 0;
let winner: usize = 0;

export function startTournament(voxels: i32): void {
  for (let count = voxels; ; count = (count + 3) >> 2) {
    winner = allocate(ENTRY * (count + 4));
    for (let i = 0; i < count + 4; i++) store<i64>(winner + ENTRY * i, NEVER);
    store<usize>(rounds + 4 * lastRound, winner);
    if (count === 1) return;
    lastRound++;
    if (count > FINALISTS) finalRound++;
  }
}

// @inline
export function firstEntry(): usize {
  return winner;
}

/** The entry of the earliest event among the voxels that meet this one before the finals. */
// @inline
export function finalistBeside(voxel: i32): usize {
  return load<usize>(rounds + 4 * finalRound) + ENTRY * (voxel >> (2 * finalRound));
}

// @inline
export function timeOf(entry: usize): f64 {
  return load<f64>(entry);
}

// @inline
export function voxelOf(entry: usize): i32 {
  return load<i32>(entry, 8);
}

// @inline
export function eventOf(entry: usize): i32 {
  return load<i32>(entry, 12);
}

/** Reads a voxel's entries in the first three rounds, which are the large ones. */
// @inline
export function touchEntries(voxel: i32): i32 {
  const first = load<i32>(load<usize>(rounds) + ENTRY * voxel);
  const second = load<i32>(load<usize>(rounds, 4) + ENTRY * (voxel >> 2));
  return first ^ second ^ load<i32>(load<usize>(rounds, 8) + ENTRY * (voxel >> 4));
}

// @inline
export function enterEvent(voxel: i32, event: i32, time: f64): void {
  let entries = load<usize>(rounds);
  store<f64>(entries + ENTRY * voxel, time);
  store<i64>(entries + ENTRY * voxel, (i64(event) << 32) | i64(voxel), 8);
  for (let round = 1, place = voxel >> 2; round <= lastRound; round++, place >>= 2) {
    const group = entries + 4 * ENTRY * place;
    const a = load<i64>(group);
    const b = load<i64>(group, 16);
    const c = load<i64>(group, 32);
    const d = load<i64>(group, 48);
    // Without branches, which would be guessed wrong half the time.
    const left = select<i64>(b, a, b < a);
    const right = select<i64>(d, c, d < c);
    const leftEvent = select<i64>(load<i64>(group, 24), load<i64>(group, 8), b < a);
    const rightEvent = select<i64>(load<i64>(group, 56), load<i64>(group, 40), d < c);
    entries = load<usize>(rounds + 4 * round);
    const above = entries + ENTRY * place;
    const earliest = select<i64>(right, left, right < left);
    const best = select<i64>(rightEvent, leftEvent, right < left);
    if (earliest === load<i64>(above) && best === load<i64>(above, 8)) return;
    store<i64>(above, earliest);
    store<i64>(above, best, 8);
  }
}
