// One population of GpABC: training the emulators on its proposal, and collecting its particles.
import { quote, RunError } from '../../errors.js';
import type { Generation } from '../../store/records.js';
import { logSum } from '../../store/weighted.js';
import { type Proposal, type Proposed, Proposer } from '../abc/proposer.js';
import { streamOf } from '../abc/random.js';
import { Transitions } from '../abc/transitions.js';
import { takeRows, where } from '../abc/trials.js';
import { range, sum } from '../learn/matrix.js';
import * as is from '../learn/schema.js';
import { type DesignPoint, Emulator, type EmulatorOptions, redesign, ruleOf, type Selection } from './emulator.js';
import type { GpAbcOptions } from './gp-abc.js';
import { distancesOf, euclidean, type Summarizer } from './statistics.js';
import type { Study } from './study.js';

const KERNEL = { type: 'normal', variance: 'twice-sample', truncate: true, log: false } as const;
/** A joint draw factors a matrix of this many rows. */
const EMULATED_BATCH = 1000;
const VALUES_PER_BATCH = 2 ** 21;
/** Designs take their random numbers from rounds above the populations'. */
const DESIGN_ROUNDS = 2 ** 20;

function defaultTries({ emulator, epsilon, n = 1000 }: GpAbcOptions, models: number): number {
  if (models > 1) return emulator ? 1e6 : 1e4;
  return Math.min(2 ** 31, 10 * n * (!emulator ? 1 : is.asList(epsilon).length > 1 ? 20 : 1000));
}

export class Populations {
  readonly emulators: (Emulator | undefined)[] = [];
  readonly transitions: Transitions;
  private readonly proposer: Proposer;
  private emulatedBatches = 0;

  constructor(
    private readonly study: Study,
    private readonly summarizer: Summarizer,
    private readonly options: GpAbcOptions,
  ) {
    const { problem, engine } = study;
    const isContinuous = problem.models.some(({ prior }) => prior.marginals.some(({ kind }) => kind === 'continuous'));
    this.transitions = new Transitions(
      problem,
      { kernel: isContinuous ? KERNEL : undefined, modelStay: 'prior' },
      engine.logDensity,
    );
    this.proposer = new Proposer(
      problem.kernel,
      problem.seed,
      problem.models.map(({ prior }) => prior),
    );
  }

  private async simulated(proposed: Proposed, round: number, first: number): Promise<Float64Array> {
    const { statistics: choice = 'keep_all', distance } = this.options;
    const streams = Float64Array.from(proposed.models, (_, i) => streamOf(round, first + i));
    const { statistics, distances } = await this.study.simulate(proposed, streams);
    // A compiled model's own distance takes the measurements' sigmas and weights into account.
    const isCompiled = this.study.problem.models.every(({ source }) => source.kind === 'compiled');
    if (isCompiled && distances && choice === 'keep_all' && !distance) return distances;
    return distancesOf(await this.summarizer.apply(statistics), this.summarizer.observed, distance ?? euclidean);
  }

  private emulated({ models, parameters }: Proposed, rule: Selection, epsilon: number): Float64Array {
    const { problem, algebra, seed } = this.study;
    const distances = new Float64Array(models.length);
    for (const [m, emulator] of this.emulators.entries()) {
      const rows = where(models.length, (i) => models[i] === m);
      if (!emulator || rows.length === 0) continue;
      const columns = problem.models[m].prior.dimension;
      const points = { rows: rows.length, columns, values: takeRows(parameters, models.length, rows, columns) };
      const own = emulator.judge(algebra, points, rule, epsilon, [seed, 'emulator', this.emulatedBatches++]);
      for (const [i, row] of rows.entries()) distances[row] = own[i];
    }
    return distances;
  }

