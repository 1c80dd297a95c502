// Dense algebra on row-major f64 matrices. A matrix is an address and a stride, its bytes from row to row.
// All cubic work goes through one product, A·Bᵀ, in which both factors are read along their rows.
import { add, get, madd, put, splat } from '../math/simd';

const PANEL = 4;
const BLOCK = 32;

// @inline
export function at(vector: usize, index: i32): f64 {
  return load<f64>(vector + (index << 3));
}

// @inline
export function set(vector: usize, index: i32, value: f64): void {
  store<f64>(vector + (index << 3), value);
}

// @inline
export function total(lanes: v128): f64 {
  return f64x2.extract_lane(lanes, 0) + f64x2.extract_lane(lanes, 1);
}

export function inner(a: usize, b: usize, count: i32): f64 {
  let sum = splat(0);
  const end = (count >> 1) << 4;
  for (let k = 0; k < end; k += 16) sum = madd(sum, get(a + k), get(b + k));
  return count & 1 ? total(sum) + load<f64>(a + end) * load<f64>(b + end) : total(sum);
}

/** y += factor·x */
export function addScaled(y: usize, x: usize, factor: f64, count: i32): void {
  const scale = splat(factor);
  const end = (count >> 1) << 4;
  for (let k = 0; k < end; k += 16) put(y + k, madd(get(y + k), scale, get(x + k)));
  if (count & 1) store<f64>(y + end, load<f64>(y + end) + factor * load<f64>(x + end));
}

// @inline
function addTotals(target: usize, first: v128, second: v128, factor: v128): void {
  const sums = add(v128.shuffle<f64>(first, second, 0, 2), v128.shuffle<f64>(first, second, 1, 3));
  put(target, madd(get(target), factor, sums));
}

/** Two rows of A against four of B: eight sums, which with their operands fill the registers. */
function multiplyTile(c0: usize, c1: usize, a0: usize, a1: usize, b: usize, stride: i32, depth: i32, by: f64): void {
  const b1 = b + stride;
  const b2 = b1 + stride;
  const b3 = b2 + stride;
  const end: usize = (depth >> 1) << 4;
  let s0 = splat(0);
  let s1 = s0;
  let s2 = s0;
  let s3 = s0;
  let t0 = s0;
  let t1 = s0;
  let t2 = s0;
  let t3 = s0;
  for (let k: usize = 0; k < end; k += 16) {
    const x = get(a0 + k);
    const y = get(a1 + k);
    let z = get(b + k);
    s0 = madd(s0, x, z);
    t0 = madd(t0, y, z);
    z = get(b1 + k);
    s1 = madd(s1, x, z);
    t1 = madd(t1, y, z);
    z = get(b2 + k);
    s2 = madd(s2, x, z);
    t2 = madd(t2, y, z);
    z = get(b3 + k);
    s3 = madd(s3, x, z);
    t3 = madd(t3, y, z);
  }
  const factor = splat(by);
  addTotals(c0, s0, s1, factor);
  addTotals(c0 + 16, s2, s3, factor);
  // A last odd row is paired with itself, so that a row's result does not depend on its place in the batch.
  if (c1 === c0) return;
  addTotals(c1, t0, t1, factor);
  addTotals(c1 + 16, t2, t3, factor);
}

/** C += factor·A·Bᵀ, where A is rows × depth and B is columns × depth. */
export function multiply(
  c: usize,
  cStride: i32,
  a: usize,
  aStride: i32,
  b: usize,
  bStride: i32,
  rows: i32,
  columns: i32,
  depth: i32,
  factor: f64,
): void {
  if (depth === 0) return;
  const tiled = columns & ~3;
  for (let i = 0; i < rows; i += 2) {
    const next = min(i + 1, rows - 1);
    for (let j = 0; j < tiled; j += 4) {
      const c0 = c + i * cStride + 8 * j;
      const c1 = c + next * cStride + 8 * j;
      multiplyTile(c0, c1, a + i * aStride, a + next * aStride, b + j * bStride, bStride, depth, factor);
    }
    for (let r = i; r <= next; r++) {
      const target = c + r * cStride;
      const row = a + r * aStride;
      if (depth & 1) {
        const last = factor * at(row, depth - 1);
        for (let j = 0; j < tiled; j++) set(target, j, at(target, j) + last * at(b + j * bStride, depth - 1));
      }
      for (let j = tiled; j < columns; j++) set(target, j, at(target, j) + factor * inner(row, b + j * bStride, depth));
    }
  }
}

