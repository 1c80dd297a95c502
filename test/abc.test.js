import { join } from 'node:path';
import { abc, RunError } from 'manykin';
import { describe, expect, test } from 'vitest';
import { A, contentOf, expectMoments } from './support/abc.js';
import { inputErrorOf, scratch } from './support/helpers.js';

const runA = (options, model = A.simulate) => abc(model, { ...A.options, ...options });

describe('known posteriors', () => {
  test('a normal mean, at three thresholds', async () => {
    const { history, stopReason, warnings } = await runA({ n: 4000, epsilon: [1, 0.5, 0.1] });
    for (const [t, epsilon] of [1, 0.5, 0.1].entries()) {
      const posterior = history.getDistribution(0, t);
      expect(posterior.ess).toBeGreaterThan(1000);
      expect(Math.abs(posterior.mean('theta') - A[epsilon][0])).toBeLessThan(0.07);
      expect(Math.abs(posterior.sd('theta') - A[epsilon][1])).toBeLessThan(0.05);
    }
    expect([stopReason, warnings]).toEqual(['generations', []]);
  });

  test.each([1, 0.5, 0.1])("rejection at %f accepts at the prior's rate", async (epsilon) => {
    const { posterior, simulations } = await runA({ n: 2000, epsilon });
    expectMoments(posterior, 'theta', A[epsilon]);
    expect(Math.abs(2000 / simulations / A[epsilon][2] - 1)).toBeLessThan(4 / Math.sqrt(2000));
  });

  test('a binomial probability, matched exactly', async () => {
    const options = { prior: { p: 'Uniform(0, 1)' }, observed: 7, n: 3000, seed: 2 };
    const simulate = ({ p }, random) => random.binomial(20, p);
    const rejection = await abc(simulate, { ...options, epsilon: 0 });
    expect(Math.abs((21 * 3000) / rejection.simulations - 1)).toBeLessThan(4 / Math.sqrt(3000));
    const medians = await abc(simulate, options);
    expect([medians.stopReason, medians.epsilon]).toEqual(['epsilon', 0]);
    for (const { posterior } of [rejection, medians]) {
      expect(Math.abs(posterior.mean('p') - 0.3636)).toBeLessThan(0.01);
      expect(Math.abs(posterior.sd('p') - 0.1003)).toBeLessThan(0.01);
    }
  });

  test.each([
    [[1, 1], 0.7, 0.6781],
    [[0.3, 0.7], 0.7, 0.4745],
    [[0.3, 0.7], 'prior', 0.4745],
  ])('two models with prior %j and modelStay %s', async (probabilities, modelStay, expected) => {
    const models = [0, 3].map((mean, m) => ({
      simulate: A.simulate,
      prior: { theta: `Normal(${mean}, 1)` },
      probability: probabilities[m],
    }));
    const { modelProbabilities } = await abc(models, {
      observed: 1,
      n: 3000,
      epsilon: [1, 0.5, 0.2],
      modelStay,
      seed: 3,
    });
    expect(Math.abs(modelProbabilities[0] - expected)).toBeLessThan(0.04);
  });

  test('models of different dimension, one without parameters, and one that dies', async () => {
    const models = [
      { simulate: (_, random) => random.normal(), prior: {} },
      {
        simulate: ({ a, b }, random) => random.normal(a + Math.log(b)),
        prior: { a: 'Normal(0, 1)', b: 'LogNormal(0, 1)' },
      },
      { simulate: ({ c }) => c, prior: { c: 'Uniform(1.6, 2)' } },
    ];
    const { modelProbabilities, history } = await abc(models, {
      observed: 1,
      n: 3000,
      epsilon: [1, 0.5, 0.2, 0.1],
      seed: 1,
    });
    const [first, second] = [1, 3].map((variance) => Math.exp(-0.5 / variance) / Math.sqrt(variance));
    expect(Math.abs(modelProbabilities[0] - first / (first + second))).toBeLessThan(0.04);
    expect([history.aliveModels(0), history.aliveModels(), history.getDistribution(2).size]).toEqual([
      [0, 1, 2],
      [0, 1],
      0,
    ]);
  });
});

