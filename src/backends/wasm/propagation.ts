// When exact propagation is the method to use.
import * as abi from '../../codegen/wasm/abi.js';
import type { OdePlan, OdeSimulator } from './ode.js';
import type { OdeProblem } from './solver-kernel.js';

/** Rounding errors add up over the shortest rungs, and reach about 1e-6 when a run is this many of them long. */
const MOST_RUNGS = 1e11;

/** Exact propagation has no steps of its own to show. */
export const canPropagate = ({ program, saveSteps }: OdeProblem): boolean =>
  program.exactObstacle === undefined && !saveSteps;

export const exactCost = ({ program: { stateCount: n }, times }: OdeProblem): number =>
  80 * n ** 3 + 8 * n * n * times.length;

export function exactPlan({ program, maxSteps }: OdeProblem): OdePlan {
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

/** Whether it applies, and the nominal patient's fastest rates cannot round its slowest away. Solves that patient. */
export function propagatesWell(nominal: OdeSimulator, problem: OdeProblem): boolean {
  if (!canPropagate(problem)) return false;
  nominal.plan = exactPlan(problem);
  const { outcomes } = nominal.run({ count: 1, first: 0, parameters: new Float64Array(0) });
  const rung = outcomes[abi.OUTCOME_FIRST_STEP];
  return !(rung > 0 && problem.end - problem.start > MOST_RUNGS * rung);
}
