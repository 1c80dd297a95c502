// What a generation accepts by, and how that adapts from one generation to the next.
import { InputError } from '../../errors.js';
import type { Generation } from '../../store/records.js';
import { fromLogWeights } from '../../store/weighted.js';
import type { Harvest } from './collect.js';
import { Distance } from './distances.js';
import { namer } from './function-simulator.js';
import { NAN_DISTANCE, type Sample, type SampleRequest } from './job.js';
import { boundOf, type Criterion, isPortable, type Measure, type Threshold } from './judge.js';
import type { AbcOptions } from './options.js';
import type { Problem } from './problem.js';
import { StopRules } from './stopping.js';
import { Summary } from './summary.js';
import {
  adjustedRatio,
  nextTemperature,
  quantileEpsilon,
  readSchedule,
  type Schedule,
  type Tempering,
  temperatureFor,
} from './thresholds.js';
import { roundOf } from './transitions.js';
import { filterTrials, type Trials, where } from './trials.js';

/** What the next generation needs beyond the particles. It is stored with them, so that a resumed run is the same. */
export interface Adaptation {
  measure: Measure;
  earlier: Threshold[];
  /** The particles' distances by `measure`, if it has changed. */
  distances?: Float64Array;
  tempering?: Tempering;
  summary?: unknown;
}

/** Bounds the memory of a generation's recorded simulations. */
const RECORDED_VALUES = 2 ** 25;
/** Enough to estimate an acceptance rate; each costs two densities of a whole mixture. */
const RECORDED_FOR_TEMPERATURE = 5000;

export class Acceptance {
  readonly schedule: Schedule;
  readonly stops: StopRules;
  readonly distance: Distance;
  readonly summary: Summary;
  /** How many of a generation's simulations the adaptation needs. */
  readonly record: number;

  constructor(
    private readonly problem: Problem,
    private readonly options: AbcOptions,
  ) {
    this.summary = new Summary(options.summary, problem);
    this.distance = new Distance(
      options.distance,
      problem,
      Boolean(this.summary.step),
      () => this.summary.observation.layout,
    );
    const { isNoise, isAdaptive } = this.distance;
    this.schedule = readSchedule(options.epsilon, isNoise);
    this.stops = new StopRules(options, this.schedule, isNoise);
    if (isNoise && (options.accept || options.useCompleteHistory || this.summary.step?.refit)) {
      throw new InputError(
        'a noise model has its own acceptance: it takes no accept, useCompleteHistory or refitted summary',
      );
    }
    if (options.accept && this.schedule.type === 'nearest')
      throw new InputError('keeping the nearest leaves nothing for accept to do');
    const all = Math.ceil(RECORDED_VALUES / (4 + problem.width + problem.layout.width));
    this.record =
      isAdaptive || this.summary.step?.refit
        ? all
        : this.schedule.type === 'temperature'
          ? RECORDED_FOR_TEMPERATURE
          : 0;
    if (options.initialParticles && (isNoise || this.record > 0)) {
      throw new InputError('initialParticles need a distance that does not adapt, and no noise model');
    }
  }

  get needsCalibration(): boolean {
    const { schedule } = this;
    if (this.options.initialParticles) return false;
    return this.record > 0 || this.distance.isNoise || (schedule.type === 'quantile' && schedule.initial === undefined);
  }

  /** Before anything is simulated. A stored adaptation's summary is restored first. */
  async start(stored?: Adaptation): Promise<Adaptation> {
    const { step } = this.summary;
    if (stored && step?.refit && !step.restore)
      throw new InputError('a refitted summary needs save and restore to be resumed');
    if (stored?.summary !== undefined) await step?.restore?.(stored.summary as never);
    await this.summary.observe();
    return stored ?? { measure: await this.distance.fit(this.summary.observation), earlier: [] };
  }

  criterionAfter(last: Generation): Criterion {
    const { measure, earlier, tempering } = last.state as Adaptation;
    return { measure, earlier, epsilon: this.epsilonAfter(last), best: tempering?.best };
  }

  /** What the threads may do themselves. The rest is `judgeHere`'s. */
  delegated(criterion: Criterion): Pick<SampleRequest, 'bound' | 'criterion' | 'keepsRejected'> {
    const { accept } = this.options;
    const isOwn = criterion.measure.kind === 'simulator';
    const bound = isOwn && this.record === 0 && !accept ? boundOf(criterion) : undefined;
    const isRemote =
      !this.summary.step && !accept && isPortable(criterion.measure) && (isOwn || !this.distance.judge.offload);
    return isRemote ? { bound, criterion, keepsRejected: this.record > 0 } : { bound };
  }

