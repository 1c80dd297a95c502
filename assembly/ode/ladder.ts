// exp(A·δ·2^k) for k = 0, 1, 2, …: a Taylor series for the first rung, and squaring for the rest.
//
// A lane's δ is the output spacing, halved until the series converges fast. So one rung advances a lane by
// exactly that spacing, and any other length is a few rungs and a short series on the state itself.
//
// Each rung also keeps its diagonal minus one. Squaring that form preserves a slow rate beside a very fast one,
// which would otherwise be rounded away against the 1.
import {
  ENTRIES,
  ENTRY_COLUMN,
  ENTRY_COUNT,
  ENTRY_ROW,
  ENTRY_SIZE,
  ENTRY_VALUE,
  GRID_STEP,
  LINEAR_SIZE,
  STATE_COUNT,
} from '../../src/codegen/wasm/abi';
import { add, dot, get, greater, lanesOf, madd, maskOf, mul, pick, put, splat, sub } from '../math/simd';
import { allocate, enlarge } from '../memory/heap';
import { word } from './lanes';
import { loadMatrix } from './model';

/** With ‖A·δ‖ at most 1/8, the eleventh term is below rounding error. */
const MAX_NORM = 0.125;
export const TAYLOR_TERMS = 10;
export const MAX_RUNGS = 160;

export const DELTA = memory.data(16, 16);
/** The matrix that advances each lane by the output spacing. */
export let regular: usize = 0;
let spare: usize = 0;
let rungs: usize = 0;
let capacity = 0;
let built = 0;

// @inline
function rowBytes(): i32 {
  return 16 * word(LINEAR_SIZE);
}

// @inline
function matrixBytes(): i32 {
  return rowBytes() * word(LINEAR_SIZE);
}

// @inline
export function entriesEnd(): usize {
  return word(ENTRIES) + word(ENTRY_COUNT) * ENTRY_SIZE;
}

function addRung(): usize {
  const bytes = matrixBytes() + rowBytes();
  if (built === capacity) {
    capacity = max(16, 2 * built);
    rungs = enlarge(rungs, built * bytes, capacity * bytes);
  }
  return rungs + built++ * bytes;
}

// @inline
function clear(start: usize, bytes: i32): void {
  for (let address = start, end = start + bytes; address < end; address += 16) put(address, splat(0));
}

// @inline
function addScaledAt(to: usize, from: usize, a: v128, kept: v128): void {
  put(to, madd(v128.and(kept, get(to)), a, get(from)));
}

/** to ← to + a·from, or just a·from where the mask `kept` is clear. */
// @inline
function addScaled(to: usize, from: usize, a: v128, kept: v128, size: i32): void {
  addScaledAt(to, from, a, kept);
  if (size > 1) addScaledAt(to + 16, from + 16, a, kept);
  if (size > 2) addScaledAt(to + 32, from + 32, a, kept);
  if (size > 3) addScaledAt(to + 48, from + 48, a, kept);
  for (let j = 4; j < size; j++) addScaledAt(to + 16 * j, from + 16 * j, a, kept);
}

/** exp(A·δ) − I by Horner's rule: M ← (A·δ / term)·(I + M). Entries come row by row. */
// @inline
function buildFirstRung(size: i32): void {
  const row = 16 * size;
  const bytes = row * size;
  const first = addRung();
  clear(first, bytes);
  clear(spare, bytes);
  for (let term = TAYLOR_TERMS; term > 0; term--) {
    // An even number of terms leaves the result in the rung.
    const source = term & 1 ? spare : first;
    const target = term & 1 ? first : spare;
    const scale = mul(get(DELTA), splat(1.0 / term));
    let lastRow = -1;
    for (let entry: usize = word(ENTRIES), end = entriesEnd(); entry < end; entry += ENTRY_SIZE) {
      const a = mul(scale, get(entry + ENTRY_VALUE));
      const column = word(entry + ENTRY_COLUMN);
      const to = target + row * word(entry + ENTRY_ROW);
      const from = source + row * column;
      const kept = maskOf(word(entry + ENTRY_ROW) === lastRow ? 3 : 0);
      lastRow = word(entry + ENTRY_ROW);
      addScaled(to, from, a, kept, size);
      put(to + 16 * column, add(get(to + 16 * column), a));
    }
  }
  for (let i = 0; i < size; i++) {
    const diagonal = first + i * (row + 16);
    put(first + bytes + 16 * i, get(diagonal));
    put(diagonal, add(get(diagonal), splat(1)));
  }
}

