// One call of `abc`: opens the history, the problem and the threads, and runs the sampler.
import { purposeOf } from '../../backends/wasm/sampler.js';
import { reportWarnings } from '../../backends/webgpu/report.js';
import { InputError } from '../../errors.js';
import { checkInteger, checkOptionNames, checkRange } from '../../options.js';
import { resolveSeed } from '../../simulate/population.js';
import { History } from '../../store/history.js';
import { encodeJson } from '../../store/json.js';
import { type HistoryStore, MemoryStore, type RunHeader, type RunRecord } from '../../store/records.js';
import { Acceptance, type Adaptation } from './acceptance.js';
import { Engine } from './engine.js';
import type { Offload } from './gpu/index.js';
import { openStore } from './hooks.js';
import { type AbcOptions, type AbcResult, checkAbcOptions, DEFAULT_SIZE } from './options.js';
import { type AbcModel, openProblem, type Problem } from './problem.js';
import { Sampler } from './sampler.js';
import type { StopReason } from './stopping.js';

async function storeFor(db: AbcOptions['db']): Promise<HistoryStore> {
  if (db === undefined) return new MemoryStore();
  if (db instanceof History) return db.store;
  if (typeof db === 'string' && db !== '') return openStore(db, true);
  throw new InputError('db must be the path of a file, or a history');
}

function runToResume(store: HistoryStore, { resume, db, seed }: AbcOptions): RunRecord | undefined {
  // Listed even for a new run, so that a damaged file is refused before anything is written to it.
  const isEmpty = store.runs().length === 0;
  if (!resume || (resume === true && isEmpty)) return undefined;
  const { record } = new History(store, resume === true ? (db instanceof History ? db.id : undefined) : resume);
  if (seed === undefined || seed === record.seed) return record;
  throw new InputError(`run ${record.id} cannot be resumed with the seed ${seed}: its seed is ${record.seed}`);
}

function headerOf(problem: Problem, { distance, schedule, summary }: Acceptance, options: AbcOptions): RunHeader {
  const { seed, layout, observed, models } = problem;
  const { n = DEFAULT_SIZE, groundTruth } = options;
  const populationStrategy =
    typeof n === 'number'
      ? { name: 'ConstantPopulationSize', nr_particles: n }
      : { name: 'AdaptivePopulationSize', start_nr_particles: n.initial, mean_cv: n.meanCv ?? 0.05 };
  if (groundTruth) checkOptionNames(groundTruth, ['model', 'parameters']);
  checkInteger('the true model', groundTruth?.model ?? 0, 0, models.length - 1);
  for (const [name, value] of Object.entries(groundTruth?.parameters ?? {}))
    checkRange(`the true ${name}`, value, -Infinity, Infinity);
  const digest = (value: unknown) => purposeOf(encodeJson(value)).toString(16);
  const priors = models.map(({ prior, probability }) => [
    probability,
    prior.marginals.map(({ name, kind, family, a, b, low, high }) => [name, kind, family, a, b, low, high]),
  ]);
  return {
    startTime: Date.now(),
    seed,
    models: models.map(({ name, prior }) => ({ name, parameters: prior.names })),
    layout,
    observed,
    groundTruth,
    settings: { populationStrategy, distance: distance.describe(), epsilon: JSON.stringify(schedule) },
    identity: {
      method: 'abc',
      models: digest(models.map(({ name, identity }) => [name, identity])),
      equations: digest(models.map(({ equations }) => equations)),
      priors: digest(priors),
      data: digest(observed),
      distance: digest([distance.describe(), Boolean(summary.step)]),
    },
  };
}

function checkSameProblem({ id, identity }: RunRecord, header: RunHeader): void {
  // A run may have been stored without a fingerprint of its equations.
  const stored: RunHeader['identity'] = { equations: header.identity.equations, ...identity };
  const changed = Object.keys(header.identity).filter((name) => stored[name] !== header.identity[name]);
  if (changed.length === 0) return;
  throw new InputError(`run ${id} cannot be resumed, as these are not what it was started with: ${changed.join(', ')}`);
}

function resultOf(history: History, stopReason: StopReason): Omit<AbcResult, 'seconds' | 'warnings'> {
  const summaries = history.store.summaries(history.id);
  const { t = -1, epsilon = Infinity, modelProbabilities = [] } = summaries.findLast((summary) => summary.t >= 0) ?? {};
  return {
    history,
    posterior:
      t < 0 ? undefined : history.getDistribution(modelProbabilities.indexOf(Math.max(...modelProbabilities)), t),
    modelProbabilities,
    stopReason,
    generations: t + 1,
    epsilon,
    simulations: history.totalNrSimulations,
    seed: history.record.seed,
  };
}

export async function runAbc(model: AbcModel | readonly AbcModel[], options: AbcOptions): Promise<AbcResult> {
  const startedAt = performance.now();
  checkAbcOptions(options);
  options.signal?.throwIfAborted();
  const store = await storeFor(options.db);
  let engine: Engine | undefined;
  let offload: Offload | undefined;
  try {
    const resumed = runToResume(store, options);
    const seed = resumed?.seed ?? resolveSeed(options.seed);
    const problem = await openProblem(
      model,
      options,
      seed,
      options.distance === 'likelihood' ? 'likelihood' : 'squares',
    );
    const acceptance = new Acceptance(problem, options);
    const header = headerOf(problem, acceptance, options);
    if (resumed) checkSameProblem(resumed, header);
    const stored = resumed && store.read(resumed.id, store.summaries(resumed.id).at(-1)?.t ?? -1);
    const start = await acceptance.start(stored?.state as Adaptation | undefined);
    if (options.backend === 'webgpu' || options.gpujs)
      offload = await (await import('./gpu/index.js')).openOffload(options);
    acceptance.distance.judge.offload = offload?.distances;
    engine = await Engine.open(problem, options);
    const sampler = new Sampler(problem, engine, acceptance, { mixtureDensity: offload?.logDensity, ...options });
    const history = new History(store, resumed?.id ?? store.createRun(header));
    const stopReason = await sampler.run(history, start, stored);
    store.finish(history.id, stopReason);
    const result = resultOf(history, stopReason);
    const gpu = offload && { ...offload.report, ...engine.runner.report };
    const warnings = [...problem.warnings, ...sampler.warnings, ...reportWarnings(gpu, result.simulations)];
    if ((options.threads ?? 1) > 1 && problem.models.some(({ source }) => source.kind === 'functions')) {
      warnings.push('a function runs on the calling thread alone; give it as { module } to use threads');
    }
    if (acceptance.distance.isNoise && result.generations > 0 && result.epsilon > 1) {
      warnings.push(
        `the last temperature is ${result.epsilon.toPrecision(4)}, so the posterior is wider than the exact one`,
      );
    }
    return { ...result, warnings, gpu, seconds: (performance.now() - startedAt) / 1000 };
  } finally {
    await engine?.close();
    offload?.close();
    store.close();
  }
}
