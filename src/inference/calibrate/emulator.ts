// A Gaussian process in place of a model's distance: its design, its retraining, and the rules that select by it.
import { LOG_NORMAL, LOG_UNIFORM } from '../../codegen/wasm/families.js';
import type { Marginal } from '../abc/prior.js';
import type { Algebra, Stream } from '../learn/algebra.js';
import { COVARIANCES, type CovarianceName, GaussianProcess, MAX_PROCESS_ROWS } from '../learn/gaussian-process.js';
import {
  fromRows,
  type Matrix,
  type MatrixLike,
  type Moments,
  momentsOf,
  range,
  standardize,
  tabulate,
  toFiniteMatrix,
  unscaled,
} from '../learn/matrix.js';
import * as is from '../learn/schema.js';

export type Selection =
  { type: 'mean' } | { type: 'meanVariance'; factor?: number } | { type: 'sampled'; joint?: boolean };

export type Retraining =
  | { type: 'none' }
  | { type: 'previousPopulation' }
  | { type: 'incremental'; designPoints: number; maxSimulations: number }
  | { type: 'threshold'; designPoints?: number; belowThreshold: number; maxBatches: number };

export interface EmulatorOptions {
  /** For each model. */
  designPoints: number;
  kernel?: CovarianceName;
  ard?: boolean;
  /** Work on z-scores, and on the logarithms of parameters with logarithmic priors; true if absent. */
  normalize?: boolean;
  selection?: Selection | Selection['type'];
  retraining?: Retraining | 'none' | 'previousPopulation';
}

const designSize = is.whole(2, MAX_PROCESS_ROWS);

export const checkEmulator = is.fields(
  {
    designPoints: designSize,
    kernel: is.oneOf(COVARIANCES),
    ard: is.flag,
    normalize: is.flag,
    selection: is.variants({ mean: {}, meanVariance: { factor: is.positive }, sampled: { joint: is.flag } }),
    retraining: is.variants(
      {
        none: {},
        previousPopulation: {},
        incremental: { designPoints: is.whole(1, MAX_PROCESS_ROWS), maxSimulations: is.whole(1, 1e7) },
        threshold: {
          designPoints: designSize,
          belowThreshold: is.whole(0, MAX_PROCESS_ROWS),
          maxBatches: is.whole(1, 1e4),
        },
      },
      { incremental: ['designPoints', 'maxSimulations'], threshold: ['belowThreshold', 'maxBatches'] },
    ),
  },
  ['designPoints'],
);

export const ruleOf = <Rule extends { type: string }>(rule: Rule | Rule['type']) =>
  (typeof rule === 'string' ? { type: rule } : rule) as Rule;

/** The distance is NaN if the simulation failed. */
export interface DesignPoint {
  parameters: number[];
  distance: number;
}

/** The next design, or the same one. `draw` simulates fresh draws from the population's proposal. */
export async function redesign(
  design: DesignPoint[],
  options: EmulatorOptions,
  epsilon: number,
  draw: (count: number) => Promise<DesignPoint[]>,
): Promise<DesignPoint[]> {
  const rule = ruleOf<Retraining>(options.retraining ?? 'none');
  if (rule.type === 'none') return design;
  if (rule.type === 'previousPopulation') return draw(options.designPoints);
  const below: DesignPoint[] = [];
  if (rule.type === 'incremental') {
    const wanted = Math.min(rule.designPoints, MAX_PROCESS_ROWS - design.length);
    for (let left = rule.maxSimulations; left > 0 && below.length < wanted; ) {
      const points = await draw(Math.min(left, wanted - below.length));
      below.push(...points.filter(({ distance }) => distance < epsilon));
      left -= points.length;
    }
    return below.length > 0 ? [...design, ...below] : design;
  }
  const { designPoints = options.designPoints, belowThreshold, maxBatches } = rule;
  const above: DesignPoint[] = [];
  for (let batch = 0; batch < maxBatches && (batch === 0 || below.length < belowThreshold); batch++) {
    for (const point of await draw(designPoints)) (point.distance <= epsilon ? below : above).push(point);
  }
  return below.concat(above).slice(0, designPoints);
}

const FREE = [0, -10, 10] as const;

export class Emulator {
  private constructor(
    private readonly process: GaussianProcess,
    private readonly toInputs: (parameters: Matrix) => Matrix,
    private readonly scale: Moments,
    private readonly dimension: number,
    /** The simulations that it was trained on. */
    readonly design: readonly DesignPoint[],
  ) {}

  /** @internal A failed simulation stands as the furthest of the others, so that its region is not accepted. */
  static async fit(
    design: readonly DesignPoint[],
    marginals: readonly Marginal[],
    options: EmulatorOptions,
    signal?: AbortSignal,
  ): Promise<Emulator> {
    const { kernel = 'rbf', ard = true, normalize = true } = options;
    const free = range(marginals.length).filter((j) => marginals[j].kind !== 'fixed' && marginals[j].kind !== 'seed');
    const isLog = marginals.map(({ family }) => normalize && (family === LOG_UNIFORM || family === LOG_NORMAL));
    const coordinates = ({ rows, columns, values }: Matrix) =>
      tabulate(rows, free.length, (i, k) =>
        isLog[free[k]] ? Math.log(values[i * columns + free[k]]) : values[i * columns + free[k]],
      );
    const furthest = Math.max(...design.map(({ distance }) => distance).filter(Number.isFinite));
    const x = coordinates(fromRows(design.map(({ parameters }) => parameters)));
    const y = tabulate(design.length, 1, (i) => (Number.isFinite(design[i].distance) ? design[i].distance : furthest));
    const [from, to] = [x, y].map((matrix) => (normalize ? momentsOf(matrix) : unscaled(matrix.columns)));
    const settings = { terms: [kernel], ard, amplitude: FREE, length: FREE, noise: FREE };
    const process = await GaussianProcess.fit(standardize(x, from), standardize(y, to), settings, signal);
    return new Emulator(
      process,
      (parameters) => standardize(coordinates(parameters), from),
      to,
      marginals.length,
      design,
    );
  }

  private toDistances = (scores: Float64Array) => scores.map((z) => this.scale.means[0] + this.scale.sds[0] * z);

  /** For rows of parameters in the prior's order: the emulated distance's mean, and its variance with the noise. */
  predict(parameters: MatrixLike): { means: Float64Array; variances: Float64Array } {
    const points = toFiniteMatrix('parameters', parameters);
    if (points.columns !== this.dimension)
      throw new is.OptionError(['parameters'], `a row must have ${this.dimension} values, not ${points.columns}`);
    const variances = new Float64Array(points.rows);
    const means = this.toDistances(this.process.predict(this.toInputs(points), variances).values);
    return { means, variances: variances.map((variance) => variance * this.scale.sds[0] ** 2) };
  }

  /** @internal The emulated distances; NaN where the rule refuses a row whatever its distance. */
  judge(algebra: Algebra, points: Matrix, rule: Selection, epsilon: number, stream: Stream): Float64Array {
    if (rule.type === 'mean') return this.toDistances(this.process.predict(this.toInputs(points)).values);
    const normals = algebra.normals(stream, points.rows).values;
    if (rule.type === 'sampled' && rule.joint !== false)
      return this.toDistances(this.process.sampleJointly(algebra, this.toInputs(points), normals));
    const { means, variances } = this.predict(points);
    if (rule.type === 'sampled') return means.map((mean, i) => mean + Math.sqrt(variances[i]) * normals[i]);
    return means.map((mean, i) => (Math.sqrt(variances[i]) <= (rule.factor ?? 1) * epsilon ? mean : NaN));
  }
}
