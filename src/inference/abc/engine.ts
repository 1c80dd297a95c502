// A problem's simulators on a runner: simulate ranges of proposals, and evaluate mixtures.
import { Pool } from '../../backends/pool.js';
import { inIndexOrder } from '../../backends/ranges.js';
import { openRunner, type Runner, type RunnerOptions } from '../../backends/runner.js';
import { concatenate } from '../../backends/wasm/ensemble.js';
import type { GpuOptions } from '../../backends/webgpu/plan.js';
import { InputError } from '../../errors.js';
import { type DensityStep, MixtureDensity } from './density.js';
import { type AbcRequest, type AbcResponse, abcJob, type Sample } from './job.js';
import { abcModule } from './kernel.js';
import type { Problem } from './problem.js';
import type { Proposed } from './proposer.js';
import type { Simulations } from './simulator.js';

export interface Ranges {
  /** No index from here on is simulated. */
  end: number;
  request(first: number, count: number): AbcRequest;
  /** About how many indices the caller will want in all, as far as it knows by now. */
  expected?(): number;
}

/** Bounds the memory of one message. */
const VALUES_PER_REQUEST = 2 ** 19;

/** Fewer pairs of point and component than this are done sooner than they are sent. */
const PAIRS_WORTH_SENDING = 2 ** 21;

export class Engine {
  private density?: MixtureDensity;
  private mixtures = 0;
  /** Kept from one generation to the next. */
  private requestSize = 4;

  private constructor(
    private readonly problem: Problem,
    readonly runner: Runner<AbcRequest, AbcResponse, undefined>,
  ) {}

  static async open(problem: Problem, given: RunnerOptions & GpuOptions): Promise<Engine> {
    const { threads, signal, backend, redis, patience, method, rtol, atol } = given;
    const { seed, layout, models } = problem;
    const isLocal = models.some(({ source }) => source.kind === 'functions');
    if (isLocal && backend === 'cluster')
      throw new InputError('a function cannot be sent to a cluster; give it as { module }');
    const definitions = models.map(({ prior, source }) => ({ marginals: prior.marginals, source }));
    const setup = { kernel: await abcModule(), seed, layout, models: definitions };
    const options = { threads: isLocal ? 1 : threads, signal, backend, redis, patience, method, rtol, atol };
    return new Engine(problem, await openRunner(abcJob, setup, options));
  }

  /** Whether a request made now runs on this thread. */
  get isInline(): boolean {
    return this.runner instanceof Pool && this.runner.capacity === 1;
  }

  /** Ranges in index order. Each is sized by measured time, and by how much is still expected to be wanted. */
  async *samples<T = Sample>({ end, request, expected = () => end }: Ranges): AsyncGenerator<T & { end: number }> {
    const { runner, problem } = this;
    const least = Math.max(2, problem.preferredBatch, runner.fixedCount ?? 0);
    const largest = Math.max(2, Math.floor(VALUES_PER_REQUEST / (4 + problem.layout.width + problem.width)));
    const pending: Promise<T & { end: number }>[] = [];
    for (let next = 0; next < end || pending.length > 0; ) {
      while (next < end && pending.length < runner.capacity && (pending.length === 0 || next < expected())) {
        const wanted = Math.ceil(expected() - next);
        const share = Math.min(this.requestSize, Math.max(this.requestSize >> 3, Math.ceil(wanted / runner.capacity)));
        const count = Math.min(Math.max(2, Math.min(Math.max(share, least), wanted)), largest, end - next);
        const last = next + count;
        const response = runner.run(request(next, count)).then(({ value, seconds }) => {
          const fitting = 2 * Math.ceil((count * runner.targetSeconds) / seconds / 2);
          this.requestSize = Math.max(2, Math.min(Math.max(this.requestSize, 8 * count), fitting));
          return { ...(value as T), end: last };
        });
        // Its failure is met when its turn comes, or never if the caller stops early.
        response.catch(() => {});
        pending.push(response);
        next = last;
      }
      yield await (pending.shift() as (typeof pending)[number]);
    }
  }

  /** Simulates given rows, as wide as the widest model's. `onRange` hears how many are done. */
  async simulate(
    { models, parameters }: Proposed,
    streams: Float64Array,
    onRange?: (done: number) => void,
  ): Promise<Simulations> {
    const { width, layout } = this.problem;
    const total = models.length;
    const request = (first: number, count: number): AbcRequest => ({
      kind: 'simulate',
      models: models.slice(first, first + count),
      parameters: parameters.slice(first * width, (first + count) * width),
      streams: streams.slice(first, first + count),
    });
    const all: Simulations = { statistics: new Float64Array(total * layout.width), status: new Uint8Array(total) };
    for await (const { statistics, status, distances, failure, end } of this.samples<Simulations>({
      end: total,
      request,
    })) {
      const first = end - status.length;
      all.statistics.set(statistics, first * layout.width);
      all.status.set(status, first);
      if (distances) {
        all.distances ??= new Float64Array(total);
        all.distances.set(distances, first);
      }
      all.failure ??= failure;
      onRange?.(end);
    }
    return all;
  }

  readonly logDensity: DensityStep = async (mixture, points, total) => {
    if (total * mixture.weights.length < PAIRS_WORTH_SENDING) {
      this.density ??= new MixtureDensity(this.problem.kernel);
      return this.density.use(mixture).logDensity(points, total);
    }
    const [key, width] = [this.mixtures++, mixture.columns.length];
    const request = (first: number, count: number): AbcRequest => {
      return { kind: 'density', key, mixture, count, points: points.slice(first * width, (first + count) * width) };
    };
    const parts: Float64Array[] = [];
    for await (const part of inIndexOrder(this.runner, { first: 0, end: total, largest: 2 ** 16, request })) {
      parts.push(part as Float64Array);
    }
    return concatenate(parts);
  };

  async close(): Promise<void> {
    await this.runner.close();
  }
}
