// A model's paths as particles.
import * as abi from '../../src/codegen/jump/abi';
import { drive, loadPath, startPath } from '../jump/drive';
import { hoist } from '../jump/model';
import { Path, pathAt, RUNNING, word } from '../jump/path';
import { Generator } from '../random/xoshiro';

const LOG_SQRT_TWO_PI = 0.9189385332046728;

// @inline
function particle(paths: usize, index: i32): Path {
  return pathAt(paths + index * word(abi.PATH_SIZE));
}

/** `parameters` has a row for each particle. */
export function startParticles(random: Generator, paths: usize, count: i32, parameters: usize): void {
  for (let i = 0; i < count; i++) {
    const path = particle(paths, i);
    loadPath(path, parameters + 8 * i * word(abi.VARIED_COUNT));
    path.random.splitFrom(random);
    startPath(path, 0);
  }
}

/** Moves on to output time number `row`. */
export function advanceParticles(paths: usize, count: i32, row: i32): void {
  drive(paths, count, row + 1);
}

/** Each copy gets a generator of its own, and forgets what its ancestor had drawn ahead. */
export function copyParticles(random: Generator, from: usize, to: usize, count: i32, ancestors: usize): void {
  for (let i = 0; i < count; i++) {
    const path = particle(to, i);
    path.copyFrom(particle(from, load<i32>(ancestors + 4 * i)));
    path.random.splitFrom(random);
    path.restartAt(path.time);
    path.steps = 0;
    path.rejected = 0;
  }
}

/** After a path's constants have been changed. */
export function refreshConstants(path: usize): void {
  hoist(path);
}

/** Log weights of 0 for the particles that reached the row, and −∞ for others. Counts those others by status (i32). */
export function clearWeights(paths: usize, count: i32, row: i32, weights: usize, failures: usize): void {
  for (let i = 0; i < count; i++) {
    const path = particle(paths, i);
    store<f64>(weights + 8 * i, path.rows > row ? 0 : -Infinity);
    if (path.rows > row || path.status === RUNNING) continue;
    store<i32>(failures + 4 * path.status, load<i32>(failures + 4 * path.status) + 1);
  }
}

/** Adds one measurement's log density, to the power `power`. The mean and sigma are outputs, or fixed if those are -1. */
export function weighParticles(
  paths: usize,
  count: i32,
  weights: usize,
  measurement: f64,
  power: f64,
  isLognormal: bool,
  meanOutput: i32,
  fixedMean: f64,
  sigmaOutput: i32,
  fixedSigma: f64,
): void {
  const target = isLognormal ? Math.log(measurement) : measurement;
  const constant = -LOG_SQRT_TWO_PI - (isLognormal ? target : 0);
  let lastSigma: f64 = NaN;
  let logSigma: f64 = NaN;
  for (let i = 0; i < count; i++) {
    const outputs = particle(paths, i).address + word(abi.OUTPUTS_AT);
    const mean = meanOutput < 0 ? fixedMean : load<f64>(outputs + 8 * meanOutput);
    const sigma = sigmaOutput < 0 ? fixedSigma : load<f64>(outputs + 8 * sigmaOutput);
    if (sigma !== lastSigma) logSigma = Math.log(sigma);
    lastSigma = sigma;
    const z = ((isLognormal ? Math.log(mean) : mean) - target) / sigma;
    const sum = load<f64>(weights + 8 * i) + power * (constant - logSigma - 0.5 * z * z);
    store<f64>(weights + 8 * i, sum < Infinity ? sum : -Infinity);
  }
}
