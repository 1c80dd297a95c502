import { type BatchOutput, STATUS_NAMES } from '../backends/simulator.js';
import type { Chunk } from '../backends/wasm/ensemble.js';
import { OUTCOME_ROWS, OUTCOME_STATUS, STATUS_OK } from '../codegen/wasm/abi.js';
import { InputError, unknownName } from '../errors.js';
import { RULE_SCOPE } from '../formats/definition.js';
import { type Cell, csvLine } from '../formats/tables/csv.js';
import { checkInteger } from '../options.js';
import { sliceChunk } from './chunks.js';
import type { Population } from './population.js';
import type { PreparedScenario } from './prepare.js';
import { allObservables, pathsHeader, type TableRow, Trajectory, visitRows } from './trajectory.js';

export interface Patient {
  /** The table's id, else the patient's number from 1. */
  id: string;
  /** From 0. */
  index: number;
  /** How many times this patient has been drawn again. */
  attempt: number;
  parameters: Record<string, number>;
  /** A result for each scenario; `result` is the first. */
  results: Trajectory[];
  result: Trajectory;
}

/** The position of a scenario among those run. The id may be left out if there is only one. */
export function scenarioIndex(scenarios: readonly PreparedScenario[], id?: string): number {
  const ids = scenarios.map(({ scenario }) => scenario.id);
  if (id === undefined && ids.length > 1) throw new InputError(`choose a scenario from ${ids.join(', ')}`);
  if (id !== undefined && !ids.includes(id)) throw new InputError(unknownName('scenario', id, ids));
  return id === undefined ? 0 : ids.indexOf(id);
}

/** Consecutive patients with their results in every scenario. */
export class Batch {
  /** The index of the first patient, from 0. */
  readonly first: number;
  readonly count: number;
  readonly parameterNames: readonly string[];
  /** A row for each patient. NaN where a table's cell was empty. */
  readonly parameters: Float64Array;

  /** @internal */
  constructor(
    private readonly chunk: Chunk,
    private readonly scenarios: readonly PreparedScenario[],
    private readonly population: Population,
  ) {
    this.first = chunk.first;
    this.count = chunk.count;
    this.parameterNames = population.parameters;
    this.parameters = chunk.parameters;
  }

  /** By patient, output time and observable; NaN from where a patient failed or was stopped. */
  values(scenario?: string): Float64Array {
    return this.chunk.outputs[scenarioIndex(this.scenarios, scenario)].values;
  }

  /** `position` counts from 0 within the batch. */
  patient(position: number): Patient {
    checkInteger('the position of a patient', position, 0, this.count - 1);
    const { first: index, parameters, outputs } = sliceChunk(this.chunk, this.scenarios, position, position + 1);
    const results = outputs.map((output, i) => new Trajectory(this.scenarios[i], output));
    return {
      id: this.population.idOf(index),
      index,
      attempt: this.population.attempts.get(index) ?? 0,
      parameters: Object.fromEntries(
        this.parameterNames.flatMap((name, i) => (Number.isNaN(parameters[i]) ? [] : [[name, parameters[i]]])),
      ),
      results,
      result: results[0],
    };
  }

  /** Objects with `id`, `t`, the observables, `scope`, `scenario` and `status`. */
  rows(): TableRow[] {
    const { header } = this;
    return Array.from(this.cells(), (cells) => Object.fromEntries(header.map((name, i) => [name, cells[i]])));
  }

  toCsv(): string {
    return csvLine(this.header) + Array.from(this.cells(), csvLine).join('');
  }

  /** @internal */
  get header(): string[] {
    return ['id', ...pathsHeader(this.columns), 'status'];
  }

  /** @internal By patient, then scenario, then time, so that the order does not depend on the batch size. */
  *cells(): Generator<Cell[]> {
    const { columns } = this;
    const positions = this.scenarios.map(({ scenario }) => columns.map((name) => scenario.observables.indexOf(name)));
    for (let i = 0; i < this.count; i++) {
      const { first, outputs } = sliceChunk(this.chunk, this.scenarios, i, i + 1);
      const id = this.population.idOf(first);
      for (const [s, output] of outputs.entries()) yield* patientCells(id, this.scenarios[s], output, positions[s]);
    }
  }

  /** @internal The patients as a table that `patients` reads back. */
  *parameterCells(): Generator<Cell[]> {
    const width = this.parameterNames.length;
    for (let i = 0; i < this.count; i++) {
      const values = Array.from(this.parameters.subarray(i * width, (i + 1) * width), (value) =>
        Number.isNaN(value) ? undefined : value,
      );
      yield [this.population.idOf(this.first + i), ...values];
    }
  }

  private get columns(): string[] {
    return allObservables(this.scenarios.map(({ scenario }) => scenario));
  }
}

/** A failed patient's remaining times get empty rows. */
function patientCells(id: string, prepared: PreparedScenario, output: BatchOutput, positions: number[]): Cell[][] {
  const code = output.outcomes[OUTCOME_STATUS];
  const rows: Cell[][] = [];
  const add = (time: number, scope: string, source?: Float64Array, offset = 0) => {
    const cells: Cell[] = [id, time];
    for (const position of positions) cells.push(position < 0 ? undefined : source?.[offset + position]);
    cells.push(scope, prepared.scenario.id, STATUS_NAMES[code]);
    rows.push(cells);
  };
  visitRows(prepared, output, add);
  if (code !== STATUS_OK)
    for (const time of prepared.spec.times.subarray(output.outcomes[OUTCOME_ROWS])) add(time, RULE_SCOPE);
  return rows;
}
