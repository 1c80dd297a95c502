// Chooses the method and tolerances by solving the scenario's nominal patient a few times.
// No other patient takes part, so a patient's result does not depend on who else is in the population.
import * as abi from '../../codegen/wasm/abi.js';
import { InputError } from '../../errors.js';
import { METHOD_NAMES } from '../simulator.js';
import { type Audit, goesNegative, peakError } from './audit.js';
import { type OdePlan, OdeSimulator } from './ode.js';
import { canPropagate, exactCost, exactPlan, propagatesWell } from './propagation.js';
import type { OdeProblem } from './solver-kernel.js';

export interface SolverChoice {
  method: 'auto' | (typeof METHOD_NAMES)[number];
  rtol?: number;
  atol?: number;
  /** Check each patient who turns out unlike the nominal one; see audit.ts. */
  audits?: boolean;
}

const DEFAULT_RTOL = 1e-6;
/** Ten times inside the promised 1e-4, since other patients will be harder than the nominal one. */
const TARGET_ERROR = 1e-5;
const PROMISED_ERROR = 1e-4;
/** How far below its peak a state is followed when it may grow back from next to nothing. */
const DEEP = 1e60;
/** What looking that deep may cost, in the units of `stepCost`: some tens of milliseconds. */
const DEEP_WORK = 5e7;
const TIGHTEST_LEVEL = 4;
/** Up to this many states, exact propagation is always the cheapest. */
const SMALL_SYSTEM = 12;
const PILOT_TIMES = 64;
/** Where a stiff step costs this many explicit ones, the explicit method is tried first, for the price of a few. */
const COSTLY_FACTORS = 20;
const FEWEST_STIFF_STEPS = 20;

interface Trial {
  ok: boolean;
  method: number;
  steps: number;
  firstStep: number;
  values: Float64Array;
  peaks: Float64Array;
}

export const evenTimes = (start: number, end: number, gaps: number): Float64Array =>
  Float64Array.from({ length: gaps + 1 }, (_, i) =>
    i === gaps ? end : Number((start + ((end - start) * i) / gaps).toPrecision(15)),
  );

/** Each level is ten times tighter, and follows states further below their peaks. */
function tolerancesAt(level: number, isDeep: boolean, { rtol = DEFAULT_RTOL / 10 ** level, atol }: SolverChoice) {
  const isAdaptive = atol === undefined;
  const depth = isDeep ? DEEP : 1000 ** Math.max(0, level);
  return {
    rtol,
    checkTolerances: isAdaptive,
    peakTolerance: isAdaptive ? (rtol * 1e-3) / depth : 0,
    atolPerPeak: (rtol * 1e-6) / depth,
  };
}

/** A state that the nominal patient leaves at zero is taken to be as small as the smallest other. */
function scalesOf({ peaks }: Trial): Float64Array {
  const smallest = peaks.reduce((least, peak) => (peak > 0 && peak < least ? peak : least), Infinity);
  return peaks.map((peak) => (peak > 0 && peak < Infinity ? peak : smallest < Infinity ? smallest : 1));
}

/** Where tightening ended, and the error left there. */
interface Verdict {
  level: number;
  error: number;
  trial: Trial;
}

class Tuner {
  private isDeep = false;
  private scales: Float64Array;
  private firstStep: number;
  private refinementSteps: number;
  private canCheck = true;

  constructor(
    private readonly simulator: OdeSimulator,
    private readonly problem: OdeProblem,
    private readonly choice: SolverChoice,
  ) {
    this.scales = new Float64Array(problem.program.stateCount).fill(1);
    this.firstStep = (problem.end - problem.start) / 100;
    this.refinementSteps = Math.min(problem.maxSteps, 50000);
  }

