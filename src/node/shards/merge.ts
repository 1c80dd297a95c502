// Joins the shards of a run into the very results that the whole run gives.
import { concatenate } from '../../backends/wasm/ensemble.js';
import { ExactStatistics } from '../../backends/wasm/exact-statistics.js';
import { createPopulationKernel } from '../../backends/wasm/population-kernel.js';
import { Sketch } from '../../backends/wasm/sketch.js';
import { InputError, quote } from '../../errors.js';
import { host } from '../../host.js';
import { isExactSize } from '../../simulate/collector.js';
import { summaryRows } from '../../simulate/ensemble.js';
import type { TableRow } from '../../simulate/trajectory.js';
import type { Sink } from '../output.js';
import { type End, type Header, readFrames } from './format.js';

export interface MergeOptions {
  paths?: Sink;
  patients?: Sink;
  quantiles: readonly number[];
  signal?: AbortSignal;
}

/** The files in shard order, once they are known to be all of one run. */
function arrange(files: readonly string[]): [Header, string[]] {
  const headers = files.map((file) => {
    const [[label]] = readFrames(file);
    if (label.kind !== 'header') throw new InputError('the shard is damaged', { file });
    return label;
  });
  const [{ fingerprint, shards }] = headers;
  const ordered = new Map<number, string>();
  for (const [i, header] of headers.entries()) {
    const place = { file: files[i] };
    if (header.fingerprint !== fingerprint) {
      throw new InputError(
        `this is not from the same run as ${quote(files[0])}: the model, options, seed or version differ`,
        place,
      );
    }
    if (ordered.has(header.shard)) throw new InputError(`shard ${header.shard} is given twice`, place);
    ordered.set(header.shard, files[i]);
  }
  const missing = Array.from({ length: Math.min(shards, files.length + 10) }, (_, i) => i + 1).filter(
    (shard) => !ordered.has(shard),
  );
  if (missing.length > 0)
    throw new InputError(
      `${shards - files.length} of ${shards} shards are missing, such as ${missing.slice(0, 10).join(', ')}`,
    );
  return [headers[0], [...ordered].sort(([a], [b]) => a - b).map(([, file]) => file)];
}

export async function mergeShards(
  files: readonly string[],
  options: MergeOptions,
): Promise<Omit<End, 'kind'> & { seed: number; summary: TableRow[] }> {
  const [header, ordered] = arrange(files);
  if ((options.paths || options.patients) && !header.pathsHeader)
    throw new InputError('the shards hold no paths; run them with --keep-paths');
  await options.paths?.write(header.pathsHeader ?? '');
  await options.patients?.write(header.patientsHeader ?? '');
  const kernel = await createPopulationKernel();
  const cells = header.scenarios.map(({ times, observables }) => times.length * observables.length);
  const isExact = isExactSize(
    header.patients,
    cells.reduce((a, b) => a + b),
  );
  const sketches = isExact ? [] : cells.map((count) => new Sketch(kernel, count));
  const kept = cells.map((): Float64Array[] => []);
  const ends: End[] = [];
  for (const file of ordered) {
    for (const [label, bytes] of readFrames(file)) {
      if (label.kind === 'paths' || label.kind === 'patients') await options[label.kind]?.write(bytes);
      else if (label.kind === 'sketch') sketches[label.scenario].merge(bytes);
      else if (label.kind === 'values' && isExact) kept[label.scenario].push(new Float64Array(bytes.buffer));
      else if (label.kind === 'values') sketches[label.scenario].add(new Float64Array(bytes.buffer));
      else if (label.kind === 'end') ends.push(label);
      await host.breathe();
      options.signal?.throwIfAborted();
    }
  }
  const summary = header.scenarios.flatMap(({ id, observables, times }, i) => {
    const statistics = sketches[i] ?? new ExactStatistics(kernel, concatenate(kept[i]), cells[i]);
    return summaryRows({ scenario: id, observables, t: times }, statistics, options.quantiles);
  });
  const failed = ends.reduce((count, end) => count + end.failed, 0);
  return {
    patients: header.patients,
    failed,
    failures: ends.flatMap(({ failures }) => failures).slice(0, 100),
    seed: header.seed,
    summary,
  };
}
