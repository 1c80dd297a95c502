// Typed access to a kernel's memory. Views are made on demand, because growing the memory voids earlier ones.
import { RunError } from '../../errors.js';

export interface KernelExports {
  memory: WebAssembly.Memory;
  allocate(bytes: number): number;
}

/** Kernels trap only when they cannot grow. */
export function withinMemory<T>(action: () => T): T {
  try {
    return action();
  } catch (error) {
    if (!(error instanceof WebAssembly.RuntimeError) || !error.message.includes('unreachable')) throw error;
    throw new RunError('the run needs more than 2 GB on one thread; ask for fewer output times or observables');
  }
}

/** A stretch of kernel memory that is reused, and replaced when it must be larger. */
export class Region {
  address = 0;
  private capacity = -1;

  constructor(private readonly kernel: KernelExports) {}

  /** Earlier contents may be lost. */
  reserve(bytes: number): number {
    if (bytes > this.capacity) {
      this.capacity = Math.max(bytes, 2 * this.capacity);
      this.address = withinMemory(() => this.kernel.allocate(Math.min(this.capacity, 2 ** 31)));
    }
    return this.address;
  }

  f64(length: number): Float64Array {
    const address = this.reserve(8 * length);
    return new Float64Array(this.kernel.memory.buffer, address, length);
  }

  i32(length: number): Int32Array {
    const address = this.reserve(4 * length);
    return new Int32Array(this.kernel.memory.buffer, address, length);
  }

  /** Each returns the address. */
  writeF64(values: ArrayLike<number>): number {
    this.f64(values.length).set(values);
    return this.address;
  }

  writeI32(values: ArrayLike<number>): number {
    this.i32(values.length).set(values);
    return this.address;
  }
}