  tune(warn: (message: string) => void): OdePlan {
    const { choice, problem } = this;
    const { stepCost } = problem.program;
    const only = (method: number, maxSteps = problem.maxSteps) => [
      { method, maxSteps: Math.min(maxSteps, problem.maxSteps) },
    ];
    let methods = only(choice.method === 'tsit5' ? abi.METHOD_EXPLICIT : abi.METHOD_ROSENBROCK);
    const ratio = Math.ceil(stepCost.rosenbrock / stepCost.explicit);
    const isCostly = choice.method === 'auto' && ratio > COSTLY_FACTORS && !canPropagate(problem);
    const cheap = isCostly ? this.trial(0, only(abi.METHOD_EXPLICIT, FEWEST_STIFF_STEPS * ratio)) : undefined;
    if (cheap?.ok) methods = [...only(abi.METHOD_EXPLICIT, 10 * FEWEST_STIFF_STEPS * ratio), ...methods];
    const survey = cheap?.ok ? cheap : this.trial(0, methods);
    if (survey.ok) {
      this.canCheck = !this.simulator.metNoise;
      this.scales = this.canCheck ? scalesOf(survey) : survey.peaks.map((peak) => Math.max(peak, 1));
    }
    let best = survey.ok ? this.trial(0, methods) : survey;
    if (choice.method === 'auto' && !cheap?.ok) {
      // The explicit method gets as many steps as the stiff one's work would buy. Past a few times that, a patient
      // is stiff and starts again, so a wrong guess costs a bounded factor and no stiffness test slows the steps.
      const budget = Math.ceil((best.steps * stepCost.rosenbrock) / stepCost.explicit) + 10;
      const explicit = this.trial(0, only(abi.METHOD_EXPLICIT, budget));
      const cost = explicit.ok ? explicit.steps * stepCost.explicit : best.steps * stepCost.rosenbrock;
      const isCheap = problem.program.stateCount <= SMALL_SYSTEM || exactCost(problem) < 2 * cost;
      if (best.ok && isCheap && this.propagatesLike(best)) return exactPlan(problem);
      if (explicit.ok || !best.ok)
        [best, methods] = [explicit, [...only(abi.METHOD_EXPLICIT, 3 * budget + 300), ...methods]];
    }
    if (best.ok) {
      this.firstStep = best.firstStep || this.firstStep;
      this.refinementSteps = Math.min(problem.maxSteps, 20 * best.steps + 2000);
    }
    if (choice.rtol !== undefined) return this.planAt(0, methods);
    const verdict = best.ok ? this.settle(best, methods) : { level: 0, error: 0, trial: best };
    const plan = this.planAt(verdict.level, methods);
    if (verdict.error > PROMISED_ERROR) {
      const change = `results change by ${verdict.error.toPrecision(2)} of their peak when rtol is tightened from ${plan.rtol.toExponential(0)}`;
      warn(`${change}; the model may be chaotic, or an output may jump at an output time`);
    }
    return choice.audits ? { ...plan, audit: this.auditAfter(verdict, methods) } : plan;
  }

  /** Rates far apart do no harm unless they meet in one sum, so a stepper's solve has the last word. */
  private propagatesLike(stepped: Trial): boolean {
    const { simulator, problem } = this;
    if (!canPropagate(problem)) return false;
    return (
      propagatesWell(simulator, problem) ||
      peakError(simulator.kernel.values, stepped, problem.outputCount) <= TARGET_ERROR
    );
  }

  private auditAfter({ level, trial }: Verdict, methods: OdePlan['methods']): Audit {
    const { values, method, steps } = trial;
    const { outputCount } = this.problem;
    const rungs = (isDeep: boolean) =>
      Array.from({ length: TIGHTEST_LEVEL + 1 - level }, (_, i) => this.planAt(level + 1 + i, methods, isDeep));
    const isSigned = Array.from({ length: outputCount }, (_, i) => goesNegative(values, i, values.length, outputCount));
    return { method, steps, isSigned, shallow: rungs(this.isDeep), deep: rungs(true) };
  }

