// Draws proposals: a model, one of its particles, and a perturbation of it that the prior allows.
import * as layout from '../../src/codegen/wasm/abc-layout';
import { openStream, uniform } from '../random/philox';
import { normal } from '../random/variates';
import { at, set } from './arrays';

const MAX_REDRAWS = 100000;

/** The first index whose cumulative weight reaches a uniform share of the total. */
// @inline
function pickIndex(cumulative: usize, count: i32): i32 {
  const wanted = uniform() * at(cumulative, count - 1);
  let base = 0;
  for (let left = count; left > 1; ) {
    const half = left >> 1;
    base += half & -i32(at(cumulative, base + half - 1) < wanted);
    left -= half;
  }
  return base;
}

function jump(from: f64, stay: f64, low: f64, high: f64): f64 {
  if (uniform() < stay) return from;
  const other = low + Math.floor(uniform() * (high - low));
  return other + f64(other >= from);
}

/** Whether the perturbed particle, written to `row`, lies within the prior's support. */
function perturb(mixture: usize, row: usize, normals: usize): bool {
  const count = i32(at(mixture, layout.MIXTURE_COUNT));
  const dimension = i32(at(mixture, layout.MIXTURE_DIMENSION));
  const gaussians = i32(at(mixture, layout.MIXTURE_GAUSSIANS));
  let column = mixture + 8 * layout.MIXTURE_FIELDS;
  const cumulative = column + 8 * layout.COLUMN_FIELDS * dimension;
  const ancestor = pickIndex(cumulative, count);
  const centre = cumulative + 8 * (count + ancestor * dimension);
  let factorRow = cumulative + 8 * count * (1 + dimension);
  if (at(mixture, layout.MIXTURE_IS_LOCAL) !== 0) factorRow += 8 * ancestor * gaussians * gaussians;
  for (let i = 0, g = 0; i < dimension; i++, column += 8 * layout.COLUMN_FIELDS) {
    const kind = i32(at(column, layout.COLUMN_KIND));
    const isLog = at(column, layout.COLUMN_IS_LOG) !== 0;
    const size = at(column, layout.COLUMN_SIZE);
    const low = at(column, layout.COLUMN_LOW);
    const high = at(column, layout.COLUMN_HIGH);
    let x = at(centre, i);
    if (kind === layout.GAUSSIAN || kind === layout.TRUNCATED) {
      let mean = x;
      for (let k = 0; k < g; k++) mean += at(factorRow, k) * at(normals, k);
      for (let tries = 0; tries < MAX_REDRAWS; tries++) {
        set(normals, g, normal());
        x = mean + at(factorRow, g) * at(normals, g);
        if (isLog) x = Math.exp(x);
        if (kind === layout.GAUSSIAN || (x >= low && x <= high)) break;
      }
      factorRow += 8 * gaussians;
      g++;
    } else if (kind === layout.BOX) {
      x += size * (2 * uniform() - 1);
      if (isLog) x = Math.exp(x);
    } else if (kind === layout.WALK) x += Math.floor(uniform() * (2 * size + 1)) - size;
    else if (kind === layout.JUMP) x = jump(x, size, low, high);
    else if (kind === layout.FRESH_SEED) x = Math.floor(uniform() * 4294967296.0);
    if (!(x >= low && x <= high && isFinite(x))) return false;
    set(row, i, x);
  }
  return true;
}

/**
 * Fills `models` and `rows` for the proposals from `first` on; false if one of them ran out of attempts.
 * `table` holds the models' cumulative weights, then where each one's mixture starts in it.
 * A proposal outside the prior starts again from the choice of model, so that one constant normalises them all.
 */
export function propose(
  seed: f64,
  purpose: u32,
  first: u32,
  round: u32,
  count: i32,
  table: usize,
  modelCount: i32,
  maxAttempts: i32,
  width: i32,
  rows: usize,
  models: usize,
  normals: usize,
): bool {
  for (let i = 0; i < count; i++) {
    openStream(seed, purpose, first + i, round);
    const row = rows + 8 * i * width;
    for (let attempt = 0; ; attempt++) {
      if (attempt === maxAttempts) return false;
      const model = modelCount > 1 ? pickIndex(table, modelCount) : 0;
      const mixture = table + 8 * usize(at(table, modelCount + model));
      if (!perturb(mixture, row, normals)) continue;
      for (let k = i32(at(mixture, layout.MIXTURE_DIMENSION)); k < width; k++) set(row, k, NaN);
      store<i32>(models + 4 * i, model);
      break;
    }
  }
  return true;
}
