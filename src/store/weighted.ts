// Summaries of weighted samples.

/** Weights that sum to 1, from their logarithms. */
export function fromLogWeights(logWeights: Float64Array): Float64Array {
  const total = logSum(logWeights);
  return logWeights.map((value) => Math.exp(value - total));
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

/** Interpolates between the knots (cumulative weight − half the value's own, value), and is flat beyond them. */
export function weightedQuantiles(values: Float64Array, weights: Float64Array, levels: readonly number[]): number[] {
  const order = Array.from(values.keys())
    .filter((i) => weights[i] > 0)
    .sort((a, b) => values[a] - values[b] || a - b);
  let sum = 0;
  const knots = order.map((i) => {
    sum += weights[i];
    return sum - weights[i] / 2;
  });
  return levels.map((level) => {
    const above = knots.findIndex((knot) => knot >= level * sum);
    if (above <= 0) return values[order[above === 0 ? 0 : order.length - 1]] ?? NaN;
    const [low, high] = [values[order[above - 1]], values[order[above]]];
    return low + ((high - low) * (level * sum - knots[above - 1])) / (knots[above] - knots[above - 1]);
  });
}
