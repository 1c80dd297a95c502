// Runs one slice of a population, and writes all that merging needs.
import { createHash } from 'node:crypto';
import { InputError } from '../../errors.js';
import { type Cell, csvFormatter, csvLine } from '../../formats/tables/csv.js';
import { checkInteger } from '../../options.js';
import { isExactSize } from '../../simulate/collector.js';
import type { Target } from '../../simulate/prepare.js';
import { type Progress, progressAt } from '../../simulate/progress.js';
import { type BatchOptions, Run } from '../../simulate/run.js';
import { Tally } from '../../simulate/tally.js';
import { buildId } from '../cluster/protocol.js';
import type { Sink } from '../output.js';
import { frame, type Header, SIGNATURE, VERSION } from './format.js';

export interface ShardOptions extends BatchOptions {
  /** Which slice, from 1, of how many. */
  shard: number;
  shards: number;
  keepPaths?: boolean;
  onProgress?(progress: Progress): void;
}

const TABLE_ROWS_PER_HASH = 10000;

function fingerprintOf({ scenarios, population }: Run, { shards, keepPaths = false }: ShardOptions): string {
  const hash = createHash('sha256');
  const add = (value: unknown) =>
    hash.update(JSON.stringify(value, (_, part) => (typeof part === 'number' ? `${part}` : part)));
  add([buildId(), shards, keepPaths, population.size, population.seed, population.parameters, population.draws]);
  for (const { scenario, spec } of scenarios)
    add([scenario.id, scenario.observables, scenario.model.flat.graph.nodes, spec]);
  for (let first = 0; population.request(0, 1).given && first < population.size; first += TABLE_ROWS_PER_HASH) {
    hash.update(population.request(first, Math.min(TABLE_ROWS_PER_HASH, population.size - first)).given ?? '');
  }
  return hash.digest('hex');
}

const toCsv = (rows: Iterable<Cell[]>): Buffer => Buffer.from(Array.from(rows, csvFormatter()).join(''));

export async function writeShard(target: Target, sink: Sink, options: ShardOptions): Promise<Tally> {
  const startedAt = performance.now();
  const { keepPaths } = options;
  if (options.seed === undefined) throw new InputError('every shard needs the same --seed');
  const run = await Run.prepare(target, options);
  const { size, seed } = run.population;
  const shards = checkInteger('the number of shards', options.shards, 1, size);
  const shard = checkInteger('the shard', options.shard, 1, shards);
  const [first, end] = [shard - 1, shard].map((edge) => Math.floor((size * edge) / shards));
  const header: Header = {
    kind: 'header',
    version: VERSION,
    shard,
    shards,
    fingerprint: fingerprintOf(run, options),
    seed,
    patients: size,
    scenarios: run.scenarios.map(({ scenario: { id, observables }, spec }) => ({
      id,
      observables,
      times: [...spec.times],
    })),
  };
  const needsValues = keepPaths || isExactSize(size, run.cells);
  const tally = new Tally(run.scenarios, run.population);
  const runner = await run.openPool(!needsValues);
  try {
    for await (const chunk of run.chunks(runner, !needsValues, end, first)) {
      const batch = run.toBatch(chunk);
      if (chunk.first === first) {
        const lines = keepPaths && {
          pathsHeader: csvLine(batch.header),
          patientsHeader: csvLine(['id', ...batch.parameterNames]),
        };
        await sink.write(Buffer.concat([SIGNATURE, frame({ ...header, ...lines })]));
      }
      if (keepPaths) await sink.write(frame({ kind: 'paths' }, toCsv(batch.cells())));
      if (keepPaths) await sink.write(frame({ kind: 'patients' }, toCsv(batch.parameterCells())));
      for (const [scenario, { values }] of needsValues ? chunk.outputs.entries() : []) {
        await sink.write(
          frame({ kind: 'values', scenario }, new Uint8Array(values.buffer, values.byteOffset, values.byteLength)),
        );
      }
      tally.add(chunk);
      options.onProgress?.(progressAt(tally.patients, end - first, startedAt));
    }
    for (const sketches of await runner.finish()) {
      for (const [scenario, bytes] of sketches.entries()) await sink.write(frame({ kind: 'sketch', scenario }, bytes));
    }
  } finally {
    await runner.close();
  }
  await sink.write(frame({ kind: 'end', patients: tally.patients, failed: tally.failed, failures: tally.failures }));
  sink.commit();
  return tally;
}
