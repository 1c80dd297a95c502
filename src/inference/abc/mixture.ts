// A proposal distribution as plain data: a weighted mixture of one kernel around each particle.

import * as layout from '../../codegen/wasm/abc-layout.js';
import { cholesky } from '../symmetric.js';

export interface Column {
  /** From abc-layout.ts. */
  kind: number;
  /** The kernel acts on the parameter's logarithm. */
  isLog: boolean;
  /** A half width, or a jump's probability of staying. */
  size: number;
  /** The prior's support. */
  low: number;
  high: number;
}

export interface Mixture {
  columns: Column[];
  /** They sum to 1. */
  weights: Float64Array;
  /** A row per component, with logarithms in the columns that say so. */
  centres: Float64Array;
  /** The lower Cholesky factor over the Gaussian columns: one, or with `isLocal` one per component. */
  factors: Float64Array;
  isLocal: boolean;
}

export const isGaussian = ({ kind }: Column): boolean => kind === layout.GAUSSIAN || kind === layout.TRUNCATED;

/** As assembly/abc/propose.ts reads it. */
export function packMixture({ columns, weights, centres, factors, isLocal }: Mixture): Float64Array {
  const head = [
    ...[weights.length, columns.length, columns.filter(isGaussian).length, Number(isLocal)],
    ...columns.flatMap(({ kind, isLog, size, low, high }) => [kind, Number(isLog), size, low, high]),
  ];
  const packed = new Float64Array(head.length + weights.length + centres.length + factors.length);
  packed.set(head);
  for (let j = 0, sum = 0; j < weights.length; j++) {
    sum += weights[j];
    packed[head.length + j] = sum;
  }
  packed.set(centres, head.length + weights.length);
  packed.set(factors, head.length + weights.length + centres.length);
  return packed;
}

/** A singular covariance gets a growing share of its own diagonal added, so the parameters' units do not matter. */
export function regularFactor(covariance: Float64Array, size: number): Float64Array {
  for (let ridge = 0; ridge < 1e3; ridge = Math.max(1e-3, 10 * ridge)) {
    const raised = covariance.map((value, i) => (i % (size + 1) === 0 ? value * (1 + ridge) : value));
    const factor = new Float64Array(size * size);
    if (cholesky(raised, size, 0, factor, 1e-12)) return factor;
  }
  return covariance.map((value, i) => (i % (size + 1) === 0 ? Math.sqrt(value) : 0));
}

/** Of the lower triangular matrix at `offset`. */
export function invertFactor(factors: Float64Array, offset: number, size: number): Float64Array {
  const inverse = new Float64Array(size * size);
  for (let r = 0; r < size; r++) {
    for (let c = 0; c <= r; c++) {
      let rest = Number(c === r);
      for (let k = c; k < r; k++) rest -= factors[offset + r * size + k] * inverse[k * size + c];
      inverse[r * size + c] = rest / factors[offset + r * size + r];
    }
  }
  return inverse;
}
