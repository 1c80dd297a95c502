// Norms, and the likelihoods that are norms, on a GPU. Whatever f32 could misjudge is measured again in f64.
import type { ArrayKernels } from '../../../backends/arrays.js';
import { unlessLost } from '../../../backends/webgpu/device.js';
import type { GpuReport } from '../../../backends/webgpu/report.js';
import { NOISE_LAPLACE, NOISE_LOG_NORMAL, NOISE_NORMAL } from '../../../codegen/wasm/abc-layout.js';
import { RunError } from '../../../errors.js';
import type { DistanceStep } from '../judge.js';
import { takeRows, where } from '../trials.js';

const MAX_ERROR = 1e-4;
const CHECKED_ROWS = 4;
const MAX_GAPS = 2 ** 21;

type Measure = Parameters<DistanceStep>[0];

/** The measure as a function of a norm. Noise on counts is not one, and its factorials would cancel in f32. */
function asNorm(measure: Measure) {
  if (measure.kind === 'norm') return { ...measure, isLog: false, finish: (norm: number) => norm };
  const { family, parameters, observed } = measure;
  const [isLog, weights] = [family === NOISE_LOG_NORMAL, parameters.map((scale) => 1 / scale)];
  if (family === NOISE_LAPLACE) {
    const constant = parameters.reduce((sum, scale) => sum + Math.log(2 * scale), 0);
    return { p: 1, weights, isLog, finish: (norm: number) => norm + constant };
  }
  if (family !== NOISE_NORMAL && !isLog) return undefined;
  const constant = parameters.reduce(
    (sum, sd, k) => sum + Math.log(Math.sqrt(2 * Math.PI) * sd * (isLog ? observed[k] : 1)),
    0,
  );
  return { p: 2, weights, isLog, finish: (norm: number) => (norm * norm) / 2 + constant };
}

export function distancesOn(kernels: ArrayKernels, report: GpuReport): DistanceStep {
  const step: DistanceStep = async (measure, statistics, count, threshold, inF64) => {
    const { observed } = measure;
    const [form, width] = [asNorm(measure), observed.length];
    if (!form || width === 0 || width > MAX_GAPS) return inF64(statistics, count);
    if (count * width > MAX_GAPS) {
      const [half, distances] = [count >> 1, new Float64Array(count)];
      distances.set(await step(measure, statistics.subarray(0, half * width), half, threshold, inF64));
      distances.set(await step(measure, statistics.subarray(half * width), count - half, threshold, inF64), half);
      return distances;
    }
    const gaps = new Float32Array(count * width);
    const isOdd = new Uint8Array(count);
    for (const [k, weight] of form.weights.entries()) {
      for (let i = 0; weight !== 0 && i < count; i++) {
        const value = statistics[i * width + k];
        const gap = Math.abs(weight * (form.isLog ? Math.log(value / observed[k]) : value - observed[k]));
        if (gap < 1e30) gaps[k * count + i] = gap;
        else isOdd[i] = 1;
      }
    }
    const norms = await unlessLost(report, () => kernels.norms(gaps, count, form.p));
    if (!norms) return inF64(statistics, count);

    const distances = Float64Array.from(norms, form.finish);
    const margin = (i: number) =>
      form.finish(norms[i] * (1 + MAX_ERROR)) - distances[i] + 1e-12 * Math.abs(distances[i]);
    // Counts often lie exactly on the threshold.
    const isUnsure = (i: number) => isOdd[i] || !(norms[i] > 1e-25) || Math.abs(distances[i] - threshold) <= margin(i);
    const again = where(count, (i) => i < CHECKED_ROWS || Boolean(isUnsure(i)));
    const truth = inF64(takeRows(statistics, count, again), again.length);
    for (const [k, i] of again.entries()) {
      if (isUnsure(i)) distances[i] = truth[k];
      else if (!(Math.abs(distances[i] - truth[k]) <= margin(i)))
        throw new RunError(
          `the GPU gave a distance of ${distances[i]} where f64 gives ${truth[k]}; run without the GPU`,
        );
    }
    return distances;
  };
  return step;
}
