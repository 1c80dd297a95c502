// A fitting problem: what was read, and the plain data that a thread needs to evaluate it.
import type { OdeSpec } from '../../backends/wasm/ode.js';
import type { ScoringSpec } from '../../backends/wasm/scorer.js';
import { SOLVE_OPTION_NAMES, type SolveOptions, type Target } from '../../simulate/prepare.js';
import {
  loadMeasurements,
  MEASUREMENT_OPTION_NAMES,
  type MeasuredData,
  type MeasurementOptions,
} from '../measurements.js';
import { prepareScoring } from '../scoring.js';
import { type Axis, clamp } from './axis.js';
import { type Estimate, loadParameters, nominalValues, type Parameter } from './parameters.js';

export interface ProblemOptions extends SolveOptions, MeasurementOptions {
  /** The parameters to estimate, and those to fix. */
  estimate?: Estimate;
}

export const PROBLEM_OPTION_NAMES = [...SOLVE_OPTION_NAMES, ...MEASUREMENT_OPTION_NAMES, 'estimate'];

export interface Inputs {
  data: MeasuredData;
  parameters: Parameter[];
  warnings: string[];
}

export interface Problem {
  /** Its scores leave `offset` out, since that could swamp a small sum of squares. */
  scoring: ScoringSpec;
  offset: number;
  axes: Axis[];
}

export async function readInputs(target: Target, options: ProblemOptions): Promise<Inputs> {
  const data = await loadMeasurements(target, options);
  if (options.estimate === undefined) return { data, parameters: [], warnings: data.warnings };
  const { parameters, warnings } = await loadParameters(options.estimate, data, options);
  return { data, parameters, warnings: [...data.warnings, ...warnings] };
}

/** Finds the axes that are sigmas and take no other part. */
export function markNoise(axes: readonly Axis[], { scenarios }: MeasuredData): Axis[] {
  const terms = new Map(axes.map(({ name }) => [name, [] as number[]]));
  let index = 0;
  for (const { scenario, observations } of scenarios) {
    for (const { mean, sigma } of observations) {
      terms.get(scenario.observables[sigma.output])?.push(index);
      terms.delete(scenario.observables[mean.output]);
      index++;
    }
  }
  for (const [name, found] of terms) if (found.length === 0) terms.delete(name);
  for (const { scenario } of scenarios) {
    if (terms.size === 0) break;
    const { model, observables, activeEvents } = scenario;
    const others = observables.filter((name) => !terms.has(name));
    for (const { op, value } of model.system(others, activeEvents).graph.nodes)
      if (op === 'constant') terms.delete(model.flat.constants[value].id);
  }
  return axes.map((axis) => ({ ...axis, noiseTerms: terms.get(axis.name) }));
}

/** The solver is tuned at the nominal values, or `at` others. */
export async function prepareProblem(
  { data, parameters }: Inputs,
  axes: Axis[],
  options: SolveOptions,
  at: Readonly<Record<string, number>> = {},
): Promise<{ problem: Problem; warnings: string[] }> {
  const names = axes.map(({ name }) => name);
  const typical = { ...nominalValues(parameters), ...at };
  const { spec, warnings } = await prepareScoring(data, options, names, 'likelihood', typical);
  return { problem: { scoring: { ...spec, offset: 0 }, offset: spec.offset, axes }, warnings };
}

const PRECISE_RTOL = 1e-8;

function tighten(simulator: OdeSpec, { atol }: SolveOptions): OdeSpec {
  const { plan, maxSteps } = simulator;
  const factor = clamp(plan.rtol / PRECISE_RTOL, 10, 1000);
  const longer = (steps: number) => Math.min(maxSteps, Math.ceil(steps * factor ** 0.25));
  return {
    ...simulator,
    plan: {
      ...plan,
      rtol: plan.rtol / factor,
      peakTolerance: plan.peakTolerance / factor,
      atolPerPeak: plan.atolPerPeak / factor,
      atols: atol === undefined ? plan.atols.map((value) => value / factor) : plan.atols,
      refinementSteps: longer(plan.refinementSteps),
      methods: plan.methods.map((method) => ({ ...method, maxSteps: longer(method.maxSteps) })),
    },
  };
}

/** The default tolerances suit a plot or a search. What is reported needs more digits, unless rtol was chosen. */
export function precise(problem: Problem, options: SolveOptions): Problem {
  if (options.rtol !== undefined) return problem;
  const scenarios = problem.scoring.scenarios.map((part) => ({ ...part, simulator: tighten(part.simulator, options) }));
  return { ...problem, scoring: { ...problem.scoring, scenarios } };
}
