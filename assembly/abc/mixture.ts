// The O(N²) step: log₂ Σⱼ 2^eⱼ(x) for many points x, where eⱼ is component j's log₂ density, at most 0.
// Components come as columns, so that neighbouring ones share a vector; src/inference/abc/density.ts lays them out.
import * as layout from '../../src/codegen/wasm/abc-layout';
import { add, entry, get, greater, laneValue, madd, mul, pick, put, splat, sub } from '../math/simd';
import { at, set } from './arrays';

/** A block's columns stay in the first-level cache while every point visits them. */
const BLOCK = 256;
const EXPONENTS = memory.data(8 * BLOCK, 16);
/** Terms below 2^-1000 are raised to it, so a sum below this is done again around its largest term. */
const SMALLEST_SUM = 1e-270;

// The floor; the number whose addition leaves a rounded value plus 1023 in the low bits; and (ln 2)^k / k!.
// Each stands twice: a load is cheaper than building a vector constant.
const NUMBERS = memory.data<f64>(
  [
    -1000, -1000, 6755399441056767.0, 6755399441056767.0, 1, 1, 0.6931471805599453, 0.6931471805599453,
    0.2402265069591007, 0.2402265069591007, 0.05550410866482158, 0.05550410866482158, 0.009618129107628477,
    0.009618129107628477, 0.0013333558146428443, 0.0013333558146428443, 1.540353039338161e-4, 1.540353039338161e-4,
    1.525273380405984e-5, 1.525273380405984e-5, 1.321548679014431e-6, 1.321548679014431e-6,
  ],
  16,
);

let columns: usize = 0;
let columnBytes: usize = 0;
let padded = 0;
let gaussians = 0;
let others = 0;
let isLocal = false;
/** For each other column: its kind, and a half width or the log₂ odds of a jump against a stay. */
let rules: usize = 0;
let differences: usize = 0;

/** The columns are: log₂ weights, Gaussian centres, other centres, and if local the rows of each inverse factor. */
export function useComponents(
  address: usize,
  count: i32,
  gaussianCount: i32,
  otherCount: i32,
  local: bool,
  otherRules: usize,
  scratch: usize,
): void {
  columns = address;
  padded = count;
  columnBytes = 8 * count;
  gaussians = gaussianCount;
  others = otherCount;
  isLocal = local;
  rules = otherRules;
  differences = scratch;
}

// @inline
function lessSquare(sum: v128, a: v128, b: v128): v128 {
  const difference = sub(a, b);
  return sub(sum, mul(difference, difference));
}

/** The points and centres are already whitened. */
function sharedExponents(point: usize, block: usize, bytes: usize): void {
  const stride = columnBytes;
  const end = point + 8 * gaussians;
  for (let offset: usize = 0; offset < bytes; offset += 8 * layout.COMPONENT_GROUP) {
    let source = block + offset;
    let a = v128.load(source);
    let b = v128.load(source, 16);
    let c = v128.load(source, 32);
    let d = v128.load(source, 48);
    for (let coordinate = point; coordinate < end; coordinate += 8) {
      const x = v128.load64_splat(coordinate);
      source += stride;
      a = lessSquare(a, x, v128.load(source));
      b = lessSquare(b, x, v128.load(source, 16));
      c = lessSquare(c, x, v128.load(source, 32));
      d = lessSquare(d, x, v128.load(source, 48));
    }
    v128.store(offset, a, EXPONENTS);
    v128.store(offset, b, EXPONENTS + 16);
    v128.store(offset, c, EXPONENTS + 32);
    v128.store(offset, d, EXPONENTS + 48);
  }
}

function localExponents(point: usize, block: usize, bytes: usize): void {
  for (let offset: usize = 0; offset < bytes; offset += 16) {
    let exponent = get(block + offset);
    let inverse = block + offset + columnBytes * (1 + gaussians + others);
    for (let row = 0; row < gaussians; row++) {
      put(differences + 16 * row, sub(entry(point, row), get(block + offset + columnBytes * (1 + row))));
      let z = splat(0);
      for (let k = 0; k <= row; k++, inverse += columnBytes) z = madd(z, get(inverse), get(differences + 16 * k));
      exponent = sub(exponent, mul(z, z));
    }
    put(EXPONENTS + offset, exponent);
  }
}

