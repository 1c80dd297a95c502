import { ALL_METHOD_NAMES, type BatchOutput, STATUS_ADVICE, STATUS_NAMES, type Status } from '../backends/simulator.js';
import * as abi from '../codegen/wasm/abi.js';
import { InputError, unknownName } from '../errors.js';
import { RULE_SCOPE } from '../formats/definition.js';
import { type Cell, csvLine } from '../formats/tables/csv.js';
import type { PreparedScenario } from './prepare.js';

export type TableRow = Record<string, Cell>;

export function observableIndex(observables: readonly string[], name: string): number {
  const index = observables.indexOf(name);
  if (index < 0) throw new InputError(unknownName('observable', name, observables));
  return index;
}

/** Calls `visit` for one patient's rows in time order: those of the grid that were reached, and those logged. */
export function visitRows(
  { spec, eventIds }: PreparedScenario,
  { values, outcomes, log }: BatchOutput,
  visit: (time: number, scope: string, source: Float64Array, offset: number) => void,
): void {
  const { times, outputCount } = spec;
  let next = 0;
  const visitGridUpTo = (end: number) => {
    for (; next < end; next++) visit(times[next], RULE_SCOPE, values, next * outputCount);
  };
  for (let row = 0; row < log.length; row += abi.LOG_FIELDS + outputCount) {
    visitGridUpTo(log[row + abi.LOG_POSITION]);
    visit(log[row + abi.LOG_TIME], eventIds[log[row + abi.LOG_EVENT]] ?? RULE_SCOPE, log, row + abi.LOG_FIELDS);
  }
  visitGridUpTo(outcomes[abi.OUTCOME_ROWS]);
}

/** One patient's results in one scenario. */
export class Trajectory {
  readonly scenario: string;
  readonly observables: readonly string[];
  /** The rows' times. They end early if the patient failed or a StopSwitcher fired. */
  readonly t: Float64Array;
  /** `ode_`, or the id of the switcher that has just fired. */
  readonly scope: readonly string[];
  readonly status: Status;
  /** The time at which the run ended or failed. */
  readonly endTime: number;
  readonly method: string;
  /** Steps tried or reactions fired, and how many of those were rejected. */
  readonly steps: number;
  readonly rejected: number;
  private readonly data: number[] = [];

  /** @internal `output` holds one patient. */
  constructor(prepared: PreparedScenario, output: BatchOutput) {
    const { outcomes } = output;
    const times: number[] = [];
    const scopes: string[] = [];
    this.scenario = prepared.scenario.id;
    this.observables = prepared.scenario.observables;
    visitRows(prepared, output, (time, scope, source, offset) => {
      times.push(time);
      scopes.push(scope);
      for (let i = 0; i < this.observables.length; i++) this.data.push(source[offset + i]);
    });
    this.t = Float64Array.from(times);
    this.scope = scopes;
    this.status = STATUS_NAMES[outcomes[abi.OUTCOME_STATUS]];
    this.endTime = outcomes[abi.OUTCOME_TIME];
    this.method = ALL_METHOD_NAMES[outcomes[abi.OUTCOME_METHOD]];
    this.steps = outcomes[abi.OUTCOME_STEPS];
    this.rejected = outcomes[abi.OUTCOME_REJECTED];
  }

  /** The status in words, with what to try. */
  get message(): string {
    return `${this.status} at t = ${this.endTime}: ${STATUS_ADVICE[this.status]}`;
  }

  /** One observable, a value for each row. */
  values(observable: string): Float64Array {
    const column = observableIndex(this.observables, observable);
    return this.t.map((_, row) => this.data[row * this.observables.length + column]);
  }

  /** Objects with `t`, the observables, `scope` and `scenario`. */
  rows(): TableRow[] {
    const header = pathsHeader(this.observables);
    return this.cells(this.observables).map((cells) => Object.fromEntries(header.map((name, i) => [name, cells[i]])));
  }

  toCsv(): string {
    return [pathsHeader(this.observables), ...this.cells(this.observables)].map(csvLine).join('');
  }

  /** @internal Rows under `pathsHeader(columns)`; a column that this scenario lacks is empty. */
  cells(columns: readonly string[]): Cell[][] {
    const values = columns.map((name) => (this.observables.includes(name) ? this.values(name) : undefined));
    return this.scope.map((scope, row) => [
      this.t[row],
      ...values.map((column) => column?.[row]),
      scope,
      this.scenario,
    ]);
  }
}

export const pathsHeader = (columns: readonly string[]): string[] => ['t', ...columns, 'scope', 'scenario'];

/** The observables of several scenarios, each once. */
export const allObservables = (scenarios: readonly { observables: readonly string[] }[]): string[] => [
  ...new Set(scenarios.flatMap(({ observables }) => observables)),
];
