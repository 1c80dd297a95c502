// Monte Carlo: many patients, the same ones in every scenario.
import type { Chunk } from '../backends/wasm/ensemble.js';
import { createPopulationKernel } from '../backends/wasm/population-kernel.js';
import { InputError, RunError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { checkOptionNames } from '../options.js';
import type { Batch, Patient } from './batch.js';
import { joinChunks, sliceChunk } from './chunks.js';
import { Collector } from './collector.js';
import { McResult } from './mc-result.js';
import type { Target } from './prepare.js';
import { type Progress, progressAt } from './progress.js';
import { BATCH_OPTION_NAMES, type BatchOptions, type EnsemblePool, Run } from './run.js';
import { Tally } from './tally.js';

type MaybePromise<T> = T | Promise<T>;

export interface McOptions<Output = Patient, Value = Output[]> extends BatchOptions {
  /** Keep every path however many patients there are. Without it they are kept up to 10,000 patients. */
  keepPaths?: boolean;
  /** Turns each patient into what is kept. With `rerun`, the patient is drawn and run again instead. */
  outputFunc?(patient: Patient): MaybePromise<{ output?: Output; rerun?: boolean }>;
  /** Folds each batch's outputs into `value`, which starts as `initial`. With `stop`, the run ends after this batch. */
  reductionFunc?(value: Value, outputs: Output[], batch: Batch): MaybePromise<{ value: Value; stop?: boolean }>;
  /** An empty list if absent. */
  initial?: Value;
  /** Sees each batch in order; the run waits for it. */
  onBatch?(batch: Batch): MaybePromise<void>;
  onProgress?(progress: Progress): void;
}

const MC_OPTION_NAMES = [
  ...BATCH_OPTION_NAMES,
  'keepPaths',
  'outputFunc',
  'reductionFunc',
  'initial',
  'onBatch',
  'onProgress',
];

/** Returns the outputs, and the chunk with each rerun patient replaced by the attempt that was accepted. */
async function mapPatients<Output>(
  run: Run,
  pool: EnsemblePool,
  chunk: Chunk,
  outputFunc: NonNullable<McOptions<Output>['outputFunc']>,
): Promise<[Output[], Chunk]> {
  const { population, scenarios } = run;
  const outputs: Output[] = [];
  const parts: Chunk[] = [];
  for (let i = 0; i < chunk.count; i++) {
    let part = sliceChunk(chunk, scenarios, i, i + 1);
    for (let attempt = 1; ; attempt++) {
      const answer = await outputFunc(run.toBatch(part).patient(0));
      if (typeof answer !== 'object' || answer === null || !('output' in answer || 'rerun' in answer)) {
        throw new InputError('outputFunc must return { output } or { rerun: true }');
      }
      if (!answer.rerun) {
        outputs.push(answer.output as Output);
        break;
      }
      if (attempt > LIMITS.reruns)
        throw new RunError(`outputFunc asked for patient ${population.idOf(part.first)} again ${LIMITS.reruns} times`);
      population.attempts.set(part.first, attempt);
      part = (await pool.runHere(population.request(part.first, 1))).value;
    }
    parts.push(part);
  }
  return [outputs, joinChunks(parts)];
}

/** Shows each batch to the caller's functions, and yields it as it finally stands. */
async function* throughCallbacks<Output, Value>(
  run: Run,
  pool: EnsemblePool,
  options: McOptions<Output, Value>,
  reduced: { value: Value },
) {
  const { outputFunc, reductionFunc, onBatch } = options;
  for await (const drawn of run.batches(pool)) {
    const mapper = outputFunc ?? (reductionFunc && ((patient: Patient) => ({ output: patient as Output })));
    const [outputs, chunk] = mapper ? await mapPatients(run, pool, drawn, mapper) : [[], drawn];
    const batch = run.toBatch(chunk);
    await onBatch?.(batch);
    yield chunk;
    if (!reductionFunc) {
      for (const output of outputs) (reduced.value as Output[]).push(output);
      continue;
    }
    const answer = await reductionFunc(reduced.value, outputs, batch);
    if (typeof answer !== 'object' || answer === null || !('value' in answer)) {
      throw new InputError('reductionFunc must return { value } or { value, stop: true }');
    }
    reduced.value = answer.value;
    if (answer.stop) return;
  }
}

/** Runs a population. A patient who fails is marked and counted; the others go on. */
export async function mc<Output = Patient, Value = Output[]>(
  target: Target,
  options: McOptions<Output, Value>,
): Promise<McResult<Value>> {
  const startedAt = performance.now();
  checkOptionNames(options ?? {}, MC_OPTION_NAMES);
  const run = await Run.prepare(target, options ?? {});
  const collector = new Collector(run, await createPopulationKernel(), options.keepPaths ?? false);
  const tally = new Tally(run.scenarios, run.population);
  const reduced = { value: (options.reductionFunc && 'initial' in options ? options.initial : []) as Value };
  const hasCallbacks = Boolean(options.outputFunc ?? options.reductionFunc ?? options.onBatch);
  const summarize = !hasCallbacks && !collector.keeps(run.population.size);
  const pool = await run.openPool(summarize, (sketches) => collector.merge(sketches));
  try {
    for await (const chunk of hasCallbacks
      ? throughCallbacks(run, pool, options, reduced)
      : run.chunks(pool, summarize)) {
      tally.add(chunk);
      if (!summarize) collector.add(chunk);
      options.onProgress?.(progressAt(tally.patients, run.population.size, startedAt));
      options.signal?.throwIfAborted();
    }
    if (summarize) for (const sketches of await pool.finish()) collector.merge(sketches);
  } finally {
    await pool.close();
  }
  return new McResult(run, tally, collector, reduced.value, (performance.now() - startedAt) / 1000, pool.report);
}

/** The same patients as `mc`, a batch at a time, with nothing kept. Leaving the loop ends the run. */
export async function* mcBatches(target: Target, options: BatchOptions): AsyncGenerator<Batch> {
  checkOptionNames(options ?? {}, BATCH_OPTION_NAMES);
  const run = await Run.prepare(target, options ?? {});
  const pool = await run.openPool(false);
  try {
    for await (const chunk of run.batches(pool)) {
      options.signal?.throwIfAborted();
      yield run.toBatch(chunk);
    }
  } finally {
    await pool.close();
  }
}
