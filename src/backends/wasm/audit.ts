// The default tolerances are proved on the nominal patient. One who turns out unlike it is solved again, tighter and
// tighter, until two solves agree. Only the patient's own outcome decides, so no result depends on the batch.
import * as abi from '../../codegen/wasm/abi.js';
import type { OdePlan } from './ode.js';
import type { SolverKernel } from './solver-kernel.js';

export interface Audit {
  /** The nominal patient's method and steps, and for each output whether it is ever negative there. */
  method: number;
  steps: number;
  isSigned: boolean[];
  /** Each is ten times tighter than the one before. The deep ones follow states all the way down. */
  shallow: OdePlan[];
  deep: OdePlan[];
}

export interface Solution {
  values: Float64Array;
  peaks: Float64Array;
}

type Solve = (patients: number[], plan: OdePlan) => void;

/** The tighter of two solves that agree this well is about ten times better still. */
const AGREEMENT = 5e-5;
const MORE_STEPS = 1.5;
/** A value this far below its peak was held by the absolute tolerance alone. */
const TROUGH = 1e-8;

const largestOf = (values: Float64Array): number => values.reduce((a, b) => Math.max(a, b), 0);

/** The peak error of `values`, leaving out outputs that are only rounding noise. */
export function peakError(values: Float64Array, reference: Solution, outputs: number): number {
  const noise = 1e-13 * largestOf(reference.peaks);
  let worst = 0;
  for (let output = 0; output < outputs; output++) {
    let [peak, error] = [0, 0];
    for (let at = output; at < values.length; at += outputs) {
      const difference = Math.abs(values[at] - reference.values[at]);
      if (!(difference < Infinity)) continue;
      peak = Math.max(peak, Math.abs(reference.values[at]));
      error = Math.max(error, difference);
    }
    if (error > 0 && (peak > noise || error < 0.1 * peak)) worst = Math.max(worst, error / peak);
  }
  return worst;
}

/** Whether an output falls below zero by more than the solver's error. It takes bounds, as it runs for everyone. */
export function goesNegative(values: Float64Array, first: number, end: number, stride: number): boolean {
  let least = 0;
  let most = 0;
  for (let at = first; at < end; at += stride) {
    const value = values[at];
    if (value < least) least = value;
    if (value > most) most = value;
  }
  return least < -AGREEMENT * most;
}

function hasTrough({ values, peaks }: Solution, outputs: number): boolean {
  const heights = new Float64Array(outputs).fill(1e-4 * largestOf(peaks));
  for (const [at, value] of values.entries()) heights[at % outputs] = Math.max(heights[at % outputs], Math.abs(value));
  return values.some((value, at) => value !== 0 && !(Math.abs(value) >= TROUGH * heights[at % outputs]));
}

export class Auditor {
  private readonly cells: number;

  constructor(
    private readonly kernel: SolverKernel,
    private readonly audit: Audit,
    private readonly solve: Solve,
  ) {
    this.cells = kernel.problem.times.length * kernel.problem.outputCount;
  }

  /** The batch of `count` patients has been solved with `plan`. */
  check(count: number, plan: OdePlan): void {
    const { audit, kernel } = this;
    const suspects = this.suspects(count);
    const deep = new Set(suspects.filter((patient) => hasTrough(this.solutionOf(patient), kernel.problem.outputCount)));
    const tooNoisy = this.climb([...deep], plan, audit.deep);
    this.climb([...suspects.filter((patient) => !deep.has(patient)), ...tooNoisy], plan, audit.shallow);
  }

  private suspects(count: number): number[] {
    const { audit, cells } = this;
    const { outcomes, values, problem } = this.kernel;
    const found: number[] = [];
    for (let patient = 0; patient < count; patient++) {
      const at = patient * abi.OUTCOME_FIELDS;
      const status = outcomes[at + abi.OUTCOME_STATUS];
      // An error in a small state can end in a blow-up that is not in the model.
      let isSuspect = status === abi.STATUS_NOT_FINITE || status === abi.STATUS_STEP_TOO_SMALL;
      if (status === abi.STATUS_OK) {
        isSuspect =
          outcomes[at + abi.OUTCOME_METHOD] !== audit.method ||
          outcomes[at + abi.OUTCOME_STEPS] > MORE_STEPS * audit.steps;
        for (let output = 0; output < problem.outputCount && !isSuspect; output++) {
          isSuspect =
            !audit.isSigned[output] &&
            goesNegative(values, patient * cells + output, (patient + 1) * cells, problem.outputCount);
        }
      }
      if (isSuspect) found.push(patient);
    }
    return found;
  }

  /** Returns those who could not be solved on the first rung, and are as they were. */
  private climb(patients: number[], plan: OdePlan, rungs: OdePlan[]): number[] {
    let [pending, below] = [patients, plan];
    let unmoved: number[] = [];
    for (const rung of rungs) {
      const earlier = pending.map((patient) =>
        this.isSolved(patient) ? this.solutionOf(patient).values.slice() : undefined,
      );
      this.solveWithinBudget(pending, rung);
      const failed = pending.filter((patient) => !this.isSolved(patient));
      pending = pending.filter((patient, i) => {
        const values = earlier[i];
        if (!this.isSolved(patient)) return false;
        return !values || peakError(values, this.solutionOf(patient), this.kernel.problem.outputCount) > AGREEMENT;
      });
      if (failed.length > 0) this.solve(failed, below);
      if (below === plan) unmoved = failed;
      below = rung;
    }
    return unmoved;
  }

  /** Rounding noise cannot be followed however many steps are spent, so each gets a few times what it took before. */
  private solveWithinBudget(patients: number[], plan: OdePlan): void {
    const groups = new Map<number, number[]>();
    for (const patient of patients) {
      const steps = this.kernel.outcomes[patient * abi.OUTCOME_FIELDS + abi.OUTCOME_STEPS];
      const budget = 2 ** Math.ceil(Math.log2(8 * steps + 4000));
      if (!groups.has(budget)) groups.set(budget, []);
      groups.get(budget)?.push(patient);
    }
    for (const [budget, group] of groups) {
      const methods = plan.methods.map(({ method, maxSteps }) => ({ method, maxSteps: Math.min(maxSteps, budget) }));
      this.solve(group, { ...plan, methods });
    }
  }

  private isSolved(patient: number): boolean {
    return this.kernel.outcomes[patient * abi.OUTCOME_FIELDS + abi.OUTCOME_STATUS] === abi.STATUS_OK;
  }

  private solutionOf(patient: number): Solution {
    const { values, peaks, problem } = this.kernel;
    const row = (all: Float64Array, width: number) => all.subarray(patient * width, (patient + 1) * width);
    return { values: row(values, this.cells), peaks: row(peaks, problem.program.stateCount) };
  }
}
