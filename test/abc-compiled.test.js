import { join } from 'node:path';
import { abc, loadPlatform, Scenario } from 'manykin';
import { describe, expect, test } from 'vitest';
import { A, contentOf, expectMoments } from './support/abc.js';
import { hasChromium, launchChromium, openPage, serve, WEB, withLibrary } from './support/browser.js';
import { cli, inputErrorOf, modelOf, odes, parseCsv, ROOT, scratch } from './support/helpers.js';
import { freePort, hasRedis, startRedis, startWorker } from './support/redis.js';

/** With constant hazards one Langevin step is exact: y(1) ~ N(theta, 1). */
const DIFFUSION = `c @Compartment .= 1; X @Species {compartment: c, isAmount: true} .= 1e5; theta @Const = 0;
  up @Reaction {actors: => X} := (1e4 + 100 * theta) / 2; down @Reaction {actors: X =>} := (1e4 - 100 * theta) / 2;
  y @Record {output: true} := (X - 1e5) / 100;`;
const LANGEVIN = { method: 'cle', dt: 1, seed: 1, threads: 1 };
const row = (t, measurement, mean, more) => ({ t, measurement, 'prob.mean': mean, 'prob.sigma': 1, ...more });

const PREDATION = {
  measurements: join(ROOT, 'examples/predation/measurements.csv'),
  prior: { birth: 'LogUniform(0.1, 3)', predation: 'LogUniform(0.001, 0.03)', death: 'LogUniform(0.1, 3)' },
  seed: 1,
  threads: 1,
};
const predation = await loadPlatform(join(ROOT, 'examples/predation'));

describe('known posteriors', () => {
  test('a normal mean', async () => {
    const options = {
      ...LANGEVIN,
      prior: A.options.prior,
      measurements: [row(1, 2, 'y')],
      n: 3000,
      epsilon: [1, 0.5, 0.1],
    };
    const { history } = await abc(await modelOf(DIFFUSION), options);
    for (const [t, epsilon] of [1, 0.5, 0.1].entries()) {
      const posterior = history.getDistribution(0, t);
      expect(posterior.ess).toBeGreaterThan(t < 2 ? 1000 : 400);
      expect(Math.abs(posterior.mean('theta') - A[epsilon][0])).toBeLessThan(0.07);
      expect(Math.abs(posterior.sd('theta') - A[epsilon][1])).toBeLessThan(0.05);
    }
  });

  test('a binomial probability, from twenty molecules that decay', async () => {
    const model = await modelOf(`c @Compartment .= 1; X @Species {compartment: c, isAmount: true} .= 20; p @Const = 0.5;
      decay @Reaction {actors: X =>} := -ln(1 - p) * X;`);
    const options = {
      prior: { p: 'Uniform(0, 1)' },
      observed: { X: 13 },
      saveat: [1],
      method: 'gillespie',
      threads: 1,
    };
    const { posterior, simulations } = await abc(model, { ...options, epsilon: 0, n: 2000, seed: 1 });
    expect(Math.abs(posterior.mean('p') - 0.3636)).toBeLessThan(0.01);
    expect(Math.abs(posterior.sd('p') - 0.1003)).toBeLessThan(0.01);
    expect(Math.abs((21 * 2000) / simulations - 1)).toBeLessThan(4 / Math.sqrt(2000));
  });

  test.each([
    [0.5, 0.6781],
    [0.3, 0.4745],
  ])('two models, the first with prior %f', async (first, expected) => {
    const target = await modelOf(DIFFUSION);
    const models = [0, 3].map((mean, m) => ({
      target,
      prior: { theta: `Normal(${mean}, 1)` },
      probability: m ? 1 - first : first,
    }));
    const result = await abc(models, { ...LANGEVIN, measurements: [row(1, 1, 'y')], n: 2000, epsilon: [0.5, 0.2] });
    expect(Math.abs(result.modelProbabilities[0] - expected)).toBeLessThan(0.05);
  });

  test('the likelihood of an ODE model, and of a stochastic one', async () => {
    const options = {
      prior: A.options.prior,
      measurements: [row(1, 2, 'y')],
      distance: 'likelihood',
      n: 2000,
      seed: 1,
      threads: 1,
    };
    const exact = await abc(await modelOf(odes({ y: [0, 'theta'] }, { theta: 0 })), options);
    expectMoments(exact.posterior, 'theta', A.exact);
    const noisy = await abc(await modelOf(DIFFUSION), { ...options, ...LANGEVIN });
    expectMoments(noisy.posterior, 'theta', [2 / 3, Math.sqrt(2 / 3)]);
    for (const { history } of [exact, noisy]) {
      const [{ distance, statistics }] = history.getPopulation();
      expect(distance).toBeCloseTo((statistics.y[0] - 2) ** 2 / 2 + Math.log(2 * Math.PI) / 2, 9);
    }
  });

  test('stochastic Lotka-Volterra recovers its rates', async () => {
    const { posterior } = await abc(predation, { ...PREDATION, method: 'gillespie', n: 300, generations: 11 });
    for (const [name, truth] of Object.entries(predation.model().constants)) {
      const [low, high] = posterior.credibleInterval(name, 0.99);
      expect([low < truth, truth < high, high / low < 3]).toEqual([true, true, true]);
    }
  });
});

