// A population and its scenarios, prepared, and the streams of results that can be drawn from them.

import { inIndexOrder } from '../backends/ranges.js';
import {
  CLUSTER_OPTION_NAMES,
  type ClusterOptions,
  openRunner,
  type Runner,
  type RunnerOptions,
} from '../backends/runner.js';
import { type SimulatorSpec, valuesPerPatient } from '../backends/simulator.js';
import { type Chunk, concatenate, type EnsembleRequest, ensembleJob } from '../backends/wasm/ensemble.js';
import { populationModule } from '../backends/wasm/population-kernel.js';
import { InputError, quote } from '../errors.js';
import { LIMITS } from '../limits.js';
import { checkInteger } from '../options.js';
import { Batch } from './batch.js';
import { rebatch } from './chunks.js';
import { POPULATION_OPTION_NAMES, Population, type PopulationOptions } from './population.js';
import {
  atTimes,
  type PreparedScenario,
  prepare,
  SOLVE_OPTION_NAMES,
  type SolveOptions,
  scenariosOf,
  type Target,
} from './prepare.js';

export interface BatchOptions extends SolveOptions, PopulationOptions, ClusterOptions {
  /** 1 runs on the calling thread. If absent: every core, once the run proves long enough to repay it. */
  threads?: number;
  /** Patients in each batch that the caller sees; 1,000 if absent, or fewer if their paths are long. */
  batchSize?: number;
}

export const BATCH_OPTION_NAMES = [
  ...SOLVE_OPTION_NAMES,
  ...POPULATION_OPTION_NAMES,
  ...CLUSTER_OPTION_NAMES,
  'threads',
  'batchSize',
];

export type EnsemblePool = Runner<EnsembleRequest, Chunk, Uint8Array[]>;

/** Bounds the memory of one message, and of a batch whose size the caller leaves open. */
const VALUES_PER_CHUNK = 2 ** 19;
const PATIENTS_PER_SUMMARY_CHUNK = 2 ** 17;

export class Run {
  /** Values for each patient, over all scenarios. */
  readonly cells: number;
  readonly batchSize: number;

  private constructor(
    readonly scenarios: readonly PreparedScenario[],
    readonly population: Population,
    private readonly kernel: WebAssembly.Module,
    private readonly options: BatchOptions,
  ) {
    this.cells = scenarios.reduce((cells, { spec }) => cells + valuesPerPatient(spec), 0);
    const { batchSize = Math.min(1000, this.largestChunk) } = options;
    this.batchSize = Math.min(population.size, checkInteger('batchSize', batchSize, 1, LIMITS.patients));
  }

  static async prepare(target: Target, options: BatchOptions): Promise<Run> {
    if (options.threads !== undefined) checkInteger('threads', options.threads, 1, LIMITS.threads);
    const scenarios = scenariosOf(target, options);
    const repeated = scenarios.find(({ id }, i) => scenarios.findIndex((other) => other.id === id) < i);
    if (repeated) throw new InputError(`two scenarios have the id ${quote(repeated.id)}; give each its own`);
    const population = await Population.create(options, [...new Set(scenarios.map(({ model }) => model))]);
    const prepared: PreparedScenario[] = [];
    const seeded = { ...options, seed: population.seed };
    for (const scenario of scenarios) prepared.push(await prepare(scenario, seeded, population.parameters, true));
    return new Run(prepared, population, await populationModule(), options);
  }

  get backend(): string {
    return this.options.backend ?? 'wasm';
  }

  private get largestChunk(): number {
    return Math.max(2, Math.floor(VALUES_PER_CHUNK / this.cells));
  }

  /** With `summarize`, the threads keep the values in sketches and return only how each patient ended. */
  openPool(summarize: boolean, onTotal?: (sketches: Uint8Array[]) => void): Promise<EnsemblePool> {
    return this.poolFor(
      this.scenarios.map(({ spec }) => spec),
      summarize,
      { ...this.options, onTotal },
    );
  }

  chunks(pool: EnsemblePool, summarize: boolean, end = this.population.size, first = 0): AsyncGenerator<Chunk> {
    const largest = summarize ? PATIENTS_PER_SUMMARY_CHUNK : this.largestChunk;
    return inIndexOrder(pool, { first, end, largest, request: this.population.request });
  }

  batches(pool: EnsemblePool): AsyncGenerator<Chunk> {
    this.checkFitsInMemory(this.batchSize, 'lower batchSize');
    return rebatch(this.chunks(pool, false), this.scenarios, this.batchSize);
  }

  checkFitsInMemory(patients: number, advice: string): void {
    if (patients * this.cells <= LIMITS.keptValues) return;
    throw new InputError(`the paths of ${patients} patients are more than ${LIMITS.keptValues} values; ${advice}`);
  }

  toBatch(chunk: Chunk): Batch {
    return new Batch(chunk, this.scenarios, this.population);
  }

  /** Solves the first `count` patients again, for their observables at one time. */
  async solveAt(scenario: number, time: number, count: number): Promise<Float64Array> {
    const pool = await this.poolFor([atTimes(this.scenarios[scenario], [time])], false, {
      ...this.options,
      signal: undefined,
    });
    try {
      const parts: Float64Array[] = [];
      for await (const { outputs } of this.chunks(pool, false, count)) parts.push(outputs[0].values);
      return concatenate(parts);
    } finally {
      await pool.close();
    }
  }

  private poolFor(
    simulators: SimulatorSpec[],
    summarize: boolean,
    options: RunnerOptions<Uint8Array[]>,
  ): Promise<EnsemblePool> {
    const { seed, draws, parameters } = this.population;
    return openRunner(
      ensembleJob,
      { population: this.kernel, simulators, seed, draws, width: parameters.length, summarize },
      options,
    );
  }
}
