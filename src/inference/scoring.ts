// From measurements to the plain data that scores parameter vectors against them, on any thread.
import type { OdeSpec } from '../backends/wasm/ode.js';
import type { ScoringSpec, Term } from '../backends/wasm/scorer.js';
import { AT_START } from '../codegen/wasm/abi.js';
import { InputError } from '../errors.js';
import { prepare, type SolveOptions } from '../simulate/prepare.js';
import { constantTerm, type MeasuredData, type MeasuredScenario, type Operand } from './measurements.js';

/** `likelihood` is −2 ln L with its constants; `squares` is Σ weight·(residual/sigma)², on logarithms if lognormal. */
export type ScoreKind = 'likelihood' | 'squares';

/** A search meets points that no solver can finish. It gives up on them at this many times the plan's patience. */
const STEP_ALLOWANCE = 10;

function termsOf({ scenario, observations }: MeasuredScenario, varied: readonly string[], eventIds: readonly string[]) {
  const values = { ...scenario.model.constants, ...scenario.parameters };
  const settled = (operand: Operand): Operand => {
    const name = scenario.observables[operand.output];
    const isFixed = operand.output >= 0 && Object.hasOwn(values, name) && !varied.includes(name);
    return isFixed ? { output: -1, value: values[name] } : operand;
  };
  return observations.map(({ t, timeIndex, scope, type, measurement, weight, mean, sigma }): Term => {
    const isLognormal = type === 'lognormal';
    const when =
      scope === 'ode_' ? { row: timeIndex } : { event: scope === 'start_' ? AT_START : eventIds.indexOf(scope) };
    const target = isLognormal ? Math.log(measurement) : measurement;
    return { ...when, t, isLognormal, target, weight, mean: settled(mean), sigma: settled(sigma) };
  });
}

function withStepLimit(spec: OdeSpec): OdeSpec {
  const { plan } = spec;
  const limit = STEP_ALLOWANCE * plan.refinementSteps || Infinity;
  const methods = plan.methods.map(({ method, maxSteps }) => ({ method, maxSteps: Math.min(maxSteps, limit) }));
  return { ...spec, plan: { ...plan, methods } };
}

/**
 * A vector holds the constants `varied`. The solver is tuned with the values `typical` in place of the scenarios'.
 * Of `options`, only the solver's are read: `data` already has the overrides.
 */
export async function prepareScoring(
  data: MeasuredData,
  options: SolveOptions,
  varied: readonly string[],
  kind: ScoreKind,
  typical: Readonly<Record<string, number>> = {},
): Promise<{ spec: ScoringSpec; warnings: string[] }> {
  const spec: ScoringSpec = { scenarios: [], width: varied.length, offset: 0, addsLogSigma: false };
  const warnings: string[] = [];
  for (const measured of data.scenarios) {
    const { model } = measured.scenario;
    const parameters = Object.fromEntries(Object.entries(typical).filter(([id]) => Object.hasOwn(model.constants, id)));
    const scenario = measured.scenario.with({ parameters });
    const prepared = await prepare(scenario, options, varied);
    if (prepared.spec.kind !== 'ode')
      throw new InputError(`the method ${options.method} has no exact likelihood; use particleFilter or pmmh`);
    const terms = termsOf({ ...measured, scenario }, varied, prepared.eventIds);
    const saveEvents = prepared.eventIds.map((_, i) => [false, terms.some(({ event }) => event === i)] as const);
    const simulator = { ...prepared.spec, saveEvents };
    spec.scenarios.push({ simulator: options.maxSteps === undefined ? withStepLimit(simulator) : simulator, terms });
    warnings.push(...prepared.warnings);
    if (kind !== 'likelihood') continue;
    for (const [i, { sigma, weight }] of terms.entries()) {
      spec.offset += constantTerm(measured.observations[i]);
      if (sigma.output >= 0) spec.addsLogSigma = true;
      // The kernel refuses a sigma that is not positive.
      else if (sigma.value > 0 && sigma.value < Infinity) spec.offset += 2 * weight * Math.log(sigma.value);
    }
  }
  return { spec, warnings };
}