export function transpose(to: usize, toStride: i32, from: usize, fromStride: i32, rows: i32, columns: i32): void {
  for (let first = 0; first < rows; first += 8) {
    const last = min(first + 8, rows);
    for (let j = 0; j < columns; j++) {
      for (let i = first; i < last; i++) set(to + j * toStride, i, at(from + i * fromStride, j));
    }
  }
}

/** Finishes column `j` of each row, given the columns of its panel from `first`. */
function substitute(b: usize, stride: i32, rows: i32, factorRow: usize, first: i32, j: i32): void {
  const inverse = 1 / at(factorRow, j);
  for (let i = 0; i < rows; i++) {
    const row = b + i * stride;
    let value = at(row, j);
    for (let k = first; k < j; k++) value -= at(row, k) * at(factorRow, k);
    set(row, j, value * inverse);
  }
}

/**
 * Overwrites the lower triangle with L, where L·Lᵀ is the matrix, and spoils the upper. A pivot not above `floor` marks
 * a column that depends on earlier ones: its diagonal becomes infinite, so solves give it zero. Returns their count.
 */
export function cholesky(a: usize, stride: i32, n: i32, floor: f64): i32 {
  let dependent = 0;
  for (let block = 0; block < n; block += BLOCK) {
    const end = min(block + BLOCK, n);
    const top = a + block * stride;
    multiply(top + 8 * block, stride, top, stride, top, stride, n - block, end - block, block, -1);
    for (let first = block; first < end; first += PANEL) {
      const last = min(first + PANEL, end);
      const left = a + first * stride + 8 * block;
      const depth = first - block;
      multiply(left + 8 * depth, stride, left, stride, left, stride, n - first, last - first, depth, -1);
      for (let j = first; j < last; j++) {
        const row = a + j * stride;
        const pivot = at(row, j) - inner(row + 8 * first, row + 8 * first, j - first);
        if (!(pivot > floor)) dependent++;
        set(row, j, pivot > floor ? Math.sqrt(pivot) : Infinity);
        substitute(row + stride, stride, n - j - 1, row, first, j);
      }
    }
  }
  return dependent;
}

/** Replaces each row b by L⁻¹b. */
export function solveRows(l: usize, lStride: i32, n: i32, b: usize, bStride: i32, rows: i32): void {
  for (let start = 0; start < rows; start += BLOCK) {
    const top = b + start * bStride;
    const count = min(BLOCK, rows - start);
    for (let first = 0; first < n; first += PANEL) {
      const last = min(first + PANEL, n);
      multiply(top + 8 * first, bStride, top, bStride, l + first * lStride, lStride, count, last - first, first, -1);
      for (let j = first; j < last; j++) substitute(top, bStride, count, l + j * lStride, first, j);
    }
  }
}

/** Replaces each row b by L⁻ᵀb. */
export function solveBackward(l: usize, lStride: i32, n: i32, b: usize, bStride: i32, rows: i32): void {
  for (let i = 0; i < rows; i++) {
    const row = b + i * bStride;
    for (let j = n - 1; j >= 0; j--) {
      const value = at(row, j) / at(l + j * lStride, j);
      set(row, j, value);
      addScaled(row, l + j * lStride, -value, j);
    }
  }
}

/** Replaces L by the lower triangle of (L·Lᵀ)⁻¹. `work` has the same shape. */
export function invertFromCholesky(l: usize, work: usize, stride: i32, n: i32): void {
  const step = 16;
  memory.fill(work, 0, n * stride);
  for (let i = 0; i < n; i++) set(work + i * stride, i, 1);
  for (let i = 0; i < n; i += step) {
    const corner = i * stride + 8 * i;
    solveRows(l + corner, stride, n - i, work + corner, stride, min(step, n - i));
  }
  // The product goes to the upper triangle, as then the factor that is read many times is the small one.
  memory.fill(l, 0, n * stride);
  for (let i = 0; i < n; i += step) {
    const width = min(step, n - i);
    multiply(l + 8 * i, stride, work + 8 * i, stride, work + i * stride + 8 * i, stride, i + width, width, n - i, 1);
  }
  for (let i = 0; i < n; i++) for (let j = 0; j < i; j++) set(l + i * stride, j, at(l + j * stride, i));
}
