// The steps of IMABC. Each makes a new state from the last, so a run can be resumed from any.
import { streamOf } from '../abc/random.js';
import type { Stream } from '../learn/algebra.js';
import { ascending, listRows, type Matrix, range, sampleSds, sum, tabulate } from '../learn/matrix.js';
import { addComponents, type Component, ComponentSampler, latinHypercube } from './imabc-components.js';
import type { Draw, ImabcDraw, ImabcState } from './imabc-state.js';
import { type Bounds, isWithin, Targets } from './imabc-targets.js';
import { freeColumns, type Study } from './study.js';
import { normalizeLogs } from './summaries.js';
import type { TargetSimulator } from './targets.js';

/** With this many times the draws that narrowing needs, none of them in the stopping ranges, a run has stalled. */
const STALLED_MULTIPLE = 100;

export class Sampler {
  private readonly targets: Targets;
  private readonly free: number[];
  private readonly least: number;

  constructor(
    private readonly study: Study,
    private readonly simulateTargets: TargetSimulator,
    private readonly problem: Pick<ImabcState, 'prior' | 'targets' | 'settings'>,
  ) {
    this.targets = new Targets(problem.targets, problem.settings.scale);
    this.free = freeColumns(study, 'IMABC');
    this.least = problem.settings.nCovPoints || 25 * this.prior.dimension;
  }

  private get prior() {
    return this.study.problem.models[0].prior;
  }

  private freeOf = ({ parameters }: { parameters: number[] }) => this.free.map((j) => parameters[j]);

  async start(): Promise<ImabcState> {
    const { study, prior, targets, problem } = this;
    const { algebra, seed } = study;
    const { nStart: rows, maxIterations } = problem.settings;
    const columns = prior.dimension;
    const levels = problem.settings.latinHypercube
      ? latinHypercube(algebra, seed, rows, columns)
      : algebra.uniforms([seed, 'design', 0], rows, columns);
    const points = { rows, columns, values: prior.quantiles(levels.values) };
    const sds = this.freeOf({ parameters: [...sampleSds(points)] });
    const counters = { iteration: 0, lastIteration: maxIterations, simulations: 0 };
    const bounds = targets.list.map(({ start }) => start);
    const empty: ImabcState = {
      format: 'manykin-imabc',
      version: 1,
      seed,
      ...problem,
      ...counters,
      sds,
      bounds,
      good: [],
      components: [],
      all: [],
    };
    return this.simulate(empty, points, range(rows).fill(0), []);
  }

  private async simulate(
    state: ImabcState,
    points: Matrix,
    centres: number[],
    added: Component[],
  ): Promise<ImabcState> {
    const { study, prior } = this;
    const iteration = state.iteration + 1;
    const numbers = centres.map((_, i) => state.simulations + i + 1);
    const outputs = listRows(
      await this.simulateTargets(
        points,
        Float64Array.from(numbers, (draw) => streamOf(0, draw)),
      ),
    );
    const draws = listRows(points).map((parameters, i) => ({
      iteration,
      draw: numbers[i],
      centre: centres[i],
      parameters,
      outputs: outputs[i],
    }));
    const logPriors = prior.logDensity(points.values);
    const fresh = range(draws.length).filter(
      (i) => isWithin(state.bounds, outputs[i]) && Number.isFinite(logPriors[i]),
    );
    if (state.good.length + fresh.length === 0) throw this.targets.noGoodDraw(outputs, study.failures);
    const components = [...state.components, ...added];
    // Earlier draws already hold the sum over the earlier components.
    const earlier = addComponents(
      study.algebra,
      state.good.map(this.freeOf),
      state.good.map(({ logMixture }) => logMixture),
      added,
    );
    const fromPrior = fresh.map((i) => Math.log(state.settings.nStart) + logPriors[i]);
    const later = addComponents(
      study.algebra,
      fresh.map((i) => this.freeOf(draws[i])),
      fromPrior,
      fresh.length > 0 ? components : [],
    );
    const good = [
      ...state.good.map((draw, i) => ({ ...draw, logMixture: earlier[i] })),
      ...fresh.map((i, k) => ({ ...draws[i], logPrior: logPriors[i], logMixture: later[k] })),
    ];
    const all = state.settings.keepAll ? state.all.concat(draws) : state.all;
    return { ...state, iteration, simulations: state.simulations + points.rows, good, components, all };
  }

