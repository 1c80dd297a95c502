// A cluster worker: answers coordinators' calls, and takes batches from each run's queue.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { Worker as QueueWorker } from 'bullmq';
import type { Redis } from 'ioredis';
import { InputError } from '../../errors.js';
import { host } from '../../host.js';
import { JOBS } from '../../jobs.js';
import { LIMITS } from '../../limits.js';
import { checkInteger, checkOptionNames } from '../../options.js';
import { causeOf } from '../host.js';
import { type Answer, buildId, type Call, callsChannel, keyOf, type Order, PREFIX, type Result } from './protocol.js';
import { atMost, loadQueueLibraries, removeKeys, Server } from './redis.js';
import { failureReply, Slots } from './slots.js';
import { hashOfFile, pack, unpack, unpackSetup } from './wire.js';

export interface WorkerOptions {
  /** MANYKIN_REDIS if absent, else this machine's Redis. */
  redis?: string;
  /** Every core if absent. */
  threads?: number;
  /** The only JavaScript modules that this worker will run. */
  simulators?: readonly string[];
  /** Stops the worker. Its unfinished batches go to others. */
  signal?: AbortSignal;
  onMessage?(message: string): void;
}

/** A dead worker's batch is handed on after its lock has run out and been noticed. */
const LOCK_MILLISECONDS = 4000;
/** A run whose coordinator is silent for this long is swept away. If it was only busy, it posts everything again. */
const ABANDONED_MILLISECONDS = 30000;
/** A result for a run that is over would stay for ever. */
const PUSH_IF_ALIVE = "if redis.call('exists', KEYS[1]) == 1 then redis.call('rpush', KEYS[2], ARGV[1]) end";

function hashSimulators(paths: readonly string[]): Map<string, string> {
  return new Map(
    paths.map((file) => {
      try {
        return [hashOfFile(file), pathToFileURL(resolve(file)).href];
      } catch (error) {
        throw new InputError(`cannot be read: ${causeOf(error)}`, { file });
      }
    }),
  );
}

function parseCall(text: string): Call | undefined {
  try {
    const call: Call = JSON.parse(text);
    // The id goes into a pattern for removing keys.
    return /^[\da-f-]{36}$/.test(call.run) ? call : undefined;
  } catch {
    return undefined;
  }
}

class ClusterWorker {
  private readonly id = randomUUID();
  private readonly slots: Slots;
  private readonly runs = new Map<string, { queue: QueueWorker<Order>; silence: NodeJS.Timeout }>();
  private isStopping = false;

  constructor(
    private readonly client: Redis,
    private readonly Queue: typeof QueueWorker,
    private readonly threads: number,
    private readonly simulators: ReadonlyMap<string, string>,
    private readonly say: (message: string) => void,
  ) {
    this.slots = new Slots(threads);
  }

  async hear({ run, build, isOver }: Call): Promise<void> {
    const answer = (more: Partial<Answer> = {}) =>
      this.client.publish(keyOf(run, 'answers'), JSON.stringify({ worker: this.id, threads: this.threads, ...more }));
    if (build !== buildId()) {
      await answer({
        refusal: `the workers run manykin ${buildId()}, but this is ${build}; install the same version on all`,
      });
    } else if (isOver) {
      await this.leave(run);
      await answer({ hasLeft: true });
    } else if (!this.isStopping) {
      (this.runs.get(run) ?? this.join(run)).silence.refresh();
      await answer();
    }
  }

  async stop(): Promise<void> {
    this.isStopping = true;
    const closing = [...this.runs.values()].map(({ queue, silence }) => {
      clearTimeout(silence);
      return queue.close(true);
    });
    await atMost(2000, Promise.all(closing));
    this.slots.close();
  }

  private join(run: string) {
    let job: ReturnType<typeof unpackSetup> | undefined;
    const carryOut = async ({ sequence, setupHash, request }: Order) => {
      const setupKey = keyOf(run, `setup:${setupHash}`);
      const bytes = job ? undefined : await this.client.getBuffer(setupKey);
      if (bytes) job ??= unpackSetup(bytes, this.simulators);
      // Without its setup the order is dropped; the coordinator notices, and posts both again.
      if (!job) return;
      const outcome = await job
        .then((opened) => {
          if (!Object.hasOwn(JOBS, opened.name)) throw new Error('unknown kind of job');
          return this.slots.run(opened, unpack(Buffer.from(request, 'base64')));
        })
        .catch((error) => ({ reply: failureReply(error) }));
      if (this.isStopping) return;
      await this.client.eval(
        PUSH_IF_ALIVE,
        2,
        setupKey,
        keyOf(run, 'results'),
        pack({ sequence, ...outcome } satisfies Result),
      );
    };
    const queue = new this.Queue<Order>(run, ({ data }) => carryOut(data), {
      connection: this.client,
      prefix: PREFIX,
      // One batch waits while the others run, so that no thread idles during a round trip.
      concurrency: this.threads + 1,
      lockDuration: LOCK_MILLISECONDS,
      stalledInterval: 1000,
      maxStalledCount: 1000,
    });
    queue.on('error', () => {});
    const joined = { queue, silence: setTimeout(() => this.leave(run).catch(() => {}), ABANDONED_MILLISECONDS) };
    this.runs.set(run, joined);
    this.say(`joined run ${run}`);
    return joined;
  }

  private async leave(run: string): Promise<void> {
    const joined = this.runs.get(run);
    if (!joined) return;
    this.runs.delete(run);
    clearTimeout(joined.silence);
    await atMost(2000, joined.queue.close(true));
    await removeKeys(this.client, run);
  }
}

/** Serves runs with the backend `cluster` until the signal is aborted. */
export async function serveWorker(options: WorkerOptions = {}): Promise<void> {
  checkOptionNames(options, ['redis', 'threads', 'simulators', 'signal', 'onMessage']);
  const { signal, onMessage = () => {} } = options;
  const threads = checkInteger('threads', options.threads ?? host.cores, 1, LIMITS.threads);
  const simulators = hashSimulators(options.simulators ?? []);
  const server = new Server(options.redis);
  const { Worker } = await loadQueueLibraries();
  const [client, listener] = [await server.connect(), await server.connect()];
  const worker = new ClusterWorker(client, Worker, threads, simulators, onMessage);
  listener.on('message', (_, text) => {
    const call = parseCall(text);
    if (call) worker.hear(call).catch(() => {});
  });
  await listener.subscribe(callsChannel(server.database));
  onMessage(`manykin ${buildId()} is serving ${server.label} with ${threads} thread(s)`);
  if (!signal?.aborted) await once(signal ?? new EventTarget(), 'abort');
  await worker.stop();
  server.disconnect();
}
