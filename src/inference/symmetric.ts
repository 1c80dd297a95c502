// Small dense symmetric matrices, stored by rows.

export function dot(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let sum = 0;
  for (let i = 0; i < a.length; i++) sum += a[i] * b[i];
  return sum;
}

export const norm = (a: ArrayLike<number>): number => Math.sqrt(dot(a, a));

export function times(matrix: Float64Array, vector: Float64Array): Float64Array {
  const n = vector.length;
  const product = new Float64Array(n);
  for (let i = 0; i < n; i++) for (let j = 0; j < n; j++) product[i] += matrix[i * n + j] * vector[j];
  return product;
}

/** Writes L, with L·Lᵀ = matrix + shift·I, into `factor`. False unless each pivot is above `least` × its diagonal. */
export function cholesky(matrix: Float64Array, n: number, shift: number, factor: Float64Array, least = 0): boolean {
  for (let i = 0; i < n; i++) {
    for (let j = 0; j <= i; j++) {
      let sum = matrix[i * n + j] + (i === j ? shift : 0);
      for (let k = 0; k < j; k++) sum -= factor[i * n + k] * factor[j * n + k];
      if (i === j && !(sum > (least && least * matrix[i * n + i]))) return false;
      factor[i * n + j] = i === j ? Math.sqrt(sum) : sum / factor[j * n + j];
    }
  }
  return true;
}

/** vector ← L⁻¹·vector. */
export function solveLower(factor: Float64Array, n: number, vector: Float64Array): void {
  for (let i = 0; i < n; i++) {
    for (let k = 0; k < i; k++) vector[i] -= factor[i * n + k] * vector[k];
    vector[i] /= factor[i * n + i];
  }
}

/** vector ← L⁻ᵀ·vector. */
export function solveUpper(factor: Float64Array, n: number, vector: Float64Array): void {
  for (let i = n - 1; i >= 0; i--) {
    for (let k = i + 1; k < n; k++) vector[i] -= factor[k * n + i] * vector[k];
    vector[i] /= factor[i * n + i];
  }
}

/** Jacobi's method, which finds small eigenvalues to full relative accuracy. Row k of `vectors` goes with `values[k]`. */
export function eigen(matrix: Float64Array, n: number): { values: Float64Array; vectors: Float64Array } {
  const a = matrix.slice();
  const vectors = new Float64Array(n * n).map((_, at) => Number(at % (n + 1) === 0));
  const rotate = (m: Float64Array, p: number, q: number, stride: number, cos: number, sin: number) => {
    for (let k = 0; k < n * stride; k += stride) {
      const first = m[p + k];
      m[p + k] = cos * first - sin * m[q + k];
      m[q + k] = sin * first + cos * m[q + k];
    }
  };
  for (let sweep = 0, moved = true; moved && sweep < 60; sweep++) {
    moved = false;
    for (let p = 0; p < n; p++) {
      for (let q = p + 1; q < n; q++) {
        if (!(Math.abs(a[p * n + q]) > 1e-15 * Math.sqrt(Math.abs(a[p * n + p] * a[q * n + q])))) continue;
        moved = true;
        const ratio = (a[q * n + q] - a[p * n + p]) / (2 * a[p * n + q]);
        const tan = (ratio < 0 ? -1 : 1) / (Math.abs(ratio) + Math.hypot(1, ratio));
        const cos = 1 / Math.hypot(1, tan);
        rotate(a, p, q, n, cos, tan * cos);
        rotate(a, p * n, q * n, 1, cos, tan * cos);
        rotate(vectors, p * n, q * n, 1, cos, tan * cos);
        a[p * n + q] = 0;
        a[q * n + p] = 0;
      }
    }
  }
  return { values: new Float64Array(n).map((_, k) => a[k * n + k]), vectors };
}
