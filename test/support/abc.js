import { expect } from 'vitest';

/** Test A: θ ~ N(0, 1), y ~ N(θ, 1), observed 2. The posterior's mean and sd, and the prior's acceptance, by threshold. */
export const A = {
  simulate: ({ theta }, random) => random.normal(theta, 1),
  options: { prior: { theta: 'Normal(0, 1)' }, observed: 2, seed: 1, threads: 1 },
  1: [0.8526, 0.7523, 0.2228],
  0.5: [0.9597, 0.7208, 0.1059],
  0.1: [0.9983, 0.7077, 0.0208],
  exact: [1, Math.SQRT1_2],
};

/** Within four standard errors at the posterior's own ESS, which must be large enough to mean something. */
export function expectMoments(posterior, name, [mean, sd], leastEss = 400) {
  expect(posterior.ess).toBeGreaterThan(leastEss);
  const error = sd / Math.sqrt(posterior.ess);
  expect(Math.abs(posterior.mean(name) - mean) / error).toBeLessThan(4);
  expect(Math.abs(posterior.sd(name) - sd) / error).toBeLessThan(4);
}

/** Everything that a run computed, without its times. */
export const contentOf = (history) =>
  history
    .getAllPopulations()
    .map(({ endTime, ...summary }) => [summary, summary.t >= 0 && history.getPopulation(summary.t)]);
