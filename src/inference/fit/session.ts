// Runs one problem's searches and batches on threads or a cluster, until it is cancelled or out of time.
import { openRunner, type Runner, type RunnerOptions } from '../../backends/runner.js';
import { concatenate } from '../../backends/wasm/ensemble.js';
import type { ScoreInput, ScoreOutput } from '../../backends/wasm/scorer.js';
import { type FitRequest, type FitResponse, fitJob, iterate } from './job.js';
import { Likelihood, type Solving } from './likelihood.js';
import type { Problem } from './problem.js';
import type { Search } from './search.js';

export class OutOfTime extends Error {}

export interface SessionOptions extends RunnerOptions<undefined> {
  /** In the time of `performance.now`. */
  deadline: number;
  /** Called whenever some search has moved on. */
  onAdvance(): void;
}

export class Session {
  readonly likelihood: Likelihood;
  private secondsPerVector = 0;
  private admit?: () => void;

  private constructor(
    problem: Problem,
    private readonly runner: Runner<FitRequest, FitResponse, undefined>,
    private readonly options: SessionOptions,
  ) {
    this.likelihood = new Likelihood(problem);
  }

  static async use<T>(problem: Problem, options: SessionOptions, action: (session: Session) => Promise<T>): Promise<T> {
    const runner = await openRunner(fitJob, problem, options);
    try {
      return await action(new Session(problem, runner, options));
    } finally {
      await runner.close();
    }
  }

  /** Computes here, and spreads the batches that are worth it. */
  async solve<T>(solving: Solving<T>): Promise<T> {
    let step = solving.next();
    while (!step.done) step = solving.next(await this.score(step.value));
    return step.value;
  }

  /** Takes a search to its end with all the threads. */
  async finishAlone(search: Search): Promise<void> {
    while (!search.status) {
      await this.solve(iterate(search, this.likelihood));
      this.options.onAdvance();
      this.checkTime();
    }
  }

  /** Takes a search to its end with one thread at a time, for a task of `forEach`. */
  async finish(search: Search): Promise<void> {
    while (!search.status) {
      this.checkTime();
      const { value } = await this.runner.run({ search, seconds: 2 * this.runner.targetSeconds });
      Object.assign(search, value);
      this.options.onAdvance();
      this.admit?.();
    }
  }

  /** Starts the tasks in order, as many at once as keep the threads busy. After a failure, none is left running. */
  forEach<T>(items: readonly T[], task: (item: T) => Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      const failures: unknown[] = [];
      let [next, running] = [0, 0];
      const admit = () => {
        while (next < items.length && running < this.runner.capacity && failures.length === 0) {
          running++;
          task(items[next++])
            .catch((error) => failures.push(error))
            .then(() => {
              running--;
              admit();
            });
        }
        if (running > 0) return;
        if (failures.length > 0) reject(failures[0]);
        else resolve();
      };
      this.admit = admit;
      admit();
    });
  }

  private checkTime(): void {
    if (performance.now() > this.options.deadline) throw new OutOfTime();
  }

  /** Batches are cut between pairs, and a vector's score depends on no other, so the cut changes nothing. */
  private async score(batch: ScoreInput): Promise<ScoreOutput> {
    const { runner } = this;
    const { count, parameters } = batch;
    const width = parameters.length / count;
    const worth = Math.floor((count * this.secondsPerVector) / (runner.targetSeconds / 10));
    const size = 2 * Math.ceil(count / 2 / Math.max(1, Math.min(worth, runner.capacity)));
    const requests: FitRequest[] = [];
    for (let first = 0; first < count; first += size) {
      const rows = parameters.slice(first * width, (first + size) * width);
      requests.push({ batch: { ...batch, count: Math.min(size, count - first), parameters: rows } });
    }
    const isSpread = worth > 1 && count > 2;
    const replies = await Promise.all(
      requests.map((request) => (isSpread ? runner.run(request) : runner.runHere(request))),
    );
    this.secondsPerVector = replies.reduce((sum, { seconds }) => sum + seconds, 0) / count;
    const parts = replies.map(({ value }) => value as ScoreOutput);
    if (parts.length === 1) return parts[0];
    const joined = (field: 'scores' | 'means' | 'sigmas') => concatenate(parts.map((part) => part[field]));
    return {
      scores: joined('scores'),
      means: joined('means'),
      sigmas: joined('sigmas'),
      statuses: Uint8Array.from(parts.flatMap(({ statuses }) => [...statuses])),
      work: parts.reduce((sum, { work }) => sum + work, 0),
    };
  }
}
