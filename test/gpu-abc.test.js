import { cpSync } from 'node:fs';
import { join } from 'node:path';
import * as manykin from 'manykin';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { Buffers } from '../src/backends/webgpu/buffers.ts';
import { hasChromium, launchChromium, openPage, serve, WEB, withLibrary } from './support/browser.js';
import { inputErrorOf, modelOf, odes, ROOT, scratch } from './support/helpers.js';
import { hasAdapter, openGpu } from './support/webgpu.js';

const { abc } = manykin;
const backend = 'webgpu';

/** The last generation of a run. A `gpujs` of true stands for the page's own. */
async function lastGeneration({ abc }, { gpujs, ...options }) {
  const simulate = ({ a, b, k }, random) => [a + random.normal(), Math.log(b) + a / 2, k + random.uniform()];
  const prior = { a: 'Normal(0,1)', b: 'LogNormal(0,1)', k: 'DiscreteUniform(0,6)' };
  const settings = {
    prior,
    observed: [1, 0.5, 3],
    seed: 1,
    epsilon: [4, 3],
    gpujs: gpujs && globalThis.GPU,
    ...options,
  };
  const { history, gpu } = await abc(simulate, settings);
  const { distances, weights } = history.getWeightedDistances();
  return { gpu, distances: [...distances], weights: [...weights] };
}

/** A walk or a jump is drawn in f64 on every backend, so these runs have the same particles as WebAssembly's. */
const CASES = {
  'a shared Gaussian at N = 5,000': { n: 5000, kernel: ['multivariate', 'walk'], distance: 'euclidean' },
  'local Gaussians': { n: 300, kernel: ['local', 'jump'], distance: { type: 'norm', p: 3, weights: [1, 2, 0] } },
  boxes: { n: 1100, kernel: ['uniform', 'walk'], distance: { type: 'norm', p: 1 } },
};

async function expectAgreement(result, options) {
  const expected = await lastGeneration(manykin, options);
  const gap = (key) => Math.max(...result[key].map((value, i) => Math.abs(value / expected[key][i] - 1)));
  expect(result.weights.length).toBe(options.n);
  expect(gap('distances')).toBeLessThan(1e-5);
  expect(gap('weights')).toBeLessThan(1e-4);
  // They really were computed there.
  expect(gap('distances')).toBeGreaterThan(1e-9);
  expect(result.gpu.weightError).toBeLessThan(1e-4);
  if (process.env.MANYKIN_DEBUG) console.log(result.gpu.adapter, gap('distances'), gap('weights'));
}

describe.skipIf(!hasChromium)('ABC in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium({ webgpu: true });
  });
  afterAll(() => browser?.close());

  test.each(['webgpu', 'gpu.js'])('distances and weights agree with WebAssembly’s through %s', async (route) => {
    const script = route === 'gpu.js' ? '<script src="/gpu-browser.js"></script>' : '';
    const folder = scratch({ 'index.html': `<!doctype html>${script}` });
    cpSync(WEB, folder, { recursive: true });
    cpSync(join(ROOT, 'node_modules/gpu.js/dist/gpu-browser.js'), join(folder, 'gpu-browser.js'));
    const server = await serve(folder, script ? {} : undefined);
    try {
      const { page, problems } = await openPage(browser, server.url);
      if (script) await page.evaluate('delete Navigator.prototype.gpu');
      for (const options of Object.values(CASES)) {
        const result = await withLibrary(page, lastGeneration, {
          ...options,
          ...(script ? { gpujs: true } : { backend }),
        });
        expect(result.gpu).toMatchObject({
          software: true,
          adapter: expect.stringMatching(script ? /^gpu.js/ : /swiftshader/i),
        });
        await expectAgreement(result, options);
      }
      if (script)
        await expect(withLibrary(page, lastGeneration, { backend })).rejects.toThrow(/this browser has no WebGPU/);
      expect(problems).toEqual([]);
    } finally {
      server.close();
    }
  });
});

