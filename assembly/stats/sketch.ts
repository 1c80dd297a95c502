// A summary of many values for each cell (a time and an output), made of integers only.
//
// Integer sums do not depend on the order of their terms, so sketches from any threads and batches merge to the
// same bits. The mantissas' sums give the exact mean and variance; the histogram gives quantiles within 0.1%.
import {
  BUCKETS,
  PAGE_CELL,
  PAGE_COUNTS,
  PAGE_KEY,
  PAGE_OVERFLOW,
  PAGE_SIZE,
  PAGE_SQUARES,
  PAGE_SUM_A,
  PAGE_SUM_B,
  PAGE_WRAPS,
} from '../../src/codegen/wasm/sketch-layout';
import { allocate } from '../memory/heap';

/** A page is found by its 12-bit key through two tables of 64 addresses. */
const TABLE_BYTES = 256;
const INFINITY_BITS: u64 = 0x7ff0000000000000;

/** Below 2^-200 a value counts as zero. A fast decay would otherwise open a thousand pages in every cell. */
const NEGLIGIBLE_BITS: u64 = u64(1023 - 200) << 52;

export function createSketch(cells: i32): usize {
  return allocate(cells * TABLE_BYTES);
}

function addPage(sketch: usize, cell: i32, key: u32): usize {
  const upper = sketch + cell * TABLE_BYTES + 4 * (key >> 6);
  if (load<usize>(upper) === 0) store<usize>(upper, allocate(TABLE_BYTES));
  const page = allocate(PAGE_SIZE);
  store<usize>(load<usize>(upper) + 4 * (key & 63), page);
  store<i32>(page, cell, PAGE_CELL);
  store<u32>(page, key, PAGE_KEY);
  return page;
}

/** 0 if there is none. The lowest addresses are never used, so an absent table reads as empty. */
// @inline
export function findPage(sketch: usize, cell: i32, key: u32): usize {
  return load<usize>(load<usize>(sketch + cell * TABLE_BYTES + 4 * (key >> 6)) + 4 * (key & 63));
}

function addOverflow(page: usize, bucket: u32, amount: u32): void {
  if (load<usize>(page, PAGE_OVERFLOW) === 0) store<usize>(page, allocate(4 * BUCKETS), PAGE_OVERFLOW);
  const address = load<usize>(page, PAGE_OVERFLOW) + 4 * bucket;
  store<u32>(address, load<u32>(address) + amount);
}

// @inline
function addSquare(page: usize, index: i32, term: u64): void {
  const sum = load<u64>(page + 8 * index, PAGE_SQUARES) + term;
  store<u64>(page + 8 * index, sum, PAGE_SQUARES);
  if (sum < term) store<u32>(page + 4 * index, load<u32>(page + 4 * index, PAGE_WRAPS) + 1, PAGE_WRAPS);
}

// @inline
function addCount(page: usize, bucket: u32, amount: u32): void {
  const count = u32(load<u8>(page + bucket, PAGE_COUNTS)) + amount;
  store<u8>(page + bucket, count, PAGE_COUNTS);
  if (count > 255) addOverflow(page, bucket, count >> 8);
}

// @inline
function addSums(page: usize, a: u64, b: u64): void {
  store<u64>(page, load<u64>(page, PAGE_SUM_A) + a, PAGE_SUM_A);
  store<u64>(page, load<u64>(page, PAGE_SUM_B) + b, PAGE_SUM_B);
}

/** Values are taken this many cells at a time, so that those cells' pages stay in the first-level cache. */
const CELLS_AT_ONCE = 8;

// @inline
function addValue(sketch: usize, cell: i32, value: u64): void {
  if (value << 1 > INFINITY_BITS << 1) return;
  const bits = select<u64>(0, value, value << 1 < NEGLIGIBLE_BITS << 1);
  const key = u32(bits >> 52);
  let page = findPage(sketch, cell, key);
  if (page === 0) page = addPage(sketch, cell, key);
  const a = (bits << 12) >> 38;
  const b = bits & 0x3ffffff;
  addSums(page, a, b);
  addSquare(page, 0, a * a);
  addSquare(page, 1, a * b);
  addSquare(page, 2, b * b);
  addCount(page, u32(a >> 17), 1);
}

/** Adds `rows` rows of `cells` values. NaN is left out. */
export function addToSketch(sketch: usize, values: usize, rows: i32, cells: i32): void {
  for (let first = 0; first < cells; first += CELLS_AT_ONCE) {
    const last = min(cells, first + CELLS_AT_ONCE);
    for (let row = values, end = values + 8 * rows * cells; row < end; row += 8 * cells) {
      for (let cell = first; cell < last; cell++) addValue(sketch, cell, load<u64>(row + 8 * cell));
    }
  }
}

/** The next page of a cell whose key is at least `key`, or 0. */
export function nextPage(sketch: usize, cell: i32, key: u32): usize {
  for (let at = key; at < 4096; at++) {
    if (load<usize>(sketch + cell * TABLE_BYTES + 4 * (at >> 6)) === 0) at |= 63;
    else if (findPage(sketch, cell, at)) return findPage(sketch, cell, at);
  }
  return 0;
}

// @inline
function countIn(page: usize, bucket: i32): u32 {
  const overflow = load<usize>(page, PAGE_OVERFLOW);
  return u32(load<u8>(page + bucket, PAGE_COUNTS)) + (overflow ? load<u32>(overflow + 4 * bucket) << 8 : 0);
}

export function pageCount(page: usize): f64 {
  let count: u32 = 0;
  for (let bucket = 0; bucket < BUCKETS; bucket++) count += countIn(page, bucket);
  return count;
}

/** The bucket that holds the page's value number `rank`, counting from 0 upwards in size. */
export function bucketAt(page: usize, rank: f64): i32 {
  let seen: f64 = 0;
  for (let bucket = 0; bucket < BUCKETS; bucket++) {
    seen += countIn(page, bucket);
    if (seen > rank) return bucket;
  }
  return BUCKETS - 1;
}

/** Adds a page of another sketch, copied into this memory with its overflow address put right. */
export function mergePage(sketch: usize, other: usize): void {
  const cell = load<i32>(other, PAGE_CELL);
  const key = load<u32>(other, PAGE_KEY);
  const page = findPage(sketch, cell, key) || addPage(sketch, cell, key);
  addSums(page, load<u64>(other, PAGE_SUM_A), load<u64>(other, PAGE_SUM_B));
  for (let i = 0; i < 3; i++) {
    addSquare(page, i, load<u64>(other + 8 * i, PAGE_SQUARES));
    store<u32>(page + 4 * i, load<u32>(page + 4 * i, PAGE_WRAPS) + load<u32>(other + 4 * i, PAGE_WRAPS), PAGE_WRAPS);
  }
  for (let bucket = 0; bucket < BUCKETS; bucket++) addCount(page, bucket, countIn(other, bucket));
}
