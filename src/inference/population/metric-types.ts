// The five standard metrics.
import { quantileOfSorted } from '../../backends/wasm/exact-statistics.js';
import { quote, unknownName } from '../../errors.js';
import { tryNumber } from '../../formats/scalars.js';
import type { MetricRule, MetricType, Statistic } from './metric.js';

type Refuse = (field: string, message: string) => never;

interface Moments {
  mean: number;
  sd: number;
}

interface Curve {
  levels: number[];
  values: number[];
  skipNan?: boolean;
}

/** A bin with no more probability than this is merged into a neighbour. */
const LEAST_PROBABILITY = 1e-6;
const RATE_SUM_TOLERANCE = 1e-6;
/** Its fourth power must stay far from overflow. */
const MAX_STANDARD_SCORE = 1e20;

const sum = (values: readonly number[]): number => values.reduce((a, b) => a + b, 0);
const isRising = (values: readonly number[]): boolean => values.every((x, i) => i === 0 || values[i - 1] <= x);

function momentRule({ mean, sd }: Moments, refuse: Refuse, withSd: boolean): MetricRule {
  if (!Number.isFinite(mean)) refuse('mean', `the mean must be finite, not ${mean}`);
  if (!(sd > 0 && sd < Infinity)) refuse('sd', `the sd must be positive and finite, not ${sd}`);
  return {
    fewest: 3,
    targets: withSd ? [0, 0] : [0],
    scores(value) {
      const z = (value - mean) / sd;
      return withSd ? [z, (z * z - 1) * Math.SQRT1_2] : [z];
    },
    faultOf: (value) =>
      Math.abs(value - mean) < MAX_STANDARD_SCORE * sd
        ? undefined
        : `a mean needs finite values within ${MAX_STANDARD_SCORE.toExponential()} sd of it, not ${value}`,
    compare(values) {
      const average = sum(values) / values.length;
      const spread = Math.sqrt(sum(values.map((x) => (x - average) ** 2)) / (values.length - 1));
      const statistics: Statistic[] = [{ statistic: 'mean', target: mean, cohort: average }];
      return withSd ? [...statistics, { statistic: 'sd', target: sd, cohort: spread }] : statistics;
    },
  };
}

/** Each bin with next to no probability joins the next one that has some, or else the last. */
function mergeBins(raw: readonly number[]): { probabilities: number[]; merged: number[] } {
  const count = Math.max(1, raw.filter((p) => p > LEAST_PROBABILITY).length);
  const probabilities = new Array<number>(count).fill(0);
  let next = 0;
  const merged = raw.map((p) => {
    const bin = Math.min(p > LEAST_PROBABILITY ? next++ : next, count - 1);
    probabilities[bin] = Math.min(1, probabilities[bin] + p);
    return bin;
  });
  return { probabilities, merged };
}

/** `levels` runs from one end of the distribution, through each edge, to the other. */
function binsBetween(edges: readonly number[], levels: readonly number[], edgeGoesAbove: boolean): MetricRule {
  const { probabilities, merged } = mergeBins(levels.slice(1).map((level, i) => Math.abs(level - levels[i])));
  return {
    probabilities,
    binOf(value) {
      let [low, high] = [0, edges.length];
      while (low < high) {
        const middle = (low + high) >> 1;
        if (edgeGoesAbove ? value >= edges[middle] : value > edges[middle]) low = middle + 1;
        else high = middle;
      }
      return merged[low];
    },
  };
}

function checkCurve({ levels, values }: Curve, refuse: Refuse): void {
  if (levels.length === 0) refuse('levels', 'give at least one level');
  if (levels.length !== values.length)
    refuse('values', `there are ${levels.length} levels but ${values.length} values`);
  if (values.some(Number.isNaN) || !isRising(values)) refuse('values', 'the values must be numbers that never fall');
}

const category: MetricType<{ groups: string[]; rates: number[] }, string> = {
  fields: { groups: 'texts', rates: 'numbers' },
  create({ groups, rates }, refuse) {
    if (groups.length !== rates.length) refuse('rates', `there are ${groups.length} groups but ${rates.length} rates`);
    const indexOf = new Map(groups.map((group, i) => [group, i]));
    const repeated = groups.find((group, i) => indexOf.get(group) !== i);
    if (repeated !== undefined) refuse('groups', `the group ${quote(repeated)} appears twice`);
    const total = sum(rates);
    if (!(Math.abs(total - 1) <= RATE_SUM_TOLERANCE * (1 + 1e-9)))
      refuse('rates', `the rates must sum to 1, but they sum to ${Number(total.toPrecision(10))}`);
    if (!rates.every((rate) => rate >= 0 && rate < 1)) refuse('rates', 'each rate must be at least 0 and less than 1');
    const { probabilities, merged } = mergeBins(rates);
    probabilities[probabilities.length - 1] = 1 - sum(probabilities.slice(0, -1));
    // A spreadsheet may save the group 1 as 1.0.
    const groupOf = (value: string) =>
      indexOf.get(value) ?? groups.findIndex((group) => (tryNumber(group) ?? NaN) === tryNumber(value));
    return {
      isText: true,
      probabilities,
      binOf: (value) => merged[groupOf(value)],
      faultOf(value) {
        const index = groupOf(value);
        if (index < 0) return unknownName('group', value, groups);
        return rates[index] > 0 ? undefined : `the group ${quote(value)} has a rate of 0`;
      },
      compare: (values) =>
        groups.map((at, i) => {
          const cohort = values.filter((value) => groupOf(value) === i).length / values.length;
          return { statistic: 'rate', at, target: rates[i], cohort };
        }),
    };
  },
};

const quantile: MetricType<Curve> = {
  fields: { levels: 'numbers', values: 'numbers', skipNan: 'boolean' },
  create(curve, refuse) {
    const { levels, values: edges, skipNan } = curve;
    checkCurve(curve, refuse);
    if (!levels.every((level) => level > 0 && level < 1) || !isRising(levels))
      refuse('levels', 'the levels must lie strictly between 0 and 1, and never fall');
    return {
      ...binsBetween(edges, [0, ...levels, 1], true),
      skipNan,
      compare(values) {
        const sorted = Float64Array.from(values).sort();
        return levels.map((at, i) => ({
          statistic: 'quantile',
          at,
          target: edges[i],
          cohort: quantileOfSorted(sorted, at),
        }));
      },
    };
  },
};

const survival: MetricType<Curve> = {
  fields: { levels: 'numbers', values: 'numbers' },
  create(curve, refuse) {
    const { levels, values: times } = curve;
    checkCurve(curve, refuse);
    if (!levels.every((level) => level >= 0 && level <= 1) || !isRising(levels.toReversed()))
      refuse('levels', 'the levels are the shares still free of the event: from 1 down to 0, never rising');
    return {
      ...binsBetween(times, [1, ...levels, 0], false),
      compare: (values) =>
        times.map((at, i) => ({
          statistic: 'survival_percent',
          at,
          target: Number((100 * levels[i]).toPrecision(15)),
          cohort: (100 * values.filter((value) => value > at).length) / values.length,
        })),
    };
  },
};

const moments = (withSd: boolean): MetricType<Moments> => ({
  fields: { mean: 'number', sd: 'number' },
  create: (fields, refuse) => momentRule(fields, refuse, withSd),
});

export const STANDARD_TYPES = { mean: moments(false), mean_sd: moments(true), category, quantile, survival };
