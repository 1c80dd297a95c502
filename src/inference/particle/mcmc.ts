// Metropolis–Hastings, particle marginal Metropolis–Hastings, PIMH and particle Gibbs.
import { EXPONENTIAL, GAMMA } from '../../codegen/wasm/families.js';
import { InputError } from '../../errors.js';
import { checkOptionNames } from '../../options.js';
import { resolveSeed } from '../../simulate/population.js';
import type { Target } from '../../simulate/prepare.js';
import { type Estimate, loadParameters } from '../fit/parameters.js';
import { CHAIN_OPTION_NAMES, type ChainOptions, type ChainPlan, type ChainResult, runChains } from './chains.js';
import { isStateSpaceModel, type StateSpaceModel } from './function-swarm.js';
import { PARAMETER_OPTION_NAMES, type ParameterOptions, resolveParameters } from './parameters.js';
import { runPilot } from './pilot.js';
import {
  checkParticles,
  compileObserved,
  functionModel,
  loadObserved,
  type ObservedOptions,
  observedOptionNames,
} from './prepare.js';
import type { Random } from './random.js';
import type { ChainFunctions, ChainSetup, Parameter } from './sampler.js';
import type { Values } from './swarm.js';

type Proposals = Pick<ChainFunctions, 'logPrior' | 'propose' | 'logProposal'>;

export interface MetropolisOptions extends ChainOptions, ParameterOptions, Proposals {}

export interface PimhOptions extends ChainOptions, ObservedOptions {
  /** If absent or `auto`, a pilot run chooses. */
  particles?: number | 'auto';
}

export interface PmmhOptions extends PimhOptions, MetropolisOptions {
  /** A parameters table, as for `fit`. Its bounds hold; without a prior, a parameter is flat on its scale. */
  estimate?: Estimate;
  /** Keep a path of the hidden states with each iteration. */
  keepPaths?: boolean;
}

export interface ParticleGibbsOptions<State = Values>
  extends ChainOptions,
    ObservedOptions,
    Pick<ParameterOptions, 'start'> {
  /** 100 if absent. */
  particles?: number;
  /** For a reaction model: a gamma or exponential prior for each rate constant to be sampled. */
  prior?: ParameterOptions['prior'];
  /** For a model given as functions: a draw of the parameters in `start`, given the path. */
  update?(path: State[], parameters: Values, random: Random): Values;
  /** True if absent. */
  keepPaths?: boolean;
}

const PROPOSAL_NAMES = [...PARAMETER_OPTION_NAMES, 'logPrior', 'propose', 'logProposal'];

function proposalsOf({ logPrior, propose, logProposal }: Proposals): Proposals {
  if (logProposal && !propose) throw new InputError('logProposal needs the function propose');
  const functions = { logPrior, propose, logProposal };
  for (const [name, value] of Object.entries(functions))
    if (value !== undefined && typeof value !== 'function') throw new InputError(`${name} must be a function`);
  return functions;
}

function requireSome({ parameters }: ChainSetup): void {
  if (parameters.length === 0) throw new InputError('there is no parameter to sample; give each one a prior');
}

/** An exponential is a gamma of shape 1. */
function withGammaPrior(parameter: Parameter): Parameter {
  const { name, marginal, lower, upper } = parameter;
  if (marginal && lower === 0 && upper === Infinity) {
    if (marginal.family === GAMMA) return parameter;
    if (marginal.family === EXPONENTIAL)
      return { ...parameter, marginal: { ...marginal, family: GAMMA, a: 1, b: marginal.a } };
  }
  throw new InputError(`a Gibbs step needs a Gamma or an Exponential prior for ${name}; for others use pmmh`);
}

async function planFor(
  target: Target | StateSpaceModel,
  options: Omit<PmmhOptions, 'particles'>,
  rest: Pick<ChainSetup, 'kind' | 'functions' | 'keepsPaths' | 'particles'>,
): Promise<ChainPlan> {
  const common = { ...rest, seed: resolveSeed(options.seed), adapts: options.adapt ?? true };
  if (isStateSpaceModel(target)) {
    const { parameters, fixed } = await resolveParameters(options, options.parameters ?? {});
    const model = functionModel(target, { parameters: { ...options.parameters, ...fixed } });
    return { setup: { ...common, model, parameters }, scenarios: [], warnings: [] };
  }
  const data = await loadObserved(target, options);
  const scenarios = data.scenarios.map(({ scenario }) => scenario);
  if ((rest.keepsPaths || rest.kind === 'gibbs') && scenarios.length > 1)
    throw new InputError(`paths are drawn for one scenario; choose from ${scenarios.map(({ id }) => id).join(', ')}`);
  const table = options.estimate === undefined ? undefined : await loadParameters(options.estimate, data, options);
  const values = Object.assign(
    {},
    ...scenarios.toReversed().flatMap(({ model, parameters }) => [model.constants, parameters]),
  );
  const resolved = await resolveParameters(options, values, table?.parameters);
  const names = resolved.parameters.map(({ name }) => name);
  for (const name of [...names, ...Object.keys(resolved.fixed)]) {
    // A parameter may belong to the user's observation density alone.
    if (!Object.hasOwn(values, name) && !options.logDensity) scenarios[0].model.checkConstant(name);
    if (Object.hasOwn(options.vary ?? {}, name) && names.includes(name))
      throw new InputError(`${name} is drawn by each particle, so it cannot also be sampled`);
  }
  const rates = rest.kind === 'gibbs' && names.length > 0 ? names : undefined;
  const parameters = rates ? resolved.parameters.map(withGammaPrior) : resolved.parameters;
  const { model, warnings } = await compileObserved(data, options, rates);
  const setup = { ...common, model: { ...model, fixed: { ...model.fixed, ...resolved.fixed } }, parameters };
  return { setup, scenarios, warnings: [...warnings, ...(table?.warnings ?? [])] };
}

