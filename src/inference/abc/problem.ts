// From what a caller names to models with priors and simulators, and the observation that they share.
import { InputError, quote } from '../../errors.js';
import { checkInteger, checkOptionNames, checkRange } from '../../options.js';
import { Model } from '../../simulate/model.js';
import { Platform } from '../../simulate/platform.js';
import { SOLVE_OPTION_NAMES, type SolveOptions, type Target } from '../../simulate/prepare.js';
import { Scenario } from '../../simulate/scenario.js';
import { readObserved, type Statistics, type StatisticsLayout } from '../../store/statistics.js';
import { MEASUREMENT_OPTION_NAMES, type MeasurementOptions } from '../measurements.js';
import type { ScoreKind } from '../scoring.js';
import type { Compiled } from './compile.js';
import { checkFunctions, FUNCTION_NAMES, loadFunctions, type ModelFunctions } from './function-simulator.js';
import { hooks } from './hooks.js';
import { type AbcKernel, createAbcKernel } from './kernel.js';
import { type CustomPrior, isCustomPrior, openMarginals, Prior, type PriorOptions, parsePrior } from './prior.js';
import { openSimulator, type SimulatorSource } from './simulator.js';

type CompiledSettings = Omit<SolveOptions, 'backend' | 'signal' | 'seed'> & Partial<MeasurementOptions>;

/** Functions, a module that exports them, or a `target` with its own settings. */
export interface Candidate extends ModelFunctions, CompiledSettings {
  module?: string | URL;
  target?: Target;
  name?: string;
  /** In place of the call's. */
  prior?: PriorOptions | CustomPrior;
  /** The prior probability of this model, up to a factor; 1 if absent. */
  probability?: number;
  /** How many calls of an async function may be under way on one thread; 1 if absent. */
  concurrency?: number;
}

export type AbcModel = NonNullable<ModelFunctions['simulate']> | Target | Candidate;

export interface ProblemOptions extends CompiledSettings {
  prior?: PriorOptions | CustomPrior;
  /** The observed statistics. Simulations must have the same shape. */
  observed?: Statistics;
  signal?: AbortSignal;
}

const COMPILED_NAMES = [...SOLVE_OPTION_NAMES, ...MEASUREMENT_OPTION_NAMES].filter(
  (name) => !['backend', 'signal', 'seed'].includes(name),
);
export const PROBLEM_OPTION_NAMES = [...COMPILED_NAMES, 'prior', 'observed', 'signal'];
const CANDIDATE_NAMES = [
  ...FUNCTION_NAMES,
  ...COMPILED_NAMES,
  'module',
  'target',
  'name',
  'prior',
  'probability',
  'concurrency',
];
const MAX_MODELS = 1000;

export interface ProblemModel {
  name: string;
  /** Normalised. */
  probability: number;
  prior: Prior;
  /** If present, `prior` only names the parameters. */
  customPrior?: CustomPrior;
  source: SimulatorSource;
  /** It measures its own distance, and has no other use. */
  isIntegrated: boolean;
  /** For a compiled model, what a resumed run must have the same. */
  identity?: unknown;
  equations?: string[];
}

export interface Problem {
  /** This thread's. */
  kernel: AbcKernel;
  seed: number;
  models: ProblemModel[];
  /** The most parameters that a model has. */
  width: number;
  layout: StatisticsLayout;
  observed: Float64Array;
  /** Present if the observation came from measurements. */
  weights?: Float64Array;
  preferredBatch: number;
  warnings: string[];
}

export const isTarget = (model: unknown): model is Target =>
  model instanceof Model ||
  model instanceof Scenario ||
  model instanceof Platform ||
  (Array.isArray(model) && model.length > 0 && model.every((item) => item instanceof Scenario));

function toCandidate(model: AbcModel): Candidate {
  if (typeof model === 'function') return { simulate: model };
  if (isTarget(model)) return { target: model };
  if (typeof model !== 'object' || model === null) {
    throw new InputError('a model is a function, { module }, or a platform, model or scenario');
  }
  checkOptionNames(model, CANDIDATE_NAMES);
  const ways = [model.module, model.target, FUNCTION_NAMES.find((name) => model[name])].filter(Boolean);
  if (ways.length !== 1) throw new InputError('a model has exactly one of: functions, a module, a target');
  return model;
}

