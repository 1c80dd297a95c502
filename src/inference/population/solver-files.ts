// Writes a loss expression in CPLEX's LP format, or as free MPS. Users' text appears only in comments.
//
// x<i> chooses the i-th patient and r<k> is a residual. A metric that sees m<k> of the cohort has the loss
// t<k>, held up by the rotated cone n·Σr² ≤ t·m.
import { checkChoice } from '../../options.js';
import type { LossExpression } from './expression.js';

type Linear = [variable: string, coefficient: number][];

interface Program {
  comments: string[];
  binaries: string[];
  free: string[];
  /** Continuous variables with their lower bounds. */
  bounded: Linear;
  /** The objective is the sum of `linear` and the squares of `squared`. */
  linear: string[];
  squared: string[];
  equations: { name: string; terms: Linear; value: number }[];
  cones: { name: string; squared: string[]; factor: number; product: [string, string] }[];
}

const ITEMS_PER_LINE = 6;

const printable = (text: string): string => JSON.stringify(text.slice(0, 100)).replace(/[^ -~]/g, '?');

function programOf({ ids, n, preselected, terms }: LossExpression): Program {
  const binaries = ids.map((_, i) => `x${i + 1}`);
  const ones = (patients: Iterable<number>): Linear => Array.from(patients, (i) => [binaries[i], 1]);
  const program: Program = {
    comments: ids.map((id, i) => `${binaries[i]} is the patient ${printable(id)}`),
    binaries,
    free: [],
    bounded: [],
    linear: [],
    squared: [],
    equations: [{ name: 'size', terms: ones(ids.keys()), value: n }],
    cones: [],
  };
  const { equations, free } = program;
  if (preselected.length > 0)
    equations.push({ name: 'preselected', terms: ones(preselected), value: preselected.length });
  for (const [k, { rows, counted }] of terms.entries()) {
    const squared = rows.map(({ patients, coefficients, target }) => {
      const residual = `r${free.length + 1}`;
      const sum: Linear = patients.map((patient, i) => [binaries[patient], coefficients[i]]);
      free.push(residual);
      equations.push({ name: `define_${residual}`, terms: [...sum, [residual, -1]], value: target });
      return residual;
    });
    if (!counted) {
      program.squared.push(...squared);
      continue;
    }
    const [loss, count] = [`t${k + 1}`, `m${k + 1}`];
    program.linear.push(loss);
    program.bounded.push([loss, 0], [count, counted.fewest]);
    equations.push({ name: `define_${count}`, terms: [...ones(counted.patients), [count, -1]], value: 0 });
    program.cones.push({ name: `define_${loss}`, squared, factor: n, product: [loss, count] });
  }
  return program;
}

/** Readers limit the length of a line. */
const wrapped = (items: readonly string[]): string =>
  items.map((item, i) => (i > 0 && i % ITEMS_PER_LINE === 0 ? `\n  ${item}` : ` ${item}`)).join('');

function* lpLines({ comments, binaries, free, bounded, linear, squared, equations, cones }: Program) {
  const signed = ([variable, value]: Linear[number]) => `${value < 0 ? '-' : '+'} ${Math.abs(value)} ${variable}`;
  const squares = (names: string[], factor: number) =>
    names.map((name, i) => `${i > 0 ? '+ ' : ''}${factor} ${name}^2`);
  for (const comment of comments) yield `\\ ${comment}`;
  yield 'Minimize';
  const quadratic = squared.length > 0 ? [linear.length > 0 ? '+ [' : '[', ...squares(squared, 2), '] / 2'] : [];
  yield ` loss:${wrapped([...linear.map((name) => signed([name, 1])), ...quadratic])}`;
  yield 'Subject To';
  for (const { name, terms, value } of equations) yield ` ${name}:${wrapped(terms.map(signed))} = ${value}`;
  for (const { name, squared, factor, product } of cones)
    yield ` ${name}: [${wrapped(squares(squared, factor))} - 1 ${product.join(' * ')} ] <= 0`;
  yield 'Bounds';
  for (const name of free) yield ` ${name} free`;
  for (const [name, low] of bounded) yield ` ${name} >= ${low}`;
  yield* ['Binaries', wrapped(binaries), 'End'];
}

function* mpsLines({ comments, binaries, free, bounded, linear, squared, equations, cones }: Program) {
  const continuous = [...free, ...bounded.map(([name]) => name)];
  const columns = new Map([...binaries, ...continuous].map((name) => [name, [] as string[]]));
  const enter = (variable: string, row: string, value: number) =>
    columns.get(variable)?.push(`    ${variable} ${row} ${value}`);
  for (const name of linear) enter(name, 'loss', 1);
  for (const { name, terms } of equations) for (const [variable, value] of terms) enter(variable, name, value);
  for (const comment of comments) yield `* ${comment}`;
  yield* ['NAME cohort', 'ROWS', ' N loss'];
  for (const { name } of equations) yield ` E ${name}`;
  for (const { name } of cones) yield ` L ${name}`;
  yield* ['COLUMNS', "    MARKER 'MARKER' 'INTORG'"];
  for (const name of binaries) yield* columns.get(name) ?? [];
  yield "    MARKER 'MARKER' 'INTEND'";
  for (const name of continuous) yield* columns.get(name) ?? [];
  yield 'RHS';
  for (const { name, value } of equations) if (value !== 0) yield `    RHS ${name} ${value}`;
  yield 'BOUNDS';
  for (const name of binaries) yield ` UP BOUND ${name} 1`;
  for (const name of free) yield ` FR BOUND ${name}`;
  for (const [name, low] of bounded) yield ` LO BOUND ${name} ${low}`;
  if (squared.length > 0) yield 'QUADOBJ';
  for (const name of squared) yield `    ${name} ${name} 2`;
  for (const { name, squared, factor, product } of cones) {
    yield `QCMATRIX ${name}`;
    for (const residual of squared) yield `    ${residual} ${residual} ${factor}`;
    for (const pair of [product, product.toReversed()]) yield `    ${pair.join(' ')} -0.5`;
  }
  yield 'ENDATA';
}

/** The text of a file for a solver of mixed-integer quadratic problems, such as SCIP, Gurobi or CPLEX. */
export function formatExpression(expression: LossExpression, format: 'lp' | 'mps'): string {
  const lines = checkChoice('format', format, ['lp', 'mps']) === 'lp' ? lpLines : mpsLines;
  return `${Array.from(lines(programOf(expression))).join('\n')}\n`;
}
