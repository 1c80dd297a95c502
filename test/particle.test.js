import {
  classicModel,
  conditionalSmc,
  metropolisHastings,
  particleFilter,
  particleGibbs,
  petriNet,
  pimh,
  pmmh,
  RunError,
  Scenario,
  summarizeChains,
} from 'manykin';
import { describe, expect, test } from 'vitest';
import { randomStreams } from '../src/inference/particle/random.js';
import { inputErrorOf } from './support/helpers.js';
import { hasShared, lvMeasurements } from './support/lv-data.js';
import { expectMoments, expectNear, meanOf, sdOf } from './support/statistics.js';

const logNormal = (x, mean, sd) => -0.5 * ((x - mean) / sd) ** 2 - Math.log(sd) - 0.9189385332046728;
const range = (length) => Array.from({ length }, (_, i) => i);

/** As many effective draws as the chains have, which must be at least `least`. */
function expectPosterior(lists, mean, sd, least) {
  const { ess } = summarizeChains(lists);
  expect(ess).toBeGreaterThan(least);
  expectMoments(
    lists.flatMap((list) => [...list]),
    mean,
    sd,
    ess,
  );
}

describe('the AR(1) model, against the Kalman filter', () => {
  const y = range(101).map((t) => 4 * Math.sin(0.3 * t) + 2 * Math.cos(1.7 * t));
  const ar = {
    times: range(101),
    initial: (random) => random.normal(0, 10),
    step: (x, _t0, _dt, random, { a }) => a * x + random.normal(),
    logDensity: (x, t) => (t === 0 ? 0 : -0.125 * (y[t] - x) ** 2 - 1.612085713764618),
  };
  const withTransition = { ...ar, logTransition: (to, from, _t0, _dt, { a }) => -0.5 * (to - a * from) ** 2 };
  const SMOOTHED = [
    [0, 2.5192, 2.1926],
    [1, 2.0469, 1.469],
    [50, 1.5642, 0.997],
    [100, -1.9272, 1.1125],
  ];
  const expectSmoothed = ({ chains }, least) => {
    for (const [t, mean, sd] of SMOOTHED)
      expectPosterior(
        chains.map(({ paths }) => paths.map((path) => path[t])),
        mean,
        sd,
        least,
      );
  };

  test.each([
    [0.6, -244.230268],
    [0.8, -233.378158],
    [0.9, -232.04163],
  ])('the likelihood at a = %f', async (a, truth) => {
    const { logLikelihood, logLikelihoods, series } = await particleFilter(ar, {
      parameters: { a },
      filters: 25,
      seed: 1,
    });
    expectNear(logLikelihood, truth, Math.sqrt(Math.expm1(sdOf(logLikelihoods) ** 2) / 25));
    expect(logLikelihood).toBeCloseTo(Math.log(meanOf(logLikelihoods.map((l) => Math.exp(l - truth)))) + truth, 9);
    if (a !== 0.8) return;
    expectNear(meanOf(logLikelihoods), -233.44, 0.39 / 5);
    expectNear(sdOf(logLikelihoods), 0.39, 0.39 / 7);
    expectNear(series[0].means[100], -1.9272, 1.1125 / Math.sqrt(series[0].ess[100] / 2));
  });

  test('PIMH draws from the smoothing distribution', async () => {
    expectSmoothed(await pimh(ar, { parameters: { a: 0.8 }, particles: 100, n: 1200, seed: 1 }), 100);
  });

  test('so does conditional SMC, with ancestor sampling and without', async () => {
    const options = { parameters: { a: 0.8 }, seed: 1, burnIn: 10 };
    expectSmoothed(await particleGibbs(withTransition, { ...options, particles: 12, n: 1500 }), 100);
    expectSmoothed(await particleGibbs(ar, { ...options, particles: 150, n: 600 }), 25);
    const reference = range(101).map(() => 0.125);
    const path = await conditionalSmc(ar, { reference, parameters: { a: 0.8 }, particles: 2, seed: 1 });
    expect(path.filter((x) => x === 0.125).length).toBeGreaterThan(50);
  });

  test('PMMH and particle Gibbs find the posterior of a', async () => {
    const marginal = await pmmh(ar, { prior: { a: 'Uniform(-1, 1)' }, particles: 100, n: 1200, burnIn: 150, seed: 1 });
    expectPosterior([marginal.chains[0].values.a], 0.8786, 0.0471, 50);
    function update(path, _, random) {
      const [squares, products] = [0, 1].map((lag) => range(100).reduce((sum, t) => sum + path[t] * path[t + lag], 0));
      for (;;) {
        const a = random.normal(products / squares, squares ** -0.5);
        if (Math.abs(a) < 1) return { a };
      }
    }
    const gibbs = await particleGibbs(withTransition, {
      start: { a: 0 },
      update,
      particles: 12,
      n: 1500,
      burnIn: 50,
      seed: 1,
    });
    expectPosterior([gibbs.chains[0].values.a], 0.8786, 0.0471, 300);
  });

  test('tiny weights do not underflow, no weight gives −∞, and NaN is an error', async () => {
    const run = (logDensity) =>
      particleFilter({ ...ar, times: [0, 1], logDensity }, { parameters: { a: 1 }, filters: 2 });
    expect((await run(() => -5000)).logLikelihood).toBeCloseTo(-10000, 9);
    const lost = await run((_, t) => (t === 0 ? 0 : -Infinity));
    expect([lost.logLikelihood, lost.warnings]).toEqual([
      -Infinity,
      ['no particle could explain the observation at t = 1'],
    ]);
    expect(await inputErrorOf(run(() => NaN))).toMatch(/logDensity must return a number/);
  });
});

