// The loss of a cohort, and the best cohort so far.
//
// Each patient adds `width` amounts to rows, in rising order of row. A *count row* sums to the number of patients m
// that some metrics see; row 0 counts everyone. Any other row, with the sum S, adds (S − m·target)² / m to the loss.
import { allocate } from '../memory/heap';

/** For each patient that a metric lacks. Far above any real loss. */
const SHORTFALL_PENALTY = 1e100;

const PRESELECTED: u8 = 1;
const RULED_OUT: u8 = 2;

export let patients = 0;
export let cohortSize = 0;
export let width = 0;
export let rowCount = 0;
let entryRows: usize = 0;
let entryAmounts: usize = 0;
let targets: usize = 0;
let counters: usize = 0;
let marks: usize = 0;
/** A byte for each patient. */
export let best: usize = 0;
let lowest: f64 = Infinity;

/** For each row, what one more patient's amount a adds to the loss: a·(linear + a·square). */
let prices: usize = 0;
let pricedLoss: f64 = 0;
let pricedSums: usize = 0;
let trialSums: usize = 0;
let isShort = false;

// @inline
export function at(array: usize, i: i32): f64 {
  return load<f64>(array + (usize(i) << 3));
}

// @inline
export function setAt(array: usize, i: i32, value: f64): void {
  store<f64>(array + (usize(i) << 3), value);
}

// @inline
export function addAt(array: usize, i: i32, value: f64): void {
  setAt(array, i, at(array, i) + value);
}

// @inline
export function indexAt(array: usize, i: i32): i32 {
  return load<i32>(array + (usize(i) << 2));
}

// @inline
export function setIndex(array: usize, i: i32, value: i32): void {
  store<i32>(array + (usize(i) << 2), value);
}

// @inline
export function rowOf(entry: i32): i32 {
  return indexAt(entryRows, entry);
}

// @inline
export function amountOf(entry: i32): f64 {
  return at(entryAmounts, entry);
}

/** For a count row: the fewest patients that it may count. */
// @inline
export function targetOf(row: i32): f64 {
  return at(targets, row);
}

/** A count row is its own. */
// @inline
export function counterOf(row: i32): i32 {
  return indexAt(counters, row);
}

// @inline
export function isPreselected(patient: i32): bool {
  return load<u8>(marks + patient) === PRESELECTED;
}

// @inline
export function isRuledOut(patient: i32): bool {
  return load<u8>(marks + patient) === RULED_OUT;
}

export function ruleOut(patient: i32): void {
  store<u8>(marks + patient, RULED_OUT);
}

/** Returns the address of `best`. */
export function defineProblem(
  candidates: i32,
  size: i32,
  entries: i32,
  rows: i32,
  rowsAddress: usize,
  amountsAddress: usize,
  targetsAddress: usize,
  countersAddress: usize,
  preselectedAddress: usize,
): usize {
  patients = candidates;
  cohortSize = size;
  width = entries;
  rowCount = rows;
  entryRows = rowsAddress;
  entryAmounts = amountsAddress;
  targets = targetsAddress;
  counters = countersAddress;
  marks = preselectedAddress;
  prices = allocate(16 * rows);
  trialSums = allocate(8 * rows);
  best = allocate(candidates);
  return best;
}

export function bestLoss(): f64 {
  return lowest;
}

export function keepAsBest(chosen: usize, loss: f64): void {
  lowest = loss;
  memory.copy(best, chosen, patients);
}

// @inline
export function addPatient(sums: usize, patient: i32, share: f64): void {
  for (let entry = patient * width, end = entry + width; entry < end; entry++) {
    addAt(sums, rowOf(entry), share * amountOf(entry));
  }
}

export function sumChosen(sums: usize, chosen: usize): void {
  memory.fill(sums, 0, 8 * rowCount);
  for (let patient = 0; patient < patients; patient++) if (load<u8>(chosen + patient)) addPatient(sums, patient, 1);
}

export function lossOf(sums: usize, withPenalty: bool): f64 {
  let loss: f64 = 0;
  for (let row = 0; row < rowCount; row++) {
    const count = at(sums, counterOf(row));
    if (counterOf(row) === row) {
      if (withPenalty && count < targetOf(row)) loss += SHORTFALL_PENALTY * (targetOf(row) - count);
    } else if (count > 0) {
      const residual = at(sums, row) - count * targetOf(row);
      loss += (residual * residual) / count;
    }
  }
  return loss;
}

/** Prepares `lossWith` for a cohort that is one patient short. */
export function priceAdditions(sums: usize): void {
  pricedSums = sums;
  pricedLoss = 0;
  isShort = false;
  let count: f64 = 0;
  let inverse: f64 = 0;
  let inverseNext: f64 = 0;
  let lastCounter = -1;
  for (let row = 0; row < rowCount; row++) {
    const counter = counterOf(row);
    if (counter !== lastCounter) {
      lastCounter = counter;
      count = at(sums, counter);
      inverse = count > 0 ? 1 / count : 0;
      inverseNext = 1 / (count + 1);
    }
    if (counter === row) {
      setAt(prices, 2 * row, 0);
      if (count < targetOf(row)) isShort = true;
      continue;
    }
    const residual = at(sums, row) - count * targetOf(row);
    const shifted = residual - targetOf(row);
    const loss = residual * residual * inverse;
    pricedLoss += loss;
    setAt(prices, 2 * row, 2 * shifted * inverseNext);
    setAt(prices, 2 * row + 1, inverseNext);
    addAt(prices, 2 * counter, shifted * shifted * inverseNext - loss);
  }
}

/** A penalty would drown the prices, so this sums the loss afresh. */
function penalisedLossWith(patient: i32): f64 {
  memory.copy(trialSums, pricedSums, 8 * rowCount);
  addPatient(trialSums, patient, 1);
  return lossOf(trialSums, true);
}

/** The loss of the priced cohort with `patient` added. Takes two entries at a time, so `width` is even. */
// @inline
export function lossWith(patient: i32): f64 {
  if (isShort) return penalisedLossWith(patient);
  const table = prices;
  let rows = entryRows + (usize(patient * width) << 2);
  let amounts = entryAmounts + (usize(patient * width) << 3);
  let sum = f64x2.splat(0);
  for (const end = rows + (usize(width) << 2); rows < end; rows += 8) {
    const first = v128.load(table + (load<usize>(rows) << 4));
    const second = v128.load(table + (load<usize>(rows, 4) << 4));
    const amount = v128.load(amounts);
    const linear = v128.shuffle<f64>(first, second, 0, 2);
    const square = v128.shuffle<f64>(first, second, 1, 3);
    sum = f64x2.add(sum, f64x2.mul(amount, f64x2.add(linear, f64x2.mul(amount, square))));
    amounts += 16;
  }
  return pricedLoss + f64x2.extract_lane(sum, 0) + f64x2.extract_lane(sum, 1);
}
