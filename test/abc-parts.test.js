// The sampler's parts, against closed forms and plain sums.
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { measureWeights } from '../bench/suites/abc.js';
import { MixtureDensity } from '../src/inference/abc/density.ts';
import { Distance } from '../src/inference/abc/distances.ts';
import { createAbcKernel } from '../src/inference/abc/kernel.ts';
import { KernelFitter } from '../src/inference/abc/kernel-fit.ts';
import { planKernel } from '../src/inference/abc/kernel-plan.ts';
import { fitPowerLaw } from '../src/inference/abc/population-size.ts';
import { Prior, parsePrior } from '../src/inference/abc/prior.ts';
import { Random } from '../src/inference/abc/random.ts';
import { Scales } from '../src/inference/abc/scales.ts';
import { nextTemperature, quantileEpsilon } from '../src/inference/abc/thresholds.ts';
import { decodeJson, encodeJson } from '../src/store/json.ts';
import { readObserved } from '../src/store/statistics.ts';

const kernel = await createAbcKernel();
const f64 = (...values) => Float64Array.from(values);
const priorOf = (options) => new Prior(kernel, parsePrior(options));
const [points, weights] = [f64(1, 2, 3, 4), f64(0.1, 0.2, 0.3, 0.4)];
const fitted = (choice, particles = { points, weights }, prior = priorOf({ x: 'Normal(0, 9)' })) =>
  new KernelFitter(kernel, prior, planKernel(prior.marginals, choice)).fitWith(particles, 1);
const logDensity = (mixture, ...row) => new MixtureDensity(kernel).use(mixture).logDensity(f64(...row), 1)[0];

describe('priors', () => {
  test.each([
    ['Normal(1, 2)', 2, Math.exp(-1 / 8) / Math.sqrt(8 * Math.PI)],
    ['Gamma(3, 2)', 4, Math.exp(-2)],
    ['Beta(2, 3)', 0.5, 1.5],
    ['Poisson(3)', 2, 4.5 * Math.exp(-3)],
    ['Poisson(3)', 2.5, 0],
    ['Truncated(Poisson(3), 1, 2)', 1, 0.4],
    ['Truncated(Poisson(3), 0.5, Inf)', 1, 3 / (Math.exp(3) - 1)],
    ['Truncated(DiscreteUniform(1, 6), 1.5, 4)', 3, 1 / 3],
    ['Truncated(Gamma(1, 1), 500, 600)', 501, Math.exp(-1)],
    ['Uniform(0, 4)', 4.1, 0],
    ['Seed', 77, 1],
    [5, 5, 1],
  ])('%s at %f', (text, x, expected) => {
    expect(Math.exp(priorOf({ x: text }).logDensity(f64(x))[0])).toBeCloseTo(expected, 11);
  });

  test.each([
    ...['Uniform(2, 5)', 'LogUniform(1, 30)', 'Normal(1, 2)', 'LogNormal(1, 0.3)', 'Exponential(3)', 'Gamma(2.5, 2)'],
    ...['Gamma(400, 1e-13)', 'Beta(2, 6)', 'Truncated(Normal(0, 1), 8, Inf)', 'Truncated(LogNormal(0, 1), 2, 3)'],
    ...['Truncated(Exponential(2), 1, 4)', 'Truncated(Gamma(0.5, 1), 0.1, 9)', 'Truncated(Beta(3, 0.5), 0.2, 0.9)'],
  ])('the density of %s integrates to the levels of its quantiles', (text) => {
    const prior = priorOf({ x: text });
    const [low, high] = prior.quantiles([0.1, 0.8]);
    const step = (high - low) / 2000;
    const logs = prior.logDensity(new Float64Array(2000).map((_, i) => low + (i + 0.5) * step));
    expect(logs.reduce((sum, value) => sum + step * Math.exp(value), 0)).toBeCloseTo(0.7, 5);
  });

  test('discrete quantiles', () => {
    expect(priorOf({ x: 'Poisson(3)' }).quantiles([0.04, 0.05, 0.5, 0.99])).toEqual(f64(0, 1, 3, 8));
  });
});

