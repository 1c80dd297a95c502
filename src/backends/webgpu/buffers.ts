import type { Gpu } from './device.js';

/** WebGPU's flags, which are not globals in Node. */
export const USAGE = { mapRead: 1, copySource: 4, copyTarget: 8, uniform: 64, storage: 128 } as const;
const MAP_READ = 1;

/** Named buffers that grow as needed and are reused from one batch to the next. Call within `Gpu.checked`. */
export class Buffers {
  private readonly buffers = new Map<string, GPUBuffer>();
  private readonly kept = new Map<string, ArrayBufferView>();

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

  /** For data that does not change: it is uploaded only if it is not there yet. */
  keep(name: string, data: ArrayBufferView<ArrayBuffer>, usage?: number): GPUBuffer {
    const buffer = this.kept.get(name) === data ? this.reserve(name, 0) : this.write(name, data, usage);
    this.kept.set(name, data);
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
    this.kept.clear();
  }
}

/** Each task under way has buffers of its own, so that one is uploaded or read while another is computed. */
export class BufferPool {
  isClosed = false;
  private readonly idle: Buffers[] = [];

  constructor(readonly gpu: Gpu) {}

  async use<T>(task: (buffers: Buffers) => Promise<T>): Promise<T> {
    const buffers = this.idle.pop() ?? new Buffers(this.gpu);
    try {
      return await task(buffers);
    } finally {
      if (this.isClosed) buffers.destroy();
      else this.idle.push(buffers);
    }
  }

  close(): void {
    this.isClosed = true;
    for (const buffers of this.idle.splice(0)) buffers.destroy();
  }
}
