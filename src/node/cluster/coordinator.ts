// Runs a job's requests through a BullMQ queue.
//
// Everything in Redis can be made again from what is held here, so the run outlives a restart of Redis.
// A request may therefore be answered twice; the first answer counts.
import { randomUUID } from 'node:crypto';
import type { Queue } from 'bullmq';
import type { Redis } from 'ioredis';
import { errorOf, type JobDefinition } from '../../backends/job.js';
import { Pool, type Timed } from '../../backends/pool.js';
import type { Runner, RunnerOptions } from '../../backends/runner.js';
import { RunError } from '../../errors.js';
import { checkRange } from '../../options.js';
import {
  type Answer,
  buildId,
  type Call,
  callsChannel,
  keyOf,
  MILLISECONDS_BETWEEN_CALLS,
  type Order,
  PREFIX,
  type Result,
  sha256,
} from './protocol.js';
import { atMost, loadQueueLibraries, removeKeys, Server } from './redis.js';
import { pack, packSetup, unpack } from './wire.js';

/** A worker that has missed this many calls no longer counts. */
const CALLS_BEFORE_ABSENT = 10;

interface Pending<Response> {
  order: Order;
  /** How many checks in a row have found its job gone. One is not enough: the result may be on its way. */
  misses: number;
  resolve(response: Timed<Response>): void;
  reject(error: Error): void;
}

class Coordinator<Setup, Request, Response, Total> implements Runner<Request, Response, Total> {
  readonly targetSeconds = 0.4;
  private readonly id = randomUUID();
  private readonly setupHash: string;
  private readonly pending = new Map<number, Pending<Response>>();
  private readonly workers = new Map<string, Answer & { heardAt: number }>();
  private readonly totals: Total[] = [];
  private readonly onAbort = () => this.fail(this.options.signal?.reason);
  private sequence = 0;
  /** Time is counted in calls, which stop while this thread is busy, so a slow callback does not look like silence. */
  private calls = 0;
  private lastServedAt = 0;
  private isChecking = false;
  private failure?: Error;
  private timer?: NodeJS.Timeout;
  private queue?: Queue<Order>;
  private onAnswer = () => {};

  constructor(
    private readonly server: Server,
    private readonly client: Redis,
    private readonly setup: Buffer,
    private readonly local: Pool<Setup, Request, Response, Total>,
    private readonly options: RunnerOptions<Total>,
  ) {
    this.setupHash = sha256(setup);
  }

  get capacity(): number {
    return 1 + 3 * this.present().reduce((threads, worker) => threads + (worker.refusal ? 0 : worker.threads), 0);
  }

  async start(): Promise<void> {
    const { Queue } = await loadQueueLibraries();
    const [listener, reader] = await Promise.all([this.server.connect(), this.server.connect()]);
    this.queue = new Queue<Order>(this.id, {
      connection: this.client,
      prefix: PREFIX,
      streams: { events: { maxLen: 10 } },
    });
    this.queue.on('error', () => {});
    listener.on('message', (_, text) => this.hear(text));
    await Promise.all([listener.subscribe(this.key('answers')), this.storeSetup()]);
    this.options.signal?.addEventListener('abort', this.onAbort);
    this.timer = setInterval(() => this.tick(), MILLISECONDS_BETWEEN_CALLS);
    this.call();
    this.collect(reader).catch((error) => this.fail(this.explain(error)));
  }

  run(request: Request): Promise<Timed<Response>> {
    return new Promise((resolve, reject) => {
      this.options.signal?.throwIfAborted();
      if (this.failure) throw this.failure;
      const order = { sequence: this.sequence++, setupHash: this.setupHash, request: pack(request).toString('base64') };
      this.pending.set(order.sequence, { order, misses: 0, resolve, reject });
      this.post(order);
    });
  }

  runHere(request: Request): Promise<Timed<Response>> {
    return this.local.runHere(request);
  }

  async finish(): Promise<Total[]> {
    return [...(await this.local.finish()), ...this.totals.splice(0)];
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    this.options.signal?.removeEventListener('abort', this.onAbort);
    this.fail(new Error('the run is over'));
    this.local.close();
    // A worker that is still closing its queue could write a key again, so the last to leave sweeps up.
    const allHaveLeft = new Promise<void>((resolve) => {
      this.onAnswer = () => this.present().every(({ hasLeft, refusal }) => hasLeft || refusal) && resolve();
    });
    this.call(true);
    this.onAnswer();
    await atMost(1000, allHaveLeft);
    if (this.client.status === 'ready') await atMost(3000, removeKeys(this.client, this.id));
    await atMost(1000, this.queue?.close() ?? Promise.resolve());
    this.server.disconnect();
  }

