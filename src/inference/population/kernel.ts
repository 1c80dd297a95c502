// Loads assembly/cohort.ts, and lays a selection out in its memory; assembly/cohort/problem.ts has the layout.
import { kernelModule } from '../../backends/modules.js';
import type { KernelExports } from '../../backends/wasm/memory.js';
import { InputError } from '../../errors.js';
import embedded from '../../generated/cohort.js';
import { cellOf } from './bindings.js';
import { COHORT_LIMITS } from './limits.js';
import type { SelectionProblem, Term } from './problem.js';

export interface CohortKernel extends KernelExports {
  defineProblem(candidates: number, size: number, width: number, rows: number, ...addresses: number[]): number;
  bestLoss(): number;
  ruleOutOutliers(): void;
  startRelaxation(shares: number, costs: number, logOdds: number): number;
  newtonStep(temperature: number): number;
  dualBound(): number;
  relaxedLoss(): number;
  startSwaps(seed: number, temperature: number): void;
  roundShares(): void;
  chooseMovable(gap: number, most: number): number;
  swap(moves: number, span: number, temperature: number): void;
  startEnumeration(list: number, count: number, wanted: number): void;
  continueEnumeration(work: number): number;
}

export interface LoadedProblem {
  kernel: CohortKernel;
  /** The amounts that each patient adds, and the rows that they go to. */
  width: number;
  rowCount: number;
  /** The address of the best cohort, a byte for each patient. */
  best: number;
}

interface Entries {
  rows: Int32Array;
  amounts: Float64Array;
  width: number;
}

const countRows = ({ fewest }: Term): number => Number(fewest !== undefined);

/** Fills a term's entries from `offset` in each patient's, and returns its targets. A patient it does not see keeps zeros. */
function writeTerm(term: Term, { rows, amounts, width }: Entries, offset: number, firstRow: number): number[] {
  const { values, residuals, binding } = term;
  const scale = Math.sqrt(binding.weight);
  const scaled = (amount: number) => {
    if (Math.abs(scale * amount) <= COHORT_LIMITS.amount) return scale * amount;
    const message = `the weight ${binding.weight} makes this metric's loss too large to select by; scale the weights down`;
    throw new InputError(message, cellOf(binding, 'weight'));
  };
  const counts = countRows(term);
  let entry = 0;
  const add = (row: number, amount: number) => {
    rows[entry] = firstRow + counts + row;
    amounts[entry++] = scaled(amount);
  };
  for (let patient = 0; patient < values.length; patient++) {
    entry = patient * width + offset;
    if (Number.isNaN(values[patient])) continue;
    if (counts) [rows[entry], amounts[entry++]] = [firstRow, 1];
    residuals.encode(values[patient], add);
  }
  return residuals.targets.map(scaled);
}

export async function loadKernel({ population, n, preselected, terms }: SelectionProblem): Promise<LoadedProblem> {
  const count = population.ids.length;
  const used = terms.reduce((sum, term) => sum + countRows(term) + term.residuals.width, 1);
  const width = used + (used % 2);
  const rowCount = terms.reduce((sum, term) => sum + countRows(term) + term.residuals.targets.length, 1);
  if (rowCount > COHORT_LIMITS.residuals)
    throw new InputError(`the metrics have more than ${COHORT_LIMITS.residuals} means, variances and bins`);
  if (count * width > COHORT_LIMITS.entries)
    throw new InputError(`candidates × metrics is more than ${COHORT_LIMITS.entries}; use fewer of either`);

  const instance = await WebAssembly.instantiate(await kernelModule('cohort', embedded));
  const kernel = instance.exports as unknown as CohortKernel;
  const addresses = [4 * count * width, 8 * count * width, 8 * rowCount, 4 * rowCount, count].map((bytes) =>
    kernel.allocate(bytes),
  );
  const { buffer } = kernel.memory;
  const rows = new Int32Array(buffer, addresses[0], count * width);
  const amounts = new Float64Array(buffer, addresses[1], count * width);
  const targets = new Float64Array(buffer, addresses[2], rowCount);
  const counters = new Int32Array(buffer, addresses[3], rowCount);
  const marks = new Uint8Array(buffer, addresses[4], count);
  for (const patient of preselected) marks[patient] = 1;
  for (let patient = 0; patient < count; patient++) amounts[patient * width] = 1;
  let [offset, row] = [1, 1];
  for (const term of terms) {
    const scaled = writeTerm(term, { rows, amounts, width }, offset, row);
    offset += countRows(term) + term.residuals.width;
    const counter = term.fewest === undefined ? 0 : row;
    for (const target of term.fewest === undefined ? scaled : [term.fewest, ...scaled]) {
      targets[row] = target;
      counters[row++] = counter;
    }
  }
  return { kernel, width, rowCount, best: kernel.defineProblem(count, n, width, rowCount, ...addresses) };
}
