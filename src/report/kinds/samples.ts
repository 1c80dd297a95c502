// Weighted samples: histograms, distribution functions and pair plots.
import { weightedQuantiles } from '../../store/weighted.js';
import { BLUE, INK, type Key, type Layer, type Panel, type Section, type Style } from '../figure.js';
import { choose, type PlotOptions } from '../options.js';
import { formatNumber } from '../text.js';
import { evenRows, pick } from '../thin.js';

export interface Sample {
  names: readonly string[];
  values(name: string): Float64Array;
  /** They sum to 1. */
  weights: Float64Array;
}

const MAX_MARGINALS = 48;
const MAX_PAIRED = 6;
const MAX_DOTS = 400;
const MAX_STEPS = 300;
/** A histogram leaves out this much weight at each end, so that one stray cannot squeeze the rest. */
const TAIL = 0.0005;
/** Positive values that span this factor get a logarithmic axis. */
const LOG_SPAN = 100;

export const equalWeights = (count: number): Float64Array => new Float64Array(count).fill(1 / count);

export function sampleOfRows(rows: readonly Readonly<Record<string, number>>[], weights = equalWeights(rows.length)) {
  const values = (name: string) => Float64Array.from(rows, (row) => row[name]);
  return { names: Object.keys(rows[0] ?? {}), values, weights } satisfies Sample;
}

function rangeOf(values: Float64Array, weights: Float64Array, wantsLog?: boolean) {
  const finite = weights.map((weight, i) => (Number.isFinite(values[i]) ? weight : 0));
  const [low, lower, median, upper, high] = weightedQuantiles(values, finite, [TAIL, 0.025, 0.5, 0.975, 1 - TAIL]);
  return { low, lower, median, upper, high, log: low > 0 && (wantsLog ?? upper > LOG_SPAN * lower) };
}

/** The bars' heights are shares of the weight. Whole numbers get whole bins. */
export function histogram(values: Float64Array, weights: Float64Array, wantsLog?: boolean) {
  const range = rangeOf(values, weights, wantsLog);
  const [forth, back] = range.log ? [Math.log, Math.exp] : [Number, Number];
  const ess = 1 / weights.reduce((sum, weight) => sum + weight * weight, 0);
  let count = Math.max(5, Math.min(40, Math.round(2 * Math.cbrt(ess)))) || 1;
  let [start, width] = [forth(range.low), (forth(range.high) - forth(range.low)) / count];
  const integer = !range.log && values.every(Number.isInteger);
  if (integer) {
    const span = Math.ceil(range.high) - Math.floor(range.low) + 1;
    [start, width] = [Math.floor(range.low) - 0.5, Math.ceil(span / Math.max(count, 15))];
    count = Math.ceil(span / width);
  } else if (!(width > 0)) {
    [count, width] = [21, Math.abs(start) / 100 || 0.01];
    start -= (count * width) / 2;
  }
  const shares = new Array<number>(count || 0).fill(0);
  for (let i = 0; i < values.length; i++) {
    const position = (forth(values[i]) - start) / width;
    if (position > -1e-9 && position < count + 1e-9) shares[Math.min(count - 1, Math.trunc(position))] += weights[i];
  }
  const edges = (offset: number) => shares.map((_, i) => back(start + (i + offset) * width));
  const zeros = shares.map(() => 0);
  const bars = { mark: 'boxes' as const, x: edges(0), x2: edges(1), y: zeros, y2: shares, colour: BLUE, opacity: 0.45 };
  return { ...range, integer, bars };
}

/** The share of the values at or below each. Infinite ones count, so the curve may end short of 1. */
export function distributionLine(values: ArrayLike<number>, style: Style): Layer {
  const sorted = Float64Array.from(values)
    .filter((value) => !Number.isNaN(value))
    .sort();
  const [first, end] = [sorted.lastIndexOf(-Infinity) + 1, sorted.findLastIndex(Number.isFinite) + 1];
  const rows = evenRows(Math.max(0, end - first), MAX_STEPS).map((row) => first + row);
  const [x, y] = [pick(sorted, rows), rows.map((row) => (row + 1) / sorted.length)];
  return { mark: 'line', step: true, x: [x[0], ...x], y: [first / sorted.length, ...y], ...style };
}

