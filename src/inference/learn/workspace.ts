// An instance of assembly/learn.ts. Addresses and strides are in bytes.

import { kernelModule } from '../../backends/modules.js';
import type { KernelExports } from '../../backends/wasm/memory.js';
import { RunError } from '../../errors.js';
import embedded from '../../generated/learn.js';
import { host } from '../../host.js';
import type { Matrix } from './matrix.js';

type Routine =
  | 'addNormalDensity'
  | 'cholesky'
  | 'conditionProcess'
  | 'crossCovariance'
  | 'descendLasso'
  | 'fillRandom'
  | 'growTree'
  | 'imputeChains'
  | 'minimizeStep'
  | 'multiply'
  | 'networkObjective'
  | 'predictForest'
  | 'predictNetwork'
  | 'processObjective'
  | 'reserve'
  | 'solveBackward'
  | 'solveRows'
  | 'startForest'
  | 'startMinimizing'
  | 'startNetwork'
  | 'startProcess'
  | 'transpose';

/** Each routine's arguments are described in assembly/learn. */
type LearnKernel = KernelExports & Record<Routine, (...numbers: number[]) => number>;

const MILLISECONDS_BETWEEN_BREATHS = 30;

let lastBreath = 0;

/** Called within long loops: lets timers and signals through now and then, and throws once cancelled. */
export async function pause(signal?: AbortSignal): Promise<void> {
  if (performance.now() - lastBreath > MILLISECONDS_BETWEEN_BREATHS) {
    await host.breathe();
    lastBreath = performance.now();
  }
  signal?.throwIfAborted();
}

export class Workspace {
  private constructor(readonly kernel: LearnKernel) {}

  /** A model that lives in kernel memory takes its own, which is freed with it. */
  static async create(): Promise<Workspace> {
    const module = await kernelModule('learn', embedded);
    return new Workspace((await WebAssembly.instantiate(module)).exports as unknown as LearnKernel);
  }

  /** The kernel traps only when it cannot grow. */
  guarded<T>(action: () => T): T {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof WebAssembly.RuntimeError) || !error.message.includes('unreachable')) throw error;
      throw new RunError('learning needs more than 2 GB; use fewer rows, columns or trees');
    }
  }

  /** Room for this many doubles, all zero. */
  zeros(length: number): number {
    return this.guarded(() => this.kernel.allocate(Math.min(8 * length, 2 ** 31)));
  }

  /** Valid until the next allocation. */
  view(address: number, length: number): Float64Array {
    return new Float64Array(this.kernel.memory.buffer, address, length);
  }

  write(values: ArrayLike<number>): number {
    const address = this.zeros(values.length);
    this.view(address, values.length).set(values);
    return address;
  }

  writeIntegers(values: ArrayLike<number>): number {
    const address = this.zeros(Math.ceil(values.length / 2));
    new Int32Array(this.kernel.memory.buffer, address, values.length).set(values);
    return address;
  }

  writeTransposed({ rows, columns, values }: Matrix): number {
    const address = this.zeros(values.length + 1);
    this.scoped(() => this.kernel.transpose(address, 8 * rows, this.write(values), 8 * columns, rows, columns));
    return address;
  }

  read(address: number, rows: number, columns: number): Matrix {
    return { rows, columns, values: this.view(address, rows * columns).slice() };
  }

  /** Frees what `action` allocates. */
  scoped<T>(action: () => T): T {
    const mark = this.zeros(0);
    try {
      return action();
    } finally {
      const top = this.zeros(0);
      new Uint8Array(this.kernel.memory.buffer).fill(0, mark, top);
      this.kernel.reserve(mark);
    }
  }
}
