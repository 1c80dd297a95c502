// What a history holds, and the interface of whatever holds it: memory here, or a file in src/node/history-file.ts.
import type { StatisticsLayout } from './statistics.js';

export interface RunHeader {
  /** Times are milliseconds since 1970. */
  startTime: number;
  seed: number;
  models: { name: string; parameters: readonly string[] }[];
  layout: StatisticsLayout;
  observed: Float64Array;
  groundTruth?: { model?: number; parameters?: Readonly<Record<string, number>> };
  /** For people and for export: `populationStrategy`, `distance`, `epsilon`, and whatever else the method notes. */
  settings: Record<string, unknown>;
  /** By name, what must be the same for the run to be resumed. */
  identity: Record<string, string>;
}

export interface RunRecord extends RunHeader {
  id: number;
  /** Both are absent while the run is going, or if it was cut off. */
  endTime?: number;
  stopReason?: string;
}

export interface GenerationSummary {
  /** From 0; −1 is the calibration sample, which every run has, though it may be empty. */
  t: number;
  endTime: number;
  /** The threshold, or the temperature. */
  epsilon: number;
  /** Simulations, and those of them that failed. */
  samples: number;
  failed: number;
  particles: number;
  /** Before any resampling. */
  ess: number;
  modelProbabilities: number[];
}

export interface Generation extends GenerationSummary {
  models: Int32Array;
  /** Rows as wide as the widest model's, padded with NaN. */
  parameters: Float64Array;
  /** Normalised over all models. */
  logWeights: Float64Array;
  distances: Float64Array;
  /** A row per particle, or empty if they are not kept. */
  statistics: Float64Array;
  /** What the method needs to go on from here: JSON, in which Float64Arrays and any number may stand. */
  state: unknown;
}

export interface HistoryStore {
  /** The file's size, or 0. */
  readonly bytes: number;
  /** In order of id, which counts from 1. */
  runs(): RunRecord[];
  createRun(header: RunHeader): number;
  /** All or nothing. It also marks the run as going. */
  append(id: number, generation: Generation): void;
  finish(id: number, stopReason: string): void;
  /** In order of t. */
  summaries(id: number): GenerationSummary[];
  /** The caller must not change it. */
  read(id: number, t: number): Generation | undefined;
  /** Ends the writing. Reading still works. */
  close(): void;
}

export function summaryOf({
  t,
  endTime,
  epsilon,
  samples,
  failed,
  particles,
  ess,
  modelProbabilities,
}: GenerationSummary): GenerationSummary {
  return { t, endTime, epsilon, samples, failed, particles, ess, modelProbabilities: [...modelProbabilities] };
}

export class MemoryStore implements HistoryStore {
  readonly bytes = 0;
  private readonly records: { run: RunRecord; generations: Generation[] }[] = [];

  runs(): RunRecord[] {
    return this.records.map(({ run }) => ({ ...run }));
  }

  createRun(header: RunHeader): number {
    return this.records.push({ run: { ...header, id: this.records.length + 1 }, generations: [] });
  }

  append(id: number, generation: Generation): void {
    this.records[id - 1].generations.push(generation);
    Object.assign(this.records[id - 1].run, { endTime: undefined, stopReason: undefined });
  }

  finish(id: number, stopReason: string): void {
    Object.assign(this.records[id - 1].run, { endTime: Date.now(), stopReason });
  }

  summaries(id: number): GenerationSummary[] {
    return this.records[id - 1].generations.map(summaryOf);
  }

  read(id: number, t: number): Generation | undefined {
    return this.records[id - 1].generations.find((generation) => generation.t === t);
  }

  close(): void {}
}
