// A multilayer perceptron: ReLU layers, a linear output and squared loss. A layer's weights are outputs × (inputs + 1),
// the last column being the bias. Rows go through in chunks that stay in cache, held as units × rows, so that the
// lanes run along the rows however narrow a layer is.
import { get, greater, madd, put, splat } from '../math/simd';
import { allocate } from '../memory/heap';
import { addScaled, at, inner, multiply, set, transpose } from './dense';
import { useObjective } from './lbfgs';

const CHUNK = 128;
const STRIDE: i32 = 8 * CHUNK;

let layers = 0;
let sizes: usize = 0;
let count = 0;
let inputs: usize = 0;
let targets: usize = 0;
let penalty: f64 = 0;
let weightCount = 0;
let unitCount = 0;
let units: usize = 0;
let errors: usize = 0;

// @inline
function sizeOf(layer: i32): i32 {
  return load<i32>(sizes + 4 * layer);
}

/** `layerSizes` has `layerCount` + 1 entries, from the inputs to the outputs. */
export function startNetwork(layerSizes: usize, layerCount: i32, x: usize, y: usize, rows: i32, l2: f64): void {
  sizes = layerSizes;
  layers = layerCount;
  inputs = x;
  targets = y;
  count = rows;
  penalty = l2;
  weightCount = 0;
  unitCount = 0;
  for (let layer = 0; layer < layers; layer++) {
    weightCount += sizeOf(layer + 1) * (sizeOf(layer) + 1);
    unitCount += sizeOf(layer) + 1;
  }
  units = allocate((unitCount + sizeOf(layers)) * STRIDE);
  errors = allocate((unitCount + sizeOf(layers)) * STRIDE);
  let unit = 0;
  for (let layer = 0; layer < layers; layer++) {
    unit += sizeOf(layer) + 1;
    for (let i = 0; i < CHUNK; i++) set(units + (unit - 1) * STRIDE, i, 1);
  }
  useObjective(networkObjective);
}

/** out = max(floor, Σ weights[k·step]·rows[k]), eight values at a time. */
function combine(out: usize, rows: usize, terms: i32, weights: usize, step: i32, length: i32, floor: f64): void {
  const least = splat(floor);
  for (let j = 0; j < 8 * length; j += 64) {
    let a = splat(0);
    let b = a;
    let c = a;
    let d = a;
    let row = rows + j;
    for (let w = weights, end = weights + terms * step; w < end; w += step) {
      const weight = v128.load64_splat(w);
      a = madd(a, weight, v128.load(row));
      b = madd(b, weight, v128.load(row, 16));
      c = madd(c, weight, v128.load(row, 32));
      d = madd(d, weight, v128.load(row, 48));
      row += STRIDE;
    }
    v128.store(out + j, greater(a, least));
    v128.store(out + j, greater(b, least), 16);
    v128.store(out + j, greater(c, least), 32);
    v128.store(out + j, greater(d, least), 48);
  }
}

function forward(weights: usize, x: usize, rows: i32): void {
  transpose(units, STRIDE, x, 8 * sizeOf(0), rows, sizeOf(0));
  let below = units;
  for (let layer = 0; layer < layers; layer++) {
    const width = sizeOf(layer) + 1;
    const above = below + width * STRIDE;
    for (let unit = 0; unit < sizeOf(layer + 1); unit++) {
      combine(above + unit * STRIDE, below, width, weights, 8, rows, layer === layers - 1 ? -Infinity : 0);
      weights += 8 * width;
    }
    below = above;
  }
}

function backward(weights: usize, gradient: usize, rows: i32): void {
  let above = unitCount * STRIDE;
  let offset = 8 * weightCount;
  for (let layer = layers - 1; layer >= 0; layer--) {
    const width = sizeOf(layer) + 1;
    const height = sizeOf(layer + 1);
    const below = above - width * STRIDE;
    offset -= 8 * width * height;
    multiply(
      gradient + offset,
      8 * width,
      errors + above,
      STRIDE,
      units + below,
      STRIDE,
      height,
      width,
      rows,
      1.0 / count,
    );
    for (let unit = 0; layer > 0 && unit < width - 1; unit++) {
      const error = errors + below + unit * STRIDE;
      const active = units + below + unit * STRIDE;
      combine(error, errors + above, height, weights + offset + 8 * unit, 8 * width, rows, -Infinity);
      for (let j = 0; j < 8 * rows; j += 16)
        put(error + j, v128.and(get(error + j), f64x2.gt(get(active + j), splat(0))));
    }
    above = below;
  }
}

/** (Σ residual² + penalty·Σ weight²) / (2·rows); biases are not penalised. */
export function networkObjective(weights: usize, gradient: usize): f64 {
  const outputs = sizeOf(layers);
  let loss: f64 = 0;
  memory.fill(gradient, 0, 8 * weightCount);
  for (let first = 0; first < count; first += CHUNK) {
    const rows = min(CHUNK, count - first);
    forward(weights, inputs + 8 * first * sizeOf(0), rows);
    for (let o = 0; o < outputs; o++) {
      const error = errors + (unitCount + o) * STRIDE;
      const predicted = units + (unitCount + o) * STRIDE;
      for (let i = 0; i < rows; i++) set(error, i, at(predicted, i) - at(targets, (first + i) * outputs + o));
      loss += inner(error, error, rows);
    }
    backward(weights, gradient, rows);
  }
  let offset = 0;
  for (let layer = 0; layer < layers; layer++) {
    for (let unit = 0; unit < sizeOf(layer + 1); unit++) {
      loss += penalty * inner(weights + offset, weights + offset, sizeOf(layer));
      addScaled(gradient + offset, weights + offset, penalty / count, sizeOf(layer));
      offset += 8 * (sizeOf(layer) + 1);
    }
  }
  return loss / (2 * count);
}

export function predictNetwork(weights: usize, x: usize, rowCount: i32, out: usize): void {
  const outputs = sizeOf(layers);
  for (let first = 0; first < rowCount; first += CHUNK) {
    const rows = min(CHUNK, rowCount - first);
    forward(weights, x + 8 * first * sizeOf(0), rows);
    transpose(out + 8 * first * outputs, 8 * outputs, units + unitCount * STRIDE, STRIDE, outputs, rows);
  }
}
