// The contract between a model and every method of inference: parameter rows and stream ids in, statistics out.
import type { StatisticsLayout } from '../../store/statistics.js';
import type { CompiledSource } from './compiled-simulator.js';
import { FunctionSimulator, loadFunctions, type ModelFunctions } from './function-simulator.js';
import type { AbcKernel } from './kernel.js';

export const SIMULATED = 0;
export const FAILED = 1;
/** Given up because its distance had passed its bound. */
export const REJECTED = 2;

export interface SimulationBatch {
  count: number;
  /** A row per simulation. */
  parameters: Float64Array;
  /** Whole numbers below 2^53. The same seed, stream and parameters give the same simulation. */
  streams: Float64Array;
  /** A simulator that measures its own distance may give up on a row once it passes this. */
  bound?: number;
  /** Space that may be used for the statistics, with a row for each simulation. Its contents do not matter. */
  space?: Float64Array;
}

/** The arrays are the caller's own. */
export interface Simulations {
  /** A row per simulation; meaningless unless its status is SIMULATED. */
  statistics: Float64Array;
  status: Uint8Array;
  /** From a simulator that measures its own distance. */
  distances?: Float64Array;
  /** Why the first failed row failed. */
  failure?: string;
}

export interface BatchSimulator {
  /** Smaller batches than this waste time, however long they take. */
  readonly preferredBatch: number;
  run(batch: SimulationBatch): Simulations | Promise<Simulations>;
}

/** Plain data from which any thread can make the simulator, but for `functions`, which stay on their own thread. */
export type SimulatorSource =
  | { kind: 'functions'; functions: ModelFunctions; concurrency?: number }
  | { kind: 'module'; module: { userModule: string }; concurrency?: number }
  | CompiledSource;

export interface SimulatorContext {
  kernel: AbcKernel;
  seed: number;
  /** Of the parameters' columns. */
  names: readonly string[];
  layout: StatisticsLayout;
}

export async function openSimulator(source: SimulatorSource, context: SimulatorContext): Promise<BatchSimulator> {
  if (source.kind === 'compiled') return (await import('./compiled-simulator.js')).openCompiled(source, context);
  const functions = source.kind === 'module' ? await loadFunctions(source.module.userModule) : source.functions;
  return new FunctionSimulator(functions, context, source.concurrency);
}
