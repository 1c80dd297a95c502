// The public face of particle methods and of the stochastic forms beside `sim` and `mc`. The work loads on first use.
export { type ClassicName, classicModel } from '../../simulate/classics.js';
export { type PetriNet, petriNet } from '../../simulate/petri.js';
export { type Series, type Step, simSample, simTimes, simTs } from '../../simulate/series.js';
export type { SpatialOptions, SpatialResult } from '../../simulate/spatial.js';
export type { StepFunction, StepOptions } from '../../simulate/step.js';
export type { Chain, ChainResult } from './chains.js';
export type { Checkpoint } from './checkpoint.js';
export { type ChainSummary, summarizeChains } from './diagnostics.js';
export type { ConditionalSmcOptions, FilterOptions, FilterResult } from './filter.js';
export type { StateSpaceModel } from './function-swarm.js';
export type { MetropolisOptions, ParticleGibbsOptions, PimhOptions, PmmhOptions } from './mcmc.js';

type Filters = typeof import('./filter.js');
type Samplers = typeof import('./mcmc.js');

/** A model as a function from a state and a stretch of time to the later state. */
export const stepFunction: typeof import('../../simulate/step.js').stepFunction = async (target, options) =>
  (await import('../../simulate/step.js')).stepFunction(target, options);

/** One path of a reaction–diffusion model on a periodic grid. */
export const simSpatial: typeof import('../../simulate/spatial.js').simSpatial = async (target, options) =>
  (await import('../../simulate/spatial.js')).simSpatial(target, options);

/** Estimates the likelihood of observations under a stochastic model, or under any state-space model. */
export const particleFilter: Filters['particleFilter'] = async (target, options) =>
  (await import('./filter.js')).particleFilter(target, options);

/** One sweep of conditional SMC. */
export const conditionalSmc: Filters['conditionalSmc'] = async (model, options) =>
  (await import('./filter.js')).conditionalSmc(model, options);

/** Samples any posterior. */
export const metropolisHastings: Samplers['metropolisHastings'] = async (logLikelihood, options) =>
  (await import('./mcmc.js')).metropolisHastings(logLikelihood, options);

/** Samples the parameters' posterior exactly, with a particle filter's estimate in place of the likelihood. */
export const pmmh: Samplers['pmmh'] = async (target, options) => (await import('./mcmc.js')).pmmh(target, options);

/** Samples paths of the hidden states, with the parameters fixed. */
export const pimh: Samplers['pimh'] = async (target, options) => (await import('./mcmc.js')).pimh(target, options);

/** Draws a path by conditional SMC, and then the parameters given the path, in turn. */
export const particleGibbs: Samplers['particleGibbs'] = async (target, options) =>
  (await import('./mcmc.js')).particleGibbs(target, options);
