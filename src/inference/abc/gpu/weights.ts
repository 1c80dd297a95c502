// The denominators of ABC's weights on a GPU, checked against f64.
import { type ArrayKernels, NOTHING, type PackedMixture } from '../../../backends/arrays.js';
import { unlessLost } from '../../../backends/webgpu/device.js';
import type { GpuReport } from '../../../backends/webgpu/report.js';
import { JUMP } from '../../../codegen/wasm/abc-layout.js';
import { RunError } from '../../../errors.js';
import { Components, type DensityStep, MixtureDensity } from '../density.js';
import type { AbcKernel } from '../kernel.js';
import { takeRows, where } from '../trials.js';

const MAX_ERROR = 1e-4;
const CHECKED_POINTS = 32;
/** Further out than this log₂ sum, an exponent's own rounding nears the limit. */
const FAR = -60;
/** A component must fit in a workgroup's memory several times over. */
const MAX_STRIDE = 1024;
const MAX_FLOATS = 2 ** 24;

function writeCoordinate(target: Float32Array, at: number, value: number): void {
  target[at] = Math.round(value);
  target[at + 1] = value - target[at];
}

function pack({ mixture, table, padded, width, gaussian, rules: written }: Components) {
  const [count, gaussians, { isLocal }] = [mixture.weights.length, gaussian.length, mixture];
  const column = (index: number) => table.subarray(index * padded, index * padded + count);
  const units = Array.from({ length: width }, (_, k) => {
    const largest = column(1 + k).reduce((most, value) => Math.max(most, Math.abs(value)), 0);
    return 2 ** (Math.ceil(Math.log2(largest || 1)) - 21);
  });
  const stride = table.length / padded + width;
  const components = new Float32Array(count * stride);
  for (let j = 0; j < count; j++) {
    components[j * stride] = Math.max(NOTHING, table[j]);
    for (let k = 0; k < width; k++)
      writeCoordinate(components, j * stride + 1 + 2 * k, table[(1 + k) * padded + j] / units[k]);
    for (let r = 0, k = 1 + width; isLocal && r < gaussians; r++)
      for (let c = 0; c <= r; c++, k++) components[j * stride + width + k] = table[k * padded + j] * units[c];
  }
  const rules = new Float32Array(4 * width);
  for (let k = 0; k < gaussians; k++) rules[4 * k] = units[k];
  for (let k = gaussians; k < width; k++) {
    const [kind, size] = written.slice(2 * (k - gaussians));
    writeCoordinate(rules, 4 * k, kind === JUMP ? 0 : size / units[k]);
    rules[4 * k + 2] = kind === JUMP ? Math.max(NOTHING, size) : NOTHING;
  }
  const packed: PackedMixture = { count, width, gaussians, isLocal, components, stride, rules };
  return { packed, units };
}

export function densityOn(kernels: ArrayKernels, kernel: AbcKernel, report: GpuReport): DensityStep {
  const exact = new MixtureDensity(kernel);
  return async (mixture, points, count) => {
    const components = new Components(kernel, mixture);
    const { width } = components;
    const { packed, units } = pack(components);
    const { rows, offsets } = components.locate(points, count);
    const located = new Float32Array(2 * width * count);
    for (let k = 0; k < width; k++)
      for (let i = 0; i < count; i++) writeCoordinate(located, 2 * (k * count + i), rows[i * width + k] / units[k]);
    const fits = located.length > 0 && packed.stride <= MAX_STRIDE;
    const isSmall = Math.max(located.length, packed.components.length) <= MAX_FLOATS;
    const sums = fits && isSmall ? await unlessLost(report, () => kernels.logSums(packed, located, count)) : undefined;
    if (!sums) return exact.use(mixture).logDensity(points, count);

    const densities = offsets.map((offset, i) => offset + Math.LN2 * sums[i]);
    const isNear = (i: number) => sums[i] > FAR && sums[i] < Infinity;
    const again = where(count, (i) => !isNear(i) || i % Math.ceil(count / CHECKED_POINTS) === 0);
    const truth = exact.use(mixture).logDensity(takeRows(points, count, again), again.length);
    for (const [k, i] of again.entries()) {
      if (isNear(i)) report.weightError = Math.max(report.weightError ?? 0, Math.abs(densities[i] - truth[k]));
      else densities[i] = truth[k];
    }
    if ((report.weightError ?? 0) <= MAX_ERROR) return densities;
    throw new RunError(
      `the GPU's weights are off by ${report.weightError?.toExponential(1)} against f64, and the limit is ${MAX_ERROR}; run without the GPU`,
    );
  };
}
