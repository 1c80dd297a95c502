// Short names for f64x2 arithmetic. A mask has all of a lane's bits set, or none.

// @inline
export function splat(x: f64): v128 {
  return f64x2.splat(x);
}

// @inline
export function get(address: usize): v128 {
  return v128.load(address);
}

// @inline
export function put(address: usize, value: v128): void {
  v128.store(address, value);
}

/** Entry `index` of a table of f64, in both lanes. */
// @inline
export function entry(table: usize, index: i32): v128 {
  return v128.load64_splat(table + index * 8);
}

// @inline
export function add(a: v128, b: v128): v128 {
  return f64x2.add(a, b);
}

// @inline
export function sub(a: v128, b: v128): v128 {
  return f64x2.sub(a, b);
}

// @inline
export function mul(a: v128, b: v128): v128 {
  return f64x2.mul(a, b);
}

// @inline
export function div(a: v128, b: v128): v128 {
  return f64x2.div(a, b);
}

/** sum + a·b, rounded twice: fused multiply-add would differ between machines. */
// @inline
export function madd(sum: v128, a: v128, b: v128): v128 {
  return f64x2.add(sum, f64x2.mul(a, b));
}

/** Gives `a` if either is NaN, as does `lesser`. */
// @inline
export function greater(a: v128, b: v128): v128 {
  return f64x2.pmax(a, b);
}

// @inline
export function lesser(a: v128, b: v128): v128 {
  return f64x2.pmin(a, b);
}

// @inline
export function pick(mask: v128, whenSet: v128, otherwise: v128): v128 {
  return v128.bitselect(whenSet, otherwise, mask);
}

/** Bit 0 for the first lane, bit 1 for the second. */
// @inline
export function lanesOf(mask: v128): i32 {
  return i64x2.bitmask(mask);
}

// @inline
export function laneValue(vector: v128, lane: i32): f64 {
  return lane === 0 ? f64x2.extract_lane(vector, 0) : f64x2.extract_lane(vector, 1);
}

// @inline
export function pair(first: f64, second: f64): v128 {
  return f64x2.replace_lane(f64x2.splat(first), 1, second);
}

const MASKS = memory.data<i64>([0, 0, -1, 0, 0, -1, -1, -1], 16);

// @inline
export function maskOf(lanes: i32): v128 {
  return v128.load(MASKS + lanes * 16);
}

/** Σ a[k]·b[k·stride] over `count` vectors, at least one. Short sums are the common ones, and a loop costs more than they do. */
// @inline
export function dot(a: usize, b: usize, stride: usize, count: i32): v128 {
  let sum = mul(get(a), get(b));
  if (count > 1) sum = madd(sum, v128.load(a, 16), get(b + stride));
  if (count > 2) sum = madd(sum, v128.load(a, 32), get(b + 2 * stride));
  if (count > 3) sum = madd(sum, v128.load(a, 48), get(b + 3 * stride));
  if (count > 4) sum = madd(sum, v128.load(a, 64), get(b + 4 * stride));
  if (count > 5) sum = madd(sum, v128.load(a, 80), get(b + 5 * stride));
  for (let k = 6; k < count; k++) sum = madd(sum, get(a + 16 * k), get(b + k * stride));
  return sum;
}
