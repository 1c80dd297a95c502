import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadPlatform, loss, metropolisHastings, particleFilter, pmmh } from 'manykin';
import { describe, expect, test } from 'vitest';
import { cli, inputErrorOf, parseCsv, scratch } from './support/helpers.js';
import { freePort, hasRedis, startRedis, startWorker } from './support/redis.js';

describe('the example, by library and command line', () => {
  const measurements = 'examples/predator-prey/measurements.csv';
  const args = ['examples/predator-prey', '--measurements', measurements, '--seed', '1'];
  const options = {
    measurements,
    prior: { attack: 'LogUniform(0.001, 0.1)' },
    particles: 30,
    chains: 3,
    thin: 2,
    burnIn: 3,
    seed: 1,
  };

  test('results do not depend on threads, and a cancelled run resumes exactly', async () => {
    const platform = await loadPlatform('examples/predator-prey');
    const filters = (threads) =>
      particleFilter(platform, { measurements, particles: 50, filters: 9, seed: 1, threads });
    expect(await filters(2)).toEqual(await filters(1));
    const whole = await pmmh(platform, { ...options, n: 25, threads: 1 });
    expect((await pmmh(platform, { ...options, n: 25, threads: 2 })).chains).toEqual(whole.chains);
    const controller = new AbortController();
    let text;
    const onCheckpoint = (checkpoint) => {
      text = JSON.stringify(checkpoint);
    };
    const onProgress = ({ done }) => done > 10 && controller.abort();
    await expect(
      pmmh(platform, { ...options, n: 20, threads: 1, signal: controller.signal, onProgress, onCheckpoint }),
    ).rejects.toThrow();
    const resume = JSON.parse(text);
    expect((await pmmh(platform, { ...options, n: 25, seed: undefined, resume })).chains).toEqual(whole.chains);
    const refusal = (changes) => inputErrorOf(pmmh(platform, { ...options, resume, ...changes }));
    expect(await refusal({ parameters: { noise: 9 }, thin: 1 })).toMatch(/other settings: thin, parameters/);
    expect(await refusal({ seed: 2 })).toMatch(/made with seed 1/);
    expect(await refusal({ resume: { ...resume, version: 2 } })).toMatch(/newer manykin/);
    expect(
      await refusal({ resume: { ...resume, chains: resume.chains.map((chain) => ({ ...chain, rows: [1] })) } }),
    ).toMatch(/damaged/);
  });

  test.skipIf(!hasRedis)('a cluster gives the same chains', async () => {
    const platform = await loadPlatform('examples/predator-prey');
    const port = await freePort();
    const redis = `redis://127.0.0.1:${port}`;
    const started = [await startRedis(port), await startWorker(redis)];
    try {
      const { chains } = await pmmh(platform, { ...options, n: 5, backend: 'cluster', redis });
      expect(chains).toEqual((await pmmh(platform, { ...options, n: 5 })).chains);
    } finally {
      await Promise.all(started.map(({ kill }) => kill()));
    }
  });

  test('without noise in the path, the filter gives the ODE likelihood, lognormal and weighted rows too', async () => {
    const platform = await loadPlatform('examples/predator-prey');
    const rows = [
      { t: 0.5, measurement: 150, 'prob.mean': 'hares', 'prob.sigma': 0.2, 'prob.type': 'lognormal', weight: 2 },
      { t: 1, measurement: 70, 'prob.mean': 'lynxes', 'prob.sigma': 'noise', 'prob.type': 'normal', weight: 1 },
    ];
    const { logLikelihood } = await particleFilter(platform, {
      measurements: rows,
      method: 'euler',
      dt: 1e-5,
      particles: 1,
    });
    expect(-2 * logLikelihood).toBeCloseTo((await loss(platform, { measurements: rows })).objective, 2);
  });

  test('loss is −2 × the log-likelihood', async () => {
    const { objective, kernel } = JSON.parse(
      cli(['loss', ...args, '--method', 'gillespie', '--particles', '200', '--vary', 'hares0=Poisson(120)', '--json'])
        .stdout,
    );
    const platform = await loadPlatform('examples/predator-prey');
    const filtered = await particleFilter(platform, {
      measurements,
      particles: 200,
      vary: { hares0: 'Poisson(120)' },
      seed: 1,
    });
    expect(objective).toBe(-2 * filtered.logLikelihood);
    expect(objective - kernel).toBeCloseTo(18 * Math.log(2 * Math.PI), 9);
    expect(cli(['loss', ...args, '--particles', '5']).stderr).toMatch(/--particles needs a stochastic method/);
  });

  test('pmmh takes a parameters table, and goes on from its checkpoint', () => {
    const folder = scratch({
      'p.csv': 'parameter,nominal,lower,upper,scale,estimate\nattack,0.011,0.001,0.1,log,1\nnoise,9,,,lin,0\n',
    });
    const checkpoint = join(folder, 'run.json');
    const run = (...more) =>
      cli([
        'pmmh',
        ...args,
        '--parameters',
        join(folder, 'p.csv'),
        '--particles',
        '20',
        '--chains',
        '2',
        '--threads',
        '1',
        ...more,
      ]);
    const whole = run('-n', '12').stdout;
    expect(Object.keys(parseCsv(whole)[0])).toEqual(['chain', 'iteration', 'attack', 'loglik']);
    expect(parseCsv(whole).at(-1)).toMatchObject({ chain: '2', iteration: '12' });
    expect(run('-n', '5', '--checkpoint', checkpoint).status).toBe(0);
    expect(run('-n', '12', '--checkpoint', checkpoint, '--resume').stdout).toBe(whole);
    writeFileSync(checkpoint, readFileSync(checkpoint).subarray(0, 50));
    expect(run('--checkpoint', checkpoint, '--resume').stderr).toMatch(/run.json: cannot be resumed/);
    expect(existsSync(checkpoint)).toBe(true);
  });
});

test('a checkpoint of version 1 still opens, with its rows', async () => {
  const resume = JSON.parse(readFileSync(new URL('fixtures/chains-v1.json', import.meta.url), 'utf8'));
  const { chains } = await metropolisHastings(({ m }) => -m * m, { prior: { m: 'Normal(0, 3)' }, n: 5, resume });
  expect([...chains[0].values.m.subarray(0, 3)]).toEqual(resume.chains[0].rows.filter((_, i) => i % 2 === 0));
});
