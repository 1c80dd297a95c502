// Standard errors and correlations, from the expected information at the optimum.
import { eigen } from './matrix.js';

/** Below this, an eigenvalue of the information, scaled to a unit diagonal, is only the differences' noise. */
const NULL_EIGENVALUE = 1e-11;
/** A coordinate with more than this share in a null direction is not determined. */
const NULL_SHARE = 1e-6;

/** The covariance of the coordinates. One that the data do not determine has an infinite variance, and NaN beside it. */
export function covarianceOf(curvature: Float64Array, n: number): Float64Array {
  const scales = new Float64Array(n).map((_, j) => Math.sqrt(curvature[j * n + j]) || 1);
  const scaleAt = (at: number) => scales[Math.floor(at / n)] * scales[at % n];
  const { values, vectors } = eigen(
    curvature.map((entry, at) => entry / scaleAt(at)),
    n,
  );
  const covariance = new Float64Array(n * n);
  const lost = new Float64Array(n);
  for (let k = 0; k < n; k++) {
    for (let i = 0; i < n; i++) {
      if (!(values[k] > NULL_EIGENVALUE)) lost[i] += vectors[k * n + i] ** 2;
      else for (let j = 0; j < n; j++) covariance[i * n + j] += (vectors[k * n + i] * vectors[k * n + j]) / values[k];
    }
  }
  return covariance.map((entry, at) => {
    const [i, j] = [Math.floor(at / n), at % n];
    if (lost[i] > NULL_SHARE || lost[j] > NULL_SHARE) return i === j ? Infinity : NaN;
    // The curvature is that of −2 ln L.
    return (2 * entry) / scaleAt(at);
  });
}

/** The z with P(|Z| < z) = level, by Newton's method on a series for that probability. */
export function criticalZ(level: number): number {
  let z = 0;
  for (let round = 0; round < 50; round++) {
    let series = 0;
    for (let k = 0, term = z; term > 1e-17 * series; k++, term *= (z * z) / (2 * k + 1)) series += term;
    z += level / (Math.sqrt(2 / Math.PI) * Math.exp((-z * z) / 2)) - series;
  }
  return z;
}
