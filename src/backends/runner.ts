// Where a job runs: on this machine's threads or GPU, or on a cluster.
import { InputError } from '../errors.js';
import type { JobDefinition } from './job.js';
import { Pool, type PoolOptions, type Timed } from './pool.js';
import type { GpuReport } from './webgpu/report.js';

export interface ClusterOptions {
  /** With the backend `cluster`: a redis:// or rediss:// URL. MANYKIN_REDIS if absent, else this machine's Redis. */
  redis?: string;
  /** How many seconds to wait when the cluster has no worker or no Redis; 20 if absent. */
  patience?: number;
}

export const CLUSTER_OPTION_NAMES = ['redis', 'patience'];

export interface RunnerOptions<Total = unknown> extends PoolOptions, ClusterOptions {
  backend?: string;
  /** If given, a runner may hand totals over as they arrive instead of keeping them for `finish`. */
  onTotal?(total: Total): void;
}

export interface Runner<Request, Response, Total> {
  /** How many requests should be under way to keep everyone busy. */
  readonly capacity: number;
  /** How long a request should take to be worth its messages. */
  readonly targetSeconds: number;
  /** The indices that every request should hold, whatever the time it takes. */
  readonly fixedCount?: number;
  readonly report?: GpuReport;
  run(request: Request): Promise<Timed<Response>>;
  /** On the calling thread. */
  runHere(request: Request): Promise<Timed<Response>>;
  finish(): Promise<Total[]>;
  close(): void | Promise<void>;
}

type Opener = <Setup, Request, Response, Total>(
  definition: JobDefinition<Setup, Request, Response, Total>,
  setup: Setup,
  options: RunnerOptions<Total>,
) => Promise<Runner<Request, Response, Total>>;

/** A host that can reach a cluster says how. */
export const remote: { open?: Opener } = {};

/** A job's requests must not depend on each other: on a cluster, any may be run twice or by anyone. */
export const openRunner: Opener = async (definition, setup, options) => {
  if (options.backend === 'webgpu') {
    if (!definition.openOnGpu)
      throw new InputError('the backend webgpu runs only sim, mc and abc; use the backend wasm');
    return definition.openOnGpu(setup, options);
  }
  if (options.backend !== 'cluster') return new Pool(definition, setup, options);
  if (!remote.open) throw new InputError('the backend "cluster" needs Node');
  return remote.open(definition, setup, options);
};
