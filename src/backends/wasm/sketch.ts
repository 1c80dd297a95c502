// Fills, merges and reads the order-independent summary that assembly/stats/sketch.ts keeps.
import * as layout from '../../codegen/wasm/sketch-layout.js';
import { type CellStatistics, type Description, quantileOf } from './exact-statistics.js';
import { Region, withinMemory } from './memory.js';
import type { PopulationKernel } from './population-kernel.js';

/** The values of one cell that share a sign and an exponent: each is ±(whole number)·2^exponent. */
interface Page {
  address: number;
  sign: number;
  /** As stored in a double: 0 for zero, 2047 for infinity. */
  biased: number;
  count: number;
}

const OVERFLOW_BYTES = 4 * layout.BUCKETS;
/** Values this many powers of two below a cell's largest cannot change its mean or variance. */
const SIGNIFICANT_OCTAVES = 160;

/** numerator / denominator × 2^exponent, without overflow on the way. */
function toNumber(numerator: bigint, denominator: bigint, exponent: number): number {
  const shift = 4 * (20 + denominator.toString(16).length - numerator.toString(16).length);
  const power = exponent - shift;
  return Number((numerator << BigInt(shift)) / denominator) * 2 ** (power >> 1) * 2 ** (power - (power >> 1));
}

export class Sketch implements CellStatistics {
  private readonly address: number;
  private readonly scratch: Region;

  constructor(
    private readonly kernel: PopulationKernel,
    private readonly cells: number,
  ) {
    this.address = withinMemory(() => kernel.createSketch(cells));
    this.scratch = new Region(kernel);
  }

  /** Whole rows of `cells` values. */
  add(values: Float64Array): void {
    const address = this.scratch.writeF64(values);
    withinMemory(() => this.kernel.addToSketch(this.address, address, values.length / this.cells, this.cells));
  }

  /** Each page, followed by its overflow counts if it has any. */
  export(): Uint8Array {
    const memory = new Uint8Array(this.kernel.memory.buffer);
    const view = new DataView(memory.buffer);
    const pages = Array.from({ length: this.cells }, (_, cell) => this.addresses(cell)).flat();
    const overflowOf = (page: number) => view.getUint32(page + layout.PAGE_OVERFLOW, true);
    const bytes = new Uint8Array(pages.length * layout.PAGE_SIZE + pages.filter(overflowOf).length * OVERFLOW_BYTES);
    let offset = 0;
    const copy = (from: number, length: number) => {
      bytes.set(memory.subarray(from, from + length), offset);
      offset += length;
    };
    for (const page of pages) {
      copy(page, layout.PAGE_SIZE);
      if (overflowOf(page)) copy(overflowOf(page), OVERFLOW_BYTES);
    }
    return bytes;
  }

  merge(exported: Uint8Array): void {
    const { kernel } = this;
    const source = new DataView(exported.buffer, exported.byteOffset);
    const page = this.scratch.reserve(layout.PAGE_SIZE + OVERFLOW_BYTES);
    for (let offset = 0; offset < exported.length; ) {
      const hasOverflow = source.getUint32(offset + layout.PAGE_OVERFLOW, true) !== 0;
      const length = layout.PAGE_SIZE + (hasOverflow ? OVERFLOW_BYTES : 0);
      new Uint8Array(kernel.memory.buffer).set(exported.subarray(offset, offset + length), page);
      if (hasOverflow)
        new DataView(kernel.memory.buffer).setUint32(page + layout.PAGE_OVERFLOW, page + layout.PAGE_SIZE, true);
      withinMemory(() => kernel.mergePage(this.address, page));
      offset += length;
    }
  }

  describe(cell: number, levels: readonly number[]): Description {
    const view = new DataView(this.kernel.memory.buffer);
    const pages = this.addresses(cell)
      .map((address): Page => {
        const key = view.getUint32(address + layout.PAGE_KEY, true);
        return { address, sign: key >> 11 ? -1 : 1, biased: key & 2047, count: this.kernel.pageCount(address) };
      })
      .sort((a, b) => a.sign * (a.biased + 1) - b.sign * (b.biased + 1));
    const n = pages.reduce((total, page) => total + page.count, 0);
    return {
      n,
      ...this.moments(pages, n),
      quantiles: levels.map((level) => quantileOf(n, level, (rank) => this.valueAt(pages, rank))),
    };
  }

  private addresses(cell: number): number[] {
    const { kernel, address } = this;
    const view = new DataView(kernel.memory.buffer);
    const found: number[] = [];
    for (let page = kernel.nextPage(address, cell, 0); page !== 0; ) {
      found.push(page);
      page = kernel.nextPage(address, cell, view.getUint32(page + layout.PAGE_KEY, true) + 1);
    }
    return found;
  }

  /** The exact sum of a page's whole numbers, and of their squares. */
  private sums({ address, biased, count }: Page): [bigint, bigint] {
    const view = new DataView(this.kernel.memory.buffer, address);
    const [aa, ab, bb] = [0, 1, 2].map(
      (i) =>
        view.getBigUint64(layout.PAGE_SQUARES + 8 * i, true) +
        (BigInt(view.getUint32(layout.PAGE_WRAPS + 4 * i, true)) << 64n),
    );
    const sum = (view.getBigUint64(layout.PAGE_SUM_A, true) << 26n) + view.getBigUint64(layout.PAGE_SUM_B, true);
    const squares = (aa << 52n) + (ab << 27n) + bb;
    const lead = biased === 0 ? 0n : 1n << 52n;
    return [sum + BigInt(count) * lead, squares + 2n * lead * sum + BigInt(count) * lead * lead];
  }

  private moments(pages: Page[], n: number): { mean: number; variance: number } {
    const infinite = pages.filter((page) => page.biased === 2047);
    if (n === 0) return { mean: NaN, variance: NaN };
    if (infinite.length > 0)
      return { mean: infinite.reduce((sum, page) => sum + page.sign * Infinity, 0), variance: NaN };
    const lowest = Math.max(1, pages.reduce((most, page) => Math.max(most, page.biased), 0) - SIGNIFICANT_OCTAVES);
    let [sum, squares] = [0n, 0n];
    for (const page of pages) {
      const shift = BigInt(Math.max(1, page.biased) - lowest);
      if (shift < 0n) continue;
      const [own, ownSquares] = this.sums(page);
      sum += BigInt(page.sign) * (own << shift);
      squares += ownSquares << (2n * shift);
    }
    const count = BigInt(n);
    const variance = n > 1 ? toNumber(count * squares - sum * sum, count * (count - 1n), 2 * (lowest - 1075)) : NaN;
    return { mean: toNumber(sum, count, lowest - 1075), variance };
  }

  private valueAt(pages: Page[], rank: number): number {
    let [index, left] = [0, rank];
    for (; left >= pages[index].count; index++) left -= pages[index].count;
    const page = pages[index];
    const { sign, biased, count } = page;
    if (biased === 2047) return sign * Infinity;
    const [sum, squares] = this.sums(page);
    if (sum * sum === squares * BigInt(count)) return sign * toNumber(sum, BigInt(count), Math.max(1, biased) - 1075);
    const bucket = this.kernel.bucketAt(page.address, sign > 0 ? left : count - 1 - left);
    return sign * (1 + (bucket + 0.5) / layout.BUCKETS) * 2 ** (biased - 1023);
  }
}
