// Summaries of chains. The effective sample size and R-hat are those of Gelman et al., Bayesian Data Analysis, 3rd edition.
import { quantileOfSorted } from '../../backends/wasm/exact-statistics.js';
import { InputError } from '../../errors.js';

export interface ChainSummary {
  mean: number;
  sd: number;
  'q0.05': number;
  'q0.5': number;
  'q0.95': number;
  /** Over all chains. This and `rhat` are NaN for chains that are very short or never move. */
  ess: number;
  /** On chains split in half. Above about 1.05, they have not mixed. */
  rhat: number;
}

const meanOf = (values: Float64Array): number => values.reduce((sum, x) => sum + x, 0) / values.length;

function varianceOf(values: Float64Array): number {
  const mean = meanOf(values);
  return values.reduce((sum, x) => sum + (x - mean) ** 2, 0) / (values.length - 1);
}

/** In place, for a length that is a power of two. */
function fourier(re: Float64Array, im: Float64Array): void {
  const size = re.length;
  for (let i = 1, j = 0; i < size; i++) {
    let bit = size >> 1;
    for (; j & bit; bit >>= 1) j ^= bit;
    j ^= bit;
    if (i < j) [re[i], re[j], im[i], im[j]] = [re[j], re[i], im[j], im[i]];
  }
  for (let half = 1; half < size; half *= 2) {
    for (let k = 0; k < half; k++) {
      const [cos, sin] = [Math.cos((Math.PI * k) / half), -Math.sin((Math.PI * k) / half)];
      for (let a = k, b = k + half; b < size; a += 2 * half, b += 2 * half) {
        const x = re[b] * cos - im[b] * sin;
        const y = re[b] * sin + im[b] * cos;
        re[b] = re[a] - x;
        im[b] = im[a] - y;
        re[a] += x;
        im[a] += y;
      }
    }
  }
}

/** At each lag, with divisor n. */
function autocovariance(values: Float64Array): Float64Array {
  const size = 2 ** Math.ceil(Math.log2(2 * values.length));
  const [mean, re, im] = [meanOf(values), new Float64Array(size), new Float64Array(size)];
  re.set(values.map((x) => x - mean));
  fourier(re, im);
  const power = re.map((x, i) => x * x + im[i] * im[i]);
  fourier(power, im.fill(0));
  return power.slice(0, values.length).map((x) => x / size / values.length);
}

function mixing(chains: Float64Array[]): Pick<ChainSummary, 'ess' | 'rhat'> {
  const n = chains[0].length >> 1;
  const halves = chains.flatMap((chain) => [chain.subarray(0, n), chain.subarray(chain.length - n)]);
  const moves = chains.some((chain) => chain.some((x) => x !== chains[0][0]));
  if (n < 2 || !moves) return { ess: NaN, rhat: NaN };
  const within = meanOf(Float64Array.from(halves, varianceOf));
  const pooled = (within * (n - 1)) / n + varianceOf(Float64Array.from(halves, meanOf));
  const covariances = halves.map(autocovariance);
  const correlation = (lag: number) =>
    lag === 0 ? 1 : 1 - (within - meanOf(Float64Array.from(covariances, (list) => list[lag]))) / pooled;
  // Geyer's rule: sums of neighbouring lags are positive and fall, so the first that is not is noise.
  let time = -1;
  for (let lag = 0, pair = Infinity; lag + 1 < n; lag += 2) {
    pair = Math.min(pair, correlation(lag) + correlation(lag + 1));
    if (!(pair > 0)) break;
    time += 2 * pair;
  }
  const total = n * halves.length;
  return { ess: total / Math.max(time, 1 / Math.log10(total)), rhat: Math.sqrt(pooled / within) };
}

/** Of one quantity: a list of its values for each chain. */
export function summarizeChains(lists: readonly ArrayLike<number>[]): ChainSummary {
  const length = lists?.[0]?.length;
  if (!length || lists.some((list) => list?.length !== length))
    throw new InputError('expected a list of values for each chain, all of one length');
  const chains = lists.map((list) => Float64Array.from(list));
  const all = new Float64Array(length * chains.length);
  for (const [i, chain] of chains.entries()) all.set(chain, i * length);
  all.sort();
  const quantile = (level: number) => quantileOfSorted(all, level);
  const quantiles = { 'q0.05': quantile(0.05), 'q0.5': quantile(0.5), 'q0.95': quantile(0.95) };
  return { mean: meanOf(all), sd: Math.sqrt(varianceOf(all)), ...quantiles, ...mixing(chains) };
}
