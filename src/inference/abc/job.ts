// The work that ABC spreads over threads: ranges of proposals, and the denominators of weights.
import type { JobDefinition } from '../../backends/job.js';
import type { StatisticsLayout } from '../../store/statistics.js';
import type { openCompiled } from './compiled-simulator.js';
import { MixtureDensity } from './density.js';
import { type Criterion, Judge } from './judge.js';
import { createAbcKernel } from './kernel.js';
import type { Mixture } from './mixture.js';
import { type Marginal, Prior } from './prior.js';
import { type Proposal, type Proposed, Proposer } from './proposer.js';
import { streamOf } from './random.js';
import { FAILED, openSimulator, REJECTED, SIMULATED, type Simulations, type SimulatorSource } from './simulator.js';
import { Arena, type Trials, takeRows, takeTrials, where } from './trials.js';

export interface AbcSetup {
  kernel: WebAssembly.Module;
  seed: number;
  layout: StatisticsLayout;
  models: { marginals: readonly Marginal[]; source: SimulatorSource }[];
  /** In place of the WebAssembly simulators, on the calling thread. */
  openCompiled?: typeof openCompiled;
}

export interface SampleRequest {
  kind: 'sample';
  round: number;
  first: number;
  count: number;
  /** What to draw from, or rows already drawn; of those, a row whose model is -1 is rejected unsimulated. */
  from: Proposal | Proposed;
  /** For a simulator that rejects early. */
  bound?: number;
  /** If absent, every finished simulation comes back unjudged. */
  criterion?: Criterion;
  keepsRejected?: boolean;
  /** The caller is on this thread, and will have copied the statistics before it asks for another round. */
  borrows?: boolean;
}

export interface Sample {
  trials: Trials;
  /** The indices whose simulation failed, and the cause of the first. */
  failed: number[];
  failure?: string;
}

export interface DensityRequest {
  kind: 'density';
  /** Within a run, a key has one mixture. */
  key: number;
  mixture: Mixture;
  points: Float64Array;
  count: number;
}

/** Given rows, all of which come back. */
export interface SimulateRequest extends Proposed {
  kind: 'simulate';
  streams: Float64Array;
}

export type AbcRequest = SampleRequest | SimulateRequest | DensityRequest;
export type AbcResponse = Sample | Simulations | Float64Array;

export const NAN_DISTANCE = 'its distance is NaN';

export const abcJob: JobDefinition<AbcSetup, AbcRequest, AbcResponse, undefined> = {
  name: 'abc',
  openOnGpu: async (setup, options) => (await import('./gpu/index.js')).openAbcRunner(setup, options),
  async create({ kernel: module, seed, layout, models: definitions, openCompiled }) {
    const kernel = await createAbcKernel(module);
    const priors = definitions.map(({ marginals }) => new Prior(kernel, marginals));
    const simulators = await Promise.all(
      definitions.map(({ source }, m) => {
        const context = { kernel, seed, layout, names: priors[m].names };
        return openCompiled && source.kind === 'compiled'
          ? openCompiled(source, context)
          : openSimulator(source, context);
      }),
    );
    const [proposer, judge] = [new Proposer(kernel, seed, priors), new Judge(kernel, seed)];
    const density = new MixtureDensity(kernel);
    let densityKey: number | undefined;
    // Large arrays that come and go keep the garbage collector busier than a small model keeps the solver.
    let spare: Float64Array | undefined;
    const arena = new Arena();

    async function simulate(
      { models, parameters }: Proposed,
      streams: Float64Array,
      bound?: number,
      space?: Float64Array,
    ): Promise<Simulations> {
      const count = models.length;
      if (simulators.length === 1 && !models.includes(-1))
        return simulators[0].run({ count, parameters, streams, bound, space });
      const { width } = layout;
      const [statistics, distances] = [new Float64Array(count * width), new Float64Array(count)];
      const status = new Uint8Array(count).fill(REJECTED);
      let failure: string | undefined;
      for (const [m, simulator] of simulators.entries()) {
        const rows = where(count, (i) => models[i] === m);
        if (rows.length === 0) continue;
        const own = takeRows(parameters, count, rows, priors[m].dimension);
        const part = await simulator.run({
          count: rows.length,
          parameters: own,
          streams: takeRows(streams, count, rows),
          bound,
        });
        for (const [i, row] of rows.entries()) {
          status[row] = part.status[i];
          distances[row] = part.distances?.[i] ?? NaN;
          for (let k = 0; k < width; k++) statistics[row * width + k] = part.statistics[i * width + k];
        }
        failure ??= part.failure;
      }
      return { statistics, status, distances, failure };
    }

    async function sample({
      round,
      first,
      count,
      from,
      bound,
      criterion,
      keepsRejected,
      borrows,
    }: SampleRequest): Promise<Sample> {
      const proposed = 'models' in from ? from : proposer.draw(from, first, count);
      const [indices, streams] = [new Float64Array(count), new Float64Array(count)];
      for (let i = 0; i < count; i++) {
        indices[i] = first + i;
        streams[i] = streamOf(round, first + i);
      }
      const buffer = spare && spare.length >= count * layout.width ? spare : new Float64Array(count * layout.width);
      spare = undefined;
      const { statistics, status, distances, failure } = await simulate(
        proposed,
        streams,
        bound,
        buffer.subarray(0, count * layout.width),
      );
      const own = distances ?? new Float64Array(count).fill(NaN);
      const trials: Trials = {
        count,
        indices,
        ...proposed,
        statistics,
        distances: own,
        verdicts: new Float64Array(count),
      };
      if (criterion) {
        Object.assign(trials, await judge.decide(criterion, round, trials));
        for (let i = 0; i < count; i++)
          if (status[i] === SIMULATED && Number.isNaN(trials.distances[i])) status[i] = FAILED;
      }
      const failed = where(count, (i) => status[i] === FAILED).map((i) => first + i);
      const { verdicts } = trials;
      const rows = where(count, (i) => status[i] === SIMULATED && (keepsRejected || verdicts[i] > -Infinity));
      const kept = takeTrials(trials, rows, borrows ? arena.take(round, rows.length * layout.width) : undefined);
      spare = buffer;
      return { trials: kept, failed, failure: failure ?? (failed.length > 0 ? NAN_DISTANCE : undefined) };
    }

    return {
      run(request) {
        if (request.kind === 'sample') return sample(request);
        if (request.kind === 'simulate') return simulate(request, request.streams);
        if (request.key !== densityKey) density.use(request.mixture);
        densityKey = request.key;
        return density.logDensity(request.points, request.count);
      },
      finish: () => undefined,
    };
  },
};
