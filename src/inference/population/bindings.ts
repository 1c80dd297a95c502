// Metrics tied to a scenario and an endpoint, from a table or from code.
import { Diagnostics, InputError, type Place, unknownName } from '../../errors.js';
import type { Files } from '../../files/reader.js';
import { columnKey, type Row, readTable, type Table, type TableSource } from '../../formats/tables/table.js';
import { checkOptionNames } from '../../options.js';
import { type FieldKind, fieldColumn, type Metric, metricType, type Rule, ruleOf } from './metric.js';

export interface MetricBinding {
  id: string;
  scenario: string;
  endpoint: string;
  metric: Metric;
  /** 1 if absent. */
  weight?: number;
  /** True if absent. */
  active?: boolean;
  /** The table's row, for messages. */
  place?: Place;
}

/** A metrics table, or a list of tables and bindings. */
export type MetricsSource = TableSource | readonly (TableSource | MetricBinding)[];

/** A binding that has been checked. */
export interface Binding extends Required<MetricBinding> {
  rule: Rule;
}

const REQUIRED_COLUMNS = ['id', 'scenario', 'endpoint', 'metric.type', 'metric.size'];
const BINDING_FIELDS = ['id', 'scenario', 'endpoint', 'metric', 'weight', 'active', 'place'];

const METRICS_SHAPE = {
  name: 'metrics',
  isHeader: (keys: string[]) => REQUIRED_COLUMNS.filter((key) => keys.includes(key)).length >= 3,
  needs: `the columns ${REQUIRED_COLUMNS.join(', ')}`,
};

export const cellOf = ({ place }: { place: Place }, column: string): Place => ({ ...place, column });

function checkBinding(binding: MetricBinding, position: number): Binding {
  const { weight = 1, active = true, place = { file: 'the metrics', line: position + 1 } } = binding;
  const refuse = (column: string, message: string) => {
    throw new InputError(message, cellOf({ place }, column));
  };
  for (const name of Object.keys(binding))
    if (!BINDING_FIELDS.includes(name)) refuse(name, unknownName('field', name, BINDING_FIELDS));
  for (const name of ['id', 'scenario', 'endpoint'] as const)
    if (typeof binding[name] !== 'string' || binding[name] === '') refuse(name, `the ${name} must be given, as text`);
  if (!(Number.isFinite(weight) && weight >= 0))
    refuse('weight', `the weight must be finite and 0 or more, not ${weight}`);
  if (typeof active !== 'boolean') refuse('active', 'active must be true or false');
  return { ...binding, weight, active, place, rule: ruleOf(binding.metric, (column) => cellOf({ place }, column)) };
}

function readField(row: Row, column: number, kind: FieldKind): unknown {
  if (kind === 'boolean') return row.boolean(column) ?? false;
  if (kind === 'number') return row.number(column);
  return kind === 'texts' ? row.list(column) : row.list(column)?.map((item) => row.number(column, item));
}

function bindingFromRow(table: Table, row: Row): MetricBinding {
  const text = (key: string) => row.require(table.find(key), row.text(table.find(key)));
  const type = columnKey(text('metric.type'));
  const typePlace = row.place(table.find('metric.type'));
  const metric: Metric = { type, size: row.number(table.find('metric.size'), text('metric.size')) };
  for (const [field, kind] of Object.entries(metricType(type, typePlace).fields))
    metric[field] = readField(row, table.find(fieldColumn(field)), kind);
  return {
    id: text('id'),
    scenario: text('scenario'),
    endpoint: text('endpoint'),
    metric,
    weight: row.number(table.find('weight')) ?? 1,
    active: row.boolean(table.find('active')) ?? true,
    place: { ...typePlace, column: undefined },
  };
}

async function bindingsInTable(source: TableSource, diagnostics: Diagnostics, files?: Files): Promise<Binding[]> {
  const table = await readTable(source, METRICS_SHAPE, files);
  const missing = REQUIRED_COLUMNS.filter((key) => table.find(key) < 0);
  if (missing.length > 0)
    throw new InputError(`a metrics table needs the column ${missing.join(' and ')}`, { file: table.file });
  return Array.from(table.rows()).flatMap(
    (row, i) => diagnostics.attempt(() => checkBinding(bindingFromRow(table, row), i)) ?? [],
  );
}

/** Every fault of every row is reported at once. */
export async function loadBindings(source: MetricsSource, files?: Files): Promise<Binding[]> {
  const items: readonly unknown[] = Array.isArray(source) ? source : [source];
  if (!items.every((item) => typeof item === 'string' || (typeof item === 'object' && item !== null)))
    throw new InputError('expected a metrics table, or a list of tables and bindings');
  const isTable = (item: unknown): item is TableSource => typeof item === 'string' || Array.isArray(item);
  const isRow = (item: unknown) => !isTable(item) && !('metric' in (item as object));
  const diagnostics = new Diagnostics();
  const parts: Binding[][] = [];
  for (const [i, item] of (items.length > 0 && items.every(isRow) ? [items] : items).entries()) {
    if (isTable(item)) parts.push(await bindingsInTable(item, diagnostics, files));
    else diagnostics.attempt(() => parts.push([checkBinding(item as MetricBinding, i)]));
  }
  diagnostics.throwIfFailed();
  return parts.flat();
}

/** The bindings of one or more tables, checked, as plain data. */
export async function readMetrics(source: MetricsSource, options: { files?: Files } = {}): Promise<MetricBinding[]> {
  checkOptionNames(options, ['files']);
  return (await loadBindings(source, options.files)).map(({ rule: _, ...binding }) => binding);
}
