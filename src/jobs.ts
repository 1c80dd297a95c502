// Every kind of work that a worker can be given, by name. Each loads on first use.
import type { JobDefinition } from './backends/job.js';

export const JOBS: Record<string, () => Promise<JobDefinition<never, never, unknown, unknown>>> = {
  abc: async () => (await import('./inference/abc/job.js')).abcJob,
  ensemble: async () => (await import('./backends/wasm/ensemble.js')).ensembleJob,
  fit: async () => (await import('./inference/fit/job.js')).fitJob,
  'particle-filter': async () => (await import('./inference/particle/filter-job.js')).filterJob,
  chain: async () => (await import('./inference/particle/chain-job.js')).chainJob,
};

/** How a machine makes the bytes of each kind of generated module from its recipe; see backends/modules.ts. */
export const MODULE_BUILDERS: Record<string, () => Promise<(source: never) => { bytes: Uint8Array<ArrayBuffer> }>> = {
  ode: async () => (await import('./codegen/wasm/ode.js')).generateOde,
  jump: async () => (await import('./codegen/jump/program.js')).generateJump,
};