describe('kernels', () => {
  test.each([
    'normal',
    'uniform',
    'local',
    { type: 'local', variance: 'twice' },
    { type: 'multivariate', variance: 'twice-sample' },
    { type: 'multivariate', variance: 'scott', scaling: 'grid' },
    { type: 'multivariate', covariance: [[0.8]] },
    { type: 'normal', variance: 'twice-unweighted' },
    { type: 'uniform', width: { theta: 3 } },
  ])('%j gives the same posterior', async (kernel) => {
    expectMoments((await runA({ n: 1500, epsilon: [1, 0.5], kernel })).posterior, 'theta', A[0.5]);
  });

  // With data that say nothing, every generation must give back the prior; any error in a density shows.
  test.each([
    'multivariate',
    'uniform',
    'local',
    { type: 'normal', variance: 'twice', truncate: true },
    [{ type: 'uniform', parameters: ['tiny'] }, { type: 'local', parameters: ['huge', 'wide'], log: true }, 'normal'],
  ])('%j keeps priors of every kind, on scales from 1e-13 to 1e9', async (kernel) => {
    const prior = {
      tiny: 'Uniform(0, 1e-13)',
      huge: 'Gamma(4, 1e9)',
      wide: 'LogUniform(1e-13, 1e9)',
      fixed: 3,
      seed: 'Seed',
    };
    Object.assign(prior, { die: 'DiscreteUniform(1, 6)', count: 'Poisson(30)' });
    const { posterior } = await abc(() => 0, { prior, observed: 0, n: 2500, epsilon: [3, 2], kernel, seed: 1 });
    const moments = {
      tiny: [5e-14, 1e-13 / Math.sqrt(12)],
      huge: [4e9, 2e9],
      die: [3.5, Math.sqrt(35 / 12)],
      count: [30, Math.sqrt(30)],
    };
    for (const [name, expected] of Object.entries(moments)) expectMoments(posterior, name, expected, 300);
    expect(Math.abs(Math.log10(posterior.quantile('wide', 0.5)) + 2)).toBeLessThan(44 / Math.sqrt(posterior.ess));
    expect(new Set(posterior.values('fixed'))).toEqual(new Set([3]));
    expect(new Set(posterior.values('seed')).size).toBe(2500);
    expect(posterior.values('count').every(Number.isInteger)).toBe(true);
  });

  test('a correlated posterior', async () => {
    const simulate = ({ a, b }, random) => random.normal(a + b, 0.3);
    const prior = { a: 'Normal(0, 1)', b: 'Normal(0, 1)' };
    const { posterior } = await abc(simulate, { prior, observed: 1, n: 2000, epsilon: [1, 0.3, 0.05], seed: 1 });
    expectMoments(posterior, 'a', [1 / 2.09, Math.sqrt(1 - 1 / 2.09)]);
    expect(Math.abs(posterior.covariance('a', 'b') + 1 / 2.09)).toBeLessThan(3 / Math.sqrt(posterior.ess));
  });

  test('a custom prior and kernel, keeping the nearest tenth for three steps', async () => {
    const prior = {
      names: ['theta'],
      sample: (random) => ({ theta: random.normal() }),
      logDensity: ({ theta }) => -(theta ** 2) / 2,
    };
    const kernel = {
      perturb: ({ theta }, random) => ({ theta: random.normal(theta, 0.5) }),
      logDensity: (to, from) => -2 * (to.theta - from.theta) ** 2,
    };
    const { posterior, simulations } = await runA({
      prior,
      kernel,
      n: 1500,
      epsilon: { type: 'nearest' },
      generations: 3,
    });
    expectMoments(posterior, 'theta', A.exact);
    expect([simulations, posterior.size]).toEqual([45000, 1500]);
  });

  test('proposals outside a custom prior are never simulated', async () => {
    const prior = {
      names: ['x'],
      sample: (random) => ({ x: random.uniform() }),
      logDensity: ({ x }) => (x > 0 && x < 1 ? 0 : -Infinity),
    };
    let outside = 0;
    const simulate = ({ x }) => {
      outside += !(x > 0 && x < 1);
      return x;
    };
    const { posterior } = await abc(simulate, { prior, observed: 0, epsilon: [1, 0.5], seed: 1 });
    expectMoments(posterior, 'x', [0.25, 0.5 / Math.sqrt(12)]);
    expect(outside).toBe(0);
  });
});

