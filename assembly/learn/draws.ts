// Random draws and densities for the calibration methods.
import { openStream, uniform } from '../random/philox';
import { logGamma, normal } from '../random/variates';
import { at, inner, set } from './dense';

export function fillRandom(out: usize, count: i32, seed: f64, purpose: u32, index: u32, isNormal: bool): void {
  openStream(seed, purpose, index, 0);
  for (let i = 0; i < count; i++) set(out, i, isNormal ? normal() : uniform());
}

/** Replaces `vector` by L⁻¹·vector, and returns its squared length. */
// @inline
function whiten(factor: usize, size: i32, vector: usize): f64 {
  let squares: f64 = 0;
  for (let j = 0; j < size; j++) {
    const row = factor + 8 * j * size;
    const z = (at(vector, j) - inner(row, vector, j)) / at(row, j);
    set(vector, j, z);
    squares += z * z;
  }
  return squares;
}

/** Adds exp(logMass) times a normal density, of covariance L·Lᵀ, to each point's sum. The sums are logarithms. */
export function addNormalDensity(
  sums: usize,
  points: usize,
  count: i32,
  size: i32,
  mean: usize,
  factor: usize,
  logMass: f64,
  work: usize,
): void {
  let peak = logMass - 0.5 * size * Math.log(2 * Math.PI);
  for (let j = 0; j < size; j++) peak -= Math.log(at(factor, j * size + j));
  for (let i = 0; i < count; i++) {
    for (let j = 0; j < size; j++) set(work, j, at(points, i * size + j) - at(mean, j));
    const term = peak - 0.5 * whiten(factor, size, work);
    const gap = abs(term - at(sums, i));
    set(sums, i, max(term, at(sums, i)) + (gap < 40 ? Math.log1p(Math.exp(-gap)) : 0));
  }
}

/**
 * Chained equations with Bayesian linear regression. Each of `chains` rows of `width` values has its first `missing`
 * redrawn in turn. A column's regression is: 1/n, the residual sum of squares, its degrees of freedom, the number c of
 * predictors, then c column numbers, c coefficients and the c × c Cholesky factor of XᵀX. Columns are centred.
 * The coefficients are drawn afresh for every value, so they are integrated out: its variance is σ²(1 + xᵀVx).
 */
export function imputeChains(
  rows: usize,
  chains: i32,
  width: i32,
  missing: i32,
  regressions: usize,
  sweeps: i32,
  seed: f64,
  purpose: u32,
  wave: u32,
  work: usize,
): void {
  for (let chain = 0; chain < chains; chain++) {
    const row = rows + 8 * chain * width;
    openStream(seed, purpose, chain, wave);
    for (let sweep = 0; sweep < sweeps; sweep++) {
      let fit = regressions;
      for (let column = 0; column < missing; column++) {
        const size = i32(at(fit, 3));
        for (let k = 0; k < size; k++) set(work, k, at(row, i32(at(fit, 4 + k))));
        const centre = inner(work, fit + 8 * (4 + size), size);
        const leverage = at(fit, 0) + whiten(fit + 8 * (4 + 2 * size), size, work);
        const variance = at(fit, 1) / (2 * Math.exp(logGamma(at(fit, 2) / 2)));
        set(row, column, centre + Math.sqrt(variance * (1 + leverage)) * normal());
        fit += 8 * (4 + size * (size + 2));
      }
    }
  }
}
