// IMABC and MABC.
import { imabc, mabc, trialModel } from 'manykin';
import { describe, expect, test } from 'vitest';
import { Targets } from '../dist/inference/calibrate/imabc-targets.js';
import { impute, predictorsOf } from '../dist/inference/calibrate/imputation.js';
import { sobolPoints } from '../dist/inference/calibrate/sobol.js';
import { geometricMedian } from '../dist/inference/calibrate/summaries.js';
import { loadAlgebra } from '../dist/inference/learn/algebra.js';
import { columnOf, fromRows, listRows, momentsOf } from '../dist/inference/learn/matrix.js';
import { inputErrorOf, modelOf, odes } from './support/helpers.js';

const algebra = await loadAlgebra();
const near = (actual, expected, tolerance) => expect(Math.abs(actual - expected), `${actual}`).toBeLessThan(tolerance);
const throughJson = (state) => JSON.parse(JSON.stringify(state));
const timeless = ({ seconds, ...result }) => result;

describe('IMABC', () => {
  const vignette = {
    prior: { x1: 'Uniform(0.2, 0.9)', x2: 'Truncated(Normal(0.5, 0.05), 0.4, 0.8)' },
    targets: {
      T1: { value: 1.5, start: [1, 2], stop: [1.49, 1.51], group: 'G' },
      T2: { value: 0.5, start: [0.2, 0.9], stop: [0.49, 0.51], group: 'G' },
    },
    nCenters: 10,
    centerN: 500,
    seed: 1,
  };
  const sumAndProduct = ({ x1, x2 }, random) => [random.normal(x1 + x2, 0.1), random.normal(x1 * x2, 0.1)];
  const truncated = {
    prior: { theta: 'Normal(0, 1)' },
    targets: { y: { value: 1.5, start: [-1, 4], stop: [0.5, 2.5] } },
    nStart: 500,
    seed: 1,
  };
  const identity = ({ theta }) => theta;

  test('a noisy sum and product give the known posterior', async () => {
    const started = await imabc(sumAndProduct, { ...vignette, nStart: 4000, maxIterations: 1 });
    near(started.state.good.length / 4000, 0.506, 0.03);
    const { converged, ess, summary, bounds } = await imabc(sumAndProduct, { ...vignette, nPost: 200 });
    expect({ converged, bounds }).toEqual({ converged: true, bounds: { T1: [1.49, 1.51], T2: [0.49, 0.51] } });
    expect(ess).toBeGreaterThanOrEqual(200);
    near(summary.x1.mean, 0.844, 0.015);
    near(summary.x2.mean, 0.539, 0.015);
    near(summary.x1.sd, 0.047, 0.01);
    near(summary.x2.sd, 0.043, 0.01);
  });

  test('with the outputs swapped, it names the target that no draw met', async () => {
    const error = await imabc((values, random) => sumAndProduct(values, random).reverse(), vignette).catch(
      (thrown) => thrown,
    );
    expect(error.name).toBe('RunError');
    expect(error.message).toMatch(
      /none of the 1000 starting draws met every target: no draw met "T1" \(starting range 1 to 2; the draws gave/,
    );
    expect(error.message).not.toContain('T2');
    const apart = { a: { value: 1, start: [0, 2], stop: [0, 2] }, b: { value: -1, start: [-2, 0], stop: [-2, 0] } };
    await expect(imabc(({ theta }) => ({ b: theta, a: theta }), { ...truncated, targets: apart })).rejects.toThrow(
      'never all at once',
    );
  });

  test.each([{}, { nCenters: 4, latinHypercube: false, scale: 'stop' }])(
    '%j gives the truncated normal',
    async (options) => {
      const { summary, ess } = await imabc(identity, { ...truncated, nPost: 1000, ...options });
      expect(ess).toBeGreaterThanOrEqual(1000);
      near(summary.theta.mean, 1.1065, 0.05);
      near(summary.theta.sd, 0.4614, 0.04);
    },
  );

  // Components that overhang the prior's edge lose draws; the weights are right only if that is counted.
  test.each([0, 1e5])(
    'a posterior against the edge of a tiny prior stays uniform (nCovPoints %d)',
    async (nCovPoints) => {
      const targets = { y: { value: 0, start: [-1, 0.6], stop: [-1, 0.6] } };
      const options = {
        prior: { fixed: 1e12, k: 'Uniform(0, 1e-12)' },
        targets,
        nStart: 300,
        centerN: 200,
        nPost: 3000,
        nCovPoints,
        seed: 1,
      };
      const { summary, draws } = await imabc(({ k, fixed }) => k * fixed, options);
      near(summary.k.mean * 1e12, 0.3, (4 * 0.1732) / Math.sqrt(3000));
      near(summary.k.sd * 1e12, 0.1732, 0.006);
      expect(draws.every(({ parameters }) => parameters.fixed === 1e12)).toBe(true);
    },
  );

  test("a group's bounds move by its slowest target's share, and a lone target's by its own", () => {
    const target = { value: 5, start: [0, 10], stop: [4, 6] };
    const targets = new Targets({ a: { ...target, group: 'g' }, b: { ...target, group: 'g' }, c: target }, 'value');
    const rows = [
      [3, 1, 3],
      [7, 8, 7],
      [0.1, 5, 5],
      [9.9, 0.5, 0.1],
    ].map((outputs) => ({ outputs }));
    const start = [0, 1, 2].map(() => target.start);
    expect(targets.boundsAround(start, [rows[0].outputs, rows[1].outputs])).toEqual([
      [1, 8],
      [1, 8],
      [3, 7],
    ]);
    expect(targets.narrow(start, rows, 3)).toBe(start);
  });

  test('a target beyond the reach of the model stalls, and is named', async () => {
    const targets = { y: { value: 2, start: [0, 3], stop: [1.9, 2.1] } };
    const result = await imabc(({ theta }) => Math.min(theta, 1), { ...truncated, targets, centerN: 300 });
    expect(result).toMatchObject({ reason: 'stalled', converged: false, warnings: [expect.stringContaining('"y" (')] });
  });

  test("a trial's metrics are targets for the distribution of its patients", async () => {
    const metric = { type: 'mean_sd', mean: 10, sd: 2, size: 50 };
    const trial = await trialModel(await modelOf(odes({ x: [0, 'v'] }, { v: 1 })), {
      ...{ tspan: 2, n: 50, vary: { v: 'Normal(mu, sigma)' }, endpoints: { y: 'at(x, 2)' } },
      metrics: [{ id: 'y', scenario: 'default', endpoint: 'y', metric }],
    });
    const prior = { mu: 'Uniform(0, 10)', sigma: 'Uniform(0.2, 3)' };
    const { converged, summary } = await imabc(trial.simulate, { prior, targets: trial.targets(), seed: 1 });
    expect(converged).toBe(true);
    near(summary.mu.mean, 5, 0.11);
    near(summary.sigma.mean, 1, 0.1);
  });

  test('a run resumed at any iteration equals an unbroken one', async () => {
    const states = [];
    const flaky = (values, random) => (random.uniform() < 0.02 ? NaN : sumAndProduct(values, random));
    const options = { ...vignette, nCenters: 3, centerN: 100, maxIterations: 8, keepAll: true };
    const whole = await imabc(flaky, { ...options, onState: (state) => states.push(throughJson(state)) });
    expect(whole).toMatchObject({
      converged: false,
      reason: 'maxIterations',
      iterations: 8,
      all: { length: whole.simulations },
    });
    expect(whole.warnings.at(-1)).toContain('not converged');
    for (const resume of states.slice(0, -1)) {
      expect({ ...timeless(await imabc(flaky, { ...options, resume })), warnings: [] }).toEqual({
        ...timeless(whole),
        warnings: [],
      });
    }
    const { state } = await imabc(flaky, { ...options, maxIterations: 3 });
    const rest = await imabc(flaky, { ...options, prior: { z: 1 }, maxIterations: 5, resume: state });
    expect(rest.draws).toEqual(whole.draws);
    expect(rest.warnings.join()).toContain('keeps its saved prior');
    expect(await inputErrorOf(imabc(flaky, { ...options, resume: { ...state, version: 2 } }))).toContain(
      'newer manykin',
    );
    expect(await inputErrorOf(imabc(flaky, { ...options, resume: { ...state, bounds: [] } }))).toContain(
      'resume.bounds',
    );
  });

  test("a compiled model's targets are read at their own times, whatever their order and the threads", async () => {
    const model = await modelOf(odes({ x: [1, '-k * x'], y: [0, 'k'] }, { k: 1 }));
    const wide = { value: 1, start: [-9, 9], stop: [-9, 9] };
    const targets = {
      late: { ...wide, observable: 'x', t: 3 },
      y: { ...wide, t: [4, 1], statistic: 'range' },
      x: { value: 0.5, start: [0, 1], stop: [0.45, 0.55], t: 1 },
    };
    const options = { prior: { k: 'LogUniform(0.1, 2)' }, targets, nStart: 200, seed: 1, rtol: 1e-8 };
    const { draws, converged } = await imabc(model, { ...options, threads: 1 });
    expect(converged).toBe(true);
    for (const { parameters, outputs } of draws) {
      const { k } = parameters;
      expect(outputs).toEqual({
        late: expect.closeTo(Math.exp(-3 * k), 6),
        y: expect.closeTo(3 * k, 6),
        x: expect.closeTo(Math.exp(-k), 6),
      });
    }
    expect((await imabc(model, { ...options, threads: 2 })).draws).toEqual(draws);
    expect(await inputErrorOf(imabc(model, { ...options, targets: { ...targets, z: { ...wide, t: 2 } } }))).toMatch(
      /^targets\.z: unknown/,
    );
  });
});

describe('MABC', () => {
  const model = ({ x1, x2 }, random) => [random.normal(x1 + x2, 0.05), random.normal(x1 - x2, 0.05)];
  const problem = { prior: { x1: 'Uniform(0, 5)', x2: 'Uniform(0, 5)' }, targets: { sum: 3, difference: 1 }, seed: 1 };
  const imputation = { predictors: 'complete', chains: 20000, sweeps: 1, seed: 1, wave: 1 };

  test.each([1, 1e-9])('an imputed value has the known Student distribution in units of %d', (unit) => {
    const table = fromRows(
      [2.1, 3.9, 6.2, 7.8, 10.1, 12.2, 13.8, 16.1, 18, 19.9].map((y, i) => [y * unit, i + 1, 2 * i, 7]),
    );
    const { means, sds } = momentsOf(impute(algebra, table, [12, 22, 7], imputation));
    near(means[0] / unit, 23.9509, 0.01);
    near(sds[0] / unit, 0.2331, 0.01);
  });

  test('the lasso keeps the columns that predict, or all if none does', () => {
    const table = fromRows(
      listRows(algebra.normals([1, 'design', 0], 200, 4)).map(([a, b, c, d]) => [c + 0.3 * a, b, c, d]),
    );
    const lasso = { ...imputation, predictors: 'lasso' };
    expect(predictorsOf(algebra, table, 2, 0, lasso)).toEqual([2]);
    expect(predictorsOf(algebra, table, 2, 1, lasso)).toEqual([2, 3, 0]);
  });

  test('Sobol points fill every stratum of each coordinate, and every cell of the first two', () => {
    const points = sobolPoints(algebra, 1, 256, 40);
    for (let j = 0; j < 40; j++) expect(new Set(columnOf(points, j).map((u) => Math.floor(256 * u))).size).toBe(256);
    const cells = (a, b, side) =>
      new Set(listRows(points).map((row) => `${Math.floor(side * row[a])} ${Math.floor(side * row[b])}`)).size;
    expect([cells(0, 1, 16), cells(2, 3, 4), cells(3, 4, 4)]).toEqual([256, 16, 16]);
  });

  test("the geometric median of a triangle is its Fermat point, or an obtuse corner's", () => {
    expect([
      ...geometricMedian(
        fromRows([
          [-1, 0],
          [1, 0],
          [0, 5],
        ]),
      ),
    ]).toEqual([expect.closeTo(0, 6), expect.closeTo(3 ** -0.5, 6)]);
    near(
      geometricMedian(
        fromRows([
          [-1, 0],
          [1, 0],
          [0, 0.1],
        ]),
      )[1],
      0.1,
      1e-6,
    );
  });

  test.each([
    {},
    { predictorMatrix: 'lasso' },
    {
      predictorMatrix: [
        [0, 0, 1, 1],
        [0, 0, 1, 1],
        [1, 1, 0, 1],
        [1, 1, 1, 0],
      ],
    },
    { transforms: { x1: 'log', x2: 'log' }, insidePrior: false },
  ])('%j closes in on the solution', async (options) => {
    const { summary, waves, reason, simulations } = await mabc(model, { ...problem, ...options });
    expect([reason, simulations]).toEqual(['maxWaves', 1024]);
    near(summary.x1.mean, 2, 0.03);
    near(summary.x2.mean, 1, 0.03);
    const furthest = waves.map(({ maxRmsd }) => maxRmsd);
    expect(furthest).toEqual(furthest.toSorted((a, b) => b - a));
    near(furthest[0], 0.9, 0.1);
    expect(furthest[3]).toBeLessThan(0.05);
    near(waves[3].medians.selected.sum, 3, 0.03);
    expect(new Set(waves.flatMap(({ experiments }) => experiments.map(({ stream }) => stream))).size).toBe(1024);
  });

  test('a model without noise, with a fixed parameter and a probability, is solved', async () => {
    const prior = { c: 2, p: 'Uniform(0, 1)', k: 'LogUniform(1e-9, 1e-6)' };
    const options = {
      prior,
      transforms: { p: 'logit', k: 'log' },
      targets: { a: 0.6, b: { value: 0, scale: 1 } },
      maxWaves: 6,
      seed: 1,
    };
    const { summary } = await mabc(({ c, p, k }) => ({ a: c * p, b: Math.log(k * p) + 18 }), options);
    near(summary.p.mean, 0.3, 1e-3);
    near(summary.k.mean / (Math.exp(-18) / 0.3), 1, 1e-2);
  });

  test('a resumed run equals an unbroken one, and a table of simulations is not simulated again', async () => {
    const { state, waves } = await mabc(model, { ...problem, maxWaves: 2 });
    const whole = await mabc(model, problem);
    expect(timeless(await mabc(model, { ...problem, seed: undefined, resume: throughJson(state) }))).toEqual(
      timeless(whole),
    );
    const start = waves[0].experiments.map(({ parameters, features }) => ({ ...features, ...parameters }));
    expect(await mabc(model, { ...problem, start })).toMatchObject({ summary: whole.summary, simulations: 768 });
    const parameters = waves[0].experiments.map((row) => ({ 'x.x1': row.parameters.x1, X2: row.parameters.x2 }));
    expect(timeless(await mabc(model, { ...problem, start: parameters }))).toEqual(timeless(whole));
  });

  test('every early stop gives its reason', async () => {
    const stop = async (simulate, options) => (await mabc(simulate, { ...problem, ...options })).reason;
    expect(await stop(model, { maxRmsd: 0.1 })).toBe('maxRmsd');
    expect(await stop(model, { targets: { sum: 14, difference: 6 } })).toBe('fewProposals');
    expect(await stop(() => [3, 1])).toBe('exact');
    await expect(mabc(({ x1 }) => [x1 < 0.5 ? 3 : NaN, 1], problem)).rejects.toThrow(/only 2\d rows.*nSelected is 64/);
  });

  test.each([
    [{ targets: { sum: 3, difference: 0 } }, 'targets.difference: deviations are relative'],
    [{ transforms: { x1: 'logit' } }, 'logit needs a prior within 0 to 1'],
    [
      {
        predictorMatrix: [
          [0, 1],
          [1, 0],
        ],
      },
      'a list of 4 items',
    ],
    [{ prior: { x1: 'Poisson(2)' } }, 'prior.x1: MABC needs a continuous prior'],
    [{ nExperiments: 20 }, '64 rows cannot be selected from 20'],
    [{ start: [{ x1: 1, x2: 2, sum: 3 }] }, 'no column "difference"'],
  ])('%j is refused', async (options, message) =>
    expect(await inputErrorOf(mabc(model, { ...problem, ...options }))).toContain(message),
  );
});
