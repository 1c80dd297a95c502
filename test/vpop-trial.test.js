import { abc, trialModel } from 'manykin';
import { expect, test } from 'vitest';
import { seededUniform } from './support/cohorts.js';
import { inputErrorOf, modelOf, odes } from './support/helpers.js';

const N = 50;
const bind = (metric, more) => ({ id: 'y', scenario: 'default', endpoint: 'y', metric, ...more });
const MOMENTS = bind({ type: 'mean_sd', mean: 10, sd: 2, size: N });
const PRIOR = { mu: 'Uniform(0, 10)', sigma: 'Uniform(0.2, 3)' };

/** The endpoint is twice a normal draw, so the target means mu = 5 and sigma = 1. */
const trialOf = async (metrics, options) =>
  trialModel(await modelOf(odes({ x: [0, 'v'] }, { v: 1 })), {
    ...{ tspan: 2, n: N, vary: { v: 'Normal(mu, sigma)' }, endpoints: { y: 'at(x, 2)' }, metrics },
    ...options,
  });

function meanOf(values, weights) {
  return values.reduce((sum, value, i) => sum + value * weights[i], 0);
}

test('at the true parameters, the squared residuals average the degrees of freedom', async () => {
  const quartiles = { type: 'quantile', levels: [0.25, 0.5, 0.75], values: [8.651, 10, 11.349] };
  const trial = await trialOf([MOMENTS, bind(quartiles, { weight: 2 })]);
  const [random, trials] = [{ uniform: seededUniform(1) }, 1000];
  const runs = Array.from({ length: trials }, () => trial.simulate({ mu: 5, sigma: 1 }, random));
  expect(Object.keys(runs[0])).toEqual(['y.1', 'y.2', 'y#2.1', 'y#2.2', 'y#2.3', 'y#2.4']);
  const loss = runs.flatMap(Object.values).reduce((sum, z) => sum + z * z, 0) / trials;
  // The sds of χ² with 2 degrees, and of twice one with 3, sum to less than 7.
  expect(Math.abs(loss - (2 + 2 * 3))).toBeLessThan((4 * 7) / Math.sqrt(trials));
  expect(trial.targets()['y.1']).toMatchObject({ value: 0, stop: [-2 * Math.SQRT2, 2 * Math.SQRT2], group: 'y' });
});

test('ABC finds the distribution behind a mean and an sd', async () => {
  const { simulate, observed } = await trialOf([MOMENTS]);
  const { posterior } = await abc(simulate, {
    prior: PRIOR,
    observed,
    n: 150,
    minEpsilon: 1.5,
    generations: 20,
    seed: 1,
  });
  const error = (4 * 0.2) / Math.sqrt(posterior.ess);
  expect(Math.abs(meanOf(posterior.values('mu'), posterior.weights) - 5)).toBeLessThan(error);
  expect(Math.abs(meanOf(posterior.values('sigma'), posterior.weights) - 1)).toBeLessThan(error);
});

test('names that do not match are refused', async () => {
  expect(await inputErrorOf(trialOf([{ ...MOMENTS, endpoint: 'z' }]))).toMatch(/row 1, .*unknown endpoint "z"/);
  expect(await inputErrorOf(trialOf([MOMENTS], { vary: { v: 'Normal(1e-3, 1)' } }))).toMatch(/no parameter to infer/);
  const { simulate } = await trialOf([MOMENTS]);
  expect(await inputErrorOf(() => simulate({ mu: 1 }, { uniform: Math.random }))).toMatch(/sigma .* has no prior/);
});
