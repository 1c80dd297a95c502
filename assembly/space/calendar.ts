// Which voxel's event comes first, at a cost that does not grow with the grid. One sweep over all the voxels' times
// files those of a short window into slots of equal length. Most new times lie beyond it, and are only stored.
import { allocate } from '../memory/heap';

/** A window is sized to hold one event for this many voxels, which share the cost of its sweep. */
const VOXELS_PER_EVENT = 16;
const FEWEST_SLOTS = 256;
/** With more entries than this in one slot, the window is too long. */
const CROWD = 32;

/** It is stale, and dropped when met, if its voxel has had another time since. */
@unmanaged
export class Entry {
  time: f64;
  voxel: i32;
  next: usize;
}

let voxelCount = 0;
/** For each voxel, the time (f64) and the kind (i32) of its next event. */
let times: usize = 0;
let events: usize = 0;
/** The first entry of each slot, or 0. */
let slots: usize = 0;
let slotCount = 0;
let slot = 0;
let listedUntil = 0;
let entries: usize = 0;
let freeEntry: usize = 0;
let start: f64 = 0;
let end: f64 = 0;
let slotsPerTime: f64 = 0;
let span: f64 = 1;
/** Events entered since the window opened, about two for each that fires. */
let entered = 0;

export function startCalendar(voxels: i32): void {
  voxelCount = voxels;
  times = allocate(8 * (voxels + 4));
  for (let i = 0; i < voxels + 4; i++) store<f64>(times + 8 * i, Infinity);
  events = allocate(4 * voxels);
  slotCount = max(FEWEST_SLOTS, voxels / VOXELS_PER_EVENT);
  slots = allocate(4 * slotCount);
  entries = allocate(offsetof<Entry>() * (voxels + 4 * slotCount + 4));
  slot = slotCount;
}

// @inline
function file(voxel: i32, time: f64): void {
  const head = slots + 4 * max(slot, min(slotCount - 1, i32((time - start) * slotsPerTime)));
  const entry = changetype<Entry>(freeEntry);
  freeEntry += offsetof<Entry>();
  entry.time = time;
  entry.voxel = voxel;
  entry.next = load<usize>(head);
  store<usize>(head, changetype<usize>(entry));
}

/** No voxel's time may be before `from`. */
function openWindow(from: f64, length: f64): void {
  span = Math.min(Math.max(length, shortestFrom(from)), 1e300);
  start = from;
  end = from + span;
  slotsPerTime = slotCount / span;
  slot = 0;
  listedUntil = 0;
  entered = 0;
  freeEntry = entries;
  memory.fill(slots, 0, 4 * slotCount);
  const bound = f64x2.splat(end);
  for (let first = 0; first < voxelCount; first += 32) {
    let due = 0;
    for (let i = 0, count = min(32, voxelCount - first); i < count; i += 4) {
      const at = times + 8 * (first + i);
      const low = i64x2.bitmask(f64x2.lt(v128.load(at), bound));
      due |= (low | (i64x2.bitmask(f64x2.lt(v128.load(at, 16), bound)) << 2)) << i;
    }
    for (; due !== 0; due &= due - 1) file(first + ctz(due), timeIn(first + ctz(due)));
  }
}

/** The shortest window that rounding leaves room in. */
// @inline
function shortestFrom(time: f64): f64 {
  return Math.max(time * 1e-15, 1e-290);
}

/** Follows a spent window with one fitted to the pace of its events. Returns false if no event is left. */
function openNextWindow(): bool {
  let from = end;
  if (entered === 0 || end === 0) {
    from = Infinity;
    for (let i = 0; i < voxelCount; i++) if (timeIn(i) < from) from = timeIn(i);
    if (from === Infinity) return false;
  }
  openWindow(from, end === 0 ? from * slotCount : span * Math.min(8, (2.0 * slotCount) / entered));
  return true;
}

/** The entry of the earliest event, or null if nothing more can happen. */
// @inline
export function firstEntry(): Entry | null {
  while (slot < slotCount || openNextWindow()) {
    let first: usize = 0;
    let earliest: f64 = Infinity;
    let crowd = 0;
    for (let link = slots + 4 * slot; load<usize>(link) !== 0; ) {
      const entry = load<Entry>(link);
      if (entry.time !== timeIn(entry.voxel)) {
        store<usize>(link, entry.next);
        continue;
      }
      first = select<usize>(changetype<usize>(entry), first, entry.time < earliest);
      earliest = select<f64>(entry.time, earliest, entry.time < earliest);
      crowd++;
      link = changetype<usize>(entry) + offsetof<Entry>('next');
    }
    if (crowd === 0) slot++;
    else if (crowd > CROWD && span > 2 * shortestFrom(earliest)) openWindow(earliest, span / 8);
    else if (entered > 4 * slotCount) openWindow(earliest, (earliest - start) / 2);
    else return changetype<Entry>(first);
  }
  return null;
}

/** Lists the voxels of the coming slots at `list`, unless they were listed before. Returns how many, at most `most`. */
// @inline
export function listComing(list: usize, most: i32): i32 {
  if (slot < listedUntil) return 0;
  let count = 0;
  listedUntil = min(slotCount, slot + (most >> 1));
  for (let ahead = slot; ahead < listedUntil; ahead++) {
    for (let entry = load<usize>(slots + 4 * ahead); entry !== 0 && count < most; count++) {
      store<i32>(list + 4 * count, changetype<Entry>(entry).voxel);
      entry = changetype<Entry>(entry).next;
    }
  }
  return count;
}

// @inline
export function timeIn(voxel: i32): f64 {
  return load<f64>(times + 8 * voxel);
}

// @inline
export function eventIn(voxel: i32): i32 {
  return load<i32>(events + 4 * voxel);
}

// @inline
export function enterEvent(voxel: i32, event: i32, time: f64): void {
  store<f64>(times + 8 * voxel, time);
  store<i32>(events + 4 * voxel, event);
  entered++;
  if (time < end) file(voxel, time);
}
