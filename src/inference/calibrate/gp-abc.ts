// GpABC (Tankhilevich et al., 2020): rejection, SMC and model selection on a fixed schedule, simulated or emulated.
import { RunError } from '../../errors.js';
import type { Posterior } from '../../store/distribution.js';
import { History } from '../../store/history.js';
import { type Generation, type HistoryStore, MemoryStore } from '../../store/records.js';
import { openStore } from '../abc/hooks.js';
import type { AbcModel } from '../abc/problem.js';
import { argMax } from '../learn/matrix.js';
import * as is from '../learn/schema.js';
import { checkEmulator, type Emulator, type EmulatorOptions } from './emulator.js';
import { Populations } from './gp-abc-populations.js';
import { checkStatistics, type StatisticsChoice, type StatisticsDistance, summarizerFor } from './statistics.js';
import { type Outcome, STUDY_CHECKS, type Study, type StudyOptions, withStudy } from './study.js';

export interface GpAbcOptions extends StudyOptions {
  /** One threshold is rejection; a list is SMC. */
  epsilon: number | readonly number[];
  /** Particles in a population, over all models; 1,000 if absent. */
  n?: number;
  statistics?: StatisticsChoice;
  distance?: StatisticsDistance;
  /** If absent, every proposal is simulated. */
  emulator?: EmulatorOptions;
  /** The most proposals for one population. */
  maxTries?: number;
  /** An SQLite file to add the run to. */
  db?: string;
}

export interface GpAbcPopulation {
  epsilon: number;
  tries: number;
  /** By model. After the first population their shares are not probabilities. */
  counts: number[];
  modelProbabilities: number[];
  /** By model; empty in a simulated run. */
  emulators: (Emulator | undefined)[];
}

export interface GpAbcResult extends Outcome {
  history: History;
  /** The last population of the most probable model. */
  posterior: Posterior;
  modelProbabilities: number[];
  populations: GpAbcPopulation[];
  /** False if a population was empty, which ended the run. */
  completed: boolean;
}

const checkOptions = is.fields(
  {
    ...STUDY_CHECKS,
    epsilon: is.oneOrList(is.atLeast(0), 1000),
    n: is.whole(1, 1e6),
    statistics: checkStatistics,
    distance: is.callback,
    emulator: checkEmulator,
    maxTries: is.whole(1, 2 ** 31),
    db: is.text,
  },
  ['epsilon'],
);

/** Every run begins with a calibration sample, which here is empty. */
function startHistory(
  { problem }: Study,
  first: Generation,
  { epsilon, n = 1000, emulator }: GpAbcOptions,
  store: HistoryStore,
): History {
  const { seed, layout, observed } = problem;
  const models = problem.models.map(({ name, prior }) => ({ name, parameters: prior.names }));
  const populationStrategy = { name: 'ConstantPopulationSize', nr_particles: n };
  const settings = {
    populationStrategy,
    distance: emulator ? 'emulated' : 'simulated',
    epsilon: JSON.stringify(epsilon),
  };
  const id = store.createRun({
    startTime: Date.now(),
    seed,
    models,
    layout,
    observed,
    settings,
    identity: { method: 'gpabc' },
  });
  const none = new Float64Array(0);
  const nothing = {
    samples: 0,
    failed: 0,
    particles: 0,
    ess: 0,
    models: new Int32Array(0),
    parameters: none,
    logWeights: none,
    distances: none,
  };
  store.append(id, { ...first, ...nothing, t: -1, epsilon: Infinity });
  return new History(store, id);
}

export async function gpAbc(model: AbcModel | readonly AbcModel[], options: GpAbcOptions): Promise<GpAbcResult> {
  checkOptions(options, []);
  const { n = 1000, emulator, db } = options;
  const schedule = is.asList(options.epsilon);
  const store = db === undefined ? new MemoryStore() : await openStore(db, true);
  const run = async (study: Study): Promise<GpAbcResult> => {
    const sampler = new Populations(study, await summarizerFor(study.problem, options.statistics), options);
    const [populations, warnings]: [GpAbcPopulation[], string[]] = [[], []];
    let [history, last]: [History?, Generation?] = [];
    let reason = 'generations';
    for (const [t, epsilon] of schedule.entries()) {
      const proposal = last ? await sampler.transitions.after(last) : sampler.transitions.fromPriors(0);
      if (emulator) await sampler.train(t, proposal, epsilon, emulator);
      last = await sampler.collect(t, proposal, epsilon);
      const { particles, samples: tries, models, modelProbabilities } = last;
      const shortfall = `${particles} of ${tries} tries met epsilon = ${epsilon}; raise epsilon or maxTries`;
      if (particles === 0 && t === 0) throw new RunError([shortfall, study.failures].filter(Boolean).join('; '));
      if (particles < n)
        warnings.push(`population ${t} is ${particles ? 'short' : 'empty, which ends the run'}: ${shortfall}`);
      if (particles === 0) {
        reason = 'acceptance-rate';
        break;
      }
      history ??= startHistory(study, last, options, store);
      store.append(history.id, last);
      const counts = modelProbabilities.map((_, m) => models.filter((other) => other === m).length);
      populations.push({ epsilon, tries, counts, modelProbabilities, emulators: [...sampler.emulators] });
      if (counts.length > 1 && counts.filter(Boolean).length === 1 && t + 1 < schedule.length) {
        warnings.push(
          `one model is left at epsilon = ${epsilon}, which ends the run; calibrate it alone for its posterior at a lower one`,
        );
        reason = 'one-model';
        break;
      }
    }
    const kept = history as History;
    store.finish(kept.id, reason);
    const { modelProbabilities } = populations[populations.length - 1];
    const posterior = kept.getDistribution(argMax(modelProbabilities));
    return {
      ...study.outcome(warnings),
      history: kept,
      posterior,
      modelProbabilities,
      populations,
      completed: reason !== 'acceptance-rate',
    };
  };
  try {
    return await withStudy(model, options, run);
  } finally {
    store.close();
  }
}