/** A dot's area shows its weight. Of many, a systematic resample is drawn. */
function dotsOf(weights: Float64Array): { rows: number[]; radius: number[] } {
  const kept = new Map<number, number>();
  let sum = 0;
  for (const [row, weight] of weights.entries()) {
    const draws = Math.round((sum + weight) * MAX_DOTS) - Math.round(sum * MAX_DOTS);
    const share = weights.length <= MAX_DOTS ? weight : draws / MAX_DOTS;
    if (share > 0) kept.set(row, share);
    sum += weight;
  }
  const radius = Array.from(kept.values(), (share) => Math.min(9, Math.max(0.6, 2 * Math.sqrt(share * kept.size))));
  return { rows: [...kept.keys()], radius };
}

function pairSection(sample: Sample, names: readonly string[], logs: readonly boolean[]): Section {
  const { rows, radius } = dotsOf(sample.weights);
  const columns = names.slice(0, MAX_PAIRED).map((name) => pick(sample.values(name), rows));
  const side = columns.length - 1;
  const panels = Array.from({ length: side * side }, (_, k): Panel | undefined => {
    const [i, j] = [k % side, Math.floor(k / side) + 1];
    if (i >= j) return undefined;
    return {
      x: { label: j === side ? names[i] : undefined, log: logs[i] },
      y: { label: i === 0 ? names[j] : undefined, log: logs[j] },
      layers: [{ mark: 'dots', x: columns[i], y: columns[j], radius, colour: BLUE, opacity: 0.35 }],
    };
  });
  const notes = [
    ...(radius.some((size) => size !== radius[0]) ? ["A dot's area shows its weight."] : []),
    ...(names.length > MAX_PAIRED ? [`The first ${MAX_PAIRED} of ${names.length} parameters are paired.`] : []),
  ];
  return { panels, columns: side, square: true, notes };
}

/** Each parameter's histogram, and each pair. */
export function sampleSections(heading: string, sample: Sample, { variables, logX }: PlotOptions): Section[] {
  const isFixed = (name: string) => sample.values(name).every((value, _, all) => value === all[0]);
  const free = variables ? sample.names : sample.names.filter((name) => !isFixed(name));
  const { names, notes } = choose('parameter', free.length > 0 ? free : sample.names, variables, MAX_MARGINALS);
  const fixed = free.length > 0 ? sample.names.filter((name) => !free.includes(name)) : [];
  const values = fixed.map((name) => `${name} = ${formatNumber(sample.values(name)[0])}`);
  if (fixed.length > 0) notes.push(`The same throughout: ${values.join(', ')}.`);
  if (sample.weights.length === 0) return [{ heading, panels: [], notes: ['The sample is empty.'] }];
  if (names.length === 0) return [{ heading, panels: [], notes: ['There is no parameter.'] }];
  const histograms = names.map((name) => histogram(sample.values(name), sample.weights, logX));
  const panels = histograms.map(({ bars, log, integer, lower, median, upper }, i): Panel => {
    const layers: Layer[] = [
      bars,
      { mark: 'rules', x: [median], colour: INK, width: 1.6 },
      { mark: 'rules', x: [lower, upper], colour: INK, dash: '4 3' },
    ];
    return { title: names[i], x: { log, integer, padded: true }, y: { label: 'share' }, layers };
  });
  const keys: Key[] = [
    { label: 'median', mark: 'line', colour: INK },
    { label: '95% interval', mark: 'line', colour: INK, dash: '4 3' },
  ];
  const logs = histograms.map(({ log }) => log);
  return [{ heading, keys, panels, notes }, ...(names.length > 1 ? [pairSection(sample, names, logs)] : [])];
}
