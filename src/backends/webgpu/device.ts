// The one device that every run shares, and its compiled pipelines.
import { RunError } from '../../errors.js';
import { host } from '../../host.js';

/** The GPU can do no more, through no fault of the model's. Work that has begun goes on in WebAssembly. */
export class GpuFailure extends RunError {}

/** WebGPU's flags, which are not globals in Node. */
export const USAGE = { mapRead: 1, copySource: 4, copyTarget: 8, uniform: 64, storage: 128 } as const;
const MAP_READ = 1;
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
    this.isSoftware = isFallbackAdapter || /swiftshader|llvmpipe|lavapipe|basic render/i.test(this.name + architecture);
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

/** Named buffers that grow as needed and are reused from one batch to the next. Call within `Gpu.checked`. */
export class Buffers {
  private readonly buffers = new Map<string, GPUBuffer>();

  constructor(readonly gpu: Gpu) {}

  reserve(name: string, bytes: number, usage: number = USAGE.storage): GPUBuffer {
    const known = this.buffers.get(name);
    if (known && known.size >= bytes) return known;
    known?.destroy();
    const buffer = this.gpu.device.createBuffer({
      size: Math.max(16, 16 * Math.ceil(bytes / 16)),
      usage: usage | USAGE.copyTarget | (usage === USAGE.mapRead ? 0 : USAGE.copySource),
    });
    this.buffers.set(name, buffer);
    return buffer;
  }

  write(name: string, data: ArrayBufferView<ArrayBuffer>, usage?: number): GPUBuffer {
    const buffer = this.reserve(name, data.byteLength, usage);
    if (data.byteLength > 0)
      this.gpu.device.queue.writeBuffer(buffer, 0, data.buffer, data.byteOffset, data.byteLength);
    return buffer;
  }

  /** `bound` are the kernel's bindings in order; `cleared` is zeroed first. */
  dispatch(pipeline: GPUComputePipeline, bound: GPUBuffer[], groups: [number, number?], cleared?: GPUBuffer): void {
    const { device } = this.gpu;
    const entries = bound.map((buffer, binding) => ({ binding, resource: { buffer } }));
    const encoder = device.createCommandEncoder();
    if (cleared) encoder.clearBuffer(cleared);
    const pass = encoder.beginComputePass();
    pass.setPipeline(pipeline);
    pass.setBindGroup(0, device.createBindGroup({ layout: pipeline.getBindGroupLayout(0), entries }));
    pass.dispatchWorkgroups(groups[0], groups[1] ?? 1);
    pass.end();
    device.queue.submit([encoder.finish()]);
  }

  /** One read at a time. */
  async read(source: GPUBuffer, bytes: number, offset = 0): Promise<ArrayBuffer> {
    if (bytes === 0) return new ArrayBuffer(0);
    const { device } = this.gpu;
    const staging = this.reserve('staging', bytes, USAGE.mapRead);
    const encoder = device.createCommandEncoder();
    encoder.copyBufferToBuffer(source, offset, staging, 0, bytes);
    device.queue.submit([encoder.finish()]);
    await staging.mapAsync(MAP_READ, 0, bytes);
    const copy = staging.getMappedRange(0, bytes).slice(0);
    staging.unmap();
    return copy;
  }

  destroy(): void {
    for (const buffer of this.buffers.values()) buffer.destroy();
    this.buffers.clear();
  }
}
