// The public face of fitting. The work loads on first use, so that a simulation does not pay for it.
export type { ParameterEstimate } from './estimates.js';
export type { Residual } from './evaluation.js';
export type { LossOptions, LossResult } from './loss.js';
export type { Objective } from './objective.js';
export type { FitOptions, FitProgress } from './options.js';
export type { Estimate, ParameterSettings } from './parameters.js';
export type { Curve, FitResult, FitSummary, StartResult } from './result.js';
export type { Algorithm, FitStatus } from './search.js';

/** −2 ln L of measurements. A bad point gives Infinity and a `failure`, not an exception. */
export const loss: typeof import('./loss.js').loss = async (target, options) =>
  (await import('./loss.js')).loss(target, options);

/** Finds the parameters of greatest likelihood. If `signal` is aborted, it gives the best so far. */
export const fit: typeof import('./fit.js').fit = async (target, options) =>
  (await import('./fit.js')).fit(target, options);

/** −2 ln L as a plain function of the parameters, for other optimisers. */
export const objectiveFunction: typeof import('./objective.js').objectiveFunction = async (target, options) =>
  (await import('./objective.js')).objectiveFunction(target, options);
