// The log density of a mixture at many points: the denominators of the importance weights.
import { Region } from '../../backends/wasm/memory.js';
import * as layout from '../../codegen/wasm/abc-layout.js';
import type { AbcKernel } from './kernel.js';
import { invertFactor, isGaussian, type Mixture } from './mixture.js';

/** `points` has a row of parameters for each of `count`. Whatever computes this may replace the kernel. */
export type DensityStep = (mixture: Mixture, points: Float64Array, count: number) => Promise<Float64Array>;

/** With coordinates in these units, a Gaussian term is 2^(−|z|²). */
const UNIT = Math.sqrt(Math.LOG2E / 2);
/** Keeps a particle within reach of its own ancestor, whatever was lost in rounding. */
const BOX_SLACK = 1 + 1e-9;
const PAIRS_PER_CALL = 2 ** 19;

/** A mixture arranged so that its density is `offset + ln 2 · log₂ Σⱼ 2^eⱼ`; see assembly/abc/mixture.ts. */
export class Components {
  readonly gaussian: number[] = [];
  readonly other: number[] = [];
  readonly rules: number[] = [];
  readonly padded: number;
  /** Columns of `padded` numbers. The first is log₂ weights, of which the largest is 0. */
  readonly table: Float64Array;
  private offset = 0;
  private readonly whitening?: Float64Array;

  constructor(
    kernel: AbcKernel,
    readonly mixture: Mixture,
  ) {
    const { columns, weights, centres, factors, isLocal } = mixture;
    for (const [k, column] of columns.entries()) this.classify(k, column);
    const [size, width] = [this.gaussian.length, this.width];
    const padded = Math.ceil(weights.length / layout.COMPONENT_GROUP) * layout.COMPONENT_GROUP;
    const table = new Float64Array(padded * (1 + width + (isLocal ? (size * (size + 1)) / 2 : 0)));
    [this.padded, this.table] = [padded, table.fill(-Infinity, 0, padded)];
    if (!isLocal) this.whitening = invertFactor(factors, 0, size).map((value) => UNIT * value);
    const row = new Float64Array(width);
    let largest = -Infinity;
    for (let j = 0; j < weights.length; j++) {
      this.place(centres, j * columns.length, row, 0);
      for (let k = 0; k < width; k++) table[(1 + k) * padded + j] = row[k];
      table[j] = Math.log2(weights[j]) - this.log2Volume(kernel, j);
      largest = Math.max(largest, table[j]);
      if (!isLocal) continue;
      const inverse = invertFactor(factors, j * size * size, size);
      for (let r = 0, k = 1 + width; r < size; r++) {
        for (let c = 0; c <= r; c++) table[k++ * padded + j] = UNIT * inverse[r * size + c];
      }
    }
    for (let j = 0; j < weights.length; j++) table[j] -= largest;
    this.offset += Math.LN2 * largest;
  }

  get width(): number {
    return this.gaussian.length + this.other.length;
  }

  /** Rows of parameters as rows in the table's coordinates, and what to add to each one's ln 2 · log₂ sum. */
  locate(points: Float64Array, count: number): { rows: Float64Array; offsets: Float64Array } {
    const { columns } = this.mixture;
    const rows = new Float64Array(count * this.width);
    const offsets = new Float64Array(count).fill(this.offset);
    const working = new Float64Array(columns.length);
    for (let i = 0; i < count; i++) {
      for (let k = 0; k < columns.length; k++) {
        const value = points[i * columns.length + k];
        working[k] = columns[k].isLog ? Math.log(value) : value;
        if (columns[k].isLog) offsets[i] -= working[k];
      }
      this.place(working, 0, rows, i * this.width);
    }
    return { rows, offsets };
  }

  private classify(k: number, column: Mixture['columns'][number]): void {
    const { kind, size, low, high } = column;
    if (isGaussian(column)) {
      this.gaussian.push(k);
      this.offset -= 0.5 * Math.log(2 * Math.PI);
    } else if (kind === layout.JUMP) {
      this.other.push(k);
      this.rules.push(kind, Math.log2((1 - size) / (high - low) / size));
      this.offset += Math.log(size);
    } else if (kind === layout.BOX || kind === layout.WALK) {
      this.other.push(k);
      this.rules.push(kind, kind === layout.BOX ? size * BOX_SLACK : size);
      this.offset -= Math.log(2 * size + Number(kind === layout.WALK));
    }
  }

  /** Whitening starts from the first centre, so that a narrow population far from zero keeps its digits. */
  private place(source: Float64Array, from: number, target: Float64Array, to: number): void {
    const { gaussian, other, whitening } = this;
    const size = gaussian.length;
    for (let r = 0; r < size; r++) {
      let value = whitening ? 0 : source[from + gaussian[r]];
      for (let c = 0; whitening && c <= r; c++) {
        value += whitening[r * size + c] * (source[from + gaussian[c]] - this.mixture.centres[gaussian[c]]);
      }
      target[to + r] = value;
    }
    for (let k = 0; k < other.length; k++) target[to + size + k] = source[from + other[k]];
  }

  /** Of component j's Gaussian: its determinant, and the mass that truncation leaves. */
  private log2Volume(kernel: AbcKernel, j: number): number {
    const { columns, centres, factors, isLocal } = this.mixture;
    const size = this.gaussian.length;
    let sum = 0;
    for (let r = 0; r < size; r++) {
      const sd = factors[(isLocal ? j * size * size : 0) + r * (size + 1)];
      sum += Math.log2(sd);
      const { kind, isLog, low, high } = columns[this.gaussian[r]];
      if (kind !== layout.TRUNCATED) continue;
      const centre = centres[j * columns.length + this.gaussian[r]];
      const below = (bound: number) => kernel.normalProbability(((isLog ? Math.log(bound) : bound) - centre) / sd);
      sum += Math.log2(below(high) - below(low));
    }
    return sum;
  }
}

export class MixtureDensity {
  private readonly regions: Region[];
  private components?: Components;

  constructor(private readonly kernel: AbcKernel) {
    this.regions = Array.from({ length: 5 }, () => new Region(kernel));
  }

  use(mixture: Mixture): this {
    this.components = new Components(this.kernel, mixture);
    this.regions[0].writeF64(this.components.table);
    this.regions[1].writeF64(this.components.rules);
    return this;
  }

  /** Of the mixture in use, on the parameters' own scale. */
  logDensity(points: Float64Array, count: number): Float64Array {
    const components = this.components as Components;
    const { padded, gaussian, other, width, mixture } = components;
    const [table, rules, scratch, input, output] = this.regions;
    const { rows, offsets } = components.locate(points, count);
    const [source, target] = [input.writeF64(rows), output.reserve(8 * count)];
    const spare = scratch.reserve(16 * gaussian.length);
    this.kernel.useComponents(
      table.address,
      padded,
      gaussian.length,
      other.length,
      Number(mixture.isLocal),
      rules.address,
      spare,
    );
    const step = Math.max(16, Math.floor(PAIRS_PER_CALL / padded));
    for (let i = 0; i < count; i += step) {
      this.kernel.mixtureLogSums(source + 8 * i * width, Math.min(step, count - i), target + 8 * i);
    }
    const sums = output.f64(count);
    return offsets.map((offset, i) => offset + Math.LN2 * sums[i]);
  }
}
