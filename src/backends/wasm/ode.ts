// Solves batches of patients, giving second chances to those who need another method or other tolerances.
// Every decision here is made from one patient's own outcome, so no result depends on the batch.
import * as abi from '../../codegen/wasm/abi.js';
import type { BatchInput, BatchOutput, Simulator } from '../simulator.js';
import { type Audit, Auditor } from './audit.js';
import { type OdeProblem, type Pass, SolverKernel } from './solver-kernel.js';

/** How to solve, as chosen by tuning.ts. */
export interface OdePlan extends Omit<Pass, 'method' | 'maxSteps'> {
  /** A patient whom one method fails starts again with the next. */
  methods: { method: number; maxSteps: number }[];
  atols: Float64Array;
  /** With `checkTolerances`: a state's atol as a share of its peak, and the steps that tightening it may take. */
  atolPerPeak: number;
  refinementSteps: number;
  audit?: Audit;
}

export interface OdeSpec extends OdeProblem {
  kind: 'ode';
  plan: OdePlan;
}

const MAX_REFINEMENTS = 3;

const isSolverFailure = (status: number): boolean =>
  status >= abi.STATUS_NOT_FINITE && status <= abi.STATUS_TOO_MANY_STEPS;

export class OdeSimulator implements Simulator {
  readonly kernel: SolverKernel;
  plan: OdePlan;
  /** Whether, in the last batch, some state proved too close to rounding noise for its tolerance to be tightened. */
  metNoise = false;
  /** Whether patients 2k and 2k + 1 share their steps, and so their second chances too. */
  isPaired = false;
  private readonly logs = new Map<number, number[]>();
  private everyone = new Int32Array(0);

  constructor(instance: WebAssembly.Instance, spec: OdeSpec) {
    this.kernel = new SolverKernel(instance, spec);
    this.plan = spec.plan;
  }

  run({ count, parameters, first, streams }: BatchInput): BatchOutput {
    const { kernel, plan } = this;
    if (this.everyone.length < count) this.everyone = Int32Array.from({ length: count }, (_, i) => i);
    const patients = this.everyone.subarray(0, count);
    this.logs.clear();
    this.metNoise = false;
    kernel.loadBatch(count, parameters);
    if (kernel.problem.seed !== undefined) kernel.setStreams(first, streams);
    this.solveWith(patients, plan, count);
    if (plan.audit)
      new Auditor(kernel, plan.audit, (some, rung) => this.solveWith(some, rung, count)).check(count, plan);
    return { values: kernel.values, outcomes: kernel.outcomes, log: this.collectLog(first) };
  }

  private solveWith(patients: ArrayLike<number>, plan: OdePlan, count: number): void {
    this.kernel.setAtols(plan.atols);
    this.solve(patients, plan, plan.checkTolerances);
    if (plan.checkTolerances) this.fitTolerances(patients, plan, count);
  }

  private where(patients: ArrayLike<number>, test: (status: number) => boolean): number[] {
    const { outcomes } = this.kernel;
    const found: number[] = [];
    for (let i = 0; i < patients.length; i++) {
      const status = outcomes[patients[i] * abi.OUTCOME_FIELDS + abi.OUTCOME_STATUS];
      if (status === abi.STATUS_OK || !test(status)) continue;
      if (!this.isPaired) found.push(patients[i]);
      else if (found.at(-1) !== patients[i]) found.push(patients[i] & ~1, patients[i] | 1);
    }
    return found;
  }

  private solve(patients: ArrayLike<number>, plan: OdePlan, checkTolerances: boolean, stepLimit = Infinity): void {
    const width = abi.LOG_FIELDS + this.kernel.problem.outputCount;
    let pending = patients;
    for (const { method, maxSteps } of plan.methods) {
      if (pending.length === 0) return;
      if (this.logs.size > 0) for (const patient of Array.from(pending)) this.logs.delete(patient);
      this.kernel.setWord(abi.IS_PAIRED, Number(this.isPaired && method !== abi.METHOD_EXACT));
      const log = this.kernel.solve(pending, {
        ...plan,
        method,
        maxSteps: Math.min(maxSteps, stepLimit),
        checkTolerances,
      });
      for (let row = 0; row < log.length; row += width) {
        const rows = this.logs.get(log[row + abi.LOG_PATIENT]) ?? [];
        for (let field = 0; field < width; field++) rows.push(log[row + field]);
        this.logs.set(log[row + abi.LOG_PATIENT], rows);
      }
      pending = this.where(pending, isSolverFailure);
    }
  }

  /** The plan's atols suit the nominal patient. This reruns those whose states are on quite another scale. */
  private fitTolerances(patients: ArrayLike<number>, plan: OdePlan, count: number): void {
    const { kernel } = this;
    const size = plan.atols.length;
    const isLoose = (status: number) => status === abi.STATUS_LOOSE_TOLERANCE;
    const exhausted = this.where(patients, (status) => status === abi.STATUS_TOO_MANY_STEPS);
    if (exhausted.length === 0 && this.where(patients, isLoose).length === 0) return;
    const atols = new Float64Array(count * size).map((_, i) => plan.atols[i % size]);
    const rerun = (
      some: number[],
      choose: (at: number, patient: number) => number,
      check: boolean,
      stepLimit?: number,
    ) => {
      for (const patient of some)
        for (let at = patient * size; at < (patient + 1) * size; at++) atols[at] = choose(at, patient);
      kernel.setAtols(atols);
      this.solve(some, plan, check, stepLimit);
    };

    // A state that is zero but for rounding cannot be held to a tolerance taken from its own size.
    const reached = kernel.peaks.slice();
    const largest = new Map(
      exhausted.map((p) => [p, reached.subarray(p * size, (p + 1) * size).reduce((a, b) => Math.max(a, b), 0)]),
    );
    rerun(exhausted, (at, patient) => Math.max(atols[at], plan.atolPerPeak * (largest.get(patient) ?? 0)), true);

    let loose = this.where(patients, isLoose);
    for (let round = 1; loose.length > 0; round++) {
      const [earlier, peaks] = [atols.slice(), kernel.peaks.slice()];
      const tighter = (at: number) =>
        peaks[at] > 0 ? Math.max(1e-300, Math.min(atols[at], plan.atolPerPeak * peaks[at])) : atols[at];
      rerun(loose, tighter, round < MAX_REFINEMENTS, plan.refinementSteps);
      const noisy = this.where(loose, isSolverFailure);
      this.metNoise ||= noisy.length > 0;
      rerun(noisy, (at) => earlier[at], false);
      loose = this.where(loose, isLoose);
    }
  }

  private collectLog(first: number): Float64Array {
    const byPatient = [...this.logs].sort(([a], [b]) => a - b).map(([, rows]) => rows);
    const log = new Float64Array(byPatient.reduce((length, rows) => length + rows.length, 0));
    byPatient.reduce((offset, rows) => {
      log.set(rows, offset);
      return offset + rows.length;
    }, 0);
    for (let row = 0; row < log.length; row += abi.LOG_FIELDS + this.kernel.problem.outputCount)
      log[row + abi.LOG_PATIENT] += first;
    return log;
  }
}
