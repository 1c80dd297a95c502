// Chooses the method and tolerances by solving the scenario's nominal patient a few times.
// No other patient takes part, so a patient's result does not depend on who else is in the population.
import * as abi from '../../codegen/wasm/abi.js';
import { InputError } from '../../errors.js';
import { METHOD_NAMES } from '../simulator.js';
import { type OdePlan, OdeSimulator } from './ode.js';
import type { OdeProblem } from './solver-kernel.js';

export interface SolverChoice {
  method: 'auto' | (typeof METHOD_NAMES)[number];
  rtol?: number;
  atol?: number;
}

const DEFAULT_RTOL = 1e-6;
/** Ten times inside the promised 1e-4, since other patients will be harder than the nominal one. */
const TARGET_ERROR = 1e-5;
const TIGHTEST_LEVEL = 4;
/** Up to this many states, exact propagation is always the cheapest. */
const SMALL_SYSTEM = 12;
const PILOT_TIMES = 64;
/** Where a stiff step costs this many explicit ones, the explicit method is tried first, for the price of a few. */
const COSTLY_FACTORS = 20;
const FEWEST_STIFF_STEPS = 20;

interface Trial {
  ok: boolean;
  steps: number;
  firstStep: number;
  values: Float64Array;
  peaks: Float64Array;
}

export const evenTimes = (start: number, end: number, gaps: number): Float64Array =>
  Float64Array.from({ length: gaps + 1 }, (_, i) =>
    i === gaps ? end : Number((start + ((end - start) * i) / gaps).toPrecision(15)),
  );

const largestOf = (values: Float64Array): number => values.reduce((a, b) => Math.max(a, b), 0);

/** Each level is ten times tighter, and follows states further below their peaks. */
function tolerancesAt(level: number, { rtol = DEFAULT_RTOL / 10 ** level, atol }: SolverChoice) {
  const isAdaptive = atol === undefined;
  const depth = 1000 ** Math.max(0, level);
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

/** The peak error of `trial`, leaving out outputs that are only rounding noise. */
function peakError(trial: Trial, reference: Trial, outputs: number): number {
  const noise = 1e-13 * largestOf(reference.peaks);
  let worst = 0;
  for (let output = 0; output < outputs; output++) {
    let [peak, error] = [0, 0];
    for (let at = output; at < trial.values.length; at += outputs) {
      const difference = Math.abs(trial.values[at] - reference.values[at]);
      if (difference < Infinity)
        [peak, error] = [Math.max(peak, Math.abs(reference.values[at])), Math.max(error, difference)];
    }
    if (error > 0 && (peak > noise || error < 0.1 * peak)) worst = Math.max(worst, error / peak);
  }
  return worst;
}

class Tuner {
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
      if (best.ok && canPropagate(problem) && exactCost(problem) < 2 * cost) return exactPlan(problem);
      if (explicit.ok || !best.ok)
        [best, methods] = [explicit, [...only(abi.METHOD_EXPLICIT, 3 * budget + 300), ...methods]];
    }
    if (!best.ok) return this.planAt(0, methods);
    this.firstStep = best.firstStep || this.firstStep;
    this.refinementSteps = Math.min(problem.maxSteps, 20 * best.steps + 2000);
    return this.planAt(choice.rtol === undefined ? this.findLevel(best, methods, warn) : 0, methods);
  }

  private findLevel(standard: Trial, methods: OdePlan['methods'], warn: (message: string) => void): number {
    const trials: Record<number, Trial> = { 0: standard };
    const at = (level: number) => {
      trials[level] ??= this.trial(level, methods);
      return trials[level];
    };
    // At one rtol the Rosenbrock method's error is about a tenth of the explicit one's, so it starts a level looser.
    for (let level = methods[0].method === abi.METHOD_ROSENBROCK && at(-1).ok ? -1 : 0; ; level++) {
      const reference = at(level + 2).ok ? at(level + 2) : at(level + 1);
      if (!reference.ok) return level;
      const error = peakError(at(level), reference, this.problem.outputCount);
      if (error <= TARGET_ERROR) return level;
      if (level === TIGHTEST_LEVEL || !at(level + 1).ok) {
        const { rtol } = tolerancesAt(level, this.choice);
        const change = `results change by ${error.toPrecision(2)} of their peak when rtol is tightened from ${rtol}`;
        if (error > 10 * TARGET_ERROR)
          warn(`${change}; the model may be chaotic, or an output may jump at an output time`);
        return level;
      }
    }
  }

  private planAt(level: number, methods: OdePlan['methods']): OdePlan {
    const tolerances = tolerancesAt(level, this.choice);
    // Steps grow as the fifth root of the tolerance.
    const longer = (steps: number) => Math.min(this.problem.maxSteps, Math.ceil(steps * 2 ** Math.max(0, level)));
    return {
      ...tolerances,
      checkTolerances: tolerances.checkTolerances && this.canCheck,
      methods: methods.map(({ method, maxSteps }) => ({ method, maxSteps: longer(maxSteps) })),
      atols: this.scales.map((scale) => Math.max(1e-300, this.choice.atol ?? scale * tolerances.atolPerPeak)),
      firstStep: this.firstStep,
      refinementSteps: longer(this.refinementSteps),
    };
  }

  private trial(level: number, methods: OdePlan['methods']): Trial {
    const { simulator } = this;
    simulator.plan = this.planAt(level, methods);
    const { values, outcomes } = simulator.run({ count: 1, first: 0, parameters: new Float64Array(0) });
    return {
      ok: outcomes[abi.OUTCOME_STATUS] === abi.STATUS_OK,
      steps: outcomes[abi.OUTCOME_STEPS],
      firstStep: outcomes[abi.OUTCOME_FIRST_STEP],
      values: values.slice(),
      peaks: simulator.kernel.peaks.slice(),
    };
  }
}

/** Exact propagation has no steps of its own to show. */
const canPropagate = ({ program, saveSteps }: OdeProblem): boolean => program.exactObstacle === undefined && !saveSteps;

const exactCost = ({ program: { stateCount: n }, times }: OdeProblem): number => 80 * n ** 3 + 8 * n * n * times.length;

function exactPlan({ program, maxSteps }: OdeProblem): OdePlan {
  return {
    methods: [{ method: abi.METHOD_EXACT, maxSteps }],
    rtol: 0,
    atols: new Float64Array(program.stateCount),
    peakTolerance: Number.EPSILON,
    checkTolerances: false,
    firstStep: 0,
    atolPerPeak: 0,
    refinementSteps: 0,
  };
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
  if (choice.method === 'auto' && canPropagate(problem) && program.stateCount <= SMALL_SYSTEM)
    return exactPlan(problem);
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
  return new Tuner(simulator, problem, choice).tune(warn);
}