describe('distances and thresholds', () => {
  const twoScales = ({ theta }, random) => ({ signal: 1e-13 * random.normal(theta), noise: 1e9 * random.normal() });

  test.each([
    'adaptive',
    { type: 'adaptive', p: 2, scale: 'sd' },
    { type: 'aggregate', parts: [{ type: 'norm', only: ['signal'] }, (a, b) => Math.abs(a.noise - b.noise)] },
  ])('%j finds a small statistic beside a large one', async (distance) => {
    const options = { observed: { signal: 2e-13, noise: 0 }, distance, generations: 7, useCompleteHistory: true };
    expectMoments((await runA(options, twoScales)).posterior, 'theta', A.exact, 150);
  });

  test.each([[undefined], [4]])('a noise model gives the exact posterior, with generations %s', async (generations) => {
    const distance = { type: 'noise', family: 'normal', sd: 0.1 };
    const result = await runA({ distance, generations, n: 2000 }, ({ theta }) => theta);
    expect([result.epsilon, result.stopReason, result.generations > 2]).toEqual([1, 'epsilon', true]);
    expectMoments(result.posterior, 'theta', [200 / 101, Math.sqrt(1 / 101)]);
    const { samples } = result.history.getAllPopulations()[1];
    expect(Math.abs(2000 / samples - 0.3)).toBeLessThan(0.04);
  });

  test('a likelihood above the stated maximum is made up for by weight', async () => {
    const [distance, epsilon] = [
      { type: 'noise', family: 'normal', sd: 1 },
      { type: 'temperature', maxLogLikelihood: -2.5 },
    ];
    expectMoments(
      (await runA({ distance, epsilon, n: 3000, generations: 1 }, ({ theta }) => theta)).posterior,
      'theta',
      A.exact,
    );
  });

  test('Poisson noise on a gamma prior is conjugate', async () => {
    const options = {
      prior: { rate: 'Gamma(2, 3)' },
      observed: [4, 9],
      distance: { type: 'noise', family: 'poisson' },
      seed: 1,
    };
    expectMoments((await abc(({ rate }) => [rate, rate], options)).posterior, 'rate', [
      (15 * 3) / 7,
      (Math.sqrt(15) * 3) / 7,
    ]);
  });

  test('an unweighted quantile from a first generation that keeps all, with resampling', async () => {
    const epsilon = { type: 'quantile', alpha: 0.75, weighted: false, initial: Infinity };
    const { history, posterior, stopReason } = await runA({
      epsilon,
      minEpsilon: 0.5,
      resampleBelow: 990,
      kernel: { type: 'multivariate', variance: 'twice' },
    });
    const sorted = history.getWeightedDistances(0).distances.sort();
    const [calibration, first, second] = history.getAllPopulations();
    expect([calibration.samples, first.samples, stopReason]).toEqual([0, 1000, 'epsilon']);
    expect(second.epsilon).toBeCloseTo(0.75 * sorted[749] + 0.25 * sorted[750], 12);
    expect(new Set(posterior.weights).size).toBe(1);
    expect(history.getAllPopulations().at(-1).ess).toBeLessThan(990);
    expect(Math.abs(posterior.mean('theta') - A[0.5][0])).toBeLessThan(0.14);
  });

  test('a given first generation leads to the same posterior', async () => {
    const initialParticles = (await runA({ epsilon: [2, 1] })).history.getPopulation();
    const { history, posterior } = await runA({
      initialParticles,
      kernel: { type: 'multivariate', variance: 'twice' },
      minEpsilon: 0.5,
      n: 1500,
      seed: 2,
    });
    expect(history.getAllPopulations().slice(0, 2)).toMatchObject([{ samples: 0 }, { samples: 0, particles: 1000 }]);
    expect(history.getPopulation(0)[7].weight).toBeCloseTo(initialParticles[7].weight, 12);
    expectMoments(posterior, 'theta', A[0.5]);
  });

  test('a tighter coefficient of variation asks for more particles', async () => {
    const sizeFor = async (meanCv) => (await runA({ n: { initial: 200, meanCv }, epsilon: [1, 0.5] })).posterior.size;
    const [loose, tight] = [await sizeFor(0.2), await sizeFor(0.05)];
    // A kernel density's relative error falls as n^-0.4.
    expect(Math.log(4) / Math.log(tight / loose)).toBeCloseTo(0.4, 0.7);
    expect(await sizeFor(10)).toBe(10);
  });
});

