// A stretch of one chain, on any thread.
import type { JobDefinition } from '../../backends/job.js';
import type { Failures } from './filter-model.js';
import { type ChainSetup, type ChainState, Sampler } from './sampler.js';

export interface Thinning {
  burnIn: number;
  thin: number;
}

export interface ChainRequest extends Thinning {
  chain: number;
  /** Absent at the start. */
  state?: ChainState;
  steps: number;
}

export interface Stretch {
  state: ChainState;
  /** For each step that is kept: the parameters and then the log-likelihood. */
  rows: number[];
  paths: unknown[][];
  failures: Failures;
}

export const chainJob: JobDefinition<ChainSetup, ChainRequest, Stretch, undefined> = {
  name: 'chain',
  async create(setup) {
    const sampler = await Sampler.create(setup);
    return {
      run({ chain, state: given, steps, burnIn, thin }) {
        // The caller's state may be in a checkpoint, so it is left as it is.
        const state = given ? { ...given, adaptation: structuredClone(given.adaptation) } : sampler.begin(chain);
        const [rows, paths]: [number[], unknown[][]] = [[], []];
        for (let i = 0; i < steps; i++) {
          sampler.step(chain, state);
          if (state.steps <= burnIn || (state.steps - burnIn) % thin !== 0) continue;
          rows.push(...state.values, state.logLikelihood);
          if (setup.keepsPaths && state.path) paths.push(state.path);
        }
        return { state, rows, paths, failures: sampler.filter?.takeFailures() ?? [] };
      },
      finish: () => undefined,
    };
  },
};
