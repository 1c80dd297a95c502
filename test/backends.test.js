// One suite for every backend and host. Each case is a function of the library that returns plain data,
// so that the same text runs in Node and in a page.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import * as manykin from 'manykin';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { peakError as worstPeakError } from '../bench/accuracy.js';
import { hasChromium, launchChromium, openPage, serve, WEB, withLibrary } from './support/browser.js';
import { hasShared, parseCsv, shared } from './support/helpers.js';
import { freePort, hasRedis, startRedis, startWorker } from './support/redis.js';
import { hasAdapter } from './support/webgpu.js';

const inNode = (options) => ({ run: (action, input) => action(manykin, { ...input, options }), close() {} });

async function onCluster() {
  const port = await freePort();
  const redis = `redis://127.0.0.1:${port}`;
  const started = [await startRedis(port), await startWorker(redis)];
  return { ...inNode({ backend: 'cluster', redis }), close: () => Promise.all(started.map(({ kill }) => kill())) };
}

async function inChromium(options) {
  const [server, browser] = [await serve(WEB), await launchChromium({ webgpu: options.backend === 'webgpu' })];
  const { page } = await openPage(browser, server.url);
  return {
    run: (action, input) => withLibrary(page, action, { ...input, options }),
    close: () => browser.close().finally(server.close),
  };
}

const PLACES = [
  ['wasm', 'Node', true, () => inNode({ backend: 'wasm', threads: 1 })],
  ['webgpu', 'Node', hasAdapter, () => inNode({ backend: 'webgpu' })],
  ['cluster', 'Node', hasRedis, onCluster],
  ['wasm', 'Chromium', hasChromium, () => inChromium({ backend: 'wasm', threads: 2 })],
  ['webgpu', 'Chromium', hasChromium, () => inChromium({ backend: 'webgpu' })],
];

function filesIn(folder) {
  const names = readdirSync(folder, { recursive: true }).filter(
    (name) => !name.startsWith('expected') && statSync(join(folder, name)).isFile(),
  );
  return Object.fromEntries(names.map((name) => [`project/${name}`, readFileSync(join(folder, name), 'utf8')]));
}

async function runWorkload({ loadPlatform, mc }, { files, workload, options }) {
  const { namespace, set, events, saveat, observables } = workload;
  const model = (await loadPlatform('project', { files })).model(namespace);
  const values = { ...model.constants, ...set };
  const vary = Object.fromEntries(workload.vary.map((id) => [id, `LogNormal(${Math.log(values[id])},0.3)`]));
  const settings = { parameters: set, eventsActive: events, saveat, observables, vary, n: 200, seed: 1 };
  const result = await mc(model, { ...settings, ...options });
  const { failed, backend, gpu } = result;
  return { failed, backend, gpu, times: result.ensemble().t.length, values: [...result.paths.values()] };
}

async function runPaths({ loadPlatform, mc }, { files, observables, n, method, dt, options }) {
  const model = (await loadPlatform('model.xml', { files })).model();
  const result = await mc(model, { ...options, saveat: '0:1:50', observables, n, method, dt, seed: 1 });
  const ensemble = result.ensemble();
  const moments = observables.map((name) => [[...ensemble.mean(name)], [...ensemble.variance(name)]]);
  return { failed: result.failed, rerun: result.gpu?.rerun ?? 0, moments };
}

