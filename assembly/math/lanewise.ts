// The rarer functions of formulas, one lane at a time.
import { logFactorial } from './gamma';
import { laneValue, pair } from './simd';

export function log10(x: v128): v128 {
  return pair(Math.log10(laneValue(x, 0)), Math.log10(laneValue(x, 1)));
}

export function log2(x: v128): v128 {
  return pair(Math.log2(laneValue(x, 0)), Math.log2(laneValue(x, 1)));
}

export function sin(x: v128): v128 {
  return pair(Math.sin(laneValue(x, 0)), Math.sin(laneValue(x, 1)));
}

export function cos(x: v128): v128 {
  return pair(Math.cos(laneValue(x, 0)), Math.cos(laneValue(x, 1)));
}

export function tan(x: v128): v128 {
  return pair(Math.tan(laneValue(x, 0)), Math.tan(laneValue(x, 1)));
}

export function asin(x: v128): v128 {
  return pair(Math.asin(laneValue(x, 0)), Math.asin(laneValue(x, 1)));
}

export function acos(x: v128): v128 {
  return pair(Math.acos(laneValue(x, 0)), Math.acos(laneValue(x, 1)));
}

export function atan(x: v128): v128 {
  return pair(Math.atan(laneValue(x, 0)), Math.atan(laneValue(x, 1)));
}

export function sinh(x: v128): v128 {
  return pair(Math.sinh(laneValue(x, 0)), Math.sinh(laneValue(x, 1)));
}

export function cosh(x: v128): v128 {
  return pair(Math.cosh(laneValue(x, 0)), Math.cosh(laneValue(x, 1)));
}

export function tanh(x: v128): v128 {
  return pair(Math.tanh(laneValue(x, 0)), Math.tanh(laneValue(x, 1)));
}

export function asinh(x: v128): v128 {
  return pair(Math.asinh(laneValue(x, 0)), Math.asinh(laneValue(x, 1)));
}

export function acosh(x: v128): v128 {
  return pair(Math.acosh(laneValue(x, 0)), Math.acosh(laneValue(x, 1)));
}

export function atanh(x: v128): v128 {
  return pair(Math.atanh(laneValue(x, 0)), Math.atanh(laneValue(x, 1)));
}

function scalarFactorial(x: f64): f64 {
  if (x > 171) return Infinity;
  if (x === Math.floor(x)) {
    let product: f64 = x < 0 ? NaN : 1;
    for (let k: f64 = 2; k <= x; k++) product *= k;
    return product;
  }
  if (x < -1) return (Math.PI * x) / (Math.sin(Math.PI * x) * Math.exp(logFactorial(-x)));
  return Math.exp(logFactorial(x));
}

export function factorial(x: v128): v128 {
  return pair(scalarFactorial(laneValue(x, 0)), scalarFactorial(laneValue(x, 1)));
}
