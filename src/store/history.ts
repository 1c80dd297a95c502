// Queries on one run of a history. Each reads the store afresh, so it sees a run that is still going.
import { InputError } from '../errors.js';
import { checkInteger, checkOptionNames } from '../options.js';
import { Posterior, particlesOf } from './distribution.js';
import type { Generation, GenerationSummary, HistoryStore, RunRecord } from './records.js';
import { namedStatistics } from './statistics.js';
import { fromLogWeights } from './weighted.js';

export type NamedStatistics = Record<string, number | Float64Array>;

export interface Particle {
  m: number;
  parameters: Record<string, number>;
  /** Over all models: its weight within its model, times the model's probability. */
  weight: number;
  distance: number;
  /** Absent if they were not kept. */
  statistics?: NamedStatistics;
}

export interface RunSummary {
  id: number;
  startTime: Date;
  endTime?: Date;
  stopReason?: string;
  seed: number;
  models: string[];
  generations: number;
  simulations: number;
}

export interface PopulationSummary extends Omit<GenerationSummary, 'endTime'> {
  endTime: Date;
}

export interface ExtendedQuery {
  /** All models if absent. */
  m?: number;
  t?: number | 'last' | 'all';
  /** For one model and generation, a row per particle; true if absent. Otherwise a row per parameter and statistic. */
  tidy?: boolean;
}

export type ExtendedRow = Record<string, string | number | Float64Array | undefined>;

const totalSamples = (summaries: GenerationSummary[]) => summaries.reduce((sum, { samples }) => sum + samples, 0);

export function listRuns(store: HistoryStore): RunSummary[] {
  return store.runs().map(({ id, startTime, endTime, stopReason, seed, models }) => {
    const summaries = store.summaries(id);
    const times = { startTime: new Date(startTime), endTime: endTime === undefined ? undefined : new Date(endTime) };
    const counts = { generations: summaries.filter(({ t }) => t >= 0).length, simulations: totalSamples(summaries) };
    return { id, ...times, stopReason, seed, models: models.map(({ name }) => name), ...counts };
  });
}

/** `t` is the last generation if absent, and `m` the first model. */
export class History {
  readonly id: number;
  readonly modelNames: readonly string[];
  /** @internal */
  readonly store: HistoryStore;
  /** @internal */
  readonly record: RunRecord;

  /** @internal The latest run if `id` is absent. */
  constructor(store: HistoryStore, id?: number) {
    const runs = store.runs();
    const record = id === undefined ? runs.at(-1) : runs.find((run) => run.id === id);
    if (runs.length === 0) throw new InputError('the history has no runs');
    if (!record) throw new InputError(`there is no run ${id}; the runs are 1 to ${runs.length}`);
    this.store = store;
    this.record = record;
    this.id = record.id;
    this.modelNames = record.models.map(({ name }) => name);
  }

  /** Another run of the same file. */
  run(id: number): History {
    return new History(this.store, id);
  }

  allRuns(): RunSummary[] {
    return listRuns(this.store);
  }

  /** In megabytes. */
  get dbSize(): number {
    return this.store.bytes / 1e6;
  }

  /** −1 until a generation has finished. */
  get maxT(): number {
    return this.store.summaries(this.id).at(-1)?.t ?? -1;
  }

  get nPopulations(): number {
    return this.maxT + 1;
  }

  /** Calibration included. */
  get totalNrSimulations(): number {
    return totalSamples(this.store.summaries(this.id));
  }

  observedSumStat(): NamedStatistics {
    return namedStatistics(this.record.layout, this.record.observed, 0);
  }

  getGroundTruthParameter(): Record<string, number> {
    return { ...this.record.groundTruth?.parameters };
  }

  getPopulationStrategy(): Record<string, unknown> {
    return { ...(this.record.settings.populationStrategy as object) };
  }

  /** From t = −1, whose one particle is the observation. */
  getAllPopulations(): PopulationSummary[] {
    return this.store.summaries(this.id).map((summary) => ({
      ...summary,
      endTime: new Date(summary.endTime),
      particles: summary.t < 0 ? 1 : summary.particles,
    }));
  }

  getNrParticlesPerPopulation(): Map<number, number> {
    return new Map(this.getAllPopulations().map(({ t, particles }) => [t, particles]));
  }

  /** By model; without `t`, by generation from 0 and then by model. */
  getModelProbabilities(): number[][];
  getModelProbabilities(t: number): number[];
  getModelProbabilities(t?: number): number[] | number[][] {
    const summaries = this.store.summaries(this.id).filter((summary) => summary.t >= 0);
    const table = summaries.map(({ modelProbabilities }) => modelProbabilities);
    return t === undefined ? table : table[this.checkGeneration(t)];
  }

  aliveModels(t?: number): number[] {
    return this.getModelProbabilities(this.checkGeneration(t)).flatMap((probability, m) =>
      probability > 0 ? [m] : [],
    );
  }

