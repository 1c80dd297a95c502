// A zero-mean Gaussian process whose covariance is a sum of stationary terms and white noise.
// Its settings are logarithms: for each term the amplitude and a length per input, then the noise's sd.
// `slots` maps each setting to a coordinate of the optimiser's point, so that several can share one.
import { add, get, greater, madd, mul, put, splat, sub } from '../math/simd';
import { fastExp } from '../math/vector';
import { allocate } from '../memory/heap';
import {
  addScaled,
  at,
  cholesky,
  inner,
  invertFromCholesky,
  set,
  solveBackward,
  solveRows,
  total,
  transpose,
} from './dense';
import { useObjective } from './lbfgs';

// Shapes are numbered by twice the Matérn order; 0 is the squared exponential.
const RBF = 0;
const JITTER = 1e-12;

let n = 0;
let inputs = 0;
let outputs = 0;
let terms = 0;
let stride: i32 = 0;
let points: usize = 0;
let columns: usize = 0;
let targets: usize = 0;
let shapes: usize = 0;
let slots: usize = 0;
let settings: usize = 0;
let factor: usize = 0;
let alphas: usize = 0;
let work: usize = 0;
let values: usize = 0;
let slopes: usize = 0;

/**
 * `x` is count × inputCount and `y` outputCount × count. Conditioning fills `factorOut` (count rows) and `alphasOut`
 * (outputCount rows), whose rows are `rowBytes` apart: a multiple of 16.
 */
export function startProcess(
  x: usize,
  y: usize,
  count: i32,
  inputCount: i32,
  outputCount: i32,
  termShapes: usize,
  termCount: i32,
  settingSlots: usize,
  factorOut: usize,
  alphasOut: usize,
  rowBytes: i32,
  longestRow: i32,
): void {
  n = count;
  inputs = inputCount;
  outputs = outputCount;
  terms = termCount;
  stride = rowBytes;
  points = x;
  targets = y;
  shapes = termShapes;
  slots = settingSlots;
  factor = factorOut;
  alphas = alphasOut;
  columns = allocate(inputs * stride);
  transpose(columns, stride, x, 8 * inputs, n, inputs);
  settings = allocate(8 * (terms * (inputs + 1) + 1));
  work = allocate(n * stride);
  values = allocate(8 * longestRow + 16);
  slopes = allocate(8 * longestRow + 16);
  useObjective(processObjective);
}

/** Never below e⁻⁶⁰: smaller numbers change nothing, and their products are slow denormals. */
// @inline
function decay(exponent: v128): v128 {
  return fastExp(greater(f64x2.neg(exponent), splat(-60)));
}

/** Fills `values` with a term's correlations k between `point` and `count` others, and `slopes` with −2·dk/d(r²). */
function correlate(term: i32, point: usize, others: usize, othersStride: i32, count: i32): void {
  const end = 8 * count;
  const sums = values;
  const precisions = settings + 8 * (term * (inputs + 1) + 1);
  memory.fill(sums, 0, end + 8);
  for (let d = 0; d < inputs; d++) {
    const column = others + d * othersStride;
    const x = splat(at(point, d));
    const precision = splat(at(precisions, d));
    for (let j = 0; j < end; j += 16) {
      const gap = sub(get(column + j), x);
      put(sums + j, madd(get(sums + j), precision, mul(gap, gap)));
    }
  }
  const shape = load<i32>(shapes + 4 * term);
  for (let j = 0; j < end; j += 16) {
    if (shape === RBF) {
      const k = decay(mul(get(sums + j), splat(0.5)));
      put(sums + j, k);
      put(slopes + j, k);
      continue;
    }
    const r = f64x2.sqrt(mul(get(sums + j), splat(shape)));
    const tail = decay(r);
    const linear = madd(tail, r, tail);
    if (shape === 1) {
      put(sums + j, tail);
      put(slopes + j, f64x2.div(tail, greater(r, splat(1e-100))));
    } else if (shape === 3) {
      put(sums + j, linear);
      put(slopes + j, mul(tail, splat(3)));
    } else {
      put(sums + j, add(linear, mul(mul(r, r), mul(tail, splat(1.0 / 3)))));
      put(slopes + j, mul(linear, splat(5.0 / 3)));
    }
  }
}

