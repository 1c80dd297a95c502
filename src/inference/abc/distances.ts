// The distances that a caller can choose, and how each is fitted to a generation's simulations.
import * as codes from '../../codegen/wasm/abc-layout.js';
import { InputError, quote, unknownName } from '../../errors.js';
import { checkChoice, checkOptionNames, checkRange } from '../../options.js';
import { type Statistics, type StatisticsLayout, shapedStatistics } from '../../store/statistics.js';
import type { MaybePromise } from './function-simulator.js';
import { type BatchDistance, Judge, type Measure } from './judge.js';
import type { Problem } from './problem.js';
import { SCALE_NAMES, type ScaleName, Scales } from './scales.js';
import type { Trials } from './trials.js';

const NOISES = {
  normal: { code: codes.NOISE_NORMAL, parameter: 'sd' },
  lognormal: { code: codes.NOISE_LOG_NORMAL, parameter: 'sd' },
  laplace: { code: codes.NOISE_LAPLACE, parameter: 'scale' },
  binomial: { code: codes.NOISE_BINOMIAL, parameter: 'probability' },
  poisson: { code: codes.NOISE_POISSON, parameter: undefined },
  'negative-binomial': { code: codes.NOISE_NEGATIVE_BINOMIAL, parameter: 'probability' },
} as const;

export interface NormOptions {
  type: 'norm' | 'adaptive';
  /** 1 if absent; Infinity is the largest gap. */
  p?: number;
  /** Shaped like the statistics. A number stands for a whole list, and a name left out is 1. */
  weights?: Statistics;
  /** Compare only these statistics. */
  only?: readonly string[];
  /** For `adaptive`: the scale that divides each statistic; `mad` if absent. */
  scale?: ScaleName;
  /** For `adaptive`: no statistic's factor is more than this many times the least. */
  maxRatio?: number;
}

export interface NoiseOptions {
  type: 'noise';
  family: keyof typeof NOISES;
  sd?: Statistics;
  scale?: Statistics;
  probability?: Statistics;
}

export type DistanceFunction = (simulated: never, observed: never) => MaybePromise<number>;

export type DistanceChoice =
  | 'euclidean'
  | 'adaptive'
  | 'likelihood'
  | NormOptions
  | NoiseOptions
  | { type: 'aggregate'; parts: readonly DistanceChoice[] }
  | DistanceFunction
  | BatchDistance;

/** What distances are taken between: the statistics, or a summary of them. */
export interface Observation {
  layout: StatisticsLayout;
  values: Float64Array;
  /** The measurements' own weights. */
  weights?: Float64Array;
}

type Resolved =
  | NormOptions
  | NoiseOptions
  | { type: 'aggregate'; parts: Resolved[] }
  | { type: 'custom'; index: number }
  | { type: 'simulator' };

export type Simulated = Pick<Trials, 'count' | 'statistics' | 'distances'>;

/** A value for each statistic, from one number, one for each name, or one for each. */
function spread(what: string, given: Statistics, { fields, width }: StatisticsLayout, standard?: number): Float64Array {
  const byName = typeof given === 'object' && !Array.isArray(given) && !ArrayBuffer.isView(given);
  const names = fields.map(({ name }) => name);
  const unknown = byName ? Object.keys(given).find((name) => !names.includes(name)) : undefined;
  if (unknown !== undefined) throw new InputError(`in ${what}, ${unknownName('statistic', unknown, names)}`);
  const parts = (byName ? fields : [{ name: '', length: width }]).flatMap(({ name, length = 1 }) => {
    const value = byName ? (new Map(Object.entries(given)).get(name) ?? standard) : given;
    if (typeof value === 'number') return Array<number>(length).fill(value);
    if (value?.length === length) return Array.from(value as ArrayLike<number>);
    throw new InputError(`${what}${byName ? ` of ${quote(name)}` : ''} must be a number or a list of ${length}`);
  });
  return Float64Array.from(parts, (value) => checkRange(what, value, 0, Number.MAX_VALUE));
}

function fixedWeights({ p = 1, weights = 1, only }: NormOptions, { layout, weights: own }: Observation): Float64Array {
  const chosen = spread('only', only ? Object.fromEntries(only.map((name) => [name, 1])) : 1, layout, 0);
  const factors = spread("the distance's weights", weights, layout, 1);
  return factors.map((factor, k) => factor * chosen[k] * (own ? own[k] && own[k] ** (1 / p) : 1));
}

function noiseMeasure(options: NoiseOptions, { layout, values }: Observation): Measure {
  const { family } = options;
  const { code, parameter } = NOISES[family];
  const given = parameter ? options[parameter] : 1;
  if (given === undefined) throw new InputError(`${family} noise needs its ${parameter}`);
  const parameters = spread(`the noise's ${parameter}`, given, layout);
  for (const value of parameters)
    checkRange(`the noise's ${parameter}`, value, 1e-300, parameter === 'probability' ? 1 : 1e300);
  const isCount = parameter === 'probability' || family === 'poisson';
  if (isCount && !values.every((y) => Number.isInteger(y) && y >= 0))
    throw new InputError(`${family} noise needs observed counts`);
  if (family === 'lognormal' && !values.every((y) => y > 0))
    throw new InputError('lognormal noise needs positive observations');
  return { kind: 'noise', observed: values, parameters, family: code };
}

export class Distance {
  readonly judge: Judge;
  /** Its distance is −ln L, for exact inference. */
  readonly isNoise: boolean;
  readonly isAdaptive: boolean;
  private readonly custom: BatchDistance[] = [];
  private readonly root: Resolved;
  private readonly scales: Scales;

