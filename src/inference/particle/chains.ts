// Runs chains side by side, in stretches short enough for progress, checkpoints and cancelling.
import { openRunner, type RunnerOptions } from '../../backends/runner.js';
import { InputError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { checkInteger } from '../../options.js';
import { type Progress, progressAt } from '../../simulate/progress.js';
import type { Scenario } from '../../simulate/scenario.js';
import { chainJob, type Thinning } from './chain-job.js';
import {
  CHECKPOINT_FORMAT,
  CHECKPOINT_VERSION,
  type Checkpoint,
  checkCheckpoint,
  type StoredChain,
  settingsOf,
} from './checkpoint.js';
import { type ChainSummary, summarizeChains } from './diagnostics.js';
import { describeFailures, type Failures, isLocal } from './filter-model.js';
import { type ObservedOptions, runnerOptionsFor } from './prepare.js';
import type { ChainSetup } from './sampler.js';
import type { Values } from './swarm.js';

export interface ChainOptions {
  /** How many iterations each chain keeps; 1,000 if absent. */
  n?: number;
  /** 1 if absent. */
  chains?: number;
  /** Steps that come first and are not kept; 0 if absent. */
  burnIn?: number;
  /** Steps in each iteration; 1 if absent. */
  thin?: number;
  seed?: number;
  /** Called every few seconds, at the end, and when the run is cancelled. The run waits for it. */
  onCheckpoint?(checkpoint: Checkpoint): void | Promise<void>;
  /** Goes on from a checkpoint of the same run. `n` may have grown. */
  resume?: Checkpoint;
  onProgress?(progress: Progress): void;
  signal?: AbortSignal;
}

export const CHAIN_OPTION_NAMES = [
  'n',
  'chains',
  'burnIn',
  'thin',
  'seed',
  'onCheckpoint',
  'resume',
  'onProgress',
  'signal',
];

export interface Chain<State = Values> {
  /** For each parameter, its value at each iteration. */
  values: Record<string, Float64Array>;
  logLikelihood: Float64Array;
  /** The share of steps that moved, burn-in included. */
  acceptance: number;
  /** If paths are kept: for each iteration, a state for each of the times `t`. */
  paths?: State[][];
}

/** Plain data. */
export interface ChainResult<State = Values> {
  parameters: string[];
  chains: Chain<State>[];
  summary: ({ parameter: string } & ChainSummary)[];
  /** The times of the paths' states, if paths are kept. */
  t?: number[];
  /** Absent without a filter. */
  particles?: number;
  seed: number;
  seconds: number;
  warnings: string[];
}

export interface ChainPlan {
  setup: ChainSetup;
  scenarios: readonly Scenario[];
  warnings: string[];
  /** Settles the particles and the start, unless a checkpoint has. It may add warnings. */
  tune?(plan: ChainPlan): Promise<ChainSetup>;
}

const SECONDS_PER_STRETCH = 0.1;
const LEAST_SECONDS_BETWEEN_CHECKPOINTS = 5;
/** Storing takes at most about one part in this many of the time. */
const RUNNING_PER_STORING = 20;
const MAX_CHAINS = 1000;
const MAX_KEPT_VALUES = 2 ** 26;
const RHAT_WARNING = 1.1;

export function chainRunnerOptions(setup: ChainSetup, options: ObservedOptions, chains: number) {
  const hasFunctions = Object.values(setup.functions).some(Boolean);
  return runnerOptionsFor(hasFunctions || (setup.model !== undefined && isLocal(setup.model)), options, chains);
}

/** Takes each chain on to `steps` steps, changing it in place. */
export async function extendChains(
  setup: ChainSetup,
  chains: Map<number, StoredChain>,
  { steps, ...thinning }: Thinning & { steps: number },
  options: RunnerOptions<undefined>,
  afterStretch?: () => Promise<void>,
): Promise<Failures> {
  const runner = await openRunner(chainJob, setup, options);
  const failures = new Map<number, number>();
  let hasEnded = false;
  async function extend([chain, stored]: [number, StoredChain]): Promise<void> {
    for (let size = 1; !hasEnded && (stored.state?.steps ?? 0) < steps; ) {
      const { state } = stored;
      const request = { chain, state, steps: Math.min(size, steps - (state?.steps ?? 0)), ...thinning };
      const { value, seconds } = await runner.run(request);
      if (hasEnded) return;
      size = Math.ceil(Math.min(4 * size, (size * Math.max(SECONDS_PER_STRETCH, runner.targetSeconds)) / seconds));
      stored.state = value.state;
      for (const number of value.rows) stored.rows.push(number);
      for (const path of value.paths) stored.paths.push(path);
      for (const [status, count] of value.failures) failures.set(status, count + (failures.get(status) ?? 0));
      await afterStretch?.();
    }
  }
  try {
    await Promise.all(Array.from(chains, extend));
    return [...failures];
  } finally {
    hasEnded = true;
    await runner.close();
  }
}

function resumed(setup: ChainSetup, stored: Checkpoint, options: { seed?: number; particles?: unknown }): ChainSetup {
  for (const name of ['seed', 'particles'] as const) {
    if (typeof options[name] === 'number' && options[name] !== stored[name])
      throw new InputError(`the checkpoint was made with ${name} ${stored[name]}, not ${options[name]}`);
  }
  const parameters = setup.parameters.map((parameter, i) => ({ ...parameter, ...stored.start[i] }));
  return { ...setup, seed: stored.seed, particles: stored.particles, parameters };
}

/** Saves now and then, never two at a time. */
function checkpointer(snapshot: () => Checkpoint, store: ChainOptions['onCheckpoint']) {
  let due = performance.now() + 1000 * LEAST_SECONDS_BETWEEN_CHECKPOINTS;
  let storing: Promise<void> = Promise.resolve();
  return (isLast: boolean): Promise<void> => {
    if (!store || (!isLast && performance.now() < due)) return storing;
    due = Infinity;
    storing = storing.then(async () => {
      const began = performance.now();
      await store(snapshot());
      const took = performance.now() - began;
      due = performance.now() + Math.max(1000 * LEAST_SECONDS_BETWEEN_CHECKPOINTS, RUNNING_PER_STORING * took);
    });
    return storing;
  };
}

function toChain<State>({ parameters, keepsPaths }: ChainSetup, { state, rows, paths }: StoredChain, n: number) {
  const width = parameters.length + 1;
  const column = (j: number) => Float64Array.from({ length: n }, (_, i) => rows[i * width + j]);
  const chain: Chain<State> = {
    values: Object.fromEntries(parameters.map(({ name }, j) => [name, column(j)])),
    logLikelihood: column(parameters.length),
    acceptance: state ? state.accepted / state.steps : NaN,
  };
  return keepsPaths ? { ...chain, paths: paths.slice(0, n) as State[][] } : chain;
}

export async function runChains<State>(
  plan: ChainPlan,
  options: ChainOptions & ObservedOptions & { particles?: unknown },
): Promise<ChainResult<State>> {
  const startedAt = performance.now();
  const n = checkInteger('n', options.n ?? 1000, 1, LIMITS.keptValues);
  const count = checkInteger('chains', options.chains ?? 1, 1, MAX_CHAINS);
  const thin = checkInteger('thin', options.thin ?? 1, 1, 1e9);
  const burnIn = checkInteger('burnIn', options.burnIn ?? 0, 0, 1e9);
  const steps = checkInteger('burnIn + n × thin', burnIn + n * thin, 1, 2 ** 32 - 1);
  const { model, keepsPaths, parameters } = plan.setup;
  const t = keepsPaths ? Array.from(model?.scenarios[0]?.spec.times ?? model?.functions?.times ?? []) : undefined;
  if (n * count * (parameters.length + 1 + (t?.length ?? 0)) > MAX_KEPT_VALUES)
    throw new InputError(`the chains would hold more than ${MAX_KEPT_VALUES} values; lower n and raise thin`);
  const runnerOptions = chainRunnerOptions(plan.setup, options, count);
  const settings = settingsOf(plan.setup, { burnIn, thin }, count, plan.scenarios);
  const { resume } = options;
  if (resume !== undefined) checkCheckpoint(resume, settings, parameters.length);
  const setup = resume ? resumed(plan.setup, resume, options) : ((await plan.tune?.(plan)) ?? plan.setup);

  const copy = ({ state, rows, paths }: StoredChain) => ({ state, rows: rows.slice(), paths: paths.slice() });
  const stored = (resume?.chains ?? Array.from({ length: count }, () => ({ rows: [], paths: [] }))).map(copy);
  const { seed, particles } = setup;
  const start = setup.parameters.map(({ start, sd }) => ({ start, sd }));
  const head = { format: CHECKPOINT_FORMAT, version: CHECKPOINT_VERSION, settings, seed, particles, start } as const;
  const save = checkpointer(() => ({ ...head, chains: stored.map(copy) }), options.onCheckpoint);
  const stepsDone = () => stored.reduce((sum, { state }) => sum + Math.min(steps, state?.steps ?? 0), 0);
  const [earlier, chainsStartedAt] = [stepsDone(), performance.now()];
  const failures = await extendChains(setup, new Map(stored.entries()), { steps, burnIn, thin }, runnerOptions, () => {
    const pace = progressAt(stepsDone() - earlier, count * steps - earlier, chainsStartedAt);
    options.onProgress?.({ ...pace, done: stepsDone(), total: count * steps });
    return save(false);
  }).catch(async (error) => {
    if (options.signal?.aborted) await save(true);
    throw error;
  });
  await save(true);

  const chains = stored.map((chain) => toChain<State>(setup, chain, n));
  const names = parameters.map(({ name }) => name);
  const summary = names.map((parameter) => ({
    parameter,
    ...summarizeChains(chains.map(({ values }) => values[parameter])),
  }));
  const unmixed = summary
    .filter(({ rhat, sd }) => rhat > RHAT_WARNING || (n > 1 && sd === 0))
    .map(({ parameter }) => parameter);
  const warnings = [...plan.warnings, ...describeFailures(failures)];
  if (unmixed.length > 0)
    warnings.push(`the chains have not mixed for ${unmixed.join(', ')}; run them for longer, with a burn-in`);
  const seconds = (performance.now() - startedAt) / 1000;
  return { parameters: names, chains, summary, t, particles: model && particles, seed, seconds, warnings };
}
