// Dense algebra and keyed random numbers on plain matrices. Calls keep nothing in the kernel, so all share one.
import { ascending, type Matrix, momentsOf, standardize, tabulate, unscaled } from './matrix.js';
import { Workspace } from './workspace.js';

/** What a random stream is for, so that no two uses of one seed overlap. */
export const PURPOSES = {
  folds: 0x4c460001,
  network: 0x4c460002,
  design: 0x4c460003,
  proposal: 0x4c460004,
  imputation: 0x4c460005,
  chainStart: 0x4c460006,
  resampling: 0x4c460007,
  emulator: 0x4c460008,
} as const;

export type Stream = [seed: number, purpose: keyof typeof PURPOSES, index: number];

export class Algebra {
  constructor(readonly space: Workspace) {}

  private draws([seed, purpose, index]: Stream, rows: number, columns: number, isNormal: boolean): Matrix {
    const { space } = this;
    return space.scoped(() => {
      const out = space.zeros(rows * columns);
      space.kernel.fillRandom(out, rows * columns, seed, PURPOSES[purpose], index, Number(isNormal));
      return space.read(out, rows, columns);
    });
  }

  uniforms(stream: Stream, rows: number, columns = 1): Matrix {
    return this.draws(stream, rows, columns, false);
  }

  normals(stream: Stream, rows: number, columns = 1): Matrix {
    return this.draws(stream, rows, columns, true);
  }

  shuffled(stream: Stream, count: number): number[] {
    return ascending(this.uniforms(stream, count).values);
  }

  /** A·Bᵀ */
  product(a: Matrix, b: Matrix): Matrix {
    const { space } = this;
    return space.scoped(() => {
      const [out, stride] = [space.zeros(a.rows * b.rows), 8 * a.columns];
      const [left, right] = [space.write(a.values), space.write(b.values)];
      space.kernel.multiply(out, 8 * b.rows, left, stride, right, stride, a.rows, b.rows, a.columns, 1);
      return space.read(out, a.rows, b.rows);
    });
  }

  /** factor·Aᵀ·B */
  crossProduct(a: Matrix, b: Matrix, factor = 1): Matrix {
    const { space } = this;
    return space.scoped(() => {
      const [out, stride] = [space.zeros(a.columns * b.columns), 8 * a.rows];
      const left = space.writeTransposed(a);
      const right = a === b ? left : space.writeTransposed(b);
      space.kernel.multiply(out, 8 * b.columns, left, stride, right, stride, a.columns, b.columns, a.rows, factor);
      return space.read(out, a.columns, b.columns);
    });
  }

  /** With divisor n − 1. */
  covariance(points: Matrix): Matrix {
    const centred = standardize(points, { ...unscaled(points.columns), means: momentsOf(points).means });
    return this.crossProduct(centred, centred, 1 / Math.max(points.rows - 1, 1));
  }

  /** The lower factor. A column whose pivot is not above `floor` gets an infinite diagonal, and zero from solves. */
  cholesky({ rows: n, values }: Matrix, floor: number): Matrix {
    const { space } = this;
    return space.scoped(() => {
      const address = space.write(values);
      space.kernel.cholesky(address, 8 * n, n, floor);
      const factor = space.read(address, n, n);
      for (let i = 0; i < n; i++) factor.values.fill(0, i * n + i + 1, (i + 1) * n);
      return factor;
    });
  }

  /** The factor of a covariance in any units; undefined if its correlations are singular to within `floor`. */
  covarianceFactor({ rows: n, values }: Matrix, floor: number): Matrix | undefined {
    const sd = (i: number) => Math.sqrt(values[i * n + i]);
    const unit = this.cholesky(
      tabulate(n, n, (i, j) => values[i * n + j] / (sd(i) * sd(j))),
      floor,
    ).values;
    return unit.every(Number.isFinite) ? tabulate(n, n, (i, j) => unit[i * n + j] * sd(i)) : undefined;
  }

  /** (L·Lᵀ)⁻¹b for each row b. */
  solve(factor: Matrix, b: Matrix): Matrix {
    const { space } = this;
    const n = factor.rows;
    return space.scoped(() => {
      const [l, rows] = [space.write(factor.values), space.write(b.values)];
      space.kernel.solveRows(l, 8 * n, n, rows, 8 * n, b.rows);
      space.kernel.solveBackward(l, 8 * n, n, rows, 8 * n, b.rows);
      return space.read(rows, b.rows, n);
    });
  }

  /** log(exp(start) + Σ mass·density) at each point. */
  logMixture(points: Matrix, start: ArrayLike<number>, components: readonly NormalComponent[]): Float64Array {
    const { space } = this;
    const { rows, columns } = points;
    return space.scoped(() => {
      const [sums, x, work] = [space.write(start), space.write(points.values), space.zeros(columns)];
      for (const { mean, factor, logMass } of components) {
        space.kernel.addNormalDensity(sums, x, rows, columns, space.write(mean), space.write(factor), logMass, work);
      }
      return space.read(sums, rows, 1).values;
    });
  }
}

export interface NormalComponent {
  mean: ArrayLike<number>;
  /** The lower Cholesky factor of the covariance, row by row. */
  factor: ArrayLike<number>;
  logMass: number;
}

let shared: Promise<Algebra> | undefined;

export function loadAlgebra(): Promise<Algebra> {
  shared ??= Workspace.create().then((space) => new Algebra(space));
  return shared;
}
