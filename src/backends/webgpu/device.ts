// The one device that every run shares, and its compiled pipelines.
import { RunError } from '../../errors.js';
import { host } from '../../host.js';
import type { GpuReport } from './report.js';

/** The GPU can do no more, through no fault of the model's. Work that has begun goes on in WebAssembly. */
export class GpuFailure extends RunError {}

/** Undefined if the GPU fails, or has before; the report then says why. */
export async function unlessLost<T>(report: GpuReport, action: () => Promise<T>): Promise<T | undefined> {
  try {
    return report.lost ? undefined : await action();
  } catch (error) {
    if (!(error instanceof GpuFailure)) throw error;
    report.lost ??= error.message;
    return undefined;
  }
}

export const isSoftware = (name: string): boolean => /swiftshader|llvmpipe|lavapipe|basic render/i.test(name);

const MAX_PIPELINES = 32;

export class Gpu {
  readonly name: string;
  readonly isSoftware: boolean;
  /** Why the device was lost, once it is. */
  loss?: string;
  private readonly pipelines = new Map<string, Promise<GPUComputePipeline>>();

  constructor(
    readonly device: GPUDevice,
    { vendor, architecture, description, isFallbackAdapter }: GPUAdapterInfo,
  ) {
    this.name = description || `${vendor} ${architecture}`.trim() || 'unnamed';
    this.isSoftware = isFallbackAdapter || isSoftware(this.name + architecture);
    device.lost.then(({ message, reason }) => {
      this.loss = message.split('\n')[0] || reason;
    });
  }

  /** The most bytes that one kernel can see in one buffer. */
  get largestBuffer(): number {
    return Math.min(this.device.limits.maxStorageBufferBindingSize, this.device.limits.maxBufferSize);
  }

  pipeline(code: string): Promise<GPUComputePipeline> {
    let pipeline = this.pipelines.get(code);
    if (!pipeline) {
      if (this.pipelines.size >= MAX_PIPELINES) this.pipelines.clear();
      pipeline = this.compile(code);
      this.pipelines.set(code, pipeline);
    }
    return pipeline;
  }

  /** WebGPU reports its faults later and out of band. This makes those of `action` exceptions. */
  async checked<T>(action: () => T): Promise<Awaited<T>> {
    const { device } = this;
    device.pushErrorScope('validation');
    device.pushErrorScope('out-of-memory');
    const result = (async () => action())();
    const [outcome, ...scopes] = await Promise.allSettled([result, device.popErrorScope(), device.popErrorScope()]);
    const [memory, validation] = scopes.map((scope) => (scope.status === 'fulfilled' ? scope.value : null));
    // A failed read can be heard of before the loss that caused it.
    if (outcome.status === 'rejected') await host.breathe();
    if (this.loss !== undefined) throw new GpuFailure(`the GPU was lost (${this.loss})`);
    if (memory) throw new GpuFailure('the GPU ran out of memory');
    if (validation) throw new RunError(`the GPU refused the work: ${validation.message.slice(0, 500)}`);
    if (outcome.status === 'rejected') throw new GpuFailure(`the GPU stopped answering (${outcome.reason?.message})`);
    return outcome.value;
  }

  private async compile(code: string): Promise<GPUComputePipeline> {
    const module = await this.checked(() => this.device.createShaderModule({ code }));
    return this.device.createComputePipelineAsync({ layout: 'auto', compute: { module } }).catch((error: Error) => {
      throw new RunError(
        `the GPU's driver could not compile this model (${error.message.split('\n')[0]}); use the backend wasm`,
      );
    });
  }
}

async function requestGpu(): Promise<Gpu> {
  if (!host.gpu) throw new RunError('there is no WebGPU here; use the backend wasm');
  const adapter = await (await host.gpu()).requestAdapter({ powerPreference: 'high-performance' });
  if (!adapter) throw new RunError('WebGPU found no adapter: no GPU here has a driver for it; use the backend wasm');
  const { maxStorageBufferBindingSize, maxBufferSize } = adapter.limits;
  const device = await adapter
    .requestDevice({ requiredLimits: { maxStorageBufferBindingSize, maxBufferSize } })
    .catch((error: Error) => {
      throw new RunError(`the GPU could not be opened (${error.message}); use the backend wasm`);
    });
  return new Gpu(device, adapter.info);
}

let current: Promise<Gpu> | undefined;

/** Opens a new device if the last was lost, or could not be had. */
export function openGpu(): Promise<Gpu> {
  current = current?.then((gpu) => (gpu.loss === undefined ? gpu : requestGpu()), requestGpu) ?? requestGpu();
  return current;
}