/** Fills EXPONENTS for the components from `first` on, and returns its length in bytes. */
function exponents(point: usize, first: i32): usize {
  const block = columns + 8 * first;
  const bytes: usize = 8 * min(BLOCK, padded - first);
  if (isLocal) localExponents(point, block, bytes);
  else sharedExponents(point, block, bytes);
  for (let k = 0; k < others; k++) {
    const isJump = at(rules, 2 * k) === layout.JUMP;
    const reach = splat(isJump ? 0 : at(rules, 2 * k + 1));
    const beyond = splat(isJump ? at(rules, 2 * k + 1) : -Infinity);
    const x = entry(point, gaussians + k);
    const centres = block + columnBytes * (1 + gaussians + k);
    for (let offset: usize = 0; offset < bytes; offset += 16) {
      const exponent = get(EXPONENTS + offset);
      const isWithin = f64x2.le(f64x2.abs(sub(x, get(centres + offset))), reach);
      put(EXPONENTS + offset, pick(isWithin, exponent, add(exponent, beyond)));
    }
  }
  return bytes;
}

// @inline
function numberAt(index: usize): v128 {
  return v128.load(NUMBERS + 16 * index);
}

/** 2^x within 3e-10 of itself, for x up to 1000. */
// @inline
function power(exponent: v128): v128 {
  const x = greater(exponent, numberAt(0));
  const rounded = add(x, numberAt(1));
  const r = sub(x, sub(rounded, numberAt(1)));
  const r2 = mul(r, r);
  const low = madd(madd(numberAt(2), r, numberAt(3)), r2, madd(numberAt(4), r, numberAt(5)));
  const high = madd(madd(numberAt(6), r, numberAt(7)), r2, madd(madd(numberAt(8), r, numberAt(9)), r2, numberAt(10)));
  return mul(madd(low, mul(r2, r2), high), i64x2.shl(rounded, 52));
}

function sumOfPowers(bytes: usize): f64 {
  let sum = splat(0);
  for (let offset: usize = 0; offset < bytes; offset += 32) {
    sum = add(sum, add(power(v128.load(offset, EXPONENTS)), power(v128.load(offset, EXPONENTS + 16))));
  }
  return laneValue(sum, 0) + laneValue(sum, 1);
}

function farLogSum(point: usize): f64 {
  let largest = -Infinity;
  for (let first = 0; first < padded; first += BLOCK) {
    const count = i32(exponents(point, first) >> 3);
    for (let j = 0; j < count; j++) if (at(EXPONENTS, j) > largest) largest = at(EXPONENTS, j);
  }
  if (largest === -Infinity) return largest;
  let sum: f64 = 0;
  for (let first = 0; first < padded; first += BLOCK) {
    const bytes = exponents(point, first);
    for (let j = 0; j < i32(bytes >> 3); j++) set(EXPONENTS, j, at(EXPONENTS, j) - largest);
    sum += sumOfPowers(bytes);
  }
  return largest + Math.log2(sum);
}

/** A point's result does not depend on the other points. */
export function mixtureLogSums(points: usize, count: i32, results: usize): void {
  const rowBytes = 8 * (gaussians + others);
  memory.fill(results, 0, 8 * count);
  for (let first = 0; first < padded; first += BLOCK) {
    for (let i = 0; i < count; i++) {
      set(results, i, at(results, i) + sumOfPowers(exponents(points + i * rowBytes, first)));
    }
  }
  for (let i = 0; i < count; i++) {
    const sum = at(results, i);
    set(results, i, sum > SMALLEST_SUM ? Math.log2(sum) : farLogSum(points + i * rowBytes));
  }
}
