// The known answers of the methods that learn, through the library.
import { join } from 'node:path';
import { abc, forestChoice, gpAbc, learnedStatistics, loadPlatform } from 'manykin';
import { describe, expect, test } from 'vitest';
import { redesign } from '../dist/inference/calibrate/emulator.js';
import { inputErrorOf, ROOT, scratch } from './support/helpers.js';

const near = (actual, expected, tolerance) => expect(Math.abs(actual - expected), `${actual}`).toBeLessThan(tolerance);
const noisy = ({ theta }, random) => random.normal(theta, 1);
const prior = { theta: 'Normal(0, 1)' };
const twoModels = (probabilities = [1, 1]) => [
  { name: 'first', simulate: noisy, prior, probability: probabilities[0] },
  { name: 'second', simulate: noisy, prior: { theta: 'Normal(3, 1)' }, probability: probabilities[1] },
];

describe('learned statistics', () => {
  const withNoise = (columns) => (values, random) => [
    noisy(values, random),
    ...Array.from({ length: columns }, () => random.normal()),
  ];
  const problem = (columns) => ({ prior, observed: [2, ...Array(columns).fill(0)], seed: 1 });

  test('they recover a posterior among 20 noise columns, which the plain distance misses with more simulations', async () => {
    const summary = await learnedStatistics({ fitAt: [0, 2, 4] });
    const learned = await abc(withNoise(20), { ...problem(20), n: 2000, generations: 5, summary });
    expect(learned.posterior.ess).toBeGreaterThan(1000);
    near(learned.posterior.mean('theta'), 1, 0.07);
    near(learned.posterior.sd('theta'), Math.SQRT1_2, 0.05);
    expect(summary.fits.map(({ generation }) => generation)).toEqual([0, 2, 4]);
    near(summary.fits[0].correlations[0], Math.SQRT1_2, 0.05);

    const plain = await abc(withNoise(20), { ...problem(20), n: 2000, maxSimulations: learned.simulations });
    expect(plain.simulations).toBeGreaterThanOrEqual(learned.simulations);
    expect(plain.posterior.mean('theta')).toBeLessThan(0.75);
  });

  test.each(['lasso', 'gp', 'mlp'])('a run with %s resumes as it would have gone on', async (predictor) => {
    const run = async (options) => {
      const summary = await learnedStatistics({ predictor, fitAtSimulations: [0, 500], targets: [1, 2], maxRows: 60 });
      return abc(withNoise(2), { ...problem(2), n: 100, generations: 4, summary, ...options });
    };
    const db = join(scratch(), 'run.db');
    await run({ db, maxNewGenerations: 1 });
    expect((await run({ db, resume: true })).posterior.rows()).toEqual((await run()).posterior.rows());
  });

  test("a user's predictor gives the statistics", async () => {
    const summary = await learnedStatistics({
      fitAt: [0],
      predictor: { fit() {}, predict: (x) => x.values.filter((_, k) => k % x.columns === 0) },
    });
    const { posterior } = await abc(withNoise(5), { ...problem(5), generations: 5, summary });
    near(posterior.mean('theta'), 1, 0.12);
    expect(await inputErrorOf(abc(withNoise(5), { ...problem(5), summary }))).toContain('another run');
  });
});

