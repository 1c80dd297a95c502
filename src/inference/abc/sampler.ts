// The loop of ABC-SMC. Each generation is a function of the stored one before it, so a run can be resumed anywhere.
import { InputError } from '../../errors.js';
import { host } from '../../host.js';
import { progressAt } from '../../simulate/progress.js';
import type { History } from '../../store/history.js';
import { type Generation, summaryOf } from '../../store/records.js';
import { logSum } from '../../store/weighted.js';
import type { Acceptance, Adaptation } from './acceptance.js';
import { Collector, type Harvest } from './collect.js';
import type { Engine } from './engine.js';
import { initialTrials } from './initial.js';
import type { SampleRequest } from './job.js';
import type { Criterion } from './judge.js';
import { sumOfSquares } from './kernel-fit.js';
import { type AbcOptions, DEFAULT_SIZE } from './options.js';
import { checkSize, SizeAdapter } from './population-size.js';
import type { Problem } from './problem.js';
import { cumulative, type Proposal, pickIndex } from './proposer.js';
import { Uniforms } from './random.js';
import { MAX_PROPOSALS, type StopReason } from './stopping.js';
import { roundOf, Transitions } from './transitions.js';
import { joinTrials, type Trials, takeTrials } from './trials.js';

/** An ESS below this share of the particles is reported. */
const COLLAPSED_ESS = 0.05;
/** In one column of a generation, which a history stores as one value. */
const MAX_STORED_VALUES = 5e7;

const shown = (value: number): string => String(Number(value.toPrecision(4)));
const farthest = ({ distances }: Trials): number => distances.reduce((a, b) => Math.max(a, b));
const nameOf = (t: number): string => (t < 0 ? 'the calibration sample' : `generation ${t}`);

export class Sampler {
  private readonly notes: string[] = [];
  private readonly failures = { failed: 0, samples: 0, cause: '' };
  private readonly transitions: Transitions;
  private readonly sizes?: SizeAdapter;
  private readonly initialSize: number;
  private readonly initial?: Trials;
  private proposal?: Proposal;

  constructor(
    private readonly problem: Problem,
    private readonly engine: Engine,
    private readonly acceptance: Acceptance,
    private readonly options: AbcOptions,
  ) {
    const { n = DEFAULT_SIZE, mixtureDensity = engine.logDensity } = options;
    this.transitions = new Transitions(problem, options, mixtureDensity);
    this.initialSize = this.checkFits(checkSize(n));
    if (options.initialParticles) this.initial = initialTrials(options.initialParticles, problem, this.transitions);
    if (typeof n === 'number') return;
    if (this.transitions.isCustom) throw new InputError('an adaptive n cannot be used with a custom kernel');
    this.sizes = new SizeAdapter(n, problem, this.transitions, mixtureDensity);
  }

  get warnings(): string[] {
    const { failed, samples, cause } = this.failures;
    if (failed === 0) return this.notes;
    return [`${failed} of ${samples} simulations failed and were rejected; the first because: ${cause}`, ...this.notes];
  }

  /** `stored` is the run's latest stored generation, and `start` its adaptation, or the first one. */
  async run(history: History, start: Adaptation, stored?: Generation): Promise<StopReason> {
    const { store, id } = history;
    const summaries = store.summaries(id);
    let last = stored;
    for (let made = 0; ; ) {
      this.options.signal?.throwIfAborted();
      const reason = last && this.acceptance.stops.reason(summaries, made);
      if (reason) return reason;
      const next = await this.generationAfter(
        last,
        start,
        summaries.reduce((sum, { samples }) => sum + samples, 0),
      );
      if (typeof next === 'string') return next;
      last = next;
      store.append(id, this.options.keepStatistics === false ? { ...next, statistics: new Float64Array(0) } : next);
      summaries.push(summaryOf(next));
      if (next.t < 0) continue;
      made++;
      await this.options.onGeneration?.({ ...summaryOf(next), endTime: new Date(next.endTime) }, history);
    }
  }