describe('ways to give a model', () => {
  const options = { n: 300, epsilon: [1, 0.5] };
  const SOURCE = 'export default ({ theta }, random) => random.normal(theta, 1);';

  test('all give the same particles', async () => {
    const expected = contentOf((await runA(options)).history);
    const module = join(scratch({ 'my model.mjs': SOURCE }), 'my model.mjs');
    const batch = ({ parameters, random }) => parameters.theta.map((theta, i) => random(i).normal(theta, 1));
    const integrated = (parameters, epsilon, random) => {
      const y = A.simulate(parameters, random);
      return Math.abs(y - 2) <= epsilon && { distance: Math.abs(y - 2), statistics: y };
    };
    for (const [model, more] of [
      [{ simulate: async (...input) => A.simulate(...input), concurrency: 7 }],
      [{ simulateBatch: batch }],
      [{ simulateBatch: async (input) => Array.from(batch(input)) }],
      [
        {
          simulate: (...input) => ({ text: String(A.simulate(...input)) }),
          summaryStatistics: ({ text }) => Number(text),
        },
      ],
      [{ integrated }],
      [{ module }, { threads: 2 }],
      [A.simulate, { distance: async (a, b) => Math.abs(a - b) }],
      [A.simulate, { distance: { batch: (rows, _, [y]) => rows.map((x) => Math.abs(x - y)) } }],
      [A.simulate, { summary: (y) => ({ negated: -y }) }],
      [A.simulate, { accept: ({ distance, epsilon }) => distance <= epsilon }],
    ]) {
      expect(contentOf((await runA({ ...options, ...more }, model)).history)).toEqual(expected);
    }
  });

  test('a summary is refitted on all of a generation, and resumed', async () => {
    const seen = [];
    const step = () => ({
      scale: 1,
      transform(rows) {
        return rows.map((y) => y * this.scale);
      },
      refit({ next, count }) {
        seen.push(count);
        if (next === 2) this.scale = 1000;
        return next === 2;
      },
      save() {
        return this.scale;
      },
      restore(scale) {
        this.scale = scale;
      },
    });
    const { history } = await runA({ n: 200, generations: 4, summary: step() });
    const populations = history.getAllPopulations();
    expect(seen).toEqual(populations.map(({ samples }) => samples));
    expect(populations[3].epsilon / populations[2].epsilon).toBeGreaterThan(300);
    const part = await runA({ n: 200, generations: 3, summary: step() });
    await runA({ n: 200, generations: 4, summary: step(), db: part.history, resume: true });
    expect(contentOf(part.history)).toEqual(contentOf(history));
  });
});

