import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { abc, loadPlatform } from 'manykin';
import { afterEach, describe, expect, test } from 'vitest';
import { A, contentOf } from './support/abc.js';
import { ROOT, scratch } from './support/helpers.js';
import { freePort, hasRedis, startRedis, startWorker } from './support/redis.js';

describe.skipIf(!hasRedis)('ABC on a cluster', () => {
  const running = [];
  const keep = async (started) => running[running.push(await started) - 1];
  afterEach(() => Promise.all(running.splice(0).map(({ kill }) => kill())));

  async function cluster() {
    const port = await freePort();
    const server = await keep(startRedis(port));
    return { port, server, options: { backend: 'cluster', redis: `redis://127.0.0.1:${port}` } };
  }

  test('is the local run, bit for bit, when a worker is killed and when Redis restarts empty', async () => {
    const { port, server, options } = await cluster();
    const workers = await Promise.all([0, 1].map(() => keep(startWorker(options.redis))));
    const platform = await loadPlatform(join(ROOT, 'examples/predation'));
    const problem = {
      measurements: join(ROOT, 'examples/predation/measurements.csv'),
      prior: { birth: 'LogUniform(0.1, 3)', predation: 'LogUniform(0.001, 0.03)', death: 'LogUniform(0.1, 3)' },
      n: 500,
      generations: 4,
      seed: 1,
      threads: 1,
    };
    const mishaps = [() => workers[0].kill('SIGKILL'), () => server.kill().then(() => keep(startRedis(port)))];
    const happened = [];
    const onProgress = ({ generation, done, total }) => {
      if (generation === happened.length && done < total && mishaps.length > 0) happened.push(mishaps.shift()());
    };
    const spread = await abc(platform, { ...problem, ...options, onProgress });
    expect(await Promise.all(happened)).toEqual([[null, 'SIGKILL'], expect.anything()]);
    expect(contentOf(spread.history)).toEqual(contentOf((await abc(platform, problem)).history));
  });

  test('runs a module only on a worker that was started with it', async () => {
    const { options } = await cluster();
    const [module, other] = ['model.mjs', 'other.mjs'].map((name) => join(scratch(), name));
    appendFileSync(module, `export const simulate = ({ theta }, random) => random.normal(theta, 1);`);
    appendFileSync(other, `export const simulate = ({ theta }) => theta;`);
    const problem = { ...A.options, n: 100, epsilon: [1, 0.5] };
    const stranger = await keep(startWorker(options.redis, ['--simulator', other]));
    await expect(abc({ module }, { ...problem, ...options, patience: 2 })).rejects.toThrow('--simulator');
    await stranger.kill();
    await keep(startWorker(options.redis, ['--simulator', module]));
    const spread = await abc({ module }, { ...problem, ...options });
    expect(contentOf(spread.history)).toEqual(contentOf((await abc({ module }, problem)).history));
  });
});
