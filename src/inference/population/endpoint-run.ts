// Monte Carlo that keeps each plausible patient's endpoints, and no path.
import { type BatchOutput, outcomeField } from '../../backends/simulator.js';
import type { Chunk } from '../../backends/wasm/ensemble.js';
import * as abi from '../../codegen/wasm/abi.js';
import { InputError, quote, unknownName } from '../../errors.js';
import type { Cell } from '../../formats/tables/csv.js';
import { LIMITS } from '../../limits.js';
import { checkOptionNames } from '../../options.js';
import { scenariosOf, type Target } from '../../simulate/prepare.js';
import { type Progress, progressAt } from '../../simulate/progress.js';
import { BATCH_OPTION_NAMES, type BatchOptions, Run } from '../../simulate/run.js';
import { OVERRIDE_NAMES } from '../../simulate/scenario.js';
import { type Failure, Tally } from '../../simulate/tally.js';
import type { TableRow } from '../../simulate/trajectory.js';

export interface EndpointOptions extends Omit<BatchOptions, 'observables' | 'eventsSave'> {
  /** Formulas by name, such as `{ cmax: 'maximum(plasma)' }`. */
  endpoints: Readonly<Record<string, string>>;
  /** Closed ranges, by `endpoint` for every scenario or by `scenario.endpoint`. A patient outside one is left out. */
  plausible?: Readonly<Record<string, readonly [number, number]>>;
  onProgress?(progress: Progress): void;
}

export interface EndpointResult {
  /** How many were run, how many failed in any scenario, and how many were kept. */
  patients: number;
  failed: number;
  plausible: number;
  failures: readonly Failure[];
  seed: number;
  method: string;
  backend: string;
  seconds: number;
  warnings: readonly string[];
  /** A population table: `id`, `scenario`, the endpoints and `parameters.*`. */
  rows(): TableRow[];
}

/** The plausible patients of one chunk. */
export interface EndpointBatch {
  indices: number[];
  /** By patient, scenario and endpoint. */
  values: Float64Array;
  parameters: Float64Array;
}

interface Range {
  /** Among a patient's values. */
  position: number;
  low: number;
  high: number;
}

function rangesOf(plausible: EndpointOptions['plausible'], scenarios: string[], names: string[]): Range[] {
  return Object.entries(plausible ?? {}).flatMap(([key, range]) => {
    const place = { file: `the range of ${key}` };
    const dot = key.lastIndexOf('.');
    const [scenario, name] = [key.slice(0, dot), key.slice(dot + 1)];
    if (!names.includes(name)) throw new InputError(unknownName('endpoint', name, names), place);
    if (dot >= 0 && !scenarios.includes(scenario))
      throw new InputError(unknownName('scenario', scenario, scenarios), place);
    const [low, high] = Array.isArray(range) && range.length === 2 ? range : [];
    if (typeof low !== 'number' || typeof high !== 'number' || !(low <= high))
      throw new InputError(`expected a low and a high end but found ${quote(String(range))}`, place);
    return scenarios.flatMap((id, s) =>
      dot < 0 || id === scenario ? [{ position: s * names.length + names.indexOf(name), low, high }] : [],
    );
  });
}

/** One scenario's endpoints, a row for each patient. One whom a StopSwitcher ended has them in a logged row. */
export function endpointValues({ values, log }: BatchOutput, first: number, width: number): Float64Array {
  for (let row = 0; row < log.length; row += abi.LOG_FIELDS + width) {
    const logged = log.subarray(row + abi.LOG_FIELDS, row + abi.LOG_FIELDS + width);
    values.set(logged, (log[row + abi.LOG_PATIENT] - first) * width);
  }
  return values;
}

export class EndpointRun {
  readonly scenarios: string[];
  readonly header: string[];
  private readonly ranges: Range[];
  private readonly tally: Tally;
  private plausible = 0;

  private constructor(
    readonly run: Run,
    readonly names: string[],
    private readonly options: EndpointOptions,
    private readonly startedAt: number,
  ) {
    this.scenarios = run.scenarios.map(({ scenario }) => scenario.id);
    this.header = ['id', 'scenario', ...names, ...run.population.parameters.map((name) => `parameters.${name}`)];
    this.ranges = rangesOf(options.plausible, this.scenarios, names);
    this.tally = new Tally(run.scenarios, run.population);
  }

