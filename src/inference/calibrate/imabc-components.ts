// IMABC's draws: a Latin hypercube at first, then normal components around chosen centres.
import { NORMAL } from '../../codegen/wasm/families.js';
import { Prior } from '../abc/prior.js';
import type { Algebra, Stream } from '../learn/algebra.js';
import { ascending, fromRows, listRows, type Matrix, range, tabulate } from '../learn/matrix.js';
import type { Study } from './study.js';

/** Over the parameters that are not fixed. */
export interface Component {
  iteration: number;
  /** Its number within the iteration, from 1. */
  centre: number;
  /** The draw at its centre. */
  draw: number;
  mean: number[];
  covariance: number[][];
  /** The draws made, those outside the priors' limits included; scaled up if the normal was truncated. */
  mass: number;
}

const LEAST_EIGENVALUE = 1e-8;

export function latinHypercube(algebra: Algebra, seed: number, rows: number, columns: number): Matrix {
  const jitter = algebra.uniforms([seed, 'design', 0], rows, columns).values;
  const strata = range(columns).map((j) => algebra.shuffled([seed, 'design', 1 + j], rows));
  return tabulate(rows, columns, (i, j) => Math.min((strata[j][i] + jitter[i * columns + j]) / rows, 1 - 2 ** -53));
}

const diagonal = (variances: readonly number[]) =>
  variances.map((variance, i) => variances.map((_, j) => (i === j ? variance : 0)));

type Drawn = Pick<Component, 'covariance' | 'mass'> & { points: number[][] };

export class ComponentSampler {
  /** `sds` are those of the first draws. */
  constructor(
    private readonly study: Study,
    private readonly limits: Prior['marginals'],
    private readonly sds: readonly number[],
  ) {}

  /** While good draws are few: independent normals, each truncated to its prior's limits. */
  drawWide(mean: readonly number[], count: number, stream: Stream): Drawn {
    const { algebra } = this.study;
    const { kernel } = this.study.problem;
    const normals = this.limits.map((limit, j) => ({ ...limit, family: NORMAL, a: mean[j], b: this.sds[j] / 2 }));
    const values = new Prior(kernel, normals).quantiles(algebra.uniforms(stream, count, mean.length).values);
    const inside = normals.map(
      ({ a, b, low, high }) => kernel.normalProbability((high - a) / b) - kernel.normalProbability((low - a) / b),
    );
    return {
      points: listRows({ rows: count, columns: mean.length, values }),
      covariance: diagonal(normals.map(({ b }) => b * b)),
      mass: inside.reduce((mass, share) => mass / share, count),
    };
  }

  /** The first `count` of `tries` points that lie within the limits. */
  drawLocal(mean: readonly number[], neighbours: Matrix, count: number, tries: number, stream: Stream): Drawn {
    const { algebra } = this.study;
    const covariance = this.localCovariance(neighbours);
    const factor = algebra.cholesky(fromRows(covariance), 0);
    const points: number[][] = [];
    let mass = 0;
    for (const step of listRows(algebra.product(algebra.normals(stream, tries, mean.length), factor))) {
      if (points.length === count) break;
      const point = step.map((move, j) => mean[j] + move);
      if (this.limits.every(({ low, high }, j) => point[j] > low && point[j] < high)) points.push(point);
      mass++;
    }
    return { points, covariance, mass };
  }

  nearest(mean: readonly number[], points: readonly number[][], count: number): Matrix {
    const distances = points.map((point) =>
      point.reduce((total, x, j) => total + ((x - mean[j]) / this.sds[j]) ** 2, 0),
    );
    return fromRows(
      ascending(distances)
        .slice(0, count)
        .map((i) => points[i]),
    );
  }

  /** The eigenvalues are those in units of the first draws' sds, so that the parameters' own units do not matter. */
  private localCovariance(neighbours: Matrix): number[][] {
    const { algebra } = this.study;
    const { sds } = this;
    const full = listRows(algebra.covariance(neighbours));
    const lowered = tabulate(
      sds.length,
      sds.length,
      (i, j) => full[i][j] / (sds[i] * sds[j]) - (i === j ? LEAST_EIGENVALUE : 0),
    );
    if (algebra.cholesky(lowered, 0).values.every(Number.isFinite)) return full;
    return diagonal(sds.map((sd, j) => full[j][j] || (0.05 * sd) ** 2));
  }
}

/** log(exp(start) + Σ mass·density) over the components, at each point. */
export function addComponents(
  algebra: Algebra,
  points: readonly number[][],
  start: ArrayLike<number>,
  components: readonly Component[],
): Float64Array {
  const normals = components.map(({ mean, covariance, mass }) => ({
    mean,
    factor: algebra.cholesky(fromRows(covariance), 0).values,
    logMass: Math.log(mass),
  }));
  return algebra.logMixture(fromRows(points), start, normals);
}
