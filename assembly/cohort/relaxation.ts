// The selection with shares between 0 and 1 in place of choices, solved through its dual.
//
// For any y, r²/m ≥ y·r − m·y²/4. With one y for each row, and y[0] as the price of a place in the cohort, the right
// side is a sum of the chosen patients' *costs*. So the sum of all negative costs, less n·y[0], is below the loss of
// every cohort, whether or not y has converged. Newton's method raises that bound, smoothed by an entropy term at a
// temperature that the caller lowers. Its system has a row for each residual, however many patients there are.
import { allocate } from '../memory/heap';
import {
  addAt,
  addPatient,
  amountOf,
  at,
  cohortSize,
  counterOf,
  isPreselected,
  isRuledOut,
  lossOf,
  patients,
  rowCount,
  rowOf,
  setAt,
  targetOf,
  width,
} from './problem';

/** Past this many temperatures from zero, a cost gives a share of 0 or 1 to rounding error. */
const SATURATED = 36.0;
const MAX_HALVINGS = 60;

export let costs: usize = 0;
let shares: usize = 0;
let dual: usize = 0;
let trial: usize = 0;
/** Where the stage before the present one ended. */
let earlier: usize = 0;
let rowCosts: usize = 0;
let sums: usize = 0;
let gradient: usize = 0;
let direction: usize = 0;
/** How the cost of each row's count row moves with the row's y. */
let couplings: usize = 0;
let moments: usize = 0;
let hessian: usize = 0;
let bound: f64 = 0;
let smoothed: f64 = 0;
let evaluatedAt: f64 = 0;

/** Starts from equal shares, with `logOdds` against each patient. Returns a temperature that is high for the problem. */
export function startRelaxation(sharesAddress: usize, costsAddress: usize, logOdds: f64): f64 {
  shares = sharesAddress;
  costs = costsAddress;
  dual = allocate(8 * rowCount);
  trial = allocate(8 * rowCount);
  earlier = allocate(8 * rowCount);
  rowCosts = allocate(8 * rowCount);
  sums = allocate(8 * rowCount);
  gradient = allocate(8 * rowCount);
  direction = allocate(8 * rowCount);
  couplings = allocate(8 * rowCount);
  moments = allocate(8 * rowCount * rowCount);
  hessian = allocate(8 * rowCount * rowCount);
  setAt(dual, 0, logOdds);
  evaluate(dual, 1);
  sumShares();
  const temperature = 1 + lossOf(sums, false) / cohortSize;
  setAt(dual, 0, logOdds * temperature);
  return temperature;
}

/** Sets the costs, the shares and the bound, and the smoothed bound that Newton's method climbs. */
function evaluate(y: usize, temperature: f64): void {
  for (let row = 0; row < rowCount; row++) {
    const value = at(y, row);
    setAt(rowCosts, row, value);
    if (counterOf(row) !== row) addAt(rowCosts, counterOf(row), -value * (targetOf(row) + 0.25 * value));
  }
  let total: f64 = 0;
  let size: f64 = 0;
  let entropy: f64 = 0;
  for (let patient = 0; patient < patients; patient++) {
    let cost: f64 = isRuledOut(patient) ? Infinity : 0;
    for (let entry = patient * width, end = entry + width; entry < end; entry++) {
      cost += amountOf(entry) * at(rowCosts, rowOf(entry));
    }
    const isFixed = isPreselected(patient);
    const distance = Math.abs(cost) / temperature;
    let share: f64 = 0;
    if (distance < SATURATED && !isFixed) {
      const odds = Math.exp(-distance);
      share = odds / (1 + odds);
      entropy += Math.log1p(odds);
    }
    if (cost < 0 || isFixed) {
      total += cost;
      size += Math.abs(cost);
      share = 1 - share;
    }
    setAt(costs, patient, cost);
    setAt(shares, patient, share);
  }
  const places = cohortSize * at(y, 0);
  // Leaves room for the rounding errors of the sums.
  bound = total - places - 1e-11 * (size + Math.abs(places));
  smoothed = total - places - temperature * entropy;
  evaluatedAt = temperature;
}

function sumShares(): void {
  memory.fill(sums, 0, 8 * rowCount);
  for (let patient = 0; patient < patients; patient++) {
    if (at(shares, patient) > 0) addPatient(sums, patient, at(shares, patient));
  }
}

/** No cohort has a loss below this plus the sizes of the costs that it goes against. */
export function dualBound(): f64 {
  return bound;
}

/** The loss of the shares, charged for any excess of their sum over the cohort's size. */
export function relaxedLoss(): f64 {
  return lossOf(sums, false) + at(dual, 0) * (at(sums, 0) - cohortSize);
}

