// Sums a patient's misfit to measurements: weight·(residual/sigma)² for each, and weight·ln sigma² if asked.
// It catches up on the rows already written, so a run that is not scored pays nothing for it.
import * as abi from '../../src/codegen/wasm/abi';
import { splat } from '../math/simd';
import { Lane, laneAt, showAccepted, word } from './lanes';
import { observe, refresh } from './model';

/** A sigma is usually the same from one term to the next, and its logarithm costs more than the rest of a term. */
let lastSigma: f64 = 1;
let lastLogSigma: f64 = 0;

/** `outputs` is the first output, and the next is `stride` bytes on. */
// @inline
function operand(term: usize, outputField: usize, fixedField: usize, outputs: usize, stride: i32): f64 {
  const output = word(term + outputField);
  return load<f64>(output < 0 ? term + fixedField : outputs + output * stride);
}

/** Not finite if the noise cannot have this mean or sigma. */
// @inline
function termValue(term: usize, mean: f64, sigma: f64): f64 {
  const weight = load<f64>(term, abi.TERM_WEIGHT);
  if (weight === 0) return 0;
  if (!(sigma > 0 && sigma < Infinity)) return NaN;
  const centre = word(term + abi.TERM_IS_LOGNORMAL) ? Math.log(mean) : mean;
  const residual = (centre - load<f64>(term, abi.TERM_TARGET)) / sigma;
  if (word(term + abi.TERM_SIGMA_OUTPUT) < 0 || !word(abi.ADDS_LOG_SIGMA)) return weight * residual * residual;
  if (sigma !== lastSigma) {
    lastSigma = sigma;
    lastLogSigma = Math.log(sigma);
  }
  return weight * (residual * residual + 2 * lastLogSigma);
}

// @inline
function firstPrediction(lane: Lane): i32 {
  return lane.patient * ((word(abi.TERMS_END) - word(abi.TERMS)) / abi.TERM_SIZE);
}

// @inline
function keepPrediction(means: usize, sigmas: usize, first: i32, term: usize, mean: f64, sigma: f64): void {
  if (!means) return;
  const offset = 8 * (first + word(term + abi.TERM_INDEX));
  store<f64>(means + offset, mean);
  store<f64>(sigmas + offset, sigma);
}

/** Adds the terms of the first `rows` rows that are not yet in the score. */
function addRows(lane: Lane, rows: i32): void {
  const rowBytes = 8 * word(abi.OUTPUT_COUNT);
  const values: usize = word(abi.VALUES) + lane.patient * word(abi.TIME_COUNT) * rowBytes;
  let term = lane.nextTerm;
  let score = lane.score;
  // Read once, as the compiler cannot know that the stores below leave them alone.
  const means: usize = word(abi.MEANS);
  const first = firstPrediction(lane);
  const sigmas: usize = word(abi.SIGMAS);
  for (const end: usize = word(abi.GRID_TERMS_END); term < end && word(term + abi.TERM_WHEN) < rows; ) {
    const row = values + word(term + abi.TERM_WHEN) * rowBytes;
    const mean = operand(term, abi.TERM_MEAN_OUTPUT, abi.TERM_MEAN, row, 8);
    const sigma = operand(term, abi.TERM_SIGMA_OUTPUT, abi.TERM_SIGMA, row, 8);
    keepPrediction(means, sigmas, first, term, mean, sigma);
    score += termValue(term, mean, sigma);
    term += abi.TERM_SIZE;
  }
  lane.nextTerm = term;
  lane.score = score;
}

/** `event` has just fired, or is AT_START. Model code must be pointed at the state. */
export function noteOffGrid(lane: Lane, time: f64, event: i32): void {
  const slack = 1e-6 * (load<f64>(abi.END_TIME) - load<f64>(abi.START_TIME));
  const outputs: usize = word(abi.OUTPUTS) + 8 * lane.index;
  observe();
  for (
    let term: usize = word(abi.GRID_TERMS_END), end: usize = word(abi.TERMS_END);
    term < end;
    term += abi.TERM_SIZE
  ) {
    if (word(term + abi.TERM_WHEN) !== event || Math.abs(load<f64>(term, abi.TERM_TIME) - time) > slack) continue;
    lane.write(term + abi.TERM_SEEN_MEAN, operand(term, abi.TERM_MEAN_OUTPUT, abi.TERM_MEAN, outputs, 16));
    lane.write(term + abi.TERM_SEEN_SIGMA, operand(term, abi.TERM_SIGMA_OUTPUT, abi.TERM_SIGMA, outputs, 16));
  }
}

/** For a patient who has its initial values, and has met no event. */
export function openScore(lane: Lane): void {
  lane.nextTerm = word(abi.TERMS);
  lane.score = load<f64>(word(abi.CARRIED_SCORES) + 8 * lane.patient);
  if (word(abi.GRID_TERMS_END) === word(abi.TERMS_END)) return;
  for (
    let term: usize = word(abi.GRID_TERMS_END), end: usize = word(abi.TERMS_END);
    term < end;
    term += abi.TERM_SIZE
  ) {
    lane.write(term + abi.TERM_SEEN_MEAN, NaN);
    lane.write(term + abi.TERM_SEEN_SIGMA, NaN);
  }
  const start = load<f64>(abi.START_TIME);
  showAccepted(splat(start));
  refresh();
  noteOffGrid(lane, start, abi.AT_START);
}

export function lanesPastBound(lanes: i32): i32 {
  let past = 0;
  for (let index = 0; index < 2; index++) {
    const lane = laneAt(index);
    if (!(lanes & lane.bit)) continue;
    addRows(lane, i32(lane.nextTime - word(abi.TIMES)) >> 3);
    if (lane.score > load<f64>(abi.BOUND)) past |= lane.bit;
  }
  return past;
}

/** Rows that were not reached must hold NaN. Returns the patient's status. */
export function closeScore(lane: Lane, status: i32): i32 {
  if (status !== abi.STATUS_OK && !word(abi.MEANS)) return status;
  addRows(lane, word(abi.TIME_COUNT));
  let score = lane.score;
  for (
    let term: usize = word(abi.GRID_TERMS_END), end: usize = word(abi.TERMS_END);
    term < end;
    term += abi.TERM_SIZE
  ) {
    const mean = lane.read(term + abi.TERM_SEEN_MEAN);
    const sigma = lane.read(term + abi.TERM_SEEN_SIGMA);
    keepPrediction(word(abi.MEANS), word(abi.SIGMAS), firstPrediction(lane), term, mean, sigma);
    score += termValue(term, mean, sigma);
  }
  store<f64>(word(abi.SCORES) + 8 * lane.patient, score);
  if (status !== abi.STATUS_OK) return status;
  if (!isFinite(score)) return abi.STATUS_BAD_PREDICTION;
  return word(abi.HAS_BOUND) && score > load<f64>(abi.BOUND) ? abi.STATUS_ABANDONED : status;
}
