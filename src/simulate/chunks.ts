// Cuts and joins runs of consecutive patients.
import type { BatchOutput } from '../backends/simulator.js';
import { type Chunk, concatenate } from '../backends/wasm/ensemble.js';
import { LOG_FIELDS, LOG_PATIENT } from '../codegen/wasm/abi.js';
import type { PreparedScenario } from './prepare.js';

/** Where the log's rows for patients from `index` on begin. */
function logOffset(log: Float64Array, width: number, index: number): number {
  let low = 0;
  for (let high = log.length / width; low < high; ) {
    const middle = (low + high) >>> 1;
    if (log[middle * width + LOG_PATIENT] < index) low = middle + 1;
    else high = middle;
  }
  return low * width;
}

/** Patients `from` up to `to`, counted within the chunk, as views. */
export function sliceChunk(chunk: Chunk, scenarios: readonly PreparedScenario[], from: number, to: number): Chunk {
  const rows = (array: Float64Array) =>
    array.subarray((from * array.length) / chunk.count, (to * array.length) / chunk.count);
  const outputs = chunk.outputs.map(({ values, outcomes, log }, scenario): BatchOutput => {
    const offset = (patient: number) =>
      logOffset(log, LOG_FIELDS + scenarios[scenario].spec.outputCount, chunk.first + patient);
    return {
      values: rows(values),
      outcomes: rows(outcomes),
      log: log.length > 0 ? log.subarray(offset(from), offset(to)) : log,
    };
  });
  return { first: chunk.first + from, count: to - from, parameters: rows(chunk.parameters), outputs };
}

export function joinChunks(chunks: readonly Chunk[]): Chunk {
  if (chunks.length === 1) return chunks[0];
  const join = (scenario: number, key: keyof BatchOutput) =>
    concatenate(chunks.map(({ outputs }) => outputs[scenario][key]));
  return {
    first: chunks[0].first,
    count: chunks.reduce((count, chunk) => count + chunk.count, 0),
    parameters: concatenate(chunks.map(({ parameters }) => parameters)),
    outputs: chunks[0].outputs.map((_, i) => ({
      values: join(i, 'values'),
      outcomes: join(i, 'outcomes'),
      log: join(i, 'log'),
    })),
  };
}

/** Chunks of whatever size suited the threads, as chunks of exactly `size`; the last may be shorter. */
export async function* rebatch(
  chunks: AsyncIterable<Chunk>,
  scenarios: readonly PreparedScenario[],
  size: number,
): AsyncGenerator<Chunk> {
  let parts: Chunk[] = [];
  let room = size;
  for await (const chunk of chunks) {
    for (let from = 0; from < chunk.count; ) {
      const taken = Math.min(room, chunk.count - from);
      parts.push(sliceChunk(chunk, scenarios, from, from + taken));
      from += taken;
      room -= taken;
      if (room > 0) continue;
      yield joinChunks(parts);
      [parts, room] = [[], size];
    }
  }
  if (parts.length > 0) yield joinChunks(parts);
}
