// Who the patients are: rows of a table, draws from distributions, or both.
import type { EnsembleRequest } from '../backends/wasm/ensemble.js';
import type { Draw } from '../backends/wasm/sampler.js';
import { Diagnostics, InputError, type Place } from '../errors.js';
import type { Files } from '../files/reader.js';
import { type PatientTable, patientsFromTable, patientsShape } from '../formats/tables/patients.js';
import { readTable, type TableSource } from '../formats/tables/table.js';
import { LIMITS } from '../limits.js';
import { checkInteger } from '../options.js';
import { parseDistribution } from './distribution.js';
import type { Model } from './model.js';

export interface PopulationOptions {
  /** How many patients. With a table: its first n rows, or all if absent. */
  n?: number;
  /** For each parameter, a distribution such as `'LogNormal(0, 0.3)'`, or a fixed value. */
  vary?: Readonly<Record<string, string | number>>;
  /** A table with a column for each parameter and a row for each patient, and optionally `id`. */
  patients?: TableSource;
  /** Where the table's path is looked up. The file system if absent. */
  files?: Files;
  /** Drawn at random if absent, and reported in the result. */
  seed?: number;
}

export const POPULATION_OPTION_NAMES = ['n', 'vary', 'patients', 'files', 'seed'];

export function resolveSeed(seed?: number): number {
  return checkInteger('seed', seed ?? Math.floor(Math.random() * 2 ** 31), 0, Number.MAX_SAFE_INTEGER);
}

export class Population {
  readonly size: number;
  readonly seed: number;
  /** The table's columns, then the drawn ones. */
  readonly parameters: readonly string[];
  readonly draws: Draw[];
  readonly warnings: string[] = [];
  /** The attempt that counts, for patients who were drawn again. */
  readonly attempts = new Map<number, number>();

  private constructor(
    { n, vary = {}, seed }: PopulationOptions,
    models: readonly Model[],
    private readonly table?: PatientTable,
  ) {
    if (n === undefined && !table)
      throw new InputError('say how many patients to run (n), or give a table of patients');
    this.size = checkInteger('n', n ?? table?.count ?? 0, 1, table?.count ?? LIMITS.patients);
    this.seed = resolveSeed(seed);
    const given = table?.parameters ?? [];
    const columns: { name: string; place?: Place }[] = [...given, ...Object.keys(vary).map((name) => ({ name }))];
    this.parameters = columns.map(({ name }) => name);
    const diagnostics = new Diagnostics();
    for (const [i, { name, place }] of columns.entries()) {
      const lacking = models.filter((model) => !Object.hasOwn(model.constants, name));
      if (lacking.length === models.length) diagnostics.attempt(() => models[0].checkConstant(name, place));
      else if (lacking.length > 0)
        this.warnings.push(`${name} has no effect on ${lacking.map(({ id }) => id).join(', ')}`);
      if (this.parameters.indexOf(name) < i) diagnostics.error(`the patients are given ${name} twice`, place);
    }
    this.draws = Object.entries(vary).flatMap(
      ([name, text], i) =>
        diagnostics.attempt(() => ({ name, distribution: parseDistribution(text, name), column: given.length + i })) ??
        [],
    );
    diagnostics.throwIfFailed();
  }

  static async create(options: PopulationOptions, models: readonly Model[]): Promise<Population> {
    if (options.patients === undefined) return new Population(options, models);
    const constants = models.flatMap((model) => Object.keys(model.constants));
    const warnings: string[] = [];
    const table = await readTable(options.patients, patientsShape(constants), options.files, (text) =>
      warnings.push(text),
    );
    const population = new Population(options, models, patientsFromTable(table, constants));
    population.warnings.push(...warnings);
    return population;
  }

  idOf(index: number): string {
    return this.table?.ids?.[index] ?? String(index + 1);
  }

  request = (first: number, count: number): EnsembleRequest => {
    const redraws: [number, number][] = [];
    for (let index = first; this.attempts.size > 0 && index < first + count; index++) {
      const attempt = this.attempts.get(index);
      if (attempt) redraws.push([index, attempt]);
    }
    if (!this.table) return { first, count, redraws };
    const [width, known] = [this.parameters.length, this.table.parameters.length];
    const given = new Float64Array(count * width);
    for (let i = 0; i < count; i++) {
      for (let column = 0; column < known; column++)
        given[i * width + column] = this.table.values[(first + i) * known + column];
    }
    return { first, count, redraws, given };
  };
}
