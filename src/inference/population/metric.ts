// What a metric is, and the register of its types.
import { InputError, type Place, quote, unknownName } from '../../errors.js';
import { STANDARD_TYPES } from './metric-types.js';

/** A trial's published statistic: its `type`, the trial's `size`, and the fields of that type. */
export interface Metric {
  type: string;
  size?: number;
  [field: string]: unknown;
}

export type EndpointValue = number | string;

/** One published number beside the cohort's. `at` is its group, level or time. */
export interface Statistic {
  statistic: string;
  at?: number | string;
  target: number;
  cohort: number;
}

/** How a metric judges values. It gives `scores` with `targets`, `binOf` with `probabilities`, or `mismatch`. */
export interface MetricRule<Value extends EndpointValue = number> {
  /** The loss of n values is n·‖mean of their scores − targets‖². */
  scores?(value: Value): readonly number[];
  targets?: readonly number[];
  /** The loss is Pearson's χ² of the counts in bins, numbered from 0, whose probabilities are positive. */
  binOf?(value: Value): number;
  probabilities?: readonly number[];
  /** Any other loss. It can be computed, but no cohort can be selected by it. */
  mismatch?(values: readonly Value[]): number;
  /** Whether values are text, not numbers. */
  isText?: boolean;
  /** Whether NaN is left out, not refused. */
  skipNan?: boolean;
  /** The fewest values that can be judged; 1 if absent. */
  fewest?: number;
  /** What is wrong with a value, if anything is. */
  faultOf?(value: Value): string | undefined;
  compare?(values: readonly Value[]): Statistic[];
}

export type FieldKind = 'number' | 'numbers' | 'texts' | 'boolean';

export interface MetricType<Fields = never, Value extends EndpointValue = number> {
  /** The field `skipNan` is the column `metric.skip_nan`. A boolean is false if absent; the others are required. */
  fields: Readonly<Record<string, FieldKind>>;
  /** Calls `refuse` for a target that makes no sense. */
  create(fields: Fields, refuse: (field: string, message: string) => never): MetricRule<Value>;
}

export type Rule = MetricRule<EndpointValue>;
type AnyType = MetricType<never, EndpointValue>;

const types = new Map<string, AnyType>(Object.entries(STANDARD_TYPES));

const FIELD_CHECKS: Record<FieldKind, [wanted: string, fits: (value: unknown) => boolean]> = {
  number: ['a number', (value) => typeof value === 'number'],
  numbers: ['a list of numbers', (value) => Array.isArray(value) && value.every((x) => typeof x === 'number')],
  texts: ['a list of names', (value) => Array.isArray(value) && value.every((x) => typeof x === 'string')],
  boolean: ['true or false', (value) => value === undefined || typeof value === 'boolean'],
};

/** Makes `name` a metric type, in tables and in code. */
export function registerMetric<Fields, Value extends EndpointValue = number>(
  name: string,
  type: MetricType<Fields, Value>,
): void {
  if (!/^[a-z]\w*$/.test(name) || name !== name.toLowerCase())
    throw new InputError(`a metric type is named in lower case, as in "mean_sd", not ${quote(String(name))}`);
  if (types.has(name)) throw new InputError(`the metric type ${quote(name)} exists already`);
  const hasFields = type?.fields && Object.values(type.fields).every((kind) => Object.hasOwn(FIELD_CHECKS, kind));
  if (!hasFields || typeof type.create !== 'function')
    throw new InputError(
      `a metric type needs create() and fields, each one of ${Object.keys(FIELD_CHECKS).join(', ')}`,
    );
  types.set(name, type);
}

export const fieldColumn = (field: string): string => `metric.${field.replace(/[A-Z]/g, (c) => `_${c.toLowerCase()}`)}`;

export function metricType(name: string, place?: Place): AnyType {
  const type = types.get(name);
  if (type) return type;
  const choices = [...types.keys()];
  throw new InputError(
    `${unknownName('metric type', String(name), choices)} (choose from ${choices.join(', ')})`,
    place,
  );
}

/** Checks a metric. `placeOf` says where a column of its row stands. */
export function ruleOf(metric: Metric, placeOf?: (column: string) => Place): Rule {
  const refuse = (field: string, message: string): never => {
    throw new InputError(message, placeOf?.(fieldColumn(field)));
  };
  if (typeof metric !== 'object' || metric === null) refuse('type', 'a metric is an object with a type');
  const { fields, create } = metricType(metric.type, placeOf?.('metric.type'));
  const known = ['type', 'size', ...Object.keys(fields)];
  for (const field of Object.keys(metric))
    if (!known.includes(field)) refuse(field, unknownName('field', field, known));
  if (metric.size !== undefined && !(Number.isInteger(metric.size) && metric.size >= 0))
    refuse('size', `size must be a whole number of patients, not ${metric.size}`);
  for (const [field, kind] of Object.entries(fields)) {
    const [wanted, fits] = FIELD_CHECKS[kind];
    if (!fits(metric[field])) refuse(field, `a ${metric.type} metric needs ${wanted} as its ${field}`);
  }
  const rule = create(metric as never, refuse);
  const isScored = rule?.scores && rule.targets?.every(Number.isFinite);
  const isBinned = rule?.binOf && rule.probabilities?.every((p) => p > 0 && p <= 1);
  if (!isScored && !isBinned && !rule?.mismatch)
    refuse('type', 'create() must give scores and finite targets, binOf and positive probabilities, or mismatch');
  return rule;
}

export function faultOf(rule: Rule, value: EndpointValue): string | undefined {
  if (typeof value !== (rule.isText ? 'string' : 'number'))
    return `expected ${rule.isText ? 'text' : 'a number'} but found ${quote(String(value))}`;
  if (!Number.isNaN(value)) return rule.faultOf?.(value);
  return rule.skipNan ? undefined : 'NaN is allowed only in a quantile metric with skip_nan';
}
