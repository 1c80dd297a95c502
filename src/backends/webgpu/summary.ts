// Has the GPU reduce a batch to sketch pages (kernels/summary.wgsl), and puts them in the form that `Sketch` merges.
import * as layout from '../../codegen/wasm/sketch-layout.js';
import kernel from '../../generated/wgsl/summary.js';
import type { SolvedBatch } from './batch.js';
import { USAGE } from './buffers.js';

const PAGE_WORDS = 6 + layout.BUCKETS / 2;
const MAX_WORKGROUPS = 65535;

function toExported(words: Uint32Array): Uint8Array {
  const pageCount = words.length / PAGE_WORDS;
  const bytes = new Uint8Array(pageCount * (layout.PAGE_SIZE + 4 * layout.BUCKETS));
  const view = new DataView(bytes.buffer);
  let at = 0;
  for (let first = 0; first < words.length; first += PAGE_WORDS) {
    const [cell, key, sumLow, sumHigh, squaresLow, squaresHigh] = words.subarray(first, first + 6);
    const counts = new Uint16Array(words.buffer, 4 * (first + 6), layout.BUCKETS);
    const exponent = key & 255;
    view.setUint32(at + layout.PAGE_CELL, cell, true);
    view.setUint32(at + layout.PAGE_KEY, ((key >> 8) << 11) | (exponent && exponent + 1023 - 127), true);
    // The upper 26 bits of a double's mantissa are the 23 of an f32, times 8.
    const squares = ((BigInt(squaresHigh) << 32n) | BigInt(squaresLow)) << 6n;
    view.setBigUint64(at + layout.PAGE_SUM_A, ((BigInt(sumHigh) << 32n) | BigInt(sumLow)) << 3n, true);
    view.setBigUint64(at + layout.PAGE_SQUARES, squares, true);
    view.setUint32(at + layout.PAGE_WRAPS, Number(squares >> 64n), true);
    bytes.set(counts, at + layout.PAGE_COUNTS);
    const overflows = counts.some((count) => count > 255);
    view.setUint32(at + layout.PAGE_OVERFLOW, Number(overflows), true);
    at += layout.PAGE_SIZE;
    for (let bucket = 0; overflows && bucket < layout.BUCKETS; bucket++, at += 4)
      view.setUint32(at, counts[bucket] >> 8, true);
  }
  return bytes.subarray(0, at);
}

/** Undefined if the pages would be more to read than the values are. */
export async function summarize({ buffers, count, cells, values, recorded }: SolvedBatch) {
  const capacity = Math.floor((count * cells) / PAGE_WORDS);
  if (capacity < 2 * cells || cells > MAX_WORKGROUPS) return undefined;
  const { gpu } = buffers;
  const pipeline = await gpu.pipeline(kernel);
  const pages = await gpu.checked(() => buffers.reserve('pages', 4 + 4 * capacity * PAGE_WORDS));
  const counter = await gpu.checked(() => {
    const settings = buffers.write('summary settings', Uint32Array.of(count, capacity), USAGE.uniform);
    buffers.dispatch(pipeline, [settings, values, recorded, pages], [cells], pages);
    return buffers.read(pages, 4);
  });
  const [used] = new Uint32Array(counter);
  if (used > capacity) return undefined;
  return toExported(new Uint32Array(await gpu.checked(() => buffers.read(pages, 4 * used * PAGE_WORDS, 4))));
}