  nrOfModelsAlive(t?: number): number {
    return this.aliveModels(t).length;
  }

  getDistribution(m = 0, t?: number): Posterior {
    return new Posterior(this.generation(t), m, this.record.models[this.checkModel(m)].parameters);
  }

  /** All models' particles. */
  getPopulation(t?: number): Particle[] {
    const generation = this.generation(t);
    return Array.from(generation.logWeights, (logWeight, i) => this.particle(generation, i, Math.exp(logWeight)));
  }

  getWeightedDistances(t?: number): { distances: Float64Array; weights: Float64Array } {
    const { distances, logWeights } = this.generation(t);
    return { distances: distances.slice(), weights: logWeights.map(Math.exp) };
  }

  getWeightedSumStats(t?: number): { weights: Float64Array; statistics: NamedStatistics[] } {
    return weightedStatistics(this.getPopulation(t));
  }

  getWeightedSumStatsForModel(m = 0, t?: number): { weights: Float64Array; statistics: NamedStatistics[] } {
    return weightedStatistics(this.withinModel(this.generation(t), this.checkModel(m)));
  }

  /** A table with pyABC's column names. Particles without statistics are left out. */
  getPopulationExtended(query: ExtendedQuery = {}): ExtendedRow[] {
    checkOptionNames(query, ['m', 't', 'tidy']);
    const { m, t = 'last', tidy = true } = query;
    const times = t === 'all' ? Array.from({ length: this.nPopulations }, (_, i) => i) : [t === 'last' ? undefined : t];
    const parts = times.flatMap((time) => {
      const generation = this.generation(time);
      const models = m === undefined ? this.aliveModels(time) : [this.checkModel(m)];
      return models.map((model) => ({ generation, model }));
    });
    const hasModels = new Set(parts.map(({ model }) => model)).size > 1;
    return parts.flatMap(({ generation, model }) => {
      const { epsilon, samples, modelProbabilities } = generation;
      const shared = {
        ...(t === 'all' && { t: generation.t }),
        epsilon,
        samples,
        ...(hasModels && { m: model, model_name: this.modelNames[model], p_model: modelProbabilities[model] }),
      };
      return this.withinModel(generation, model).flatMap(
        ({ row, weight: w, distance, parameters, statistics }): ExtendedRow[] => {
          if (!statistics) return [];
          if (tidy && t !== 'all' && !hasModels)
            return [{ distance, w, ...prefixed('par_', parameters), ...prefixed('sumstat_', statistics) }];
          const pairs = Object.keys(parameters).length > 0 ? Object.entries(parameters) : [[undefined, undefined]];
          return pairs.flatMap(([par_name, par_val]) =>
            Object.entries(statistics).map(([sumstat_name, sumstat_val]) => {
              return { ...shared, w, particle_id: row, distance, par_name, par_val, sumstat_name, sumstat_val };
            }),
          );
        },
      );
    });
  }

  /** @internal */
  generation(t?: number): Generation {
    return this.store.read(this.id, this.checkGeneration(t)) as Generation;
  }

  /** @internal With weights that sum to 1 within the model, and each one's row in the generation. */
  withinModel(generation: Generation, m: number): (Particle & { row: number })[] {
    const rows = particlesOf(generation, m);
    const weights = fromLogWeights(Float64Array.from(rows, (row) => generation.logWeights[row]));
    return rows.map((row, i) => ({ ...this.particle(generation, row, weights[i]), row }));
  }

  private particle(
    { models, parameters, particles, distances, statistics }: Generation,
    i: number,
    weight: number,
  ): Particle {
    const { layout } = this.record;
    const [m, start] = [models[i], (i * parameters.length) / particles];
    const row = statistics.subarray(i * layout.width, (i + 1) * layout.width);
    return {
      m,
      parameters: Object.fromEntries(this.record.models[m].parameters.map((name, k) => [name, parameters[start + k]])),
      weight,
      distance: distances[i],
      statistics: row.every(Number.isNaN) ? undefined : namedStatistics(layout, row, 0),
    };
  }

  private checkGeneration(t?: number): number {
    const last = this.maxT;
    if (last < 0) throw new InputError(`run ${this.id} has no finished generation`);
    return checkInteger('the generation', t ?? last, 0, last);
  }

  private checkModel(m: number): number {
    return checkInteger('the model', m, 0, this.modelNames.length - 1);
  }
}

const prefixed = (prefix: string, values: NamedStatistics): NamedStatistics =>
  Object.fromEntries(Object.entries(values).map(([name, value]) => [prefix + name, value]));

function weightedStatistics(particles: readonly Particle[]) {
  return {
    weights: Float64Array.from(particles, ({ weight }) => weight),
    statistics: particles.map(({ statistics = {} }) => statistics),
  };
}