  static async prepare(target: Target, options: EndpointOptions): Promise<EndpointRun> {
    const startedAt = performance.now();
    checkOptionNames(options, [...BATCH_OPTION_NAMES, 'endpoints', 'plausible', 'onProgress']);
    for (const name of ['observables', 'eventsSave'] as const) {
      if ((options as BatchOptions)[name] !== undefined)
        throw new InputError(`endpoints take the place of paths, so ${name} cannot be given with them`);
    }
    const { withEndpoints } = await import('./endpoints.js');
    const scenarios = withEndpoints(scenariosOf(target, options), options.endpoints, options);
    const applied = Object.fromEntries(OVERRIDE_NAMES.map((name) => [name, undefined]));
    const run = await Run.prepare(scenarios, { ...options, ...applied });
    return new EndpointRun(run, Object.keys(options.endpoints), options, startedAt);
  }

  async *batches(): AsyncGenerator<EndpointBatch> {
    const { run, tally, options } = this;
    const pool = await run.openPool(false);
    try {
      for await (const chunk of run.chunks(pool, false)) {
        tally.add(chunk);
        yield this.filter(chunk);
        options.onProgress?.(progressAt(tally.patients, run.population.size, this.startedAt));
        options.signal?.throwIfAborted();
      }
    } finally {
      await pool.close();
    }
  }

  /** Rows under `id` and the parameters' names. */
  *parameterCells({ indices, parameters }: EndpointBatch): Generator<Cell[]> {
    const { population } = this.run;
    const width = population.parameters.length;
    for (const [i, index] of indices.entries()) {
      const cells: Cell[] = [population.idOf(index)];
      for (let k = i * width; k < (i + 1) * width; k++)
        cells.push(Number.isNaN(parameters[k]) ? undefined : parameters[k]);
      yield cells;
    }
  }

  /** Rows under `header`. */
  *cells(batch: EndpointBatch): Generator<Cell[]> {
    let next = 0;
    for (const patient of this.parameterCells(batch)) {
      for (const scenario of this.scenarios) {
        const cells = [patient[0], scenario];
        for (let k = 0; k < this.names.length; k++) cells.push(batch.values[next++]);
        for (let k = 1; k < patient.length; k++) cells.push(patient[k]);
        yield cells;
      }
    }
  }

  checkKept(): void {
    if (this.plausible * this.scenarios.length * this.header.length <= LIMITS.keptValues) return;
    throw new InputError(`the plausible patients have more than ${LIMITS.keptValues} values, too many to keep`);
  }

  outcome(): Omit<EndpointResult, 'rows'> {
    const { run, plausible } = this;
    const { patients, failed, failures, method } = this.tally;
    const warnings = [...run.population.warnings, ...run.scenarios.flatMap((scenario) => scenario.warnings)];
    const seconds = (performance.now() - this.startedAt) / 1000;
    const { seed } = run.population;
    return { patients, failed, plausible, failures, seed, method, backend: run.backend, seconds, warnings };
  }

  private filter({ first, count, outputs, parameters: drawn }: Chunk): EndpointBatch {
    const [width, varied] = [this.names.length, this.run.population.parameters.length];
    const sources = outputs.map((output) => endpointValues(output, first, width));
    const values = new Float64Array(count * outputs.length * width);
    const parameters = new Float64Array(count * varied);
    const indices: number[] = [];
    for (let i = 0; i < count; i++) {
      if (outputs.some(({ outcomes }) => outcomeField(outcomes, i, abi.OUTCOME_STATUS) !== abi.STATUS_OK)) continue;
      const start = indices.length * outputs.length * width;
      let next = start;
      for (const source of sources) for (let k = 0; k < width; k++) values[next++] = source[i * width + k];
      const holds = ({ position, low, high }: Range) =>
        values[start + position] >= low && values[start + position] <= high;
      if (!this.ranges.every(holds)) continue;
      for (let k = 0; k < varied; k++) parameters[indices.length * varied + k] = drawn[i * varied + k];
      indices.push(first + i);
    }
    this.plausible += indices.length;
    return {
      indices,
      values: values.slice(0, indices.length * outputs.length * width),
      parameters: parameters.slice(0, indices.length * varied),
    };
  }
}

/** The same patients as `mc`, reduced to endpoints inside the solver. Failed and implausible ones are left out. */
export async function mcEndpoints(target: Target, options: EndpointOptions): Promise<EndpointResult> {
  const run = await EndpointRun.prepare(target, options ?? {});
  const batches: EndpointBatch[] = [];
  for await (const batch of run.batches()) {
    run.checkKept();
    batches.push(batch);
  }
  const toRow = (cells: Cell[]) => Object.fromEntries(run.header.map((name, i) => [name, cells[i]]));
  return { ...run.outcome(), rows: () => batches.flatMap((batch) => Array.from(run.cells(batch), toRow)) };
}
