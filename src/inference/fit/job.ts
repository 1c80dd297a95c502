// What a thread does for a fit: scores a batch, or takes a search further for a while.
import type { JobDefinition } from '../../backends/job.js';
import { createScorer, type ScoreInput, type ScoreOutput } from '../../backends/wasm/scorer.js';
import { iterateEvolution } from './evolution.js';
import { Likelihood, type Solving, solveWith } from './likelihood.js';
import type { Problem } from './problem.js';
import type { Algorithm, Search } from './search.js';
import { iterateNelderMead, iterateSubplex } from './simplex.js';
import { iterateTrustRegion } from './trust-region.js';

export type FitRequest = { batch: ScoreInput } | { search: Search; seconds: number };
export type FitResponse = ScoreOutput | Search;

const ITERATIONS: Record<Algorithm, (search: Search<never>, likelihood: Likelihood) => Solving<void>> = {
  'trust-region': iterateTrustRegion,
  'nelder-mead': iterateNelderMead,
  subplex: iterateSubplex,
  'differential-evolution': iterateEvolution,
};

export function* iterate(search: Search, likelihood: Likelihood): Solving<void> {
  yield* ITERATIONS[search.algorithm](search as Search<never>, likelihood);
  if (search.status) search.memory = undefined;
}

export const fitJob: JobDefinition<Problem, FitRequest, FitResponse, undefined> = {
  name: 'fit',
  async create(problem) {
    const scorer = await createScorer(problem.scoring);
    const likelihood = new Likelihood(problem);
    return {
      run(request) {
        if ('batch' in request) return scorer.run(request.batch);
        // A search is all in its state, so where it pauses makes no difference to it.
        const until = performance.now() + 1000 * request.seconds;
        do solveWith(scorer, iterate(request.search, likelihood));
        while (!request.search.status && performance.now() < until);
        return request.search;
      },
      finish: () => undefined,
    };
  },
};