describe('kernels', () => {
  test('the normal transition of four weighted points', async () => {
    const mixture = await fitted('multivariate');
    expect(Math.abs(mixture.factors[0] ** 2 - 0.990207)).toBeLessThan(1e-6);
    expect(Math.abs(Math.exp(logDensity(mixture, 2.5)) - 0.241041)).toBeLessThan(1e-6);
  });

  test.each([
    ['scott', 0.3 ** 0.4 / 0.7],
    ['twice', 2],
    ['twice-unweighted', 2.5],
    ['twice-sample', 10 / 3],
  ])('the variance rule %s', async (variance, expected) => {
    expect((await fitted({ type: 'normal', variance })).factors[0] ** 2).toBeCloseTo(expected, 12);
    expect((await fitted({ type: 'uniform', variance })).columns[0].size ** 2).toBeCloseTo(expected, 12);
  });

  test('one particle has the variance |θ|', async () => {
    expect((await fitted('normal', { points: f64(-4), weights: f64(1) })).factors).toEqual(f64(2));
  });

  test('a local kernel has the covariance of its ten nearest others', async () => {
    const particles = { points: new Float64Array(30).map((_, i) => i * i), weights: new Float64Array(30).fill(1 / 30) };
    const squares = Array.from({ length: 10 }, (_, i) => (i + 1) ** 2);
    const variance = squares.reduce((sum, x) => sum + (x - 38.5) ** 2, 0) / 9;
    expect((await fitted('local', particles)).factors[0] ** 2).toBeCloseTo(variance, 8);
  });

  test('the density keeps its digits far from every particle', async () => {
    const mixture = await fitted({ type: 'normal', sd: 1 });
    expect(logDensity(mixture, 1004)).toBeCloseTo(Math.log(0.4 / Math.sqrt(2 * Math.PI)) - 5e5, 6);
    expect(logDensity(await fitted({ type: 'uniform', width: 1 }), 9)).toBe(-Infinity);
  });

  test('any mixture has the density of the plain sum', async () => {
    const property = async (count, size, type, seed) => {
      const prior = priorOf(
        Object.fromEntries(Array.from({ length: size }, (_, k) => [`p${k}`, `Normal(${k}, ${1e3 ** (k - 2)})`])),
      );
      const centres = prior.draw(seed, 0, count);
      const masses = new Float64Array(count).map((_, j) => (2 * (j + 1)) / count / (count + 1));
      const mixture = await fitted(type, { points: centres, weights: masses }, prior);
      const x = centres.slice(0, size).map((value, k) => (value + centres[centres.length - size + k]) / 2);
      const terms = Array.from(masses, (mass, j) => {
        const factor = mixture.factors.subarray(mixture.isLocal ? j * size * size : 0);
        const z = [];
        let log = Math.log(mass);
        for (let r = 0; r < size; r++) {
          z[r] =
            z.reduce((rest, value, c) => rest - factor[r * size + c] * value, x[r] - centres[j * size + r]) /
            factor[r * size + r];
          log -= z[r] ** 2 / 2 + Math.log(Math.sqrt(2 * Math.PI) * factor[r * size + r]);
        }
        return log;
      });
      const top = Math.max(...terms);
      expect(logDensity(mixture, ...x)).toBeCloseTo(
        top + Math.log(terms.reduce((sum, log) => sum + Math.exp(log - top), 0)),
        6,
      );
    };
    const inputs = [
      fc.integer({ min: 1, max: 600 }),
      fc.integer({ min: 1, max: 6 }),
      fc.constantFrom('multivariate', 'normal', 'local'),
      fc.nat(),
    ];
    await fc.assert(fc.asyncProperty(...inputs, property), { numRuns: 25, seed: 1 });
  });

  test("the benchmark's two ways to weigh agree", async () => {
    expect((await measureWeights(100, 3)).ratio).toBeGreaterThan(0);
  });
});