/** At how many of the 51 times the suite's statistic Z or Y leaves its range. */
async function dsmtsMisses(place, id, n, method = 'gillespie', dt = undefined) {
  const read = (name) => readFileSync(shared(`dsmts/${id}/${id}-${name}`), 'utf8');
  const variables = /^variables:(.*)/m
    .exec(read('settings.txt'))[1]
    .split(',')
    .map((name) => name.trim());
  const input = {
    files: { 'model.xml': read('sbml-l3v2.xml') },
    observables: variables.map((name) => `amount(${name})`),
  };
  const { failed, rerun, moments } = await place.run(runPaths, { ...input, n, method, dt });
  expect([failed, rerun]).toEqual([0, 0]);
  const scores = parseCsv(read('results.csv')).map((row, step) =>
    variables.flatMap((name, i) => {
      const [mean, variance] = moments[i].map((series) => series[step]);
      const [mu, sigma] = [Number(row[`${name}-mean`]), Number(row[`${name}-sd`])];
      if (sigma === 0) return mean === mu && variance === 0 ? 0 : Infinity;
      return [(Math.sqrt(n) * (mean - mu)) / sigma / 3, (Math.sqrt(n / 2) * (variance / sigma ** 2 - 1)) / 5];
    }),
  );
  // A right simulator leaves a range now and then, but not by half as much again.
  expect(Math.max(...scores.flat().map(Math.abs))).toBeLessThan(1.5);
  return scores.filter((row) => row.some((score) => Math.abs(score) > 1)).length;
}

/** θ ~ N(0, 1) and y ~ N(θ, 1), with y = 2 observed. */
async function runNormalMean({ abc }, { options }) {
  const model = ({ theta }, random) => theta + random.normal();
  const settings = { prior: { theta: 'Normal(0,1)' }, observed: 2, epsilon: [1, 0.5, 0.1], n: 2000, seed: 1 };
  const { posterior, history } = await abc(model, { ...settings, ...options, threads: 1 });
  return { mean: posterior.mean('theta'), sd: posterior.sd('theta'), ess: history.getAllPopulations().at(-1).ess };
}

const DSMTS = [1, 7, 11, 19, 21, 25, 29, 30, 33, 37].map((id) => String(id).padStart(5, '0'));
const WORKLOADS = hasShared ? JSON.parse(readFileSync(shared('workloads.json'), 'utf8')) : {};
const references = {};

for (const [backend, host, isHere, open] of PLACES) {
  describe.skipIf(!isHere || !hasShared)(`the backend ${backend} in ${host}`, () => {
    let place;
    beforeAll(async () => {
      place = await open();
    });
    afterAll(() => place?.close());

    // A function cannot be sent to a cluster.
    if (backend !== 'cluster') {
      test('finds the known ABC posterior of a normal mean', async () => {
        const { mean, sd, ess } = await place.run(runNormalMean, {});
        expect(ess).toBeGreaterThan(1000);
        expect(Math.abs(mean - 0.9983)).toBeLessThan(0.07);
        expect(Math.abs(sd - 0.7077)).toBeLessThan(0.05);
      });
    }

    test.each(DSMTS)('passes the DSMTS case %s', async (id) => {
      expect(await dsmtsMisses(place, id, 1000)).toBeLessThanOrEqual(3);
    });

    test.each(['poisson', 'cle'])('comes close to the DSMTS case 00001 with %s', async (method) => {
      expect(await dsmtsMisses(place, '00001', 1000, method, 0.1)).toBeLessThanOrEqual(3);
    });

    // SwiftShader takes 20 s to compile faah, so it does that once, in Node.
    const names = Object.keys(WORKLOADS).filter((name) => name !== 'faah' || backend !== 'webgpu' || host === 'Node');
    test.each(names)('solves the workload %s within its peak error', async (name) => {
      const workload = WORKLOADS[name];
      const input = { files: filesIn(shared(workload.model)), workload };
      references[name] ??= await runWorkload(manykin, { ...input, options: { rtol: 1e-10, threads: 1 } });
      const result = await place.run(runWorkload, input);
      const error = worstPeakError(result.values, references[name].values, result.times, workload.observables.length);
      expect([result.backend, result.failed]).toEqual([backend, 0]);
      expect(error).toBeLessThan(backend === 'webgpu' ? 1e-3 : 1e-4);
      if (backend !== 'webgpu') return;
      if (process.env.MANYKIN_DEBUG) console.log(name, error, result.gpu);
      expect(result.gpu.rerun).toBeLessThan(2);
      expect(result.gpu.checked).toBe(32);
      expect(result.gpu.error).toBeGreaterThan(error / 20);
      expect(result.gpu.error).toBeLessThan(error + 2e-5);
    });
  });
}