describe('simulated GpABC', () => {
  test.each([
    [0.5, 0.9597, 0.7208],
    [[1, 0.5, 0.1], 0.9983, 0.7077],
  ])('the schedule %j gives the known posterior', async (epsilon, mean, sd) => {
    const { posterior, populations } = await gpAbc(noisy, {
      prior,
      observed: 2,
      epsilon,
      n: 3000,
      maxTries: 2e5,
      seed: 1,
    });
    expect(posterior.ess).toBeGreaterThan(1000);
    near(posterior.mean('theta'), mean, 0.07);
    near(posterior.sd('theta'), sd, 0.05);
    expect(populations.at(-1).counts).toEqual([3000]);
  });

  test('model probabilities are right where the share of counts is not', async () => {
    const options = { observed: 1, epsilon: [0.5, 0.2], n: 2000, maxTries: 1e5, seed: 1 };
    const { populations } = await gpAbc(twoModels(), options);
    near(populations[0].modelProbabilities[0], 0.6725, 0.05);
    near(populations[1].modelProbabilities[0], 0.6781, 0.05);
    near(populations[1].counts[0] / 2000, 0.573, 0.04);
    near((await gpAbc(twoModels([0.3, 0.7]), options)).modelProbabilities[0], 0.4745, 0.05);
  });

  test('a short population warns, an empty one ends the run, and so does a last model', async () => {
    const result = await gpAbc(noisy, { prior, observed: 2, epsilon: [0.1, 1e-9], n: 200, seed: 1 });
    expect(result).toMatchObject({ completed: false, populations: [{ tries: 2000 }] });
    expect(result.warnings).toEqual([expect.stringContaining('0 is short'), expect.stringContaining('1 is empty')]);
    await expect(gpAbc(() => [1, 2], { prior, observed: 2, epsilon: 1, n: 5 })).rejects.toThrow(
      /0 of 50 tries.*a list of 2/,
    );
    const models = [twoModels()[0], { simulate: () => 99, prior: {} }];
    expect(await gpAbc(models, { observed: 1, epsilon: [1, 0.5], n: 50, seed: 1 })).toMatchObject({
      completed: true,
      modelProbabilities: [1, 0],
      populations: { length: 1 },
    });
  });

  test('named statistics are taken of each trajectory, in order', async () => {
    const observed = { a: [4, 1, 2, 9], b: [0, 6] };
    let seen;
    const distance = (simulated) => {
      seen = [...simulated];
      return 0;
    };
    const statistics = ['mean', 'variance', 'max', 'min', 'range', 'median', 'q1', 'q3', 'iqr', 'keep_all'];
    await gpAbc(() => observed, { prior, observed, epsilon: 1, n: 1, statistics, distance });
    expect(seen).toEqual([4, 3, 38 / 3, 18, 9, 6, 1, 0, 8, 6, 3, 3, 1.75, 1.5, 5.25, 4.5, 3.5, 3, 4, 1, 2, 9, 0, 6]);
    await gpAbc(() => observed, {
      prior,
      observed,
      epsilon: 1,
      n: 1,
      statistics: ({ a, b }) => [a[0] * b[1]],
      distance,
    });
    expect(seen).toEqual([24]);
  });
});

describe('emulated GpABC', () => {
  const line = ({ theta }) => theta;
  const problem = { prior: { theta: 'Uniform(0, 4)' }, observed: 2, epsilon: 0.5, n: 1000, seed: 1 };

  test.each([
    {},
    { normalize: false },
    { kernel: 'matern32', selection: 'meanVariance' },
    { kernel: 'matern52', selection: 'sampled' },
    { kernel: 'matern12', ard: false, selection: { type: 'sampled', joint: false } },
  ])('%j finds the uniform posterior from 100 simulations', async (options) => {
    const { posterior, simulations, populations } = await gpAbc(line, {
      ...problem,
      emulator: { designPoints: 100, ...options },
    });
    near(posterior.mean('theta'), 2, 0.04);
    near(posterior.sd('theta'), 0.2887, 0.03);
    expect(simulations).toBe(100);
    near(populations[0].emulators[0].predict([[3]]).means[0], 1, 0.02);
  });

  test('the variance rule refuses what the emulator is unsure of', async () => {
    const emulator = { designPoints: 50, selection: { type: 'meanVariance', factor: 0.01 } };
    await expect(gpAbc(noisy, { ...problem, epsilon: 2, maxTries: 2000, emulator })).rejects.toThrow('0 of 2000 tries');
  });

  test('a region where the model fails is not accepted', async () => {
    const { posterior, warnings } = await gpAbc(({ theta }) => (theta > 2.2 ? NaN : theta), {
      ...problem,
      emulator: { designPoints: 100, kernel: 'matern12' },
    });
    expect(Math.max(...posterior.values('theta'))).toBeLessThan(2.26);
    expect(warnings[0]).toContain('simulations failed');
  });

  test('model probabilities follow the priors near the data', async () => {
    const models = [4, 12].map((width) => ({ simulate: line, prior: { theta: `Uniform(0, ${width})` } }));
    const { populations } = await gpAbc(models, {
      ...problem,
      epsilon: [1, 0.5],
      emulator: { designPoints: 60, retraining: 'previousPopulation' },
    });
    for (const { modelProbabilities } of populations) near(modelProbabilities[0], 0.75, 0.05);
  });

  test.each([
    ['none', [9]],
    ['previousPopulation', [0, 1, 2]],
    [{ type: 'incremental', designPoints: 3, maxSimulations: 99 }, [9, 0, 0, 0]],
    [{ type: 'incremental', designPoints: 3, maxSimulations: 5 }, [9, 0, 0]],
    [{ type: 'threshold', belowThreshold: 2, maxBatches: 1 }, [0, 1, 2]],
    [{ type: 'threshold', designPoints: 5, belowThreshold: 4, maxBatches: 9 }, [0, 1, 0, 1, 0]],
  ])('retraining by %j gives its design', async (retraining, expected) => {
    let drawn = 0;
    const draw = async (count) => Array.from({ length: count }, () => ({ distance: drawn++ % 4 }));
    const design = await redesign([{ distance: 9 }], { designPoints: 3, retraining }, 1, draw);
    expect(design.map(({ distance }) => distance)).toEqual(expected);
  });

  test('on an ODE it agrees with the simulated run, from under a tenth of the simulations', async () => {
    const platform = await loadPlatform(join(ROOT, 'examples/calibration/linear.heta'));
    const options = {
      prior: { ka: 'LogUniform(0.3, 4)', V: 'LogUniform(15, 60)', CL: 'LogUniform(1, 12)' },
      measurements: join(ROOT, 'examples/calibration/plasma.csv'),
      epsilon: [16, 10, 7, 5, 4],
      maxTries: 1e5,
      seed: 1,
      threads: 1,
    };
    const simulated = await gpAbc(platform, options);
    const emulated = await gpAbc(platform, {
      ...options,
      emulator: { designPoints: 120, retraining: 'previousPopulation' },
    });
    expect(emulated.simulations).toBeLessThan(simulated.simulations / 10);
    for (const name of ['ka', 'V', 'CL']) {
      const sd = simulated.posterior.sd(name);
      near(emulated.posterior.mean(name), simulated.posterior.mean(name), sd / 2);
      near(emulated.posterior.sd(name), sd, sd / 5);
    }
  });
});