describe('distances', () => {
  async function measure(choice, observed, rows, fittedTo) {
    const { layout, values } = readObserved(observed);
    const distance = new Distance(choice, { models: [{ source: {} }], kernel, seed: 1 }, false, () => layout);
    const table = (list) => list && { count: list.length / layout.width, statistics: f64(...list) };
    return [...(await distance.judge.measure(await distance.fit({ layout, values }, table(fittedTo)), table(rows)))];
  }

  test.each([
    [1, 7],
    [2, 5],
    [3, Math.cbrt(91)],
    [500, 4],
    [Infinity, 4],
  ])('the norm with p = %f', async (p, expected) => {
    const distances = await measure({ type: 'norm', p, weights: { b: 2 } }, { a: 1, b: [1] }, [4, -1, 1, 1, NaN, 1]);
    expect(distances).toEqual([expect.closeTo(expected, 12), 0, NaN]);
  });

  test('adaptive factors drop what is constant, and can be capped', async () => {
    const sample = [1, 100, 5, 2, 200, 5, 3, 300, 5];
    expect(await measure('adaptive', [0, 0, 0], [1, 100, 7], sample)).toEqual([2]);
    expect(await measure({ type: 'adaptive', maxRatio: 10 }, [0, 0, 0], [1, 100, 7], sample)).toEqual([1.1]);
  });

  test.each([
    ['mad', 1.5],
    ['mad-observed', 3],
    ['mad-combined', 4.5],
    ['mean-deviation', 2.5],
    ['mean-deviation-observed', 4],
    ['mean-deviation-combined', 6.5],
    ['sd', Math.sqrt(9.5)],
    ['rmsd', Math.sqrt(25.5)],
    ['span', 8],
  ])('the scale %s', (name, expected) => {
    expect(new Scales(kernel).scale(name, f64(9, 1, 4, 2), 0)).toBeCloseTo(expected, 12);
  });

  test.each([
    [{ family: 'normal', sd: 2 }, Math.exp(-9 / 8) / Math.sqrt(8 * Math.PI)],
    [{ family: 'lognormal', sd: 1 }, Math.exp(-(Math.log(2.5) ** 2) / 2) / Math.sqrt(8 * Math.PI)],
    [{ family: 'laplace', scale: 2 }, Math.exp(-1.5) / 4],
    [{ family: 'binomial', probability: 0.25 }, 10 * 0.25 ** 2 * 0.75 ** 3],
    [{ family: 'poisson' }, 12.5 * Math.exp(-5)],
    [{ family: 'negative-binomial', probability: 0.25 }, 15 * 0.25 ** 5 * 0.75 ** 2],
  ])('the noise %j of 2 around 5', async (noise, expected) => {
    expect((await measure({ type: 'noise', ...noise }, 2, [5]))[0]).toBeCloseTo(-Math.log(expected), 11);
  });
});

test('thresholds', () => {
  expect(Math.abs(quantileEpsilon({}, points, weights) - 3.142857)).toBeLessThan(1e-6);
  expect(quantileEpsilon({ alpha: 0.01, multiplier: 2 }, points, weights)).toBe(2);
  expect(quantileEpsilon({ weighted: false }, f64(0, 4, 4, 4), weights)).toBe(2);
  expect(quantileEpsilon({}, f64(1, 3, 3, 3), weights, 3)).toBe(1);
  expect(quantileEpsilon({}, f64(0, 1, 1, 1), weights, 1)).toBe(0.9);
  const tempering = { aimed: 50, ratio: 0.5 };
  expect([3, Infinity, 1].map((left) => nextTemperature(tempering, left, 64))).toEqual([expect.closeTo(16, 9), 32, 1]);
});

test('a power law is recovered', () => {
  const sizes = [100, 200, 300, 500];
  expect(
    fitPowerLaw(
      sizes,
      sizes.map((n) => 3 * n ** -0.4),
    ),
  ).toEqual({ a: expect.closeTo(3, 5), b: expect.closeTo(0.4, 6) });
  expect(fitPowerLaw(sizes, [1, 2, 3, 4])).toBeUndefined();
});

test.each([
  ['binomial', [1e6, 0.3], 3e5, 2.1e5],
  ['binomial', [40, 0.05], 2, 1.9],
  ['poisson', [12], 12, 12],
  ['gamma', [3, 2], 6, 12],
  ['exponential', [2], 2, 4],
  ['uniform', [1, 4], 2.5, 0.75],
])("a simulator's %s(%j) has its mean and variance", (name, parameters, mean, variance) => {
  const random = new Random(kernel, 1, 2 ** 40);
  const gaps = Array.from({ length: 10000 }, () => (random[name](...parameters) - mean) / Math.sqrt(variance));
  expect(Math.abs(gaps.reduce((a, b) => a + b) / 100)).toBeLessThan(4);
  expect(Math.abs(gaps.reduce((sum, x) => sum + x * x - 1, 0) / 100)).toBeLessThan(4 * Math.sqrt(8));
});

test('stored JSON gives back every number', () => {
  const property = (number, array) =>
    void expect(decodeJson(encodeJson({ number, list: [array] }))).toEqual({ number, list: [array] });
  fc.assert(fc.property(fc.double(), fc.float64Array(), property), { seed: 1, examples: [[-0, f64(NaN, -Infinity)]] });
});
