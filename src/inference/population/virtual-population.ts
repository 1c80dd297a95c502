// A table with a row for each patient and scenario, joined by id.
import { Diagnostics, InputError, quote, unknownName } from '../../errors.js';
import type { Files } from '../../files/reader.js';
import { tryNumber } from '../../formats/scalars.js';
import type { Cell } from '../../formats/tables/csv.js';
import { columnKey, type Row, readTable, type Table, type TableSource } from '../../formats/tables/table.js';
import { checkOptionNames } from '../../options.js';
import type { TableRow } from '../../simulate/trajectory.js';
import { type Binding, cellOf } from './bindings.js';
import { COHORT_LIMITS } from './limits.js';
import { type EndpointValue, faultOf } from './metric.js';

export type PopulationSource = TableSource | VirtualPopulation;

/** A binding's value for each patient. NaN for one that it does not see. */
export type Column = Float64Array | EndpointValue[];

const POPULATION_SHAPE = {
  name: 'population',
  isHeader: (keys: string[]) => keys.includes('id') && keys.includes('scenario'),
  needs: 'the columns id and scenario',
};

/** A larger table is read again for each pass, since its cells as strings would take several times the file. */
const MAX_KEPT_CELLS = 1e6;

export class VirtualPopulation {
  /** In the order of their first rows. */
  readonly ids: readonly string[];
  readonly scenarios: readonly string[];
  readonly columns: readonly string[];
  /** The ids marked in the column `preselected`. */
  readonly preselected: readonly string[];
  private readonly indexOf = new Map<string, number>();
  /** For each scenario, the line of each patient's row. */
  private readonly lines = new Map<string, number[]>();
  private readonly idColumn: number;
  private readonly scenarioColumn: number;

  /** @internal */
  constructor(
    private readonly table: Table,
    private source: () => Iterable<Row>,
  ) {
    this.idColumn = table.find('id');
    this.scenarioColumn = table.find('scenario');
    this.columns = table.columns.filter((name) => name !== '');
    const markColumn = table.find('preselected');
    const preselected: string[] = [];
    let kept: Row[] | undefined = [];
    for (const row of source()) {
      const id = row.require(this.idColumn, row.text(this.idColumn));
      if (!this.indexOf.has(id)) {
        this.indexOf.set(id, this.indexOf.size);
        if (row.boolean(markColumn)) preselected.push(id);
      }
      this.enter(row, id);
      if (kept && kept.push(row) * table.columns.length > MAX_KEPT_CELLS) kept = undefined;
    }
    if (this.indexOf.size === 0) throw new InputError('the table has no patients', { file: table.file });
    if (kept) this.source = () => kept;
    this.ids = [...this.indexOf.keys()];
    this.scenarios = [...this.lines.keys()];
    this.preselected = preselected;
  }

  /** The rows of these patients, in every scenario. */
  subset(ids: Iterable<string | number>): VirtualPopulation {
    const wanted = new Set(this.indicesOf(ids));
    if (wanted.size === 0) throw new InputError('the list of ids is empty');
    const rows: Row[] = [];
    for (const row of this.source()) if (wanted.has(this.patientOf(row))) rows.push(row);
    return new VirtualPopulation(this.table, () => rows);
  }

  /** Objects keyed by column. */
  rows(): TableRow[] {
    return Array.from(this.cells(), (cells) => Object.fromEntries(this.columns.map((name, i) => [name, cells[i]])));
  }

  /** A row for each patient, with `id` and the columns `parameters.*`: the `patients` of a further `mc`. */
  patients(): TableRow[] {
    const parameters = this.table.prefixed('parameters');
    if (parameters.length === 0) {
      const advice = 'mc writes them beside its endpoints';
      throw new InputError(`there are no columns parameters.NAME; ${advice}`, { file: this.table.file });
    }
    const rows: TableRow[] = [];
    for (const row of this.source()) {
      const patient = this.patientOf(row);
      rows[patient] ??= Object.fromEntries([
        ['id', this.ids[patient]],
        ...parameters.map(({ id, column }) => [id, row.number(column)]),
      ]);
    }
    return rows;
  }

  /** @internal Rows under `columns`. A number that is written in another way, such as 007, stays text. */
  *cells(): Generator<Cell[]> {
    const positions = this.table.columns.flatMap((name, column) => (name === '' ? [] : [column]));
    for (const row of this.source()) {
      yield positions.map((column) => {
        const text = row.text(column);
        const isName = column === this.idColumn || column === this.scenarioColumn;
        if (text === undefined || isName || /^0\d|^\d{16,}$/.test(text)) return text;
        if (tryNumber(text.replace(',', '.')) === undefined) return text;
        return new Diagnostics().attempt(() => row.number(column)) ?? text;
      });
    }
  }

  /** @internal */
  indicesOf(ids: Iterable<string | number>): number[] {
    if (typeof ids === 'string' || !ids?.[Symbol.iterator]) throw new InputError('expected a list of ids');
    return Array.from(ids, (id) => {
      const index = this.indexOf.get(String(id));
      if (index === undefined)
        throw new InputError(`no patient has the id ${quote(String(id))}`, { file: this.table.file });
      return index;
    });
  }