  /** `layout` gives the shape in which a user's function gets its statistics. */
  constructor(
    choice: DistanceChoice | undefined,
    problem: Problem,
    hasSummary: boolean,
    private readonly layout: () => StatisticsLayout,
  ) {
    const { models, kernel, seed } = problem;
    const isCompiled = models.every(({ source }) => source.kind === 'compiled');
    const isOwn =
      isCompiled && !hasSummary && (choice === undefined || choice === 'euclidean' || choice === 'likelihood');
    if (choice === 'likelihood' && !(isOwn && problem.weights)) {
      throw new InputError(
        "the distance likelihood needs measurements, and no summary; or give { type: 'noise', family, … }",
      );
    }
    const integrated = models.filter(({ isIntegrated }) => isIntegrated).length;
    if (integrated > 0 && (choice !== undefined || hasSummary || integrated < models.length)) {
      throw new InputError(
        'an integrated model measures its own distance: it takes no distance or summary, and no other kind of model beside it',
      );
    }
    this.root = isOwn || integrated > 0 ? { type: 'simulator' } : this.resolve(choice ?? { type: 'norm' }, false);
    this.isNoise = choice === 'likelihood' || this.root.type === 'noise';
    this.isAdaptive = this.root.type === 'adaptive' || this.root.type === 'aggregate';
    this.judge = new Judge(kernel, seed, this.custom);
    this.scales = new Scales(kernel);
  }

  /** For the history. */
  describe(): string {
    return JSON.stringify(
      this.root.type === 'simulator' ? { type: this.isNoise ? 'likelihood' : 'euclidean' } : this.root,
    );
  }

  /** Without simulations, nothing is scaled. */
  async fit(observation: Observation, simulated?: Simulated, node = this.root): Promise<Measure> {
    const observed = observation.values;
    if (node.type === 'simulator') return { kind: 'simulator' };
    if (node.type === 'custom') return { kind: 'custom', observed, index: node.index };
    if (node.type === 'noise') return noiseMeasure(node, observation);
    if (node.type === 'aggregate') {
      const [parts, weights]: [Measure[], number[]] = [[], []];
      for (const part of node.parts) {
        const measure = await this.fit(observation, simulated, part);
        const distances = simulated && (await this.judge.measure(measure, simulated));
        parts.push(measure);
        weights.push(distances ? this.scales.factors(distances, new Float64Array(1), 'span')[0] : 1);
      }
      return { kind: 'sum', parts, weights: weights.some(Boolean) ? weights : weights.fill(1) };
    }
    const { p = 1, scale = 'mad', maxRatio = Infinity } = node;
    const fixed = fixedWeights(node, observation);
    if (!fixed.some(Boolean)) throw new InputError('the distance compares no statistic');
    if (node.type === 'norm' || !simulated) return { kind: 'norm', observed, weights: fixed, p };
    const factors = this.scales.factors(simulated.statistics, observed, scale);
    const least = factors.reduce((a, b, k) => (b > 0 && fixed[k] > 0 ? Math.min(a, b) : a), Infinity);
    // If nothing varies, dropping every statistic would accept anything.
    const weights =
      least === Infinity ? fixed : fixed.map((weight, k) => weight * Math.min(factors[k], maxRatio * least));
    return { kind: 'norm', observed, weights, p };
  }

  private resolve(choice: DistanceChoice, isPart: boolean): Resolved {
    if (typeof choice === 'string') {
      checkChoice('distance', choice, ['euclidean', 'adaptive', ...(isPart ? [] : ['likelihood'])]);
      return choice === 'euclidean' ? { type: 'norm', p: 2 } : { type: 'adaptive' };
    }
    if (typeof choice === 'function') return { type: 'custom', index: this.custom.push(this.rowByRow(choice)) - 1 };
    if (typeof choice === 'object' && choice && 'batch' in choice)
      return { type: 'custom', index: this.custom.push(choice) - 1 };
    checkChoice('type of distance', choice?.type, ['norm', 'adaptive', ...(isPart ? [] : ['noise', 'aggregate'])]);
    if (choice.type === 'aggregate') {
      checkOptionNames(choice, ['type', 'parts']);
      if (!(choice.parts?.length > 0)) throw new InputError('an aggregate distance needs a list of parts');
      return { type: 'aggregate', parts: choice.parts.map((part) => this.resolve(part, true)) };
    }
    if (choice.type === 'noise') {
      const { parameter } = NOISES[checkChoice('noise', choice.family, Object.keys(NOISES) as (keyof typeof NOISES)[])];
      checkOptionNames(choice, ['type', 'family', ...(parameter ? [parameter] : [])]);
      return choice;
    }
    checkOptionNames(choice, [
      'type',
      'p',
      'weights',
      'only',
      ...(choice.type === 'adaptive' ? ['scale', 'maxRatio'] : []),
    ]);
    checkRange('p', choice.p ?? 1, 1, Infinity);
    checkRange('maxRatio', choice.maxRatio ?? 1, 1, Infinity);
    checkChoice('scale', choice.scale ?? 'mad', SCALE_NAMES);
    return choice;
  }

  private rowByRow(distance: DistanceFunction): BatchDistance {
    return {
      batch: async (statistics, count, observed) => {
        const layout = this.layout();
        const target = shapedStatistics(layout, observed, 0) as never;
        const distances = new Float64Array(count);
        for (let i = 0; i < count; i++) {
          const answer = distance(shapedStatistics(layout, statistics, i * layout.width) as never, target);
          const value = typeof answer === 'number' ? answer : await answer;
          if (typeof value !== 'number') throw new InputError(`the distance must return a number, not ${typeof value}`);
          distances[i] = value;
        }
        return distances;
      },
    };
  }
}
