/** What the backend `webgpu` did in a run. A patient counts once for each scenario. */
export interface GpuReport {
  adapter: string;
  /** Whether the adapter is a program on the CPU, such as SwiftShader. */
  software: boolean;
  /** Patients that the GPU gave up on, or did not get to, and that WebAssembly solved instead. */
  rerun: number;
  /** Patients that were solved in f64 as well. */
  checked: number;
  /** Of ODEs: the largest peak error among the checked patients. */
  error?: number;
  /** Of a stochastic method: the largest gap between the two backends' means, in standard errors. */
  zScore?: number;
  /** Of `abc`: the largest relative error among the checked weights. */
  weightError?: number;
  /** Why the GPU stopped, if it did. */
  lost?: string;
}

export function describeReport({ adapter, software, rerun, checked, error, zScore, weightError }: GpuReport): string {
  const findings = [
    error !== undefined && `peak error ${error.toExponential(1)}`,
    zScore !== undefined && `means within ${zScore.toFixed(1)} standard errors`,
    weightError !== undefined && `weights within ${weightError.toExponential(1)}`,
    `${rerun} rerun on wasm`,
  ];
  return `${adapter}${software ? ' (software)' : ''}: ${checked} checked against f64, ${findings.filter(Boolean).join(', ')}`;
}

/** `solved` counts every patient in every scenario. */
export function reportWarnings(report: GpuReport | undefined, solved: number): string[] {
  if (report?.lost) return [`${report.lost}; what it had finished is kept, and the rest ran on the backend wasm`];
  if (report?.rerun && report.error === undefined) {
    const bias = 'if chance took them there, such paths are too rare in the results, and the backend wasm is needed';
    return [
      `${report.rerun} paths were beyond the GPU, as whole counts above 2^24 are, and were drawn afresh; ${bias}`,
    ];
  }
  if (!report || report.rerun <= 0.1 * solved) return [];
  return [
    `the GPU gave up on ${report.rerun} of ${solved} solves, which ran on one thread; the backend wasm may be faster`,
  ];
}
