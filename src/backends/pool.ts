// Runs one job over worker threads, by messages alone.
import { host, type Thread } from '../host.js';
import { type Command, errorOf, type Job, type JobDefinition, type Reply } from './job.js';

export interface Timed<T> {
  value: T;
  seconds: number;
}

/** Starting workers takes about this long, so a run that ends sooner stays on the calling thread. */
const SECONDS_BEFORE_WORKERS = 0.05;
const SECONDS_BETWEEN_BREATHS = 0.02;

/** Kept between runs, warm, without keeping the process alive. */
const idleThreads: Thread[] = [];

export class Worker {
  isReady = false;
  private failure?: Error;
  private readonly waiting: { resolve(reply: Timed<unknown>): void; reject(error: Error): void }[] = [];

  constructor(private readonly thread: Thread) {
    thread.listen({
      message: (message) => {
        const reply = message as Reply;
        if ('failure' in reply) this.fail(errorOf(reply));
        else this.waiting.shift()?.resolve(reply);
      },
      error: (error) => this.fail(error),
    });
  }

  get load(): number {
    return this.waiting.length;
  }

  ask<T>(command: Command): Promise<Timed<T>> {
    return new Promise((resolve, reject) => {
      if (this.failure) throw this.failure;
      this.thread.post(command);
      this.waiting.push({ resolve: resolve as (reply: Timed<unknown>) => void, reject });
    });
  }

  /** A thread that is still busy is stopped rather than waited for. */
  release(reason: Error): void {
    this.thread.listen();
    if (this.load > 0 || this.failure) this.thread.terminate();
    else {
      this.thread.post({ kind: 'close' });
      idleThreads.push(this.thread);
    }
    this.fail(reason);
  }

  private fail(error: Error): void {
    this.failure ??= error;
    for (const { reject } of this.waiting.splice(0)) reject(this.failure);
  }
}

export interface PoolOptions {
  /** 1 runs on the calling thread. If absent: every core, once the run proves long enough to repay it. */
  threads?: number;
  signal?: AbortSignal;
}

export class Pool<Setup, Request, Response, Total> {
  /** Long enough to dwarf a message, short enough to cancel promptly and for the optimising compiler to step in. */
  readonly targetSeconds = 0.01;
  private readonly workers: Worker[] = [];
  private local?: Promise<Job<Request, Response, Total>>;
  private localSeconds = 0;
  private lastBreath = performance.now();
  private readonly onAbort = () => this.close();

  constructor(
    private readonly definition: JobDefinition<Setup, Request, Response, Total>,
    private readonly setup: Setup,
    private readonly options: PoolOptions,
  ) {
    options.signal?.throwIfAborted();
    options.signal?.addEventListener('abort', this.onAbort);
    if ((options.threads ?? 1) > 1) this.startWorkers(options.threads ?? 1);
  }

  /** How many requests should be under way to keep every thread busy. */
  get capacity(): number {
    return Math.max(1, 3 * this.usable().length);
  }

  async run(request: Request): Promise<Timed<Response>> {
    this.options.signal?.throwIfAborted();
    const usable = this.usable();
    if (usable.length > 0) return usable.reduce((a, b) => (b.load < a.load ? b : a)).ask({ kind: 'run', request });
    const result = await this.runHere(request);
    this.localSeconds += result.seconds;
    const wantsWorkers = this.options.threads === undefined && host.cores > 1 && this.workers.length === 0;
    if (wantsWorkers && this.localSeconds > SECONDS_BEFORE_WORKERS) this.startWorkers(host.cores);
    return result;
  }

  /** On the calling thread, ahead of whatever the workers have queued. */
  async runHere(request: Request): Promise<Timed<Response>> {
    this.local ??= this.definition.create(this.setup);
    const job = await this.local;
    if (performance.now() - this.lastBreath > 1000 * SECONDS_BETWEEN_BREATHS) {
      await host.breathe();
      this.lastBreath = performance.now();
    }
    this.options.signal?.throwIfAborted();
    const started = performance.now();
    const value = await job.run(request);
    return { value, seconds: (performance.now() - started) / 1000 };
  }

  /** What each thread gathered. */
  async finish(): Promise<Total[]> {
    const replies = await Promise.all(this.usable().map((worker) => worker.ask<Total>({ kind: 'finish' })));
    const totals = replies.map(({ value }) => value);
    return this.local ? [(await this.local).finish(), ...totals] : totals;
  }

  close(): void {
    const { signal } = this.options;
    signal?.removeEventListener('abort', this.onAbort);
    for (const worker of this.workers.splice(0))
      worker.release(signal?.aborted ? signal.reason : new Error('the pool is closed'));
  }

  private usable(): Worker[] {
    return this.options.threads === undefined ? this.workers.filter((worker) => worker.isReady) : this.workers;
  }

  private startWorkers(count: number): void {
    if (!host.startThread || this.options.signal?.aborted) return;
    for (let i = 0; i < count; i++) {
      const worker = new Worker(idleThreads.pop() ?? host.startThread());
      this.workers.push(worker);
      // A worker that fails to open says so again to whoever asks it next.
      worker.ask({ kind: 'open', name: this.definition.name, setup: this.setup }).then(
        () => Object.assign(worker, { isReady: true }),
        () => {},
      );
    }
  }
}