describe.skipIf(!hasShared)('LVnoise10', () => {
  const lv = classicModel('lotka-volterra');
  const vary = { x1_0: 'Poisson(50)', x2_0: 'Poisson(100)' };

  test('the log-likelihood is −143.99, and 150 particles have the spread of the R filter', async () => {
    const options = { measurements: lvMeasurements(), vary, seed: 1, threads: 1 };
    expectNear((await particleFilter(lv, { ...options, particles: 5000, filters: 3 })).logLikelihood, -143.99, 0.1);
    const { logLikelihoods } = await particleFilter(lv, { ...options, particles: 150, filters: 100 });
    expectNear(meanOf(logLikelihoods), -144.58, 0.135);
    expectNear(sdOf(logLikelihoods), 1.21, 0.1);
  });

  test('the posterior, flat in log θ', async () => {
    const prior = Object.fromEntries(['th1', 'th2', 'th3'].map((name) => [name, 'LogUniform(1e-4, 100)']));
    const options = { measurements: lvMeasurements(), vary, prior, particles: 100, proposalSd: 0.03, seed: 1 };
    const { chains } = await pmmh(lv, { ...options, n: 1500, burnIn: 100 });
    for (const [name, mean, sd] of [
      ['th1', 0.953, 0.035],
      ['th2', 0.004853, 0.000146],
      ['th3', 0.6151, 0.02],
    ])
      expectPosterior([chains[0].values[name]], mean, sd, 25);
  }, 120000);
});

describe('a Poisson process seen with noise, whose likelihood is a sum', () => {
  const net = { species: { X: 0 }, pre: [[0]], post: [[1]], hazards: ['k'], parameters: { k: 3, noise: 2 } };
  const model = petriNet(net);
  const seen = [2.6, 8.9, 10.2];
  const measurements = seen.map((measurement, i) => ({
    t: i + 1,
    measurement,
    'prob.mean': 'X',
    'prob.sigma': 'noise',
  }));
  const poisson = (mean) =>
    range(50).map((n) => range(n).reduce((mass, i) => (mass * mean) / (i + 1), Math.exp(-mean)));
  function likelihood(k, noise = 2) {
    const jumps = poisson(k);
    const forward = (before, y) =>
      range(50).map(
        (x) =>
          Math.exp(logNormal(y, x, noise)) * range(x + 1).reduce((sum, z) => sum + (before[z] ?? 0) * jumps[x - z], 0),
      );
    return seen.reduce(forward, [1]).reduce((a, b) => a + b);
  }
  function moments(density) {
    const points = range(150)
      .map((i) => 0.1 * (i + 0.5))
      .map((x) => [x, density(x)]);
    const [mass, first, second] = [0, 1, 2].map((power) => points.reduce((sum, [x, p]) => sum + p * x ** power, 0));
    return [first / mass, Math.sqrt(second / mass - (first / mass) ** 2)];
  }

  test.each(['gillespie', 'first-reaction', 'poisson'])('%s is unbiased even with four particles', async (method) => {
    const { logLikelihoods } = await particleFilter(model, {
      measurements,
      method,
      particles: 4,
      filters: 5000,
      seed: 1,
      threads: 1,
    });
    const ratios = logLikelihoods.map((l) => Math.exp(l) / likelihood(3));
    expectNear(meanOf(ratios), 1, sdOf(ratios) / Math.sqrt(5000));
  });

  test("the user's density gives what the table gives, and scenarios add", async () => {
    const table = await particleFilter(model, { measurements, seed: 1, keepPath: true });
    const logDensity = ({ X }, i, { noise }) => logNormal(seen[i], X, noise);
    const own = await particleFilter(model, { times: [1, 2, 3], logDensity, seed: 1, keepPath: true });
    expect(own.logLikelihood).toBeCloseTo(table.logLikelihood, 10);
    expect(own.series[0].path).toEqual(table.series[0].path);
    const both = ['a', 'b'].map((id, i) => new Scenario(model, { id, parameters: { k: 3 + i } }));
    const rows = both.flatMap(({ id }) => measurements.map((row) => ({ ...row, scenario: id })));
    const { logLikelihood } = await particleFilter(both, { measurements: rows, particles: 20000, seed: 1 });
    expectNear(logLikelihood, Math.log(likelihood(3) * likelihood(4)), 0.02);
  });

  test('PMMH and the conjugate Gibbs step agree with the exact posterior', async () => {
    const [mean, sd] = moments((k) => k * Math.exp(-k / 1.5) * likelihood(k));
    const options = { measurements, prior: { k: 'Gamma(2, 1.5)' }, particles: 5, n: 8000, seed: 1 };
    for (const sampler of [pmmh, particleGibbs])
      expectPosterior([(await sampler(model, options)).chains[0].values.k], mean, sd, 400);
  });

  test('the noise is fitted too, and a pilot picks the particles', async () => {
    const [mean, sd] = moments((noise) => (noise > 1 && noise < 6 ? likelihood(3, noise) : 0));
    const result = await pmmh(model, {
      measurements,
      prior: { noise: 'Uniform(1, 6)' },
      n: 3000,
      chains: 2,
      seed: 1,
      threads: 1,
    });
    expectPosterior(
      result.chains.map(({ values }) => values.noise),
      mean,
      sd,
      200,
    );
    expect(result.summary[0].rhat).toBeLessThan(1.05);
  });

  test('a Gibbs step is refused where it would be wrong', async () => {
    const gibbs = (target, prior) => inputErrorOf(particleGibbs(target, { measurements, prior }));
    expect(await gibbs(model, { k: 'Uniform(0, 9)' })).toMatch(/Gamma or an Exponential prior for k/);
    expect(await gibbs(model, { noise: 'Gamma(2, 1)' })).toMatch(/noise does more than scale/);
    expect(await gibbs(petriNet({ ...net, hazards: ['k + 1'] }), { k: 'Gamma(2, 1)' })).toMatch(
      /k does more than scale/,
    );
  });

  test('a start without likelihood is an error that names the cause', async () => {
    const failure = await pmmh(model, { measurements, prior: { k: 'Uniform(-2, -1)' }, particles: 5 }).catch(
      (error) => error,
    );
    expect(failure).toBeInstanceOf(RunError);
    expect(failure.message).toMatch(/negative-hazard/);
  });
});

