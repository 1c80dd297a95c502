import { mc } from 'manykin';
import { expect, test } from 'vitest';
import { inputErrorOf, modelOf } from './support/helpers.js';

const N = 200000;
const model = await modelOf('k @Const {output: true} = 1; j @Const = 1;');
const draw = async (vary, n = N, seed = 5) =>
  (await mc(model, { n, seed, vary, saveat: [0], keepPaths: true })).paths.parameters;
const average = (values, f) => values.reduce((sum, x) => sum + f(x), 0) / values.length;

test.each([
  ['Uniform(2,5)', 3.5, 0.75],
  ['LogUniform(1,10)', 9 / Math.LN10, 49.5 / Math.LN10 - (9 / Math.LN10) ** 2],
  ['Normal(-1, 2)', -1, 4],
  ['LogNormal(1,0.3)', Math.exp(1.045), (Math.exp(0.09) - 1) * Math.exp(2.09)],
  ['Exponential(3)', 3, 9],
  ['Gamma(2.5,2)', 5, 10],
  ['Gamma(0.2,1)', 0.2, 0.2],
  ['Beta(2,6)', 0.25, 12 / 576],
  ['Beta(0.001,0.001)', 0.5, 0.25 / 1.002],
  ['Poisson(3)', 3, 3],
  ['Poisson(40)', 40, 40],
  ['Poisson(1e7)', 1e7, 1e7],
  ['DiscreteUniform(1,6)', 3.5, 35 / 12],
  ['Truncated(Normal(0,1),0,Inf)', Math.sqrt(2 / Math.PI), 1 - 2 / Math.PI],
  ['Truncated(Normal(0,1),8,Inf)', 8.121368112236, 1 + 8 * 8.121368112236 - 8.121368112236 ** 2],
  ['Truncated(Exponential(2),100,Inf)', 102, 4],
  ['Truncated(Beta(1,1),0.5,0.8)', 0.65, 0.09 / 12],
  ['Truncated(DiscreteUniform(1,6),1.5,3)', 2.5, 0.25],
])('%s has its mean and variance, within 4 standard errors', async (distribution, mean, variance) => {
  const values = await draw({ k: distribution });
  expect(Math.abs(average(values, (x) => x) - mean)).toBeLessThan(4 * Math.sqrt(variance / N));
  const spread = Math.sqrt(average(values, (x) => ((x - mean) ** 2 - variance) ** 2) / N);
  expect(Math.abs(average(values, (x) => (x - mean) ** 2) - variance)).toBeLessThanOrEqual(4 * spread);
});

test('normal draws have the right tails', async () => {
  const values = await draw({ k: 'Normal(0,1)' });
  for (const [z, p] of [
    [-3, 0.0013499],
    [-1.959964, 0.025],
    [1, 0.8413447],
    [2.575829, 0.995],
  ]) {
    expect(Math.abs(average(values, (x) => x < z) - p)).toBeLessThan(4 * Math.sqrt((p * (1 - p)) / N));
  }
});

test('parameters are independent, and each keeps its draws when others are added', async () => {
  const [alone, both] = [await draw({ k: 'Normal(0,1)' }), await draw({ j: 'Normal(0,1)', k: 'Normal(0,1)' })];
  expect(alone.every((k, i) => k === both[2 * i + 1])).toBe(true);
  expect(
    Math.abs(
      average(
        alone.map((k, i) => k * both[2 * i]),
        (x) => x,
      ),
    ),
  ).toBeLessThan(4 / Math.sqrt(N));
  expect((await draw({ k: 'Normal(0,1)' }, 1, 6))[0]).not.toBe(alone[0]);
});

test('a number, or a distribution with no spread, is a fixed value', async () => {
  expect([...(await draw({ k: 7, j: 'Normal(2,0)' }, 2))]).toEqual([7, 2, 7, 2]);
});

test.each([
  ['Normal(1,-2)', 'the distribution of k: in Normal(mean, sd), sd must not be negative'],
  ['Lognormal(0,1)', 'did you mean "LogNormal"'],
  ['Uniform(3,1)', 'a must not be above b'],
  ['Normal(1)', 'write Normal(mean, sd)'],
  ['Normal(1,2', 'expected ")"'],
  ['Truncated(Beta(1,2),2,3)', 'no values from 2 to 3'],
  ['Truncated(Gamma(1,1),500,600)', 'too little'],
  ['Truncated(Normal(0,1),50,60)', 'too little'],
])('%s is refused', async (distribution, message) => {
  expect(await inputErrorOf(draw({ k: distribution }, 1))).toContain(message);
});