function covarianceRow(row: usize, point: usize, others: usize, othersStride: i32, count: i32): void {
  memory.fill(row, 0, 8 * count);
  for (let term = 0; term < terms; term++) {
    correlate(term, point, others, othersStride, count);
    addScaled(row, values, at(settings, term * (inputs + 1)), count);
  }
}

/** Noise-free covariances, rows × count, of `x` with `others` (inputs × count); with the training points if that is 0. */
export function crossCovariance(out: usize, x: usize, rows: i32, others: usize, count: i32): void {
  for (let i = 0; i < rows; i++) {
    covarianceRow(
      out + 8 * i * count,
      x + 8 * i * inputs,
      others ? others : columns,
      others ? 8 * count : stride,
      count,
    );
  }
}

// @inline
function slotOf(setting: i32): i32 {
  return load<i32>(slots + 4 * setting);
}

/** Factors the covariance at these settings. Returns minus the log marginal likelihood, or ∞ if it is singular. */
export function conditionProcess(point: usize): f64 {
  const noise = terms * (inputs + 1);
  for (let s = 0; s <= noise; s++) set(settings, s, Math.exp((s % (inputs + 1) ? -2 : 2) * at(point, slotOf(s))));
  for (let i = 0; i < n; i++) {
    const row = factor + i * stride;
    covarianceRow(row, points + 8 * i * inputs, columns, stride, i + 1);
    set(row, i, at(row, i) * (1 + JITTER) + at(settings, noise));
  }
  if (cholesky(factor, stride, n, 0) > 0) return Infinity;
  let cost = 0.5 * n * Math.log(2 * Math.PI);
  for (let i = 0; i < n; i++) cost += Math.log(at(factor + i * stride, i));
  cost *= outputs;
  for (let o = 0; o < outputs; o++) memory.copy(alphas + o * stride, targets + 8 * o * n, 8 * n);
  solveRows(factor, stride, n, alphas, stride, outputs);
  for (let o = 0; o < outputs; o++) cost += 0.5 * inner(alphas + o * stride, alphas + o * stride, n);
  solveBackward(factor, stride, n, alphas, stride, outputs);
  return cost;
}

// @inline
function addSlope(gradient: usize, setting: i32, amount: f64): void {
  set(gradient, slotOf(setting), at(gradient, slotOf(setting)) + amount);
}

/** The gradient is ½·Σ W∘∂G with W = outputs·G⁻¹ − Σααᵀ, gathered row by row so that no ∂G is ever stored. */
export function processObjective(point: usize, gradient: usize): f64 {
  const cost = conditionProcess(point);
  const noise = terms * (inputs + 1);
  for (let s = 0; s <= noise; s++) set(gradient, slotOf(s), 0);
  if (!isFinite(cost)) return Infinity;
  invertFromCholesky(factor, work, stride, n);
  for (let i = 0; i < n; i++) {
    const w = factor + i * stride;
    const x = points + 8 * i * inputs;
    if (outputs > 1) addScaled(w, w, outputs - 1, i + 1);
    for (let o = 0; o < outputs; o++) addScaled(w, alphas + o * stride, -at(alphas + o * stride, i), i + 1);
    addSlope(gradient, noise, at(w, i) * at(settings, noise));
    for (let term = 0; term < terms; term++) {
      const first = term * (inputs + 1);
      const variance = at(settings, first);
      correlate(term, x, columns, stride, i);
      addSlope(gradient, first, variance * (2 * inner(w, values, i) + at(w, i) * (1 + JITTER)));
      const weighted = slopes;
      // An odd row's spare lane is the point itself, at distance zero.
      for (let j = 0; j < 8 * i; j += 16) put(weighted + j, mul(get(weighted + j), get(w + j)));
      for (let d = 0; d < inputs; d++) {
        const column = columns + d * stride;
        const own = splat(at(x, d));
        let sum = splat(0);
        for (let j = 0; j < 8 * i; j += 16) {
          const gap = sub(get(column + j), own);
          sum = madd(sum, get(weighted + j), mul(gap, gap));
        }
        addSlope(gradient, first + 1 + d, variance * at(settings, first + 1 + d) * total(sum));
      }
    }
  }
  return cost;
}
