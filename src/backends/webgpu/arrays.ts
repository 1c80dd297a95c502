// The array kernels on WebGPU.
import { constants } from '../../codegen/wgsl/shader.js';
import normsKernel from '../../generated/wgsl/norms.js';
import weightsKernel from '../../generated/wgsl/weights.js';
import type { ArrayKernels } from '../arrays.js';
import { BufferPool, USAGE } from './buffers.js';
import type { Gpu } from './device.js';

const WORKGROUP_SIZE = 64;
/** The least workgroup memory that WebGPU promises. */
const TILE_FLOATS = 4096;
const COMPONENTS_PER_DISPATCH = 4096;
/** Floats of components × points, which keeps a dispatch well inside the watchdog on a slow GPU. */
const WORK_PER_DISPATCH = 2 ** 27;

export function openArrayKernels(gpu: Gpu, signal?: AbortSignal): ArrayKernels {
  const pool = new BufferPool(gpu);
  return {
    logSums: ({ count: size, width, gaussians, isLocal, components, stride, rules }, points, count) =>
      pool.use(async (buffers) => {
        const tile = Math.min(WORKGROUP_SIZE, Math.floor(TILE_FLOATS / stride));
        const sizes = { WIDTH: width, GAUSSIANS: gaussians, IS_LOCAL: isLocal, STRIDE: stride, TILE: tile };
        const pipeline = await gpu.pipeline(constants(sizes) + weightsKernel);
        const bound = await gpu.checked(() => [
          buffers.write('rules', rules, USAGE.uniform),
          buffers.write('components', components),
          buffers.write('points', points),
          buffers.reserve('sums', 8 * count),
        ]);
        const groups = Math.ceil(WORK_PER_DISPATCH / stride / COMPONENTS_PER_DISPATCH / WORKGROUP_SIZE);
        for (let firstPoint = 0; firstPoint < count; firstPoint += groups * WORKGROUP_SIZE) {
          signal?.throwIfAborted();
          await gpu.checked(() => {
            for (let first = 0; first < size; first += COMPONENTS_PER_DISPATCH) {
              const range = Uint32Array.of(count, firstPoint, first, Math.min(size, first + COMPONENTS_PER_DISPATCH));
              const needed = Math.min(groups, Math.ceil((count - firstPoint) / WORKGROUP_SIZE));
              buffers.dispatch(pipeline, [buffers.write('settings', range, USAGE.uniform), ...bound], [needed]);
            }
            return gpu.device.queue.onSubmittedWorkDone();
          });
        }
        const sums = new Float32Array(await gpu.checked(() => buffers.read(bound[3], 8 * count)));
        return Float64Array.from({ length: count }, (_, i) => sums[2 * i] + Math.log2(sums[2 * i + 1]));
      }),

    norms: (gaps, count, p) =>
      pool.use(async (buffers) => {
        const pipeline = await gpu.pipeline(normsKernel);
        const settings = Uint32Array.of(count, gaps.length / count, 0);
        new Float32Array(settings.buffer)[2] = p === Infinity ? 0 : p;
        const read = await gpu.checked(() => {
          const norms = buffers.reserve('norms', 4 * count);
          const bound = [buffers.write('settings', settings, USAGE.uniform), buffers.write('gaps', gaps), norms];
          buffers.dispatch(pipeline, bound, [Math.ceil(count / WORKGROUP_SIZE)]);
          return buffers.read(norms, 4 * count);
        });
        return new Float32Array(read);
      }),

    close: () => pool.close(),
  };
}