describe('random-forest choice', () => {
  const problem = { observed: 1, nReference: 4000, trees: 60, seed: 1 };

  test('it chooses the first model, with its known probability and error rate', async () => {
    const result = await forestChoice(twoModels(), { ...problem, minSamplesLeaf: 100 });
    expect(result).toMatchObject({ model: 'first', grid: [], warnings: [] });
    near(result.probability, 0.6792, 0.08);
    near(result.outOfBagError, 0.1444, 0.02);
    expect(result.predict([6]).values[1]).toBeGreaterThan(0.95);
  });

  test('the default grid passes over the small leaves that are noise here', async () => {
    const { settings, grid } = await forestChoice(twoModels(), { ...problem, trees: 20 });
    expect(grid.map(({ minSamplesLeaf }) => minSamplesLeaf)).toEqual([100, 25, 5, 1]);
    expect(settings.minSamplesLeaf).toBeGreaterThanOrEqual(25);
    expect(grid[0].accuracy).toBeGreaterThan(grid[3].accuracy + 0.03);
  });

  test('the nearest rows are kept, a model absent from them keeps its place, and the table reloads', async () => {
    const models = [{ name: 'far', simulate: () => 50, prior: {} }, ...twoModels()];
    const options = { observed: 4, trees: 30, minSamplesLeaf: 20, seed: 1 };
    const result = await forestChoice(models, { ...options, nReference: 3000, k: 600, distance: 'euclidean' });
    expect(result).toMatchObject({
      model: 'second',
      votes: { far: 0 },
      warnings: [expect.stringContaining('no row of "far"')],
    });
    expect(Math.max(...result.table.statistics.values.map((y) => Math.abs(y - 4)))).toBe(result.table.epsilon);
    expect(result.outOfBagError).toBeLessThan(0.12);
    const again = await forestChoice(models, { ...options, table: result.table.rows() });
    expect(again).toMatchObject({ probability: result.probability, votes: result.votes, simulations: 0 });
  });

  test.each([
    [{ k: 100 }, 'needs a distance'],
    [{ k: 5000, distance: 'scaled' }, 'cannot keep 5000 of 4000'],
    [{ statistics: 'variance' }, 'too few values for variance(y)'],
    [{ nReference: undefined, table: [{ model: 'frist', y: 1 }] }, 'did you mean "first"'],
  ])('%j is refused', async (options, message) => {
    expect(await inputErrorOf(forestChoice(twoModels(), { ...problem, ...options }))).toContain(message);
  });
});