describe.skipIf(!hasAdapter)('ABC on WebGPU', () => {
  test('distances and weights agree with WebAssembly’s', async () => {
    const options = CASES['local Gaussians'];
    await expectAgreement(await lastGeneration(manykin, { ...options, backend }), options);
  });

  test.each(['multivariate', 'local', 'uniform'])(
    '%s proposals give back a narrow, bounded prior far from zero',
    async (kernel) => {
      const prior = { a: 'Uniform(1e9, 1000000001)', b: 'LogUniform(1e-50, 1e-49)' };
      const options = { prior, observed: 0, n: 2000, epsilon: [1, 1], kernel, seed: 1 };
      const { posterior } = await abc(() => 0, { ...options, backend });
      expect(posterior.values('a')).not.toEqual((await abc(() => 0, options)).posterior.values('a'));
      expect(Math.abs(posterior.mean('a') - 1e9 - 0.5)).toBeLessThan(0.03);
      expect(Math.abs(posterior.sd('a') - Math.sqrt(1 / 12))).toBeLessThan(0.015);
      expect(Math.abs(Math.log10(posterior.quantile('b', 0.25)) + 49.75)).toBeLessThan(0.04);
    },
  );

  test('two models of different sizes get their known probabilities', async () => {
    const simulate = ({ theta }, random) => theta + random.normal();
    const models = [
      { simulate, prior: { theta: 'Normal(0,1)' } },
      { simulate, prior: { spare: 'Uniform(0,1)', theta: 'Normal(3,1)' } },
    ];
    const kernel = { type: 'multivariate', variance: 'twice' };
    const { modelProbabilities, history } = await abc(models, {
      kernel,
      observed: 1,
      epsilon: [1, 0.5, 0.2],
      n: 2000,
      seed: 1,
      backend,
    });
    expect(history.getAllPopulations().at(-1).ess).toBeGreaterThan(1000);
    expect(Math.abs(modelProbabilities[0] - 0.6781)).toBeLessThan(0.05);
  });

  test('a distance that equals the threshold is accepted', async () => {
    const options = { prior: { k: 'DiscreteUniform(1,9)' }, observed: [0, 0], distance: 'euclidean', n: 200, seed: 1 };
    const { posterior } = await abc(({ k }) => [3 * k, 4 * k], { ...options, epsilon: [35], backend });
    expect(Math.max(...posterior.values('k'))).toBe(7);
  });

  test.each(['euclidean', 'likelihood'])('a model is scored there by the distance %s, as in f64', async (distance) => {
    const model = await modelOf(odes({ x: [1, '-k*x*x'] }, { k: 1, s: 0.1 }));
    const measurements = [0.5, 1, 2, 4].map((t, i) => ({
      t,
      measurement: 1 / (1 + t),
      'prob.mean': 'x',
      'prob.sigma': i < 2 ? 0.05 : 's',
      'prob.type': i % 2 ? 'lognormal' : 'normal',
    }));
    const prior = { k: 'LogUniform(0.1,10)', s: 'Uniform(0.05,0.2)' };
    const options = { measurements, prior, distance, n: 100, seed: 1, epsilon: [distance === 'euclidean' ? 2 : 1] };
    const gather = vi.spyOn(Buffers.prototype, 'write');
    const [ours, theirs] = [await abc(model, { ...options, backend }), await abc(model, options)];
    const sizesOf = (wanted) => gather.mock.calls.filter(([name]) => name === wanted).map(([, data]) => data.length);
    expect(ours.posterior.values('k')).toEqual(theirs.posterior.values('k'));
    const [a, b] = [ours, theirs].map(({ history }) => history.getWeightedDistances().distances);
    // A peak error of 1e-4, over a sigma of 0.05, times a few standard residuals.
    expect(Math.max(...a.map((value, i) => Math.abs(value - b[i])))).toBeLessThan(1e-2);
    expect(ours.gpu).toMatchObject({ rerun: 0, error: expect.any(Number) });
    expect(sizesOf('score settings').length).toBeGreaterThan(0);
    gather.mockRestore();
  });

  test('a stochastic model gives the exact posterior', async () => {
    const model = await modelOf(
      'c @Compartment .= 1; k @Const = 1; x @Species {compartment: c} .= 0; r @Reaction {actors: => x} := k;',
    );
    const options = {
      prior: { k: 'Gamma(2,1)' },
      observed: { x: [4] },
      saveat: [1],
      method: 'gillespie',
      epsilon: [2, 0],
    };
    const { posterior } = await abc(model, { ...options, n: 1500, seed: 1, backend });
    // Gamma(6, 1/2).
    expect(Math.abs(posterior.mean('k') - 3)).toBeLessThan(0.15);
    expect(Math.abs(posterior.sd('k') - Math.sqrt(1.5))).toBeLessThan(0.12);
  });

  test('what cannot run there is refused', async () => {
    const options = { prior: { a: 'Normal(0,1)' }, observed: 0, generations: 1 };
    expect(await inputErrorOf(abc(({ a }) => a, { ...options, gpujs: {} }))).toMatch(/must be the class GPU/);
    const model = await modelOf(odes({ x: [1, '-k*x'] }, { k: 1 }));
    const measurements = [{ t: 1, measurement: 0.5, 'prob.mean': 'x', 'prob.sigma': 0.1 }];
    expect(await inputErrorOf(manykin.loss(model, { measurements, backend }))).toMatch(/runs only sim, mc and abc/);
    expect(await inputErrorOf(manykin.fit(model, { measurements, estimate: ['k'], backend }))).toMatch(
      /runs only sim, mc and abc/,
    );
  });

  test('a lost device leaves the run to finish without it', async () => {
    const { device } = await openGpu();
    const options = { prior: { a: 'Normal(0,1)' }, observed: 0, epsilon: [1, 0.5, 0.2], n: 200, seed: 1, backend };
    const { generations, warnings } = await abc(({ a }) => a, { ...options, onGeneration: () => device.destroy() });
    expect([generations, warnings]).toEqual([3, [expect.stringMatching(/the GPU was lost/)]]);
  });
});
