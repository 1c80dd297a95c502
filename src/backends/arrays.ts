// The array kernels that WebGPU and gpu.js both supply, in f32.

/**
 * A mixture's components. A coordinate is two f32, a whole number and the rest, in a unit that keeps the whole
 * numbers below 2^22. Their differences are then exact, however narrow the population is.
 */
export interface PackedMixture {
  count: number;
  /** Coordinates, of which the first `gaussians` are Gaussian and the others have a reach. */
  width: number;
  gaussians: number;
  isLocal: boolean;
  /** A row of `stride` for each: log₂ weight, the coordinates, and if local the rows of a triangular whitening. */
  components: Float32Array<ArrayBuffer>;
  stride: number;
  /** Four for each coordinate. Gaussian: its unit. Others: the reach as a coordinate, and the exponent beyond it. */
  rules: Float32Array<ArrayBuffer>;
}

export interface ArrayKernels {
  /** log₂ Σⱼ 2^eⱼ for each point. `points` is by coordinate, then point. */
  logSums(mixture: PackedMixture, points: Float32Array<ArrayBuffer>, count: number): Promise<Float64Array>;
  /** The p-norm of each row. `gaps` is by column, then row, and has nothing negative. */
  norms(gaps: Float32Array<ArrayBuffer>, count: number, p: number): Promise<Float32Array>;
  close(): void;
}

/** An exponent that stands for −∞. */
export const NOTHING = -1e30;