  /**
   * A virus or a tumour that falls below its absolute tolerance and grows back is lost at every level alike, so that
   * the levels agree. Only a solve that follows states all the way down shows it.
   */
  private settle(standard: Trial, methods: OdePlan['methods']): Verdict {
    const shallow = this.tighten(methods, { 0: standard });
    const { steps, values } = shallow.trial;
    const affordable = Math.floor(DEEP_WORK / this.problem.program.stepCost.rosenbrock);
    if (this.choice.atol !== undefined || affordable < 2 * steps) return shallow;
    this.isDeep = true;
    const deep = this.trial(shallow.level, methods, Math.min(affordable, 10 * steps + 3000));
    if (deep.ok && peakError(values, deep, this.problem.outputCount) > PROMISED_ERROR) {
      const verdict = this.tighten(methods, {});
      if (verdict.trial.ok && verdict.error <= TARGET_ERROR) return verdict;
    }
    this.isDeep = false;
    return shallow;
  }

  /** The first level that agrees with a solve a hundred times tighter. */
  private tighten(methods: OdePlan['methods'], trials: Record<number, Trial>): Verdict {
    const at = (level: number) => {
      trials[level] ??= this.trial(level, methods);
      return trials[level];
    };
    // At one rtol the Rosenbrock method's error is about a tenth of the explicit one's, so it starts a level looser.
    for (let level = methods[0].method === abi.METHOD_ROSENBROCK && at(-1).ok ? -1 : 0; ; level++) {
      const trial = at(level);
      const reference = at(level + 2).ok ? at(level + 2) : at(level + 1);
      const error = reference.ok ? peakError(trial.values, reference, this.problem.outputCount) : 0;
      if (error <= TARGET_ERROR || level === TIGHTEST_LEVEL || !at(level + 1).ok) return { level, error, trial };
    }
  }

  private planAt(level: number, methods: OdePlan['methods'], isDeep = this.isDeep, stepLimit = Infinity): OdePlan {
    const tolerances = tolerancesAt(level, isDeep, this.choice);
    // Steps grow as the fifth root of the tolerance.
    const longer = (steps: number) =>
      Math.min(this.problem.maxSteps, stepLimit, Math.ceil(steps * 2 ** Math.max(0, level)));
    return {
      ...tolerances,
      checkTolerances: tolerances.checkTolerances && this.canCheck,
      methods: methods.map(({ method, maxSteps }) => ({ method, maxSteps: longer(maxSteps) })),
      atols: this.scales.map((scale) => Math.max(1e-300, this.choice.atol ?? scale * tolerances.atolPerPeak)),
      firstStep: this.firstStep,
      refinementSteps: longer(this.refinementSteps),
    };
  }

  private trial(level: number, methods: OdePlan['methods'], stepLimit?: number): Trial {
    const { simulator } = this;
    simulator.plan = this.planAt(level, methods, this.isDeep, stepLimit);
    const { values, outcomes } = simulator.run({ count: 1, first: 0, parameters: new Float64Array(0) });
    return {
      method: outcomes[abi.OUTCOME_METHOD],
      ok: outcomes[abi.OUTCOME_STATUS] === abi.STATUS_OK,
      steps: outcomes[abi.OUTCOME_STEPS],
      firstStep: outcomes[abi.OUTCOME_FIRST_STEP],
      values: values.slice(),
      peaks: simulator.kernel.peaks.slice(),
    };
  }
}

export async function planSolve(
  problem: OdeProblem,
  choice: SolverChoice,
  warn: (message: string) => void,
): Promise<OdePlan> {
  const { program, start, end, times } = problem;
  if (choice.method === METHOD_NAMES[abi.METHOD_EXACT]) {
    if (program.exactObstacle)
      throw new InputError(`the method "exact" cannot solve this model: ${program.exactObstacle}`);
    return exactPlan(problem);
  }
  const pilot: OdeProblem = {
    ...problem,
    varied: new Int32Array(0),
    times: times.length > 0 ? times : evenTimes(start, end, PILOT_TIMES),
    saveSteps: false,
    saveEvents: problem.saveEvents.map(() => [false, false]),
  };
  const simulator = new OdeSimulator(await WebAssembly.instantiate(problem.module), {
    ...pilot,
    kind: 'ode',
    plan: exactPlan(pilot),
  });
  if (choice.method === 'auto' && program.stateCount <= SMALL_SYSTEM && propagatesWell(simulator, problem))
    return exactPlan(problem);
  return new Tuner(simulator, problem, choice).tune(warn);
}
