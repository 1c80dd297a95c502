// One parameter vector looked at closely: its objective, its residuals, and why it is a bad point if it is.
import { STATUS_ADVICE, STATUS_NAMES } from '../../backends/simulator.js';
import { createScorer } from '../../backends/wasm/scorer.js';
import { STATUS_BAD_PREDICTION } from '../../codegen/wasm/abi.js';
import { describePlace, quote } from '../../errors.js';
import type { NoiseType } from '../../formats/tables/measurements.js';
import { constantTerm, type MeasuredData } from '../measurements.js';
import type { Problem } from './problem.js';

export interface Residual {
  scenario: string;
  t: number;
  scope: string;
  /** What `prob.mean` names; undefined where it is a number. */
  variable?: string;
  type: NoiseType;
  measurement: number;
  mean: number;
  sigma: number;
  weight: number;
  /** Measurement minus mean; of their logarithms if lognormal. */
  residual: number;
  /** The residual over sigma. */
  standardized: number;
}

export interface Evaluation {
  /** −2 ln L; Infinity at a bad point. */
  objective: number;
  /** The objective without ln 2π and ln y². */
  kernel: number;
  /** By scenario and time. */
  residuals: Residual[];
  /** Why this is a bad point, if it is. */
  failure?: string;
}

function faultOf({ mean, sigma, type, scope, t, weight }: Residual): string | undefined {
  if (weight === 0) return undefined;
  if (!Number.isFinite(mean)) {
    const cause = scope.endsWith('_') ? 'the run was stopped earlier' : `${scope} does not fire then`;
    return `the mean at t = ${t} is ${mean}: its formula gives that, or ${cause}`;
  }
  if (type === 'lognormal' && mean <= 0) return `a lognormal mean must be positive, but it is ${mean}`;
  return sigma > 0 && sigma < Infinity ? undefined : `sigma must be positive, but it is ${sigma}`;
}

function explain(status: number, residuals: readonly Residual[], data: MeasuredData): string {
  if (status !== STATUS_BAD_PREDICTION) {
    const missed = residuals.find(({ mean }) => Number.isNaN(mean));
    const where = missed ? ` of ${quote(missed.scenario)} before t = ${missed.t}` : '';
    return `the simulation${where} failed: ${STATUS_ADVICE[STATUS_NAMES[status]]}`;
  }
  const observations = data.scenarios.flatMap((scenario) => scenario.observations);
  for (const [i, residual] of residuals.entries()) {
    const fault = faultOf(residual);
    if (fault) return `${describePlace(observations[i].place)}: ${fault}`;
  }
  return 'the objective is too large for a number';
}

/** A sigma this small beside its measurement is rounding error. */
const VANISHED = 1e-13;

/** Where a prediction can meet its measurement exactly, the likelihood grows without limit as their sigma shrinks. */
export function vanishedSigma(residuals: readonly Residual[], data: MeasuredData): string[] {
  const largest = new Map<string | undefined, number>();
  for (const { variable, measurement } of residuals)
    largest.set(variable, Math.max(largest.get(variable) ?? 0, Math.abs(measurement)));
  const found = data.scenarios
    .flatMap((scenario) => scenario.observations)
    .find(({ type, measurement, weight, sigma: { output } }, i) => {
      const { sigma, variable } = residuals[i];
      const size = type === 'lognormal' ? 1 : Math.abs(measurement) || largest.get(variable) || 1;
      return weight > 0 && output >= 0 && sigma < VANISHED * size;
    });
  if (!found) return [];
  const cause = `the measurement at ${describePlace(found.place)} is met exactly, so its sigma falls to nothing`;
  return [`the likelihood has no maximum: ${cause}; leave such rows out, or give sigma a lower bound`];
}

/** `parameters` holds the values of the problem's axes. */
export async function evaluate(problem: Problem, data: MeasuredData, parameters: Float64Array): Promise<Evaluation> {
  const scorer = await createScorer(problem.scoring);
  const { scores, statuses, means, sigmas } = scorer.run({ count: 1, parameters, predict: true });
  const residuals: Residual[] = [];
  let constants = 0;
  for (const { scenario, observations } of data.scenarios) {
    for (const observation of observations) {
      const { t, scope, type, measurement, weight } = observation;
      const [mean, sigma] = [means[residuals.length], sigmas[residuals.length]];
      const residual = type === 'lognormal' ? Math.log(measurement / mean) : measurement - mean;
      const source = { scenario: scenario.id, t, scope, variable: scenario.observables[observation.mean.output] };
      residuals.push({ ...source, type, measurement, mean, sigma, weight, residual, standardized: residual / sigma });
      constants += constantTerm(observation);
    }
  }
  const failure = statuses[0] ? explain(statuses[0], residuals, data) : undefined;
  return {
    objective: scores[0] + problem.offset,
    kernel: scores[0] + (problem.offset - constants),
    residuals,
    failure,
  };
}

/** With the first of `problems` that can be solved: tighter tolerances fail on a few models that the usual ones finish. */
export async function evaluateFirst(problems: readonly Problem[], data: MeasuredData, parameters: Float64Array) {
  for (let i = 0; ; i++) {
    const evaluation = await evaluate(problems[i], data, parameters);
    if (!evaluation.failure || i === problems.length - 1) return { problem: problems[i], evaluation };
  }
}