// @inline
function square(source: usize, target: usize, size: i32): void {
  const row = 16 * size;
  const bytes = row * size;
  for (let i = 0; i < size; i++) {
    const left = source + i * row;
    const whole = get(left + 16 * i);
    for (let j = 0; j < row; j += 16) put(target + i * row + j, dot(left, source + j, row, size));
    // What returns to state i by way of the others, without the diagonal's own square.
    put(left + 16 * i, splat(0));
    const returning = dot(left, source + 16 * i, row, size);
    put(left + 16 * i, whole);
    const excess = get(source + bytes + 16 * i);
    const newWhole = madd(returning, whole, whole);
    const newExcess = madd(returning, excess, add(excess, splat(2)));
    const isNearOne = f64x2.lt(f64x2.abs(newExcess), splat(0.5));
    put(target + i * (row + 16), pick(isNearOne, add(newExcess, splat(1)), newWhole));
    put(target + bytes + 16 * i, pick(isNearOne, newExcess, sub(newWhole, splat(1))));
  }
}

/** The sizes that most pharmacokinetic models have get code of their own. */
function squareLastRung(): void {
  const size = word(LINEAR_SIZE);
  const target = addRung();
  const source = target - matrixBytes() - rowBytes();
  if (size === 2) square(source, target, 2);
  else if (size === 3) square(source, target, 3);
  else if (size === 4) square(source, target, 4);
  else square(source, target, size);
}

export function rung(k: i32): usize {
  while (built <= k) squareLastRung();
  return rungs + k * (matrixBytes() + rowBytes());
}

/** The largest column sum, inputs aside. NaN if any entry is not finite. */
function matrixNorm(): v128 {
  clear(spare, rowBytes());
  let norm = splat(0);
  let zeroIfFinite = splat(0);
  for (let entry: usize = word(ENTRIES), end = entriesEnd(); entry < end; entry += ENTRY_SIZE) {
    const value = f64x2.abs(get(entry + ENTRY_VALUE));
    zeroIfFinite = add(zeroIfFinite, sub(value, value));
    if (word(entry + ENTRY_COLUMN) === word(STATE_COUNT)) continue;
    const sum = spare + 16 * word(entry + ENTRY_COLUMN);
    put(sum, add(get(sum), value));
    norm = greater(norm, get(sum));
  }
  return add(norm, zeroIfFinite);
}

/** Builds the ladder for the present matrix. Returns those of `lanes` whose rates are not finite, or absurdly fast. */
export function buildLadder(lanes: i32, span: f64): i32 {
  if (regular === 0) {
    regular = allocate(matrixBytes());
    spare = allocate(matrixBytes());
  }
  loadMatrix();
  const measured = matrixNorm();
  const usable = v128.and(maskOf(lanes), f64x2.lt(mul(measured, splat(span)), splat(1e40)));
  const norm = v128.and(usable, measured);
  const spacing = splat(load<f64>(GRID_STEP));
  let delta = spacing;
  for (let halves = f64x2.gt(mul(norm, delta), splat(MAX_NORM)); lanesOf(halves); ) {
    delta = pick(halves, mul(delta, splat(0.5)), delta);
    halves = f64x2.gt(mul(norm, delta), splat(MAX_NORM));
  }
  put(DELTA, delta);
  built = 0;
  buildFirstRung(word(LINEAR_SIZE));
  for (let k = 0, missing = 3; missing; k++) {
    const matches = f64x2.eq(delta, spacing);
    const source = rung(k);
    if (lanesOf(matches)) {
      for (let i = 0; i < matrixBytes(); i += 16) put(regular + i, pick(matches, get(source + i), get(regular + i)));
    }
    missing &= ~lanesOf(matches);
    delta = add(delta, delta);
  }
  return lanes & ~lanesOf(usable);
}