  async judgeHere({ trials, failed, failure }: Sample, criterion: Criterion, t: number): Promise<Sample> {
    const { accept } = this.options;
    const statistics = await this.summary.transform(trials.statistics, trials.count);
    const used = accept ? { ...criterion, epsilon: Infinity } : criterion;
    const { distances, verdicts } = await this.distance.judge.decide(used, roundOf(t), { ...trials, statistics });
    const namers = this.problem.models.map(({ prior }) => namer(prior.names, trials.parameters));
    for (let i = 0; accept && t >= 0 && i < trials.count; i++) {
      if (verdicts[i] === -Infinity) continue;
      const m = trials.models[i];
      const weight = accept({
        distance: distances[i],
        epsilon: criterion.epsilon,
        parameters: namers[m](i * this.problem.width),
        m,
        t,
      });
      if (!(Number(weight) >= 0 && Number(weight) < Infinity))
        throw new InputError(`accept must return true, false or a weight, not ${weight}`);
      verdicts[i] = Math.log(Number(weight));
    }
    const undefinedAt = where(trials.count, (i) => Number.isNaN(distances[i])).map((i) => trials.indices[i]);
    return {
      trials: filterTrials({ ...trials, distances, verdicts }, (i) => !Number.isNaN(distances[i])),
      failed: [...failed, ...undefinedAt].sort((a, b) => a - b),
      failure: failure ?? NAN_DISTANCE,
    };
  }

  /** `reweigh` gives ln of the next proposal's density over this one's. */
  async adapt(
    generation: Generation,
    before: Adaptation,
    harvest: Harvest,
    totalSimulations: number,
    reweigh: (trials: Trials) => Promise<Float64Array>,
  ): Promise<Adaptation> {
    const { summary, distance, problem } = this;
    if (distance.isNoise)
      return { ...before, tempering: await this.temper(generation, before.tempering, harvest, reweigh) };
    const { count, statistics, parameters, models, distances } = harvest.recorded;
    const names = problem.models.map(({ prior }) => prior.names);
    const simulations = {
      next: generation.t + 1,
      totalSimulations,
      count,
      statistics,
      parameters,
      models,
      names,
      distances,
    };
    const hasChanged = Boolean(await summary.step?.refit?.(simulations));
    if (hasChanged) await summary.observe();
    const saved = summary.step?.save?.();
    // An earlier distance has no meaning for statistics that have been learned anew.
    const earlier = hasChanged ? [] : this.remember(before, generation);
    if (!hasChanged && !distance.isAdaptive) return { measure: before.measure, earlier, summary: saved };
    const summarized = distance.isAdaptive
      ? { count, distances, statistics: await summary.transform(statistics, count) }
      : undefined;
    const measure = await distance.fit(summary.observation, summarized);
    const own = {
      count: generation.particles,
      distances: generation.distances,
      statistics: await summary.transform(generation.statistics, generation.particles),
    };
    return { measure, earlier, distances: await distance.judge.measure(measure, own), summary: saved };
  }

  private remember({ earlier, measure }: Adaptation, { t, epsilon }: Generation): Threshold[] {
    return this.options.useCompleteHistory && t >= 0 ? [...earlier, { measure, epsilon }] : earlier;
  }

  private async temper(
    { t, distances, particles, samples }: Generation,
    before: Tempering | undefined,
    { recorded }: Harvest,
    reweigh: (trials: Trials) => Promise<Float64Array>,
  ): Promise<Tempering> {
    const { schedule } = this;
    const seen = distances.reduce((a, b) => Math.min(a, b), before?.best ?? Infinity);
    if (schedule.type !== 'temperature') return { best: seen, aimed: 1, ratio: 1 };
    const best = schedule.maxLogLikelihood === undefined ? seen : -schedule.maxLogLikelihood;
    const logRatios = t < 0 ? new Float64Array(recorded.count) : await reweigh(recorded);
    const weights = fromLogWeights(logRatios.map((value) => (value < Infinity ? value : -Infinity)));
    const aimed = Number.isNaN(weights[0])
      ? Infinity
      : temperatureFor(recorded.distances, weights, best, schedule.acceptance ?? 0.3);
    return { best, aimed, ratio: before ? adjustedRatio(before.ratio, particles / samples) : 0.5 };
  }

  private epsilonAfter(last: Generation): number {
    const { schedule, stops } = this;
    const { distances, tempering } = last.state as Adaptation;
    const t = last.t + 1;
    if (schedule.type === 'list') return schedule.values[schedule.isConstant ? 0 : t];
    if (schedule.type === 'nearest') return Infinity;
    const initial = t === 0 ? schedule.initial : undefined;
    const previous = t === 0 ? undefined : last.epsilon;
    if (schedule.type === 'temperature') {
      const known = tempering as Tempering;
      const left = this.options.generations === undefined ? Infinity : stops.generations - t;
      return Math.max(stops.minEpsilon, nextTemperature({ ...known, aimed: initial ?? known.aimed }, left, previous));
    }
    const weights = last.logWeights.map(Math.exp);
    return Math.max(
      stops.minEpsilon,
      initial ?? quantileEpsilon(schedule, distances ?? last.distances, weights, distances ? undefined : previous),
    );
  }
}
