// exp, log and pow for two lanes at once, within a few units in the last place (pow: times |y·log x|).
// A lane outside the plain range is redone alone, so no lane's result depends on its partner.
import { add, div, entry, lanesOf, laneValue, madd, mul, pair, pick, splat, sub } from './simd';

// ln 2 in two parts, the first short enough for its product with an exponent to be exact;
// log2 e; and the number whose addition rounds to a whole number and leaves it, plus 1023, in the low bits.
const NUMBERS = memory.data<f64>([0.6931471803691238, 1.9082149292705877e-10, 1.4426950408889634, 6755399441056767.0]);
// 1/2!, 1/3!, …, 1/13!
const EXP_SERIES = memory.data<f64>([
  0.5, 0.16666666666666666, 0.041666666666666664, 0.008333333333333333, 0.001388888888888889, 0.0001984126984126984,
  0.0000248015873015873, 2.7557319223985893e-6, 2.755731922398589e-7, 2.505210838544172e-8, 2.08767569878681e-9,
  1.6059043836821613e-10,
]);
// 2/3, 2/5, …, 2/21
const LOG_SERIES = memory.data<f64>([
  0.6666666666666666, 0.4, 0.2857142857142857, 0.2222222222222222, 0.18181818181818182, 0.15384615384615385,
  0.13333333333333333, 0.11764705882352941, 0.10526315789473684, 0.09523809523809523,
]);
const SQRT_HALF_BITS: i64 = 0x3fe6a09e667f3bcd;

/** Terms `first`…`first + 3` of a series, paired up so that they need not wait for each other. */
// @inline
function cubic(series: usize, first: i32, x: v128, x2: v128): v128 {
  const low = madd(entry(series, first), x, entry(series, first + 1));
  return madd(low, x2, madd(entry(series, first + 2), x, entry(series, first + 3)));
}

// @inline
function plainExp(x: v128): v128 {
  const rounded = madd(entry(NUMBERS, 3), x, entry(NUMBERS, 2));
  const k = sub(rounded, entry(NUMBERS, 3));
  const r = sub(sub(x, mul(k, entry(NUMBERS, 0))), mul(k, entry(NUMBERS, 1)));
  const r2 = mul(r, r);
  const r4 = mul(r2, r2);
  const series = madd(
    cubic(EXP_SERIES, 0, r, r2),
    r4,
    madd(cubic(EXP_SERIES, 4, r, r2), r4, cubic(EXP_SERIES, 8, r, r2)),
  );
  return mul(add(splat(1), madd(r, r2, series)), i64x2.shl(rounded, 52));
}

/** With x = 2^e·m and s = (m − 1)/(m + 1), log m = 2·atanh s. */
// @inline
function plainLog(x: v128): v128 {
  const shifted = i64x2.add(x, i64x2.splat(0x3ff0000000000000 - SQRT_HALF_BITS));
  const e = sub(v128.or(i64x2.shr_u(shifted, 52), splat(4503599627370496.0)), splat(4503599627371519.0));
  const m = i64x2.add(i64x2.shr_u(i64x2.shl(shifted, 12), 12), i64x2.splat(SQRT_HALF_BITS));
  const s = div(sub(m, splat(1)), add(m, splat(1)));
  const z = mul(s, s);
  const z2 = mul(z, z);
  const z4 = mul(z2, z2);
  const tail = madd(cubic(LOG_SERIES, 4, z, z2), z4, madd(entry(LOG_SERIES, 8), z, entry(LOG_SERIES, 9)));
  const small = madd(mul(e, entry(NUMBERS, 1)), mul(s, z), madd(cubic(LOG_SERIES, 0, z, z2), z4, tail));
  return madd(add(add(s, s), small), e, entry(NUMBERS, 0));
}

// @inline
function suitsExp(x: v128): v128 {
  return f64x2.lt(f64x2.abs(x), splat(708));
}

// @inline
function suitsLog(x: v128): v128 {
  return v128.and(f64x2.ge(x, splat(f64.MIN_NORMAL_VALUE)), f64x2.le(x, splat(f64.MAX_VALUE)));
}

export function exp(x: v128): v128 {
  return pair(Math.exp(laneValue(x, 0)), Math.exp(laneValue(x, 1)));
}

export function log(x: v128): v128 {
  return pair(Math.log(laneValue(x, 0)), Math.log(laneValue(x, 1)));
}

// @inline
function power(x: f64, y: f64): f64 {
  return x === 1 ? 1 : Math.pow(x, y);
}

export function pow(x: v128, y: v128): v128 {
  return pair(power(laneValue(x, 0), laneValue(y, 0)), power(laneValue(x, 1), laneValue(y, 1)));
}

export function fastExp(x: v128): v128 {
  const plain = suitsExp(x);
  const result = plainExp(x);
  return lanesOf(plain) === 3 ? result : pick(plain, result, exp(x));
}

export function fastLog(x: v128): v128 {
  const plain = suitsLog(x);
  const result = plainLog(x);
  return lanesOf(plain) === 3 ? result : pick(plain, result, log(x));
}

export function fastPow(x: v128, y: v128): v128 {
  const exponent = mul(y, plainLog(x));
  const plain = v128.and(suitsLog(x), suitsExp(exponent));
  const result = plainExp(exponent);
  return lanesOf(plain) === 3 ? result : pick(plain, result, pow(x, y));
}
