// Every kind of work that a worker can be given, by name. Each loads on first use.
import type { JobDefinition } from './backends/job.js';

export const JOBS: Record<string, () => Promise<JobDefinition<never, never, unknown, unknown>>> = {
  ensemble: async () => (await import('./backends/wasm/ensemble.js')).ensembleJob,
};