function refuseCompiledSettings(settings: object): void {
  const [name] =
    Object.entries(settings).find(([key, value]) => value !== undefined && COMPILED_NAMES.includes(key)) ?? [];
  if (name) throw new InputError(`the option ${name} is for compiled models, and has no effect on a function`);
}

async function functionSource(candidate: Candidate): Promise<{ source: SimulatorSource; isIntegrated: boolean }> {
  refuseCompiledSettings(candidate);
  const concurrency = checkInteger('concurrency', candidate.concurrency ?? 1, 1, 1e5);
  if (candidate.module === undefined) {
    const functions = checkFunctions(candidate, 'a model');
    return { source: { kind: 'functions', functions, concurrency }, isIntegrated: Boolean(functions.integrated) };
  }
  const userModule = hooks.moduleUrl(String(candidate.module));
  const isIntegrated = Boolean((await loadFunctions(userModule)).integrated);
  return { source: { kind: 'module', module: { userModule }, concurrency }, isIntegrated };
}

function sharedObservation(compiled: readonly Compiled[], { observed }: ProblemOptions, needsNone: boolean) {
  const given = observed === undefined ? undefined : readObserved(observed);
  const all = [...compiled, ...(given ? [{ layout: given.layout, observed: given.values, weights: undefined }] : [])];
  if (all.length === 0 && !needsNone) throw new InputError('give the observed statistics in the option observed');
  const {
    layout,
    observed: values,
    weights,
  } = all[0] ?? { layout: readObserved({}).layout, observed: new Float64Array(0) };
  if (all.some((other) => other.observed.length !== values.length || other.observed.some((x, i) => x !== values[i]))) {
    throw new InputError('every model must be compared with the same data, in the same order');
  }
  return { layout, observed: values, weights };
}

/** `score` says what a compiled model's own distance is. */
export async function openProblem(
  given: AbcModel | readonly AbcModel[],
  options: ProblemOptions,
  seed: number,
  score: ScoreKind = 'squares',
): Promise<Problem> {
  const candidates = ((Array.isArray(given) && !isTarget(given) ? given : [given]) as AbcModel[]).map(toCandidate);
  checkInteger('the number of models', candidates.length, 1, MAX_MODELS);
  if (!candidates.some(({ target }) => target)) refuseCompiledSettings(options);
  const kernel = await createAbcKernel();
  const models: ProblemModel[] = [];
  const compiled: Compiled[] = [];
  for (const [m, candidate] of candidates.entries()) {
    const { name = `model${m}`, probability = 1, prior: stated = options.prior, target } = candidate;
    if (stated === undefined && candidates.length === 1) throw new InputError('give a prior for the parameters');
    if (stated === undefined) throw new InputError(`give ${quote(name)} a prior; {} if it has no parameters`);
    if (models.some((other) => other.name === name)) throw new InputError(`two models are named ${quote(name)}`);
    checkRange(`the probability of ${quote(String(name))}`, probability, Number.MIN_VALUE, 1e300);
    const customPrior = isCustomPrior(stated) ? stated : undefined;
    const prior = new Prior(kernel, isCustomPrior(stated) ? openMarginals(stated) : parsePrior(stated));
    const common = { name: String(name), probability, prior, customPrior };
    if (!target) {
      models.push({ ...common, ...(await functionSource(candidate)) });
      continue;
    }
    const settings = { ...options, ...candidate, seed, backend: undefined, hasCustomPrior: Boolean(customPrior) };
    compiled.push(await (await import('./compile.js')).compileTarget(target, prior, settings, score));
    const { source, identity, equations } = compiled[compiled.length - 1];
    models.push({ ...common, source, identity, equations, isIntegrated: false });
  }
  const total = models.reduce((sum, { probability }) => sum + probability, 0);
  for (const model of models) model.probability /= total;
  const observation = sharedObservation(
    compiled,
    options,
    models.every(({ isIntegrated }) => isIntegrated),
  );
  let preferredBatch = 2;
  for (const { source, prior } of models.filter(({ source }) => source.kind !== 'compiled')) {
    const simulator = await openSimulator(source, { kernel, seed, names: prior.names, layout: observation.layout });
    preferredBatch = Math.max(preferredBatch, simulator.preferredBatch);
  }
  const width = Math.max(...models.map(({ prior }) => prior.dimension));
  const warnings = [...new Set(compiled.flatMap((part) => part.warnings))];
  return { kernel, seed, models, width, ...observation, preferredBatch, warnings };
}