describe('Metropolis–Hastings', () => {
  test('the walk learns a narrow, tilted target', async () => {
    const logLikelihood = ({ a, b }) => logNormal(a, 5, 100) + logNormal(b, 0.001 * a, 0.01);
    const { chains } = await metropolisHastings(logLikelihood, {
      start: { a: 0, b: 0 },
      n: 6000,
      burnIn: 2000,
      seed: 1,
    });
    expectPosterior([chains[0].values.a], 5, 100, 300);
  });

  test('priors on a logarithm or on whole numbers, and a lopsided proposal, keep their laws', async () => {
    const { chains } = await metropolisHastings(() => 0, {
      prior: { g: 'Gamma(3, 2)', n: 'Poisson(4)' },
      n: 8000,
      seed: 1,
    });
    expectPosterior([chains[0].values.g], 6, Math.sqrt(12), 300);
    expectPosterior([chains[0].values.n], 4, 2, 300);
    const own = { propose: (_, random) => ({ x: random.exponential(2) }), logProposal: ({ x }) => -x / 2 };
    const drawn = await metropolisHastings(({ x }) => -x, { ...own, start: { x: 1 }, n: 4000, seed: 1 });
    expectPosterior([drawn.chains[0].values.x], 1, 1, 1000);
  });

  test('the start is evaluated, and the likelihood is not asked where the prior is zero', async () => {
    const asked = [];
    const logLikelihood = ({ x }) => {
      asked.push(x);
      return x === 0 ? 0 : -1e6;
    };
    const options = { prior: { x: 'Uniform(-1, 1)' }, start: { x: 0 }, proposalSd: 2, adapt: false, n: 20, thin: 5 };
    const { chains, warnings } = await metropolisHastings(logLikelihood, { ...options, seed: 1 });
    expect([chains[0].acceptance, chains[0].values.x.length]).toEqual([0, 20]);
    expect(asked.length > 20 && asked.length < 70 && asked.every((x) => Math.abs(x) <= 1)).toBe(true);
    expect(warnings[0]).toMatch(/not mixed for x/);
  });

  test('ESS and R-hat, on chains whose correlation is known', async () => {
    const random = (await randomStreams())({ seed: 1, purpose: 0, index: 0 });
    const chain = (shift, x = 0) =>
      range(20000).map(() => {
        x = 0.8 * x + random.normal(0, 0.6);
        return shift + x;
      });
    const { ess, rhat } = summarizeChains([chain(0), chain(0)]);
    expectNear(ess, 40000 / 9, 250);
    expect(rhat).toBeLessThan(1.005);
    expectNear(summarizeChains([chain(0), chain(2)]).rhat, Math.sqrt(1 + 4 / 3), 0.02);
  });
});
