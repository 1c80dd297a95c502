// The objective of measurements under a stochastic model.
import { checkOptionNames } from '../../options.js';
import type { Target } from '../../simulate/prepare.js';
import { type Estimate, loadParameters, nominalValues } from '../fit/parameters.js';
import { constantTerm } from '../measurements.js';
import { type FilterOptions, filterPrepared } from './filter.js';
import { compileObserved, loadObserved, observedOptionNames } from './prepare.js';

export interface ParticleLossOptions extends Omit<FilterOptions, 'keepPath'> {
  /** A parameters table, whose nominal values are used. */
  estimate?: Estimate;
}

/** −2 × the filter's log-likelihood, with and without the constants of the measurements' densities. */
export async function particleLoss(target: Target, options: ParticleLossOptions) {
  checkOptionNames(options, [...observedOptionNames(target), 'particles', 'filters', 'estimate']);
  const data = await loadObserved(target, options);
  const table = options.estimate === undefined ? undefined : await loadParameters(options.estimate, data, options);
  const { model, warnings } = await compileObserved(data, options);
  const prepared = { model: { ...model, fixed: nominalValues(table?.parameters ?? []) }, warnings };
  const result = await filterPrepared(prepared, options);
  const observations = data.scenarios.flatMap((scenario) => scenario.observations);
  const objective = -2 * result.logLikelihood;
  return {
    objective,
    kernel: observations.reduce((rest, observation) => rest - constantTerm(observation), objective),
    measurements: observations.length,
    skipped: data.skipped,
    particles: result.particles,
    seed: result.seed,
    warnings: [...(table?.warnings ?? []), ...result.warnings],
  };
}
