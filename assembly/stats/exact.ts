// Exact statistics of values held in memory. Sums run in the order given, so results repeat to the bit.

// @inline
function at(values: usize, i: i32): f64 {
  return load<f64>(values + 8 * i);
}

/** Moves the values that are not NaN to the front, and returns how many there are. */
export function dropMissing(values: usize, count: i32): i32 {
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const x = at(values, i);
    store<f64>(values + 8 * kept, x);
    kept += i32(x === x);
  }
  return kept;
}

/** A second pass corrects the rounding of the first, so equal values have exactly that mean. */
export function mean(values: usize, count: i32): f64 {
  let sum: f64 = 0;
  for (let i = 0; i < count; i++) sum += at(values, i);
  const rough = sum / count;
  if (!isFinite(rough)) return rough;
  let residual: f64 = 0;
  for (let i = 0; i < count; i++) residual += at(values, i) - rough;
  return rough + residual / count;
}

/** With divisor n − 1. */
export function covariance(xs: usize, ys: usize, count: i32): f64 {
  const meanX = mean(xs, count);
  const meanY = xs === ys ? meanX : mean(ys, count);
  let sum: f64 = 0;
  for (let i = 0; i < count; i++) sum += (at(xs, i) - meanX) * (at(ys, i) - meanY);
  return count > 1 ? sum / (count - 1) : NaN;
}

/** Moves the values below `pivot` (or not above it) to the front of `from…to`, without branching on them. */
// @inline
function partition(values: usize, from: i32, to: i32, pivot: f64, withEqual: bool): i32 {
  let boundary = from;
  for (let i = from; i < to; i++) {
    const x = at(values, i);
    store<f64>(values + 8 * i, at(values, boundary));
    store<f64>(values + 8 * boundary, x);
    boundary += i32(withEqual ? x <= pivot : x < pivot);
  }
  return boundary;
}

/** Quickselect: puts the value of `rank` in its place within `start…end`, smaller ones before it, and returns it. */
export function selectRank(values: usize, start: i32, end: i32, rank: i32): f64 {
  let from = start;
  let to = end;
  let state: u32 = 1;
  while (to - from > 1) {
    // A scrambled choice of pivot keeps sorted or patterned input from being slow.
    state = state * 1664525 + 1013904223;
    const pivot = at(values, from + i32((u64(state) * u64(to - from)) >> 32));
    const below = partition(values, from, to, pivot, false);
    if (rank < below) to = below;
    else if (below > from) from = below;
    else {
      from = partition(values, from, to, pivot, true);
      if (rank < from) break;
    }
  }
  return at(values, rank);
}

/** Puts the values of `count` rising `ranks` in their places. The ranks share each partition that they lie within. */
export function placeRanks(values: usize, start: i32, end: i32, ranks: usize, count: i32): void {
  if (count === 0 || end - start < 2) return;
  const scrambled = (u32(start) * 1664525 + u32(end)) * 0x9e3779b1;
  const pivot = at(values, start + i32((u64(scrambled) * u64(end - start)) >> 32));
  const below = partition(values, start, end, pivot, false);
  const above = below > start ? below : partition(values, start, end, pivot, true);
  let low = 0;
  while (low < count && load<i32>(ranks + 4 * low) < below) low++;
  let high = low;
  while (high < count && load<i32>(ranks + 4 * high) < above) high++;
  placeRanks(values, start, below, ranks, low);
  placeRanks(values, above, end, ranks + 4 * high, count - high);
}
