// Connections to Redis. Its URL may hold a password, so messages show only `Server.label`.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import { InputError, RunError } from '../../errors.js';
import { keyOf } from './protocol.js';

const DEFAULT_URL = 'redis://127.0.0.1:6379';

export async function loadQueueLibraries() {
  try {
    const [{ Queue, Worker }, { Redis }] = await Promise.all([import('bullmq'), import('ioredis')]);
    return { Queue, Worker, Redis };
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_MODULE_NOT_FOUND') throw error;
    throw new RunError('the cluster needs two more packages: npm install bullmq ioredis');
  }
}

export class Server {
  readonly label: string;
  readonly database: number;
  private readonly clients = new Set<Redis>();

  constructor(private readonly url = process.env.MANYKIN_REDIS ?? DEFAULT_URL) {
    const parsed = URL.canParse(url) ? new URL(url) : undefined;
    if (!parsed || !/^rediss?:$/.test(parsed.protocol) || !/^(\/\d*)?$/.test(parsed.pathname)) {
      throw new InputError('the Redis URL must be like redis://host:6379 or rediss://user:password@host:6380/0');
    }
    this.database = Number(parsed.pathname.slice(1));
    this.label = `${parsed.protocol}//${parsed.host}`;
  }

  /** Fails at once if the server cannot be reached. After that it reconnects for ever, and commands wait. */
  async connect(): Promise<Redis> {
    const { Redis } = await loadQueueLibraries();
    const retryStrategy = (attempt: number) => Math.min(1000, 50 * attempt);
    const client = new Redis(this.url, {
      lazyConnect: true,
      maxRetriesPerRequest: null,
      retryStrategy,
      connectTimeout: 5000,
    });
    this.clients.add(client);
    // ioredis tells of a wrong password or database only by this event.
    const failure = new Promise<never>((_, reject) => client.on('error', reject));
    failure.catch(() => {});
    try {
      await Promise.race([failure, client.connect().then(() => client.ping())]);
    } catch (error) {
      this.disconnect();
      const { message, code } = error as NodeJS.ErrnoException;
      const cause = /NOAUTH|WRONGPASS|AUTH/.test(message)
        ? 'the user or password is missing or wrong'
        : (code ?? message);
      throw new RunError(`cannot use Redis at ${this.label}: ${cause}`);
    }
    return client;
  }

  disconnect(): void {
    for (const client of this.clients) client.disconnect();
    this.clients.clear();
  }
}

export async function removeKeys(client: Redis, run: string): Promise<void> {
  for await (const keys of client.scanStream({ match: keyOf(run, '*'), count: 10000 })) {
    if (keys.length > 0) await client.unlink(keys);
  }
}

/** Waits for `promise`, but not for longer than this, and whatever its outcome. */
export async function atMost(milliseconds: number, promise: Promise<unknown>): Promise<void> {
  const timer = new AbortController();
  await Promise.race([promise, sleep(milliseconds, undefined, { signal: timer.signal })]).catch(() => {});
  timer.abort();
}
