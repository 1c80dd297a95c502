// Drives assembly/learn/gaussian-process.ts.
import { InputError, RunError } from '../../errors.js';
import type { Algebra } from './algebra.js';
import { type Matrix, range, sum, zeros } from './matrix.js';
import { pause, Workspace } from './workspace.js';

const SHAPES = { rbf: 0, matern12: 1, matern32: 3, matern52: 5 } as const;
export type CovarianceName = keyof typeof SHAPES;
export const COVARIANCES = Object.keys(SHAPES) as CovarianceName[];

export const MAX_PROCESS_ROWS = 5000;
const MAX_ITERATIONS = 200;
const ROWS_AT_ONCE = 256;

/** The start, lowest and highest value of a setting's logarithm. */
export type LogRange = readonly [start: number, low: number, high: number];

export interface ProcessSettings {
  terms: readonly CovarianceName[];
  /** A length for each input, rather than one for all. */
  ard: boolean;
  amplitude: LogRange;
  length: LogRange;
  noise: LogRange;
}

export class GaussianProcess {
  logLikelihood = NaN;
  private readonly stride: number;
  private readonly factor: number;
  private readonly alphas: number;
  private readonly ranges: LogRange[];
  private readonly point: number;
  private noiseVariance = NaN;
  private priorVariance = NaN;

  private constructor(
    private readonly space: Workspace,
    private readonly x: Matrix,
    private readonly y: Matrix,
    private readonly settings: ProcessSettings,
  ) {
    const { terms, ard, amplitude, length, noise } = settings;
    const lengths = ard ? x.columns : 1;
    this.ranges = [...terms.flatMap(() => [amplitude, ...range(lengths).map(() => length)]), noise];
    const slots = terms.flatMap((_, t) => range(x.columns + 1).map((k) => t * (lengths + 1) + Math.min(k, lengths)));
    // An odd number of cache lines, so that a tile's rows do not compete for the same cache sets.
    this.stride = 64 * (Math.ceil(x.rows / 8) | 1);
    this.factor = space.zeros((x.rows * this.stride) / 8);
    this.alphas = space.zeros((y.columns * this.stride) / 8);
    this.point = space.write(this.ranges.map(([start]) => start));
    const data = [space.write(x.values), space.writeTransposed(y), x.rows, x.columns, y.columns];
    const shapes = space.writeIntegers(terms.map((name) => SHAPES[name]));
    const layout = [shapes, terms.length, space.writeIntegers([...slots, this.ranges.length - 1])];
    space.guarded(() =>
      space.kernel.startProcess(...data, ...layout, this.factor, this.alphas, this.stride, MAX_PROCESS_ROWS),
    );
  }

  /** Maximises the marginal likelihood, which the outputs share. */
  static async fit(x: Matrix, y: Matrix, settings: ProcessSettings, signal?: AbortSignal): Promise<GaussianProcess> {
    if (x.rows > MAX_PROCESS_ROWS)
      throw new InputError(`a Gaussian process takes at most ${MAX_PROCESS_ROWS} rows, not ${x.rows}`);
    const process = new GaussianProcess(await Workspace.create(), x, y, settings);
    await process.optimize(signal);
    return process;
  }

  private async optimize(signal?: AbortSignal): Promise<void> {
    const { space, ranges, point } = this;
    if (ranges.some(([, low, high]) => low < high)) {
      const bounds = [1, 2].map((side) => space.write(ranges.map((limits) => limits[side])));
      space.kernel.startMinimizing(ranges.length, point, ...bounds, 2);
      for (let k = 0; k < MAX_ITERATIONS && space.kernel.minimizeStep(1e-5, 2.2e-9); k++) await pause(signal);
    }
    this.logLikelihood = -space.kernel.conditionProcess(point);
    if (!Number.isFinite(this.logLikelihood))
      throw new RunError('the Gaussian process cannot be fitted to these values; scale them, or allow more noise');
    const variances = space.view(point, ranges.length).map((log) => Math.exp(2 * log));
    const perTerm = (ranges.length - 1) / this.settings.terms.length;
    this.noiseVariance = variances[ranges.length - 1];
    this.priorVariance = sum(variances.filter((_, k) => k % perTerm === 0));
  }

  /** Within a scope: the means at the points, and the address of their covariances with the training points. */
  private project(points: Float64Array, rows: number): { means: Float64Array; cross: number } {
    const { space, stride } = this;
    const [n, outputs] = [this.x.rows, this.y.columns];
    const [cross, means] = [space.zeros(rows * n), space.zeros(rows * outputs)];
    space.kernel.crossCovariance(cross, space.write(points), rows, 0, n);
    space.kernel.multiply(means, 8 * outputs, cross, 8 * n, this.alphas, stride, rows, outputs, n, 1);
    return { means: space.read(means, rows, outputs).values, cross };
  }

  /** Fills `variances`, if given, with each row's predictive variance, noise included. */
  predict({ rows, columns, values }: Matrix, variances?: Float64Array): Matrix {
    const { space } = this;
    const n = this.x.rows;
    const result = zeros(rows, this.y.columns);
    for (let first = 0; first < rows; first += ROWS_AT_ONCE) {
      const count = Math.min(ROWS_AT_ONCE, rows - first);
      space.scoped(() => {
        const { means, cross } = this.project(values.subarray(first * columns, (first + count) * columns), count);
        result.values.set(means, first * result.columns);
        if (!variances) return;
        space.kernel.solveRows(this.factor, this.stride, n, cross, 8 * n, count);
        const explained = space.zeros(count);
        for (let i = 0; i < count; i++) {
          const row = cross + 8 * i * n;
          space.kernel.multiply(explained + 8 * i, 0, row, 0, row, 0, 1, 1, n, 1);
        }
        variances.set(
          space.view(explained, count).map((part) => Math.max(this.priorVariance - part, this.noiseVariance)),
          first,
        );
      });
    }
    return result;
  }

  /** One draw of a single output at all the points together, from as many standard normals. */
  sampleJointly(algebra: Algebra, points: Matrix, normals: Float64Array): Float64Array {
    const { space } = this;
    const [n, m] = [this.x.rows, points.rows];
    return space.scoped(() => {
      const { means, cross } = this.project(points.values, m);
      const address = space.zeros(m * m);
      space.kernel.crossCovariance(address, space.write(points.values), m, space.writeTransposed(points), m);
      space.kernel.solveRows(this.factor, this.stride, n, cross, 8 * n, m);
      space.kernel.multiply(address, 8 * m, cross, 8 * n, cross, 8 * n, m, m, n, -1);
      const covariance = space.read(address, m, m);
      for (let i = 0; i < m; i++) covariance.values[i * m + i] += this.noiseVariance;
      const factor = algebra.cholesky(covariance, 1e-13 * this.priorVariance);
      factor.values = factor.values.map((value) => (value === Infinity ? 0 : value));
      return algebra.product(factor, { rows: 1, columns: m, values: normals }).values.map((z, i) => means[i] + z);
    });
  }
}
