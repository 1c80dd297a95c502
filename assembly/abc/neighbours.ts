// Each particle's covariance over its nearest neighbours, for the local kernel.
import { selectRank } from '../stats/exact';
import { at, set } from './arrays';

/**
 * For the particles `first…end` of `rows`: the weighted covariance of the `k` nearest others, with the divisor
 * 1 − Σw² if `unbiased`, as full matrices in `results`. `scratch` holds 2·count + 2·dimension numbers.
 */
export function localCovariances(
  rows: usize,
  weights: usize,
  count: i32,
  dimension: i32,
  k: i32,
  unbiased: bool,
  first: i32,
  end: i32,
  scratch: usize,
  results: usize,
): void {
  const distances = scratch;
  const ranked = distances + 8 * count;
  const mean = ranked + 8 * count;
  const offset = mean + 8 * dimension;
  for (let i = first; i < end; i++) {
    const centre = rows + 8 * i * dimension;
    for (let j = 0; j < count; j++) {
      let sum: f64 = 0;
      for (let c = 0; c < dimension; c++) {
        const difference = at(rows, j * dimension + c) - at(centre, c);
        sum += difference * difference;
      }
      set(distances, j, sum);
    }
    set(distances, i, Infinity);
    memory.copy(ranked, distances, 8 * count);
    const reach = selectRank(ranked, 0, count, k - 1);
    const result = results + 8 * (i - first) * dimension * dimension;
    memory.fill(result, 0, 8 * dimension * dimension);
    memory.fill(mean, 0, 8 * dimension);
    let total: f64 = 0;
    let squares: f64 = 0;
    for (let j = 0; j < count; j++) {
      if (at(distances, j) > reach) continue;
      const weight = at(weights, j);
      total += weight;
      squares += weight * weight;
      for (let r = 0; r < dimension; r++) {
        set(offset, r, at(rows, j * dimension + r) - at(centre, r));
        const weighted = weight * at(offset, r);
        set(mean, r, at(mean, r) + weighted);
        const row = result + 8 * r * dimension;
        for (let c = 0; c <= r; c++) set(row, c, at(row, c) + weighted * at(offset, c));
      }
    }
    const divisor = unbiased ? total - squares / total : total;
    for (let r = 0; r < dimension; r++) {
      for (let c = 0; c <= r; c++) {
        const scatter = at(result, r * dimension + c) - (at(mean, r) * at(mean, c)) / total;
        const value = divisor > 1e-9 * total ? scatter / divisor : 0;
        set(result, r * dimension + c, value);
        set(result, c * dimension + r, value);
      }
    }
  }
}
