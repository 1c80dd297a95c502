// Compares whole paths with measurements, for the simulators that do not score as they go.
import * as layout from '../../src/codegen/wasm/abc-layout';
import { at, set } from './arrays';

// @inline
function operand(term: usize, cellField: i32, path: usize): f64 {
  const cell = i32(at(term, cellField));
  return cell < 0 ? at(term, cellField + 1) : at(path, cell);
}

/**
 * Path i belongs to row `rows[i]`. Writes its statistics, and adds weight·(residual/sigma)² for each term to its score,
 * with weight·ln sigma² if `addsLogSigma`.
 */
export function addResiduals(
  paths: usize,
  count: i32,
  cells: i32,
  rows: usize,
  terms: usize,
  termCount: i32,
  addsLogSigma: bool,
  statistics: usize,
  width: i32,
  scores: usize,
): void {
  for (let i = 0; i < count; i++) {
    const path = paths + 8 * i * cells;
    const row = load<i32>(rows + 4 * i);
    let score = at(scores, row);
    for (let k = 0, term = terms; k < termCount; k++, term += 8 * layout.TERM_FIELDS) {
      const mean = operand(term, layout.TERM_MEAN_CELL, path);
      set(statistics, row * width + i32(at(term, layout.TERM_COLUMN)), mean);
      const weight = at(term, layout.TERM_WEIGHT);
      if (weight === 0) continue;
      const sigma = operand(term, layout.TERM_SIGMA_CELL, path);
      const centre = at(term, layout.TERM_IS_LOGNORMAL) !== 0 ? Math.log(mean) : mean;
      const residual = sigma > 0 ? (centre - at(term, layout.TERM_TARGET)) / sigma : NaN;
      score += weight * (residual * residual + (addsLogSigma ? 2 * Math.log(sigma) : 0));
    }
    set(scores, row, score);
  }
}
