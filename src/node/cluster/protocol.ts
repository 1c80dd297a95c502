// What a coordinator and its workers say to each other. Presence goes over pub/sub and leaves no keys;
// each run has a queue of its own, and everything it stores is under `keyOf(run)`.
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import type { Reply } from '../../backends/job.js';

export const PREFIX = 'manykin';
export const MILLISECONDS_BETWEEN_CALLS = 500;

export const keyOf = (run: string, name: string): string => `${PREFIX}:${run}:${name}`;
/** Channels, unlike keys, are shared by all of a server's databases. */
export const callsChannel = (database = 0): string => `${PREFIX}:calls:${database}`;

/** Published again and again while a run lasts, so that a worker can join at any time. */
export interface Call {
  run: string;
  build: string;
  isOver?: boolean;
}

/** A worker's reply to a call, on the channel `keyOf(run, 'answers')`. */
export interface Answer {
  worker: string;
  threads: number;
  /** Why this worker will not take part. */
  refusal?: string;
  hasLeft?: boolean;
}

/** The data of a job in the queue. The request is serialised, in base 64. */
export interface Order {
  sequence: number;
  setupHash: string;
  request: string;
}

/** An entry of the list `keyOf(run, 'results')`. */
export interface Result {
  sequence: number;
  reply: Reply;
  /** What this batch alone added to the job's total. */
  total?: unknown;
}

export const sha256 = (bytes: Uint8Array): string => createHash('sha256').update(bytes).digest('hex');

let build: string | undefined;

/** The version and a hash of the code: two builds of one version could still differ in the last digit. */
export function buildId(): string {
  if (build) return build;
  const root = new URL('../../../', import.meta.url);
  const hash = createHash('sha256');
  const files = readdirSync(new URL('dist', root), { recursive: true, encoding: 'utf8' });
  for (const file of files.map((name) => name.replaceAll('\\', '/')).sort()) {
    if (file.endsWith('.js')) hash.update(readFileSync(new URL(`dist/${file}`, root)));
  }
  const { version } = JSON.parse(readFileSync(new URL('package.json', root), 'utf8'));
  build = `${version}+${hash.digest('hex').slice(0, 10)}`;
  return build;
}