  narrow(state: ImabcState) {
    const bounds = this.targets.narrow(state.bounds, state.good, this.least);
    const good = state.good.filter(({ outputs }) => isWithin(bounds, outputs));
    const weights = normalizeLogs(good.map(({ logPrior, logMixture }) => logPrior - logMixture));
    const isFinished = this.targets.unfinished(bounds).length === 0;
    const stops = this.targets.list.map(({ stop }) => stop);
    const isStalled =
      bounds === state.bounds &&
      good.length >= STALLED_MULTIPLE * this.least &&
      !good.some(({ outputs }) => isWithin(stops, outputs));
    return {
      state: { ...state, bounds, good },
      weights,
      isFinished,
      isStalled,
      ess: 1 / sum(weights.map((w) => w * w)),
    };
  }

  /** Undefined if no point fell within the priors' limits. */
  async extend({ state, weights, isFinished }: ReturnType<Sampler['narrow']>): Promise<ImabcState | undefined> {
    const { study, free, least, prior } = this;
    const { good, settings } = state;
    const { nCenters, centerN, sampleInflate } = settings;
    const isUneven = isFinished && weights.some((weight) => weight >= 10 / good.length);
    const order = ascending(isUneven ? weights.map((weight) => -weight) : this.targets.distances(state.bounds, good));
    const sampler = new ComponentSampler(
      study,
      free.map((j) => prior.marginals[j]),
      state.sds,
    );
    const cloud = good.map(this.freeOf);
    const neighbours = Math.max(least, Math.floor(good.length / nCenters));
    const [added, rows, centres]: [Component[], number[][], number[]] = [[], [], []];
    for (const [k, i] of order.slice(0, nCenters).entries()) {
      const mean = cloud[i];
      const stream: Stream = [study.seed, 'proposal', state.components.length + k];
      const { points, ...normal } =
        good.length < least
          ? sampler.drawWide(mean, centerN, stream)
          : sampler.drawLocal(
              mean,
              sampler.nearest(mean, cloud, neighbours),
              centerN,
              Math.floor(sampleInflate * centerN),
              stream,
            );
      added.push({ iteration: state.iteration + 1, centre: k + 1, draw: good[i].draw, mean, ...normal });
      for (const point of points) {
        rows.push(point);
        centres.push(k + 1);
      }
    }
    if (rows.length === 0) return undefined;
    const places = range(prior.dimension).map((j) => free.indexOf(j));
    const points = tabulate(rows.length, prior.dimension, (i, j) =>
      places[j] < 0 ? prior.marginals[j].low : rows[i][places[j]],
    );
    return this.simulate(state, points, centres, added);
  }

  describe(bounds: readonly Bounds[], draws: readonly Draw[]): ImabcDraw[] {
    const { targets, prior } = this;
    const totals = targets.distances(bounds, draws);
    const named = (names: readonly string[], values: number[]) =>
      Object.fromEntries(names.map((name, k) => [name, values[k] ?? NaN]));
    return draws.map(({ iteration, draw, centre, parameters, outputs }, i) => {
      const signed = [...targets.groups.values()].map((members) => {
        const isInside = members.every((k) => isWithin([bounds[k]], [outputs[k]]));
        return (isInside ? 1 : -1) * targets.groupDistance(members, outputs);
      });
      const values = { parameters: named(prior.names, parameters), outputs: named(targets.names, outputs) };
      return {
        iteration,
        draw,
        centre,
        stream: streamOf(0, draw),
        ...values,
        distances: named([...targets.groups.keys()], signed),
        distance: totals[i],
      };
    });
  }
}
