// Independent runs of one particle filter, on any thread.
import type { JobDefinition } from '../../backends/job.js';
import { type Failures, Filter, type FilterModel } from './filter-model.js';
import type { Sweep, Values } from './swarm.js';

export interface FilterSetup {
  model: FilterModel;
  particles: number;
  seed: number;
  purpose: number;
  parameters: Values;
  describes: boolean;
  drawsPath: boolean;
}

export interface FilterRun {
  logLikelihood: number;
  sweeps: Sweep[];
  failures: Failures;
}

export const filterJob: JobDefinition<FilterSetup, { first: number; count: number }, FilterRun[], undefined> = {
  name: 'particle-filter',
  async create({ model, particles, seed, purpose, parameters, describes, drawsPath }) {
    const filter = await Filter.create(model, particles);
    return {
      run: ({ first, count }) =>
        Array.from({ length: count }, (_, i) => {
          const { logLikelihood, sweeps } = filter.run(
            parameters,
            { seed, purpose, index: first + i },
            { describes, drawsPath },
          );
          return {
            logLikelihood,
            sweeps: sweeps.map(({ lineage: _, ...rest }) => rest),
            failures: filter.takeFailures(),
          };
        }),
      finish: () => undefined,
    };
  },
};
