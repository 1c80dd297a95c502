// The loss as a function of which patients are chosen, for outside solvers.
import { checkOptionNames } from '../../options.js';
import type { MetricsSource } from './bindings.js';
import { loadProblem, SELECTION_OPTION_NAMES, type SelectionOptions, type Term } from './problem.js';
import type { PopulationSource } from './virtual-population.js';

/** The residual Σ coefficients[k]·x[patients[k]] − target: one sparse row of Ax − b. */
export interface ExpressionRow {
  patients: number[];
  coefficients: number[];
  target: number;
}

/** One metric's weighted loss: the sum of its rows' squares. */
export interface ExpressionTerm {
  id: string;
  rows: ExpressionRow[];
  /** If it sees only these patients, that sum is multiplied by n / m, where m ≥ `fewest` of them are chosen. */
  counted?: { patients: number[]; fewest: number };
}

/** Minimise the sum of the terms over x in {0, 1}, with Σx = n and x = 1 for the preselected. Positions index `ids`. */
export interface LossExpression {
  ids: readonly string[];
  n: number;
  preselected: number[];
  terms: ExpressionTerm[];
}

function expressionTerm({ binding, values, residuals, fewest }: Term, n: number): ExpressionTerm {
  const scale = Math.sqrt(binding.weight / n);
  const { targets } = residuals;
  const rows: ExpressionRow[] = targets.map((target) => ({
    patients: [],
    coefficients: [],
    target: fewest === undefined ? scale * n * target : 0,
  }));
  const seen: number[] = [];
  const amounts = new Float64Array(targets.length);
  for (let patient = 0; patient < values.length; patient++) {
    if (Number.isNaN(values[patient])) continue;
    seen.push(patient);
    // Where the count is open, each patient brings its own part of the target.
    for (let row = 0; row < amounts.length; row++) amounts[row] = fewest === undefined ? 0 : -targets[row];
    residuals.encode(values[patient], (row, amount) => {
      amounts[row] += amount;
    });
    for (let row = 0; row < amounts.length; row++) {
      if (scale * amounts[row] === 0) continue;
      rows[row].patients.push(patient);
      rows[row].coefficients.push(scale * amounts[row]);
    }
  }
  return fewest === undefined
    ? { id: binding.id, rows }
    : { id: binding.id, rows, counted: { patients: seen, fewest } };
}

export async function lossExpression(
  population: PopulationSource,
  metrics: MetricsSource,
  options: SelectionOptions,
): Promise<LossExpression> {
  checkOptionNames(options ?? {}, SELECTION_OPTION_NAMES);
  const {
    n,
    preselected,
    terms,
    population: { ids },
  } = await loadProblem(population, metrics, options ?? {});
  return { ids, n, preselected, terms: terms.map((term) => expressionTerm(term, n)) };
}
