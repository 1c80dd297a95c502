// Summaries of weighted samples.

/** Weights that sum to 1, from their logarithms. */
export function fromLogWeights(logWeights: Float64Array): Float64Array {
  const total = logSum(logWeights);
  const weights = new Float64Array(logWeights.length);
  for (let i = 0; i < weights.length; i++) weights[i] = Math.exp(logWeights[i] - total);
  return weights;
}

export function logSum(logs: Float64Array): number {
  let [largest, sum] = [-Infinity, 0];
  for (let i = 0; i < logs.length; i++) largest = Math.max(largest, logs[i]);
  for (let i = 0; i < logs.length; i++) sum += Math.exp(logs[i] - largest);
  return largest === -Infinity ? largest : largest + Math.log(sum);
}

export function weightedMean(values: Float64Array, weights: Float64Array): number {
  return values.length === 0 ? NaN : values[0] + values.reduce((sum, x, i) => sum + weights[i] * (x - values[0]), 0);
}

/** Without a correction for bias. */
export function weightedSd(values: Float64Array, weights: Float64Array): number {
  const mean = weightedMean(values, weights);
  return Math.sqrt(values.reduce((sum, x, i) => sum + weights[i] * (x - mean) ** 2, 0 * mean));
}

/** The first place in `sorted` whose value is at least `wanted`, or its length. */
function firstAtLeast(sorted: Float64Array, wanted: number): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (sorted[middle] < wanted) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Interpolates between the knots (cumulative weight − half the value's own, value), and is flat beyond them. */
export function weightedQuantiles(values: Float64Array, weights: Float64Array, levels: readonly number[]): number[] {
  // Sorting the bare values and looking each one up is several times quicker than sorting with a comparator.
  const sorted = (
    weights.every((weight) => weight > 0) ? values.slice() : values.filter((_, i) => weights[i] > 0)
  ).sort();
  const [knots, ties] = [new Float64Array(sorted.length), new Int32Array(sorted.length)];
  for (let i = 0; i < values.length; i++) {
    if (!(weights[i] > 0)) continue;
    const place = firstAtLeast(sorted, values[i]);
    knots[place + ties[place]++] = weights[i];
  }
  let sum = 0;
  for (let i = 0; i < knots.length; i++) {
    sum += knots[i];
    knots[i] = sum - knots[i] / 2;
  }
  return levels.map((level) => {
    const above = firstAtLeast(knots, level * sum);
    if (above === 0 || above === knots.length) return sorted[Math.max(0, above - 1)] ?? NaN;
    const share = (level * sum - knots[above - 1]) / (knots[above] - knots[above - 1]);
    return sorted[above - 1] + share * (sorted[above] - sorted[above - 1]);
  });
}
