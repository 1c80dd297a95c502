import { InputError } from '../../errors.js';
import { Region } from './memory.js';
import type { PopulationKernel } from './population-kernel.js';

/** A distribution as kernels take it: a family from families.ts, its parameters, and its truncation. */
export interface Distribution {
  family: number;
  a: number;
  b: number;
  low: number;
  high: number;
}

export interface Draw {
  name: string;
  distribution: Distribution;
  /** Which of a patient's parameters it gives. */
  column: number;
}

/** FNV-1a. Keying a stream by name keeps a parameter's draws the same when others are added or reordered. */
export function purposeOf(name: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < name.length; i++) hash = Math.imul(hash ^ name.charCodeAt(i), 0x01000193);
  return hash >>> 0;
}

export class Sampler {
  private readonly rows: Region;

  constructor(
    private readonly kernel: PopulationKernel,
    private readonly seed: number,
    private readonly draws: readonly Draw[],
    private readonly width: number,
  ) {
    this.rows = new Region(kernel);
  }

  /** Fills the drawn columns of `parameters`, whose rows are the patients from `first` on. */
  fill(parameters: Float64Array, first: number, attempt: number): void {
    if (this.draws.length === 0) return;
    const { kernel, width } = this;
    const address = this.rows.writeF64(parameters);
    for (const { name, distribution, column } of this.draws) {
      kernel.useDistribution(distribution.family, distribution.a, distribution.b, distribution.low, distribution.high);
      if (
        !kernel.drawColumn(
          this.seed,
          purposeOf(name),
          first,
          attempt,
          parameters.length / width,
          address + 8 * column,
          width,
        )
      ) {
        throw new InputError(`the truncation of ${name} leaves too little of its distribution to draw from`);
      }
    }
    parameters.set(this.rows.f64(parameters.length));
  }
}