  private async generationAfter(
    last: Generation | undefined,
    start: Adaptation,
    simulations: number,
  ): Promise<Generation | StopReason> {
    const { acceptance, transitions } = this;
    const t = last ? last.t + 1 : -1;
    if (!last && !acceptance.needsCalibration) {
      const nothing = { accepted: joinTrials([]), recorded: joinTrials([]), samples: 0, failed: 0 };
      return { ...this.population(t, Infinity, nothing, new Float64Array(0)), state: start };
    }
    if (t === 0 && this.initial) {
      const given = { accepted: this.initial, recorded: this.initial, samples: 0, failed: 0 };
      return { ...this.population(t, farthest(this.initial), given, this.initial.verdicts), state: start };
    }
    const proposal = last ? await this.proposalAfter(last) : transitions.fromPriors(t);
    const size =
      last && t > 0 && this.sizes
        ? this.checkFits(await this.sizes.next(last, proposal, () => this.pause()))
        : this.initialSize;
    const criterion = last ? acceptance.criterionAfter(last) : { ...start, epsilon: Infinity };
    const harvest = await this.collect(
      t,
      proposal,
      criterion,
      size,
      last && t > 0 ? Math.min(1, last.particles / last.samples) : 1,
    );
    const { accepted, samples, failed, failure } = harvest;
    this.failures.failed += failed;
    this.failures.samples += samples;
    this.failures.cause ||= failure ?? '';
    const isNearest = t >= 0 && acceptance.schedule.type === 'nearest';
    if (accepted.count < (isNearest ? 1 : size)) {
      const advice = 'raise epsilon, or lower minAcceptanceRate';
      this.warn(
        t,
        `it is dropped, as only ${accepted.count} of ${samples} simulations met epsilon = ${shown(criterion.epsilon)}; ${advice}`,
      );
      return 'acceptance-rate';
    }
    const logWeights = (await transitions.logWeights(proposal, accepted)).map(
      (value, i) => value + accepted.verdicts[i],
    );
    if (logSum(logWeights) === -Infinity) {
      this.warn(t, 'it is dropped, as no particle has any weight');
      return 'no-weight';
    }
    const epsilon = isNearest ? farthest(accepted) : criterion.epsilon;
    const generation = this.resampled(this.population(t, epsilon, harvest, logWeights), harvest);
    if (generation.ess < COLLAPSED_ESS * accepted.count) {
      this.warn(
        t,
        `the effective sample size is ${shown(generation.ess)} of ${accepted.count} particles; widen the kernel, or lower epsilon more slowly`,
      );
    }
    const reweigh = async (trials: Trials) => {
      const old = await transitions.logDensity(proposal, trials);
      return (await transitions.logDensity(await this.proposalAfter(generation), trials)).map(
        (value, i) => value - old[i],
      );
    };
    const state = await acceptance.adapt(
      generation,
      (last?.state as Adaptation) ?? start,
      harvest,
      simulations + samples,
      reweigh,
    );
    return { ...generation, state, endTime: Date.now() };
  }

  private async proposalAfter(generation: Generation): Promise<Proposal> {
    if (this.proposal?.round !== roundOf(generation.t + 1)) this.proposal = await this.transitions.after(generation);
    return this.proposal;
  }

  private async collect(
    t: number,
    proposal: Proposal,
    criterion: Criterion,
    size: number,
    rate: number,
  ): Promise<Harvest> {
    const { acceptance, options } = this;
    const { schedule, record, stops } = acceptance;
    const simulations =
      t >= 0 && schedule.type === 'nearest'
        ? Math.min(MAX_PROPOSALS, Math.round(size * (schedule.factor ?? 10)))
        : undefined;
    const collector = new Collector({
      size,
      simulations,
      record,
      rate,
      allowance: (accepted) => stops.allowance(accepted, size),
    });
    const isJudged = Boolean(acceptance.delegated(criterion).criterion);
    const request = (first: number, count: number): SampleRequest => {
      const from = this.transitions.source(proposal, first, count);
      const borrows = isJudged && this.engine.isInline;
      return { kind: 'sample', round: roundOf(t), first, count, from, borrows, ...acceptance.delegated(criterion) };
    };
    const startedAt = performance.now();
    for await (const sample of this.engine.samples({
      end: collector.end,
      request,
      expected: () => collector.expected(),
    })) {
      const isOver = collector.add(isJudged ? sample : await acceptance.judgeHere(sample, criterion, t), sample.end);
      const progress = progressAt(simulations ? collector.samples : collector.accepted, simulations ?? size, startedAt);
      options.onProgress?.({ ...progress, generation: t, epsilon: criterion.epsilon, simulations: collector.samples });
      options.signal?.throwIfAborted();
      if (isOver) break;
    }
    return collector.harvest();
  }

  private population(
    t: number,
    epsilon: number,
    { accepted, samples, failed }: Harvest,
    unscaled: Float64Array,
  ): Generation {
    const { count: particles, models, parameters, statistics, distances } = accepted;
    const total = logSum(unscaled);
    const logWeights = unscaled.map((value) => value - total);
    const weights = logWeights.map(Math.exp);
    const masses = this.problem.models.map(() => 0);
    for (let i = 0; i < particles; i++) masses[models[i]] += weights[i];
    const modelProbabilities = masses.map((mass) => mass && mass / masses.reduce((a, b) => a + b));
    const summary = {
      t,
      endTime: Date.now(),
      epsilon,
      samples,
      failed,
      particles,
      ess: particles && 1 / sumOfSquares(weights),
    };
    return { ...summary, modelProbabilities, models, parameters, statistics, distances, logWeights, state: undefined };
  }

  private resampled(generation: Generation, harvest: Harvest): Generation {
    const { t, epsilon, ess, particles, logWeights } = generation;
    if (t < 1 || ess >= (this.options.resampleBelow ?? 0)) return generation;
    const sums = cumulative(logWeights.map(Math.exp));
    const uniforms = new Uniforms(this.problem.kernel, this.problem.seed).draw(
      'abc resampling',
      roundOf(t),
      0,
      particles,
    );
    const accepted = takeTrials(
      harvest.accepted,
      Array.from(uniforms, (uniform) => pickIndex(sums, uniform)),
    );
    return { ...this.population(t, epsilon, { ...harvest, accepted }, new Float64Array(particles)), ess };
  }

  private checkFits(size: number): number {
    const { width, layout } = this.problem;
    if (size * (width + layout.width) <= MAX_STORED_VALUES) return size;
    throw new InputError(
      `${size} particles with ${width + layout.width} parameters and statistics are more than ${MAX_STORED_VALUES} values`,
    );
  }

  private async pause(): Promise<void> {
    await host.breathe();
    this.options.signal?.throwIfAborted();
  }

  private warn(t: number, message: string): void {
    this.notes.push(`${nameOf(t)}: ${message}`);
  }
}