  private key(name: string): string {
    return keyOf(this.id, name);
  }

  private present(): Answer[] {
    return [...this.workers.values()].filter(({ heardAt }) => this.calls - heardAt < CALLS_BEFORE_ABSENT);
  }

  private explain(error: Error): RunError {
    return new RunError(`Redis at ${this.server.label} refused: ${error.message}`);
  }

  private fail(error: Error): void {
    this.failure ??= error;
    for (const { reject } of this.pending.values()) reject(this.failure);
    this.pending.clear();
  }

  /** A lost connection is left to the checks; a refusal, such as being out of memory, ends the run. */
  private readonly onRedisError = (error: Error): void => {
    if (error.name === 'ReplyError' && !/^LOADING|NOSCRIPT/.test(error.message)) this.fail(this.explain(error));
  };

  private storeSetup(): Promise<unknown> {
    return this.client.set(this.key(`setup:${this.setupHash}`), this.setup);
  }

  private post(order: Order): void {
    this.queue
      ?.add('batch', order, { jobId: `b${order.sequence}`, removeOnComplete: true, removeOnFail: true })
      .catch(this.onRedisError);
  }

  private call(isOver = false): void {
    if (this.client.status !== 'ready') return;
    const call: Call = { run: this.id, build: buildId(), isOver };
    this.client.publish(callsChannel(this.server.database), JSON.stringify(call)).catch(this.onRedisError);
  }

  private hear(text: string): void {
    const answer: Answer = JSON.parse(text);
    this.workers.set(answer.worker, { ...answer, heardAt: this.calls });
    if (!answer.refusal && !answer.hasLeft) this.lastServedAt = this.calls;
    this.onAnswer();
  }

  private tick(): void {
    this.calls++;
    this.call();
    const { patience = 20 } = this.options;
    const { label } = this.server;
    if ((this.calls - this.lastServedAt - 1) * MILLISECONDS_BETWEEN_CALLS >= 1000 * patience) {
      const refusal = this.present().find((worker) => worker.refusal)?.refusal;
      const absence =
        refusal ?? `no worker answered at ${label} for ${patience} s; start one with "manykin worker --redis URL"`;
      this.fail(
        new RunError(
          this.client.status === 'ready' ? absence : `Redis at ${label} has been unreachable for ${patience} s`,
        ),
      );
    } else if (!this.isChecking) {
      this.isChecking = true;
      this.restoreLost()
        .catch(this.onRedisError)
        .finally(() => Object.assign(this, { isChecking: false }));
    }
  }

  private async restoreLost(): Promise<void> {
    const waiting = [...this.pending.values()];
    const keys = [`setup:${this.setupHash}`, ...waiting.map(({ order }) => `b${order.sequence}`)];
    const [hasSetup, ...found] = await Promise.all(keys.map((name) => this.client.exists(this.key(name))));
    if (!hasSetup && !this.failure) await this.storeSetup();
    for (const [i, entry] of waiting.entries()) {
      entry.misses = found[i] ? 0 : entry.misses + 1;
      if (entry.misses >= 2 && this.pending.has(entry.order.sequence)) this.post(entry.order);
    }
  }

  private async collect(reader: Redis): Promise<void> {
    while (!this.failure) {
      const [, bytes] = (await reader.blpopBuffer(this.key('results'), 0)) ?? [];
      if (!bytes) continue;
      const { sequence, reply, total } = unpack<Result>(bytes);
      const entry = this.pending.get(sequence);
      if (!entry) continue;
      if ('failure' in reply) return this.fail(errorOf(reply));
      this.pending.delete(sequence);
      if (total !== undefined && this.options.onTotal) this.options.onTotal(total as Total);
      else if (total !== undefined) this.totals.push(total as Total);
      entry.resolve(reply as Timed<Response>);
    }
  }
}

export async function openCluster<Setup, Request, Response, Total>(
  definition: JobDefinition<Setup, Request, Response, Total>,
  setup: Setup,
  options: RunnerOptions<Total>,
): Promise<Runner<Request, Response, Total>> {
  if (options.patience !== undefined) checkRange('patience', options.patience, 0.5, 1e7);
  const server = new Server(options.redis);
  const packed = packSetup(definition.name, setup);
  const local = new Pool(definition, setup, { threads: 1, signal: options.signal });
  const coordinator = new Coordinator(server, await server.connect(), packed, local, options);
  await coordinator.start().catch(async (error) => {
    await coordinator.close();
    throw error;
  });
  return coordinator;
}
