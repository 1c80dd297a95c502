// The array kernels on WebGL2, through the user's copy of gpu.js. Their source is text, which no minifier can break.
import { InputError, RunError } from '../../errors.js';
import { host } from '../../host.js';
import { type ArrayKernels, NOTHING, type PackedMixture } from '../arrays.js';
import { GpuFailure } from '../webgpu/device.js';

interface Kernel {
  (...inputs: (Float32Array | number)[]): Float32Array;
  setOutput(size: number[]): Kernel;
}

interface Instance {
  context?: WebGL2RenderingContext;
  createKernel(source: string, settings: object): Kernel;
  destroy(): unknown;
}

interface GpuJs {
  new (settings: object): Instance;
  isWebGL2Supported: boolean;
}

const COMPONENTS_PER_CALL = 1024;
/** Keeps a draw call well inside the watchdog. */
const POINTS_PER_CALL = 16384;

const range = (count: number) => Array.from({ length: count }, (_, i) => i);

/** As kernels/weights.wgsl, with the loops over coordinates written out. */
function logSumSource({ width, gaussians, isLocal, stride }: PackedMixture): string {
  const field = (offset: number) => `components[j * ${stride} + ${offset}]`;
  const loads = range(width).map(
    (k) => `const high${k} = points[2 * (${k} * count + this.thread.x)];
      const low${k} = points[2 * (${k} * count + this.thread.x) + 1];
      ${range(3)
        .map((i) => `const rule${k}_${i} = rules[${4 * k + i}];`)
        .join(' ')}`,
  );
  const terms = range(width).map((k) => {
    const gaps = `const whole${k} = high${k} - ${field(1 + 2 * k)}; const rest${k} = low${k} - ${field(2 + 2 * k)};
      const gap${k} = whole${k} + rest${k};`;
    if (k >= gaussians) {
      return `${gaps} const side${k} = Math.sign(gap${k});
        if (side${k} * whole${k} - rule${k}_0 > rule${k}_1 - side${k} * rest${k}) { exponent += rule${k}_2; }`;
    }
    const products = range(k + 1).map((c) => `${field(1 + 2 * width + (k * (k + 1)) / 2 + c)} * gap${c}`);
    return `${gaps} const z${k} = ${isLocal ? products.join(' + ') : `rule${k}_0 * gap${k}`}; exponent -= z${k} * z${k};`;
  });
  return `function (components, size, rules, points, count) {
    ${loads.join('\n')}
    let top = -1000000.0;
    let sum = 0.0;
    for (let j = 0; j < size; j++) {
      let exponent = ${field(0)};
      ${terms.join('\n')}
      const ratio = Math.exp(${Math.LN2} * Math.max(-Math.abs(exponent - top), -120.0));
      if (exponent > top) { sum = sum * ratio + 1.0; top = exponent; } else { sum += ratio; }
    }
    return top + Math.log2(sum);
  }`;
}

/** As kernels/norms.wgsl. */
const NORM_SOURCE = `function (gaps, count, width, p) {
  let largest = 0.0;
  for (let k = 0; k < width; k++) { largest = Math.max(largest, gaps[k * count + this.thread.x]); }
  if (largest === 0.0 || p === 0.0) { return largest; }
  let sum = 0.0;
  for (let m = 0; m < width; m++) {
    const share = gaps[m * count + this.thread.x] / largest;
    if (share > 0.0) { sum += Math.pow(share, p); }
  }
  return largest * Math.pow(sum, 1.0 / p);
}`;

function addLogs(a: number, b: number): number {
  return Math.max(a, b) + Math.log2(1 + 2 ** -Math.abs(a - b));
}

/** `given` is the class GPU, or a module that exports it. */
export function openGpuJs(given: unknown, signal?: AbortSignal): { kernels: ArrayKernels; adapter: string } {
  const { GPU, default: main } = Object(given);
  const GpuClass: GpuJs = [given, GPU, main].find((candidate) => candidate?.prototype?.createKernel);
  if (!GpuClass) throw new InputError('gpujs must be the class GPU of the package gpu.js');
  if (!GpuClass.isWebGL2Supported) throw new RunError('gpu.js found no WebGL2 here; leave out gpujs');
  const canvas = globalThis.document?.createElement('canvas') ?? new OffscreenCanvas(1, 1);
  const context = canvas.getContext('webgl2') as WebGL2RenderingContext;
  const instance = new GpuClass({ mode: 'webgl2', canvas, context });
  const compiled = new Map<string, Kernel>();

  function call(source: string, loops: number, count: number, ...inputs: (Float32Array | number)[]): Float32Array {
    signal?.throwIfAborted();
    // Without loopMaxIterations, gpu.js silently ends a loop after 1,000 turns.
    const settings = { loopMaxIterations: loops, precision: 'single', tactic: 'precision', output: [count] };
    const key = `${loops} ${source}`;
    const kernel =
      compiled.get(key) ?? instance.createKernel(source, { ...settings, dynamicArguments: true, dynamicOutput: true });
    compiled.set(key, kernel);
    const result = context.isContextLost() ? undefined : kernel.setOutput([count])(...inputs);
    if (!result || context.isContextLost()) throw new GpuFailure('the WebGL context was lost');
    return result;
  }

  const kernels: ArrayKernels = {
    async logSums(mixture, points, total) {
      const { width, stride, components, rules } = mixture;
      const source = logSumSource(mixture);
      const sums = new Float64Array(total).fill(NOTHING);
      for (let firstPoint = 0; firstPoint < total; firstPoint += POINTS_PER_CALL) {
        const count = Math.min(POINTS_PER_CALL, total - firstPoint);
        const some = new Float32Array(2 * width * count);
        for (let k = 0, from = 2 * firstPoint; k < width; k++, from += 2 * total)
          some.set(points.subarray(from, from + 2 * count), 2 * k * count);
        for (let first = 0; first < mixture.count; first += COMPONENTS_PER_CALL) {
          await host.breathe();
          const slice = components.slice(first * stride, (first + COMPONENTS_PER_CALL) * stride);
          const part = call(source, COMPONENTS_PER_CALL, count, slice, slice.length / stride, rules, some, count);
          for (let i = 0; i < count; i++) sums[firstPoint + i] = addLogs(sums[firstPoint + i], part[i]);
        }
      }
      return sums;
    },
    async norms(gaps, count, p) {
      const width = gaps.length / count;
      return call(NORM_SOURCE, width, count, gaps, count, width, p === Infinity ? 0 : p);
    },
    close: () => void instance.destroy(),
  };
  const info = context.getExtension('WEBGL_debug_renderer_info');
  return { kernels, adapter: `gpu.js on ${context.getParameter(info?.UNMASKED_RENDERER_WEBGL ?? context.RENDERER)}` };
}