  /** @internal */
  checkNames(bindings: readonly Binding[]): void {
    const diagnostics = new Diagnostics();
    const lacks = (what: string, name: string, names: readonly string[]) =>
      unknownName(what, name, names).replace('unknown', () => `${this.table.file} has no`);
    for (const binding of bindings) {
      const { scenario, endpoint } = binding;
      if (!this.lines.has(scenario))
        diagnostics.error(lacks('scenario', scenario, this.scenarios), cellOf(binding, 'scenario'));
      if (this.columnOf(endpoint) < 0)
        diagnostics.error(lacks('endpoint', endpoint, this.columns), cellOf(binding, 'endpoint'));
    }
    diagnostics.throwIfFailed();
  }

  /** @internal */
  checkHolds(n: number): void {
    if (n <= this.ids.length) return;
    const line = [...this.lines.values()].flat().reduce((a, b) => Math.max(a, b));
    throw new InputError(`the table ends here with ${this.ids.length} candidates, too few for a cohort of ${n}`, {
      ...this.table.headerPlace(this.idColumn),
      line,
    });
  }

  /** @internal One choice serves all scenarios, so each patient must be in all that are judged. */
  checkComplete(bindings: readonly Binding[]): void {
    for (const scenario of new Set(bindings.map((binding) => binding.scenario))) {
      const lines = this.lines.get(scenario) ?? [];
      const patient = this.ids.findIndex((_, i) => lines[i] === undefined);
      if (patient < 0) continue;
      const line = [...this.lines.values()].find((other) => other[patient] !== undefined)?.[patient];
      throw new InputError(
        `the patient ${quote(this.ids[patient])} has no row in the scenario ${quote(scenario)}; add one, with include = 0 if it is not to count`,
        { ...this.table.headerPlace(this.idColumn), line },
      );
    }
  }

  /** @internal A misspelt scenario shows as one that no metric names, whose patients are all missing from another. */
  warnOfStrays(bindings: readonly Binding[]): void {
    const judged = new Set(bindings.map(({ scenario }) => scenario));
    for (const [scenario, lines] of this.lines) {
      if (judged.has(scenario)) continue;
      const lacking = [...judged].find((other) => lines.every((_, i) => this.lines.get(other)?.[i] === undefined));
      if (lacking === undefined) continue;
      const message = `no metric names ${quote(scenario)}, and its patients have no rows in ${quote(lacking)}`;
      this.table.warn(message, { ...this.table.headerPlace(this.scenarioColumn), line: lines.find(Boolean) });
    }
  }

  /** @internal Each binding's values, checked, in one pass. */
  gather(bindings: readonly Binding[]): Column[] {
    this.checkNames(bindings);
    const count = this.ids.length;
    if (count * bindings.length > COHORT_LIMITS.entries)
      throw new InputError(`patients × metrics is more than ${COHORT_LIMITS.entries}`);
    const columns = bindings.map(({ rule }) => (rule.isText ? new Array(count) : new Float64Array(count)).fill(NaN));
    const includeColumn = this.table.find('include');
    const byScenario = new Map<string | undefined, { binding: Binding; column: number; values: Column }[]>();
    for (const [i, binding] of bindings.entries()) {
      const reader = { binding, column: this.columnOf(binding.endpoint), values: columns[i] };
      byScenario.set(binding.scenario, [...(byScenario.get(binding.scenario) ?? []), reader]);
    }
    for (const row of this.source()) {
      const readers = byScenario.get(row.text(this.scenarioColumn));
      if (!readers || row.boolean(includeColumn) === false) continue;
      const patient = this.patientOf(row);
      for (const { binding, column, values } of readers) {
        const value = row.require(column, binding.rule.isText ? row.text(column) : row.number(column));
        const fault = faultOf(binding.rule, value);
        if (fault) throw new InputError(`${fault} (metric ${quote(binding.id)})`, row.place(column));
        values[patient] = value;
      }
    }
    return columns;
  }

  /** A model may have both `C` and `c`, so letter case is set aside only where that leaves one column. */
  private columnOf(endpoint: string): number {
    const { columns } = this.table;
    if (columns.includes(endpoint)) return columns.indexOf(endpoint);
    const alike = columns.filter((name) => columnKey(name) === columnKey(endpoint));
    return alike.length === 1 ? columns.indexOf(alike[0]) : -1;
  }

  private patientOf(row: Row): number {
    return this.indexOf.get(row.text(this.idColumn) as string) as number;
  }

  private enter(row: Row, id: string): void {
    const scenario = row.require(this.scenarioColumn, row.text(this.scenarioColumn));
    const lines = this.lines.get(scenario) ?? [];
    const patient = this.indexOf.get(id) as number;
    const place = row.place(this.idColumn);
    if (lines[patient] !== undefined) {
      const message = `the patient ${quote(id)} is in the scenario ${quote(scenario)} already, in row ${lines[patient]}`;
      throw new InputError(`${message}; a population has one row for each patient and scenario`, place);
    }
    lines[patient] = place.line ?? 0;
    this.lines.set(scenario, lines);
    if (this.lines.size * this.indexOf.size > COHORT_LIMITS.rows)
      throw new InputError(`patients × scenarios is more than ${COHORT_LIMITS.rows}`, place);
  }
}

/** Reads a population once, for several uses. */
export async function readPopulation(
  source: PopulationSource,
  options: { files?: Files } = {},
): Promise<VirtualPopulation> {
  checkOptionNames(options, ['files']);
  if (source instanceof VirtualPopulation) return source;
  if (typeof source !== 'string' && !Array.isArray(source))
    throw new InputError('expected a population: the path of a table, or its rows');
  const table = await readTable(source, POPULATION_SHAPE, options.files);
  return new VirtualPopulation(table, () => table.rows());
}