  async train(t: number, proposal: Proposal, epsilon: number, settings: EmulatorOptions): Promise<void> {
    const { models } = this.study.problem;
    for (const [m, { name, prior }] of models.entries()) {
      const earlier = this.emulators[m]?.design as DesignPoint[] | undefined;
      if (proposal.modelWeights[m] === 0) {
        this.emulators[m] = undefined;
        continue;
      }
      const round = DESIGN_ROUNDS + t * models.length + m;
      let drawn = 0;
      const draw = async (count: number) => {
        const proposed = this.proposer.draw(
          { ...proposal, round, modelWeights: models.map((_, k) => Number(k === m)) },
          drawn,
          count,
        );
        const distances = await this.simulated(proposed, round, drawn);
        drawn += count;
        return range(count).map((i) => ({
          parameters: [...takeRows(proposed.parameters, count, [i], prior.dimension)],
          distance: distances[i],
        }));
      };
      const design = earlier ? await redesign(earlier, settings, epsilon, draw) : await draw(settings.designPoints);
      if (design.filter(({ distance }) => Number.isFinite(distance)).length < 2)
        throw new RunError(
          `fewer than two design points of ${quote(name)} have a distance; ${this.study.failures || 'check the distance'}`,
        );
      if (design !== earlier)
        this.emulators[m] = await Emulator.fit(design, prior.marginals, settings, this.options.signal);
    }
  }

  /** The first n proposals that meet the threshold, or as many as the tries give. */
  async collect(t: number, proposal: Proposal, epsilon: number): Promise<Generation> {
    const { study, options } = this;
    const { width, layout, models: all } = study.problem;
    const { n = 1000, emulator, maxTries = defaultTries(options, all.length) } = options;
    const isStrict = all.length > 1 && !emulator;
    const largest = Math.ceil(VALUES_PER_BATCH / (layout.width + width));
    const [models, parameters, distances]: number[][] = [[], [], []];
    let [tries, failed] = [0, 0];
    while (models.length < n && tries < maxTries) {
      // Half of what the rate so far calls for, so that few simulations are made past the last one needed.
      const expected = Math.ceil(((n - models.length) * (tries + 1)) / (models.length + 1) / 2);
      const count = Math.min(
        maxTries - tries,
        emulator ? EMULATED_BATCH : Math.min(Math.max(expected, 16), 4 * tries + n, largest),
      );
      const proposed = this.proposer.draw(proposal, tries, count);
      const measured = emulator
        ? this.emulated(proposed, ruleOf<Selection>(emulator.selection ?? 'mean'), epsilon)
        : await this.simulated(proposed, proposal.round, tries);
      for (let i = 0; i < count && models.length < n; i++, tries++) {
        failed += Number(!emulator && Number.isNaN(measured[i]));
        if (!(isStrict ? measured[i] < epsilon : measured[i] <= epsilon)) continue;
        models.push(proposed.models[i]);
        parameters.push(...proposed.parameters.subarray(i * width, (i + 1) * width));
        distances.push(measured[i]);
      }
      await study.progress(t * n + models.length, is.asList(options.epsilon).length * n);
    }
    const accepted = { models: Int32Array.from(models), parameters: Float64Array.from(parameters) };
    const unscaled = models.length > 0 ? await this.transitions.logWeights(proposal, accepted) : new Float64Array(0);
    const total = logSum(unscaled);
    const logWeights = unscaled.map((log) => log - total);
    const weights = logWeights.map(Math.exp);
    const masses = all.map((_, m) => sum(weights.filter((_, i) => models[i] === m)));
    const counters = { t, endTime: Date.now(), epsilon, samples: tries, failed, particles: models.length };
    const rows = { ...accepted, logWeights, distances: Float64Array.from(distances), statistics: new Float64Array(0) };
    const ess = models.length && 1 / sum(weights.map((weight) => weight * weight));
    return {
      ...counters,
      ...rows,
      ess,
      modelProbabilities: masses.map((mass) => mass && mass / sum(masses)),
      state: null,
    };
  }
}
