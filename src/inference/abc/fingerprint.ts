// A fingerprint of what a model's equations mean, whatever shape the compiler gives them. Each is evaluated exactly, in
// a finite field, at a point chosen by the names of its symbols: a tiny term or a branch seldom taken counts as much as
// any other, and rearranging changes nothing. Histories store it, so its values must never change.
import { purposeOf } from '../../backends/wasm/sampler.js';
import type { FlatModel } from '../../model/flat.js';
import type { Expr, Node } from '../../model/graph.js';
import type { Scenario } from '../../simulate/scenario.js';

/** Below 2^26, so that a product is exact. */
const PRIME = 67108859;
/** Fewer than a double has, as folded numbers may round differently elsewhere. */
const DIGITS = 12;

const reduce = (x: number): number => ((x % PRIME) + PRIME) % PRIME;

function power(base: number, exponent: number): number {
  let result = 1;
  for (let left = exponent < 0 ? PRIME - 1 + exponent : exponent, x = base; left > 0; left >>= 1, x = (x * x) % PRIME) {
    if (left & 1) result = (result * x) % PRIME;
  }
  return result;
}

/** The power breaks up the sums that hold between the hashes of similar names. */
const valueFor = (...parts: unknown[]): number => power(purposeOf(parts.join(' ')) % PRIME, 65537);

function literal(value: number): number {
  if (!Number.isFinite(value)) return valueFor(value);
  const [digits, exponent] = value
    .toExponential(DIGITS - 1)
    .replace('.', '')
    .split('e')
    .map(Number);
  return reduce(reduce(digits) * power(10, exponent - DIGITS + 1));
}

function evaluate({ graph, constants, variables }: FlatModel, { op, value, args }: Node, values: number[]): number {
  const [a, b, c] = values;
  const exponent = op === 'pow' ? graph.literal(args[1]) : undefined;
  if (exponent !== undefined && Number.isInteger(exponent) && Math.abs(exponent) < 1e6) return power(a, exponent);
  switch (op) {
    case 'number':
    case 'truth':
      return literal(value);
    case 'constant':
      return valueFor('symbol', constants[value].id);
    case 'state':
      return valueFor('symbol', variables[value].id);
    case 'add':
      return reduce(a + b);
    case 'sub':
      return reduce(a - b);
    case 'neg':
      return reduce(-a);
    case 'mul':
    case 'and':
      return reduce(a * b);
    case 'div':
      return reduce(a * power(b, -1));
    case 'not':
      return reduce(1 - a);
    case 'or':
      return reduce(a + b - a * b);
    case 'select':
      return reduce(c + a * (b - c));
    case 'eq':
    case 'xor':
    case 'min':
    case 'max':
      return valueFor(op, Math.min(a, b), Math.max(a, b));
    default:
      return valueFor(op, value, ...values);
  }
}

/** Reactions count one by one only for a stochastic method. */
export function fingerprint({ model, observables, tspan }: Scenario, isStochastic: boolean): string {
  const { flat } = model;
  const parts: [label: string, expr: Expr][] = observables.map((name) => [`output ${name}`, model.observable(name)]);
  const add = (label: string, ...exprs: Expr[]) => {
    for (const [i, expr] of exprs.entries()) parts.push([`${label} ${i}`, expr]);
  };
  const nameOf = (variable: number) => flat.variables[variable].id;
  for (const { id, initial, derivative } of flat.variables) add(`variable ${id}`, initial, derivative);
  for (const { id, rate, changes } of isStochastic ? flat.reactions : []) {
    add(`reaction ${id}`, rate);
    for (const { variable, stoichiometry } of changes) add(`reaction ${id} ${nameOf(variable)}`, stoichiometry);
  }
  for (const { id, trigger, priority, captured, assignments, stops } of flat.events) {
    if (trigger.kind === 'time') add(`timer ${id} ${stops}`, trigger.start, trigger.period, trigger.stop);
    else add(`condition ${id} ${stops} ${trigger.atStart} ${trigger.persistent}`, trigger.condition, trigger.delay);
    add(`event ${id}`, priority, ...captured);
    for (const { variable, value } of assignments) add(`event ${id} ${nameOf(variable)}`, value);
  }
  for (const [i, { distribution, args }] of flat.draws.entries()) add(`draw ${i} ${distribution}`, ...args);
  const values = flat.graph.fold<number>(
    parts.map(([, expr]) => expr),
    (node, args) => evaluate(flat, node, args),
  );
  const start = valueFor('start', literal(tspan?.[0] ?? 0));
  return parts.reduce((sum, [label], i) => reduce(sum + valueFor(label, values[i])), start).toString(16);
}