test.each(['auto', 'gillespie', 'first-reaction', 'poisson', 'cle', 'euler'])(
  'with the method %s, neither early rejection nor threads change a particle',
  async (method) => {
    const particles = async (more) => {
      const { history } = await abc(predation, {
        ...PREDATION,
        method,
        n: 30,
        epsilon: [45, 40],
        maxSteps: 2e4,
        ...more,
      });
      return contentOf(history).map(([{ samples }, population]) => [samples, population]);
    };
    const expected = await particles({ accept: ({ distance, epsilon }) => distance <= epsilon });
    expect(await particles({})).toEqual(expected);
    expect(await particles({ threads: 2 })).toEqual(expected);
  },
);

test.each(['auto', 'euler'])('with %s, the distance is over weighted residuals in every scenario', async (method) => {
  const model = await modelOf(odes({ x: [1, 'k'], z: [5, 0] }, { k: 1, s: 2, boost: 0 }, 'y @Record := x + boost;'));
  const scenarios = [new Scenario(model, { id: 'a' }), new Scenario(model, { id: 'b', parameters: { boost: 10 } })];
  const measurements = [
    row(2, 4, 'y', { scenario: 'a', 'prob.sigma': 's', weight: 3 }),
    row(1, 6, 'z', { scenario: 'a', 'prob.sigma': 0.5 }),
    row(1, 2, 'y', { scenario: 'a', 'prob.sigma': undefined }),
    row(1, 11, 'y', { scenario: 'b', 'prob.type': 'lognormal', 'prob.sigma': 0.1 }),
  ];
  const prior = { k: 'Uniform(1, 2)', s: 'Uniform(1, 2)' };
  const { history } = await abc(scenarios, { measurements, prior, method, n: 5, epsilon: 1e9, seed: 1 });
  expect(history.observedSumStat()).toEqual({
    'a.z': Float64Array.of(6),
    'a.y': Float64Array.of(2, 4),
    'b.y': Float64Array.of(11),
  });
  for (const {
    parameters: { k, s },
    distance,
    statistics,
  } of history.getPopulation()) {
    const squares = 3 * ((2 * k - 3) / s) ** 2 + 4 + (k - 1) ** 2 + (Math.log((11 + k) / 11) / 0.1) ** 2;
    expect(distance).toBeCloseTo(Math.sqrt(squares), 7);
    expect(statistics['a.y'][1]).toBeCloseTo(1 + 2 * k, 7);
  }
});

test("a Seed parameter is the path's random stream", async () => {
  const options = { ...LANGEVIN, prior: { path: 'Seed' }, measurements: [row(1, 0, 'y')], n: 500, epsilon: [9, 8] };
  const { history } = await abc(await modelOf(DIFFUSION), options);
  const values = history.getPopulation().map(({ statistics }) => statistics.y[0]);
  expect(new Set(values).size).toBe(500);
  expect(history.getDistribution().ess).toBeCloseTo(500, 6);
});