async function particleChains<State>(
  target: Target | StateSpaceModel<State>,
  options: PmmhOptions,
  isMarginal: boolean,
) {
  const { particles = 'auto', keepPaths = !isMarginal } = options;
  const count = particles === 'auto' ? 0 : checkParticles(particles);
  const rest = {
    kind: 'metropolis',
    functions: proposalsOf(options),
    keepsPaths: keepPaths,
    particles: count,
  } as const;
  const plan = await planFor(target, options, rest);
  if (isMarginal) requireSome(plan.setup);
  return runChains<State>(count > 0 ? plan : { ...plan, tune: () => runPilot(plan, options) }, options);
}

/** Samples the parameters' posterior exactly, with a particle filter's estimate in place of the likelihood. */
export function pmmh<State = Values>(
  target: Target | StateSpaceModel<State>,
  options: PmmhOptions,
): Promise<ChainResult<State>> {
  const own = ['particles', 'keepPaths', ...(isStateSpaceModel(target) ? [] : ['estimate'])];
  checkOptionNames(options ?? {}, [...observedOptionNames(target), ...CHAIN_OPTION_NAMES, ...PROPOSAL_NAMES, ...own]);
  return particleChains(target, options ?? {}, true);
}

/** Samples paths of the hidden states, with the parameters fixed. */
export function pimh<State = Values>(
  target: Target | StateSpaceModel<State>,
  options: PimhOptions = {},
): Promise<ChainResult<State>> {
  checkOptionNames(options, [...observedOptionNames(target), ...CHAIN_OPTION_NAMES, 'particles']);
  return particleChains(target, options, false);
}

/** Draws a path by conditional SMC, and then the parameters given the path, in turn. */
export async function particleGibbs<State = Values>(
  target: Target | StateSpaceModel<State>,
  options: ParticleGibbsOptions<State> = {},
): Promise<ChainResult<State>> {
  const isFunctions = isStateSpaceModel(target);
  const own = ['particles', 'keepPaths', 'start', isFunctions ? 'update' : 'prior'];
  checkOptionNames(options, [...observedOptionNames(target), ...CHAIN_OPTION_NAMES, ...own]);
  const { update, start, keepPaths = true } = options;
  if (isFunctions && (update === undefined) !== (start === undefined))
    throw new InputError('to sample parameters, give both their start and the function update');
  if (!isFunctions && (options.onCheckpoint || options.resume))
    throw new InputError('particle Gibbs keeps checkpoints only for a model given as functions');
  if (options.logDensity && Object.keys({ ...options.prior }).length > 0 && options.logDensity.length > 2)
    throw new InputError('with a Gibbs step for the rates, logDensity must not read the parameters');
  const particles = checkParticles(options.particles ?? 100, 2);
  const plan = await planFor(
    target,
    { ...options, adapt: false },
    { kind: 'gibbs', functions: { update }, keepsPaths: keepPaths, particles },
  );
  return runChains<State>(plan, options);
}

/** Samples any posterior. `logLikelihood` may be the logarithm of an unbiased estimate, made with `random`. */
export async function metropolisHastings(
  logLikelihood: (parameters: Values, random: Random) => number,
  options: MetropolisOptions,
): Promise<ChainResult> {
  checkOptionNames(options ?? {}, [...CHAIN_OPTION_NAMES, ...PROPOSAL_NAMES]);
  if (typeof logLikelihood !== 'function') throw new InputError('logLikelihood must be a function');
  const { parameters, fixed } = await resolveParameters(options ?? {}, {});
  const setup: ChainSetup = {
    kind: 'metropolis',
    functions: {
      ...proposalsOf(options ?? {}),
      logLikelihood: (values, random) => logLikelihood({ ...fixed, ...values }, random),
    },
    particles: 0,
    parameters,
    seed: resolveSeed(options?.seed),
    adapts: options?.adapt ?? true,
    keepsPaths: false,
  };
  requireSome(setup);
  return runChains({ setup, scenarios: [], warnings: [] }, options);
}