/** The lower triangle of Σ slope·amounts·amountsᵀ. */
function sumMoments(temperature: f64): void {
  memory.fill(moments, 0, 8 * rowCount * rowCount);
  for (let patient = 0; patient < patients; patient++) {
    const slope = at(shares, patient) * (1 - at(shares, patient));
    if (slope === 0) continue;
    const first = patient * width;
    for (let entry = first; entry < first + width; entry++) {
      const line = moments + 8 * rowCount * rowOf(entry);
      const factor = (slope / temperature) * amountOf(entry);
      for (let other = first; other <= entry; other++) addAt(line, rowOf(other), factor * amountOf(other));
    }
  }
}

// @inline
function moment(i: i32, j: i32): f64 {
  return at(moments, max(i, j) * rowCount + min(i, j));
}

/** Count rows other than row 0 have no y: their equations hold it at zero. */
function buildSystem(temperature: f64): void {
  sumMoments(temperature);
  for (let row = 0; row < rowCount; row++) {
    const counter = counterOf(row);
    const count = at(sums, counter);
    const line = hessian + 8 * rowCount * row;
    const coupling = counter === row ? 0 : -targetOf(row) - 0.5 * at(dual, row);
    setAt(couplings, row, coupling);
    if (counter === row) {
      memory.fill(line, 0, 8 * row);
      setAt(line, row, row === 0 ? moment(0, 0) + 1e-4 / temperature : 1);
      setAt(gradient, row, row === 0 ? count - cohortSize : 0);
      continue;
    }
    setAt(gradient, row, at(sums, row) + coupling * count);
    for (let other = 0; other <= row; other++) {
      const its = counterOf(other);
      const direct = moment(row, other) + coupling * moment(counter, other);
      const viaCount = at(couplings, other) * (moment(row, its) + coupling * moment(counter, its));
      setAt(line, other, its === other && other > 0 ? 0 : direct + viaCount);
    }
    // The small terms keep the pivots positive against rounding, and where a metric sees nobody.
    addAt(line, row, 0.5 * count + 1e-9 + 1e-13 * moment(row, row));
  }
}

function dot(a: usize, b: usize, count: i32): f64 {
  let sum = f64x2.splat(0);
  for (let k = 0; k + 1 < count; k += 2) sum = f64x2.add(sum, f64x2.mul(v128.load(a + 8 * k), v128.load(b + 8 * k)));
  const last = count & 1 ? at(a, count - 1) * at(b, count - 1) : 0;
  return f64x2.extract_lane(sum, 0) + f64x2.extract_lane(sum, 1) + last;
}

/** By Cholesky's method, in place. A pivot lost to rounding takes its row out of this step. */
function solveSystem(): void {
  for (let row = 0; row < rowCount; row++) {
    const line = hessian + 8 * rowCount * row;
    for (let other = 0; other < row; other++) {
      const above = hessian + 8 * rowCount * other;
      setAt(line, other, (at(line, other) - dot(line, above, other)) / at(above, other));
    }
    const pivot = at(line, row) - dot(line, line, row);
    setAt(line, row, pivot > 0 ? Math.sqrt(pivot) : Infinity);
    setAt(direction, row, (at(gradient, row) - dot(line, direction, row)) / at(line, row));
  }
  for (let row = rowCount - 1; row >= 0; row--) {
    const line = hessian + 8 * rowCount * row;
    const value = at(direction, row) / at(line, row);
    setAt(direction, row, value);
    for (let other = 0; other < row; other++) addAt(direction, other, -value * at(line, other));
  }
}

function climb(length: f64, temperature: f64): void {
  for (let row = 0; row < rowCount; row++) setAt(trial, row, at(dual, row) + length * at(direction, row));
  evaluate(trial, temperature);
}

/** Cooling by a fixed ratio moves y along nearly a straight line, so its next point is worth a try. */
function startStage(temperature: f64): void {
  const ratio = temperature / evaluatedAt;
  for (let row = 0; row < rowCount; row++) setAt(direction, row, at(dual, row) - at(earlier, row));
  memory.copy(earlier, dual, 8 * rowCount);
  evaluate(dual, temperature);
  if (ratio < 1) {
    const standing = smoothed;
    climb(ratio, temperature);
    if (smoothed > standing) memory.copy(dual, trial, 8 * rowCount);
    else evaluate(dual, temperature);
  }
  sumShares();
}

/** Returns the rise that the step promised, in temperatures; 0 if no step helps. */
export function newtonStep(temperature: f64): f64 {
  if (temperature !== evaluatedAt) startStage(temperature);
  buildSystem(temperature);
  solveSystem();
  const promised = dot(gradient, direction, rowCount);
  const before = smoothed;
  let length: f64 = 1;
  for (let halvings = 0; halvings < MAX_HALVINGS && length * promised > 1e-15 * Math.abs(before); halvings++) {
    climb(length, temperature);
    if (smoothed >= before + 0.1 * length * promised) {
      memory.copy(dual, trial, 8 * rowCount);
      sumShares();
      return promised / temperature;
    }
    length *= halvings < 4 ? 0.5 : 0.25;
  }
  evaluate(dual, temperature);
  return 0;
}