test('bad set-ups are refused', async () => {
  const refusal = (more) => inputErrorOf(abc(predation, { ...PREDATION, ...more }));
  expect(await refusal({ prior: { brith: 'Uniform(0, 1)' } })).toMatch(/did you mean "birth"/);
  expect(await refusal({ prior: { hares: 'Uniform(0, 1)' } })).toMatch(/not a Const/);
  expect(await refusal({ measurements: undefined })).toMatch(/give the data/);
  expect(await refusal({ measurements: undefined, observed: { hares: [1, 2] }, saveat: [1] })).toMatch(
    /2 observed values.*1 times/,
  );
  expect(await refusal({ observed: [1] })).toMatch(/same data/);
});

test.skipIf(!hasRedis)('a cluster gives the same particles', async () => {
  const port = await freePort();
  const [server, redis] = [await startRedis(port), `redis://127.0.0.1:${port}`];
  const worker = await startWorker(redis);
  try {
    const options = { ...PREDATION, method: 'gillespie', n: 50, generations: 2, distance: 'adaptive' };
    const remote = await abc(predation, { ...options, backend: 'cluster', redis });
    expect(contentOf(remote.history)).toEqual(contentOf((await abc(predation, options)).history));
  } finally {
    await worker.kill();
    await server.kill();
  }
});

test.skipIf(!hasChromium)('a browser gives the same particles on its workers, and cancels', async () => {
  async function calibrate({ abc, loadPlatform }, { source, options }) {
    const platform = await loadPlatform('index.heta', { files: { 'index.heta': source } });
    const { posterior } = await abc(platform, options);
    const signal = AbortSignal.timeout(50);
    const endless = { prior: options.prior, observed: 0.5, epsilon: 0, minAcceptanceRate: 0, signal };
    const cancelled = await abc(({ theta }) => theta, endless).catch(({ name }) => name);
    return [[...posterior.values('theta')], [...posterior.distances], cancelled];
  }
  const options = {
    ...LANGEVIN,
    threads: 2,
    prior: A.options.prior,
    measurements: [row(1, 2, 'y')],
    n: 50,
    epsilon: [1, 0.5],
  };
  const [browser, server, input] = [await launchChromium(), await serve(WEB), { source: DIFFUSION, options }];
  try {
    const { page, problems } = await openPage(browser, server.url);
    const [values, distances, cancelled] = await withLibrary(page, calibrate, input);
    const here = await calibrate({ abc, loadPlatform }, input);
    // The hosts' own Math.exp and Math.log may differ in the last bit.
    expect([values, distances]).toEqual(here.slice(0, 2).map((list) => list.map((x) => expect.closeTo(x, 9))));
    expect([cancelled, here[2], problems]).toEqual(['TimeoutError', 'TimeoutError', []]);
  } finally {
    server.close();
    await browser.close();
  }
});

test('the command gives the last population, or its summary', () => {
  const folder = scratch({
    'm.heta': odes({ y: [0, 'weight'] }, { weight: 0 }),
    'data.csv': 't,measurement,prob.mean,prob.sigma\n1,2,y,1\n',
  });
  const args = [
    'abc',
    'm.heta',
    '--measurements',
    'data.csv',
    '--prior',
    'weight=Normal(0,1)',
    '--seed',
    '1',
    '--threads',
    '1',
  ];
  const rows = parseCsv(cli([...args, '-n', '50', '--epsilon', '1,0.5'], folder).stdout);
  expect(Object.keys(rows[0])).toEqual(['parameters.weight', 'weight', 'distance', 'model']);
  expect(rows.reduce((sum, { weight }) => sum + Number(weight), 0)).toBeCloseTo(1, 12);
  for (const particle of rows)
    expect(Number(particle.distance)).toBeCloseTo(Math.abs(particle['parameters.weight'] - 2), 9);
  const summary = JSON.parse(cli([...args, '--distance', 'likelihood', '--json'], folder).stdout);
  expect([summary.stopReason, Math.abs(summary.models[0].parameters.weight.mean - 1) < 0.12]).toEqual([
    'epsilon',
    true,
  ]);
  const unmet = cli([...args, '--epsilon', '0'], folder);
  expect([unmet.status, unmet.stdout, /only 0 of 200000/.test(unmet.stderr)]).toEqual([1, '', true]);
  expect(cli([...args, '--db', 'x.db', '--out', 'x.db'], folder).stderr).toMatch(/--out would replace/);
});