describe('stopping', () => {
  test.each([
    [{}, 'generations', 10],
    [{ minEpsilon: 0.7 }, 'epsilon', 3],
    [{ epsilon: [1, 0.9, 0.89, 0.1], minEpsilonChange: 0.05 }, 'epsilon-change', 3],
    [{ maxSimulations: 400 }, 'simulations', 1],
    [{ maxSeconds: 0 }, 'time', 1],
    [{ maxNewGenerations: 2 }, 'generations', 2],
    [{ stopAtOneModel: true }, 'one-model', 1],
    [{ epsilon: [1, 0.01], minAcceptanceRate: 0.05 }, 'acceptance-rate', 1],
    [{ epsilon: [1, 0.01], maxSimulationsPerGeneration: 2000 }, 'acceptance-rate', 1],
  ])('%j ends for the reason %s', async (options, reason, generations) => {
    const result = await runA({ n: 150, ...options });
    expect([result.stopReason, result.generations]).toEqual([reason, generations]);
  });

  test('a threshold that cannot be met ends the run with its reason', async () => {
    const { stopReason, posterior, warnings } = await runA({ epsilon: 0 });
    expect([stopReason, posterior]).toEqual(['acceptance-rate', undefined]);
    expect(warnings[0]).toMatch(/generation 0: it is dropped, as only 0 of 200000 simulations met epsilon = 0/);
  });

  test('a collapsing ESS is reported, and tiny populations give no NaN', async () => {
    const collapsed = await runA({ n: 500, epsilon: 1, accept: ({ parameters }) => Math.exp(100 * parameters.theta) });
    expect(collapsed.warnings[0]).toMatch(/the effective sample size is 1/);
    for (const [n, kernel] of [
      [1, 'multivariate'],
      [2, 'multivariate'],
      [3, 'local'],
      [1, 'uniform'],
    ]) {
      const prior = { theta: 'Normal(0, 1)', b: 'Uniform(0, 1e-13)', c: 'Normal(1e9, 1)' };
      const { posterior, generations } = await runA({ prior, n, kernel, epsilon: [3, 2.5, 2] });
      expect([generations, Number.isFinite(posterior.mean('b'))]).toEqual([3, true]);
    }
  });

  test('failures are rejections with a warning, and a broken simulator is an error', async () => {
    const simulate = ({ theta }) => {
      if (theta < -1) throw new Error('too cold');
      return theta < 0 ? NaN : theta;
    };
    const { posterior, warnings } = await runA({ epsilon: Infinity }, simulate);
    expectMoments(posterior, 'theta', [Math.sqrt(2 / Math.PI), Math.sqrt(1 - 2 / Math.PI)]);
    expect(warnings[0]).toMatch(/\d+ of \d+ simulations failed/);
    await expect(runA({}, () => [1, 2])).rejects.toThrow(/all failed.*a list of 2, not a number/);
    const stuck = {
      prior: { theta: 'Uniform(0, 1)' },
      epsilon: [9, 8],
      kernel: { type: 'normal', sd: 1e9 },
      maxAttempts: 100,
    };
    await expect(runA(stuck)).rejects.toThrow(RunError);
  });

  test('progress is reported, and a signal cancels', async () => {
    const controller = new AbortController();
    const seen = new Set();
    const onProgress = ({ generation }) => seen.add(generation).has(1) && controller.abort(new Error('enough'));
    await expect(runA({ onProgress, signal: controller.signal })).rejects.toThrow('enough');
    expect([...seen]).toEqual([-1, 0, 1]);
  });
});

test.each([
  [{ epsilom: 1 }, /did you mean "epsilon"/],
  [{ prior: undefined }, /give a prior/],
  [{ observed: undefined }, /give the observed/],
  [{ observed: [1, NaN] }, /must be finite/],
  [{ epsilon: [1, -1] }, /epsilon must be a number from 0/],
  [{ epsilon: [1, 0.5], generations: 3 }, /the list has 2/],
  [{ epsilon: { type: 'temperature' } }, /go together/],
  [{ distance: { type: 'noise', family: 'normal', sd: 1 }, epsilon: { type: 'quantile' } }, /go together/],
  [{ distance: { type: 'noise', family: 'normal' } }, /needs its sd/],
  [{ distance: 'likelihood' }, /needs measurements/],
  [{ distance: { type: 'norm', weights: { z: 1 } } }, /unknown statistic "z"/],
  [
    { prior: { theta: 'Normal(0, 1)', b: 'Beta(1, 2)' }, kernel: { type: 'normal', parameters: ['b'] } },
    /no kernel moves "theta"/,
  ],
  [{ kernel: { type: 'jump', parameters: ['theta'] } }, /cannot move "theta"/],
  [{ kernel: { type: 'multivariate', covariance: [[-1]] } }, /positive definite/],
  [{ method: 'gillespie' }, /for compiled models/],
  [
    { initialParticles: [{ parameters: { theta: 2 }, distance: 1 }], prior: { theta: 'Beta(1, 1)' } },
    /outside the prior/,
  ],
  [{ initialParticles: [{ parameters: {}, distance: 1 }] }, /theta of initial particle 0/],
  [{ resume: true }, /no history to resume/],
])('%j is refused', async (options, message) => {
  expect(await inputErrorOf(runA(options))).toMatch(message);
});
