import { execFileSync, spawnSync } from 'node:child_process';
import { appendFileSync, cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { loadPlatform, mc, Scenario } from 'manykin';
import { afterEach, describe, expect, onTestFinished, test } from 'vitest';
import { CLI, cli, ROOT, scratch } from './support/helpers.js';
import { freePort, hasRedis, startRedis, startWorker } from './support/redis.js';

const ANTIBODY = join(ROOT, 'examples/antibody');
const scenario = new Scenario((await loadPlatform(ANTIBODY)).model(), { saveat: '0:4:20' });
const POPULATION = { seed: 4, vary: { CL: 'LogNormal(-1.6,0.3)' } };
const FLAGS = ['mc', ANTIBODY, '--saveat', '0:4:20', '-n', '50', '--vary', 'CL=LogNormal(-1.6,0.3)', '--seed', '4'];

describe.skipIf(!hasRedis)('a cluster', () => {
  const running = [];
  const keep = async (started) => running[running.push(await started) - 1];
  afterEach(() => Promise.all(running.splice(0).map(({ kill }) => kill())));

  async function cluster(workerCount) {
    const port = await freePort();
    const redis = `redis://127.0.0.1:${port}`;
    const server = await keep(startRedis(port));
    const workers = await Promise.all(Array.from({ length: workerCount }, () => keep(startWorker(redis))));
    const keys = () => execFileSync('redis-cli', ['-p', `${port}`, 'keys', '*'], { encoding: 'utf8' }).trim();
    return { port, server, workers, keys, options: { backend: 'cluster', redis } };
  }

  /** Runs `action` once, when a tenth of the patients are done. */
  function partWay(action) {
    const state = { happened: undefined };
    const onProgress = ({ done, total }) => {
      if (done > total / 10 && done < total) state.happened ??= action();
    };
    return { state, onProgress };
  }

  test('gives the same paths as this machine, and leaves no keys', async () => {
    const { options, keys } = await cluster(2);
    const spread = await mc(scenario, { ...POPULATION, ...options, n: 3000 });
    expect([spread.backend, keys()]).toEqual(['cluster', '']);
    expect(spread.paths.toCsv()).toBe((await mc(scenario, { ...POPULATION, n: 3000 })).paths.toCsv());
  });

  test('gives the same summary when a worker is killed, and when Redis restarts empty', async () => {
    const { options, keys, workers, server, port } = await cluster(2);
    const population = { ...POPULATION, n: 60000 };
    const expected = (await mc(scenario, population)).summary();
    for (const mishap of [() => workers[0].kill(), () => server.kill().then(() => keep(startRedis(port)))]) {
      const { state, onProgress } = partWay(mishap);
      const result = await mc(scenario, { ...population, ...options, onProgress });
      expect(await state.happened).toBeTruthy();
      expect(result.summary()).toEqual(expected);
    }
    expect(keys()).toBe('');
  });

  test('takes a worker that joins after the run began, and cleans up after a cancel', async () => {
    const { options, keys } = await cluster(0);
    const controller = new AbortController();
    const run = mc(scenario, {
      ...POPULATION,
      ...options,
      n: 1e9,
      signal: controller.signal,
      onProgress: () => controller.abort(new Error('enough')),
    });
    const outcome = expect(run).rejects.toThrow('enough');
    await keep(startWorker(options.redis));
    await outcome;
    expect(keys()).toBe('');
  });

  test('says so when there is no Redis, or no worker', async () => {
    const nowhere = `redis://:hunter2@127.0.0.1:${await freePort()}`;
    const { status, stderr } = cli([...FLAGS, '--backend', 'cluster', '--redis', nowhere]);
    expect([status, stderr]).toEqual([
      1,
      expect.stringMatching(/^error: cannot use Redis at redis:\/\/127.0.0.1:\d+: ECONNREFUSED\n$/),
    ]);
    const { options, keys } = await cluster(0);
    await expect(mc(scenario, { ...POPULATION, ...options, n: 5, patience: 0.5 })).rejects.toThrow(
      'no worker answered',
    );
    expect(keys()).toBe('');
  });

  test('refuses a worker of another build', async () => {
    const { options } = await cluster(0);
    const other = scratch();
    for (const name of ['dist', 'package.json']) cpSync(join(ROOT, name), join(other, name), { recursive: true });
    symlinkSync(join(ROOT, 'node_modules'), join(other, 'node_modules'));
    appendFileSync(join(other, 'dist/limits.js'), '\n');
    await keep(startWorker(options.redis, [], { cli: join(other, 'dist/cli/main.js') }));
    await expect(mc(scenario, { ...POPULATION, ...options, n: 5, patience: 2 })).rejects.toThrow(
      'install the same version',
    );
  });

  test('works over TLS with a password, which is never printed', async () => {
    const folder = scratch();
    const [key, certificate] = ['key.pem', 'certificate.pem'].map((name) => join(folder, name));
    const subject = ['-subj', '/CN=test', '-addext', 'subjectAltName=IP:127.0.0.1'];
    execFileSync(
      'openssl',
      ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-keyout', key, '-out', certificate, ...subject],
      { stdio: 'ignore' },
    );
    const port = await freePort();
    const tls = [
      '--tls-port',
      `${port}`,
      '--tls-cert-file',
      certificate,
      '--tls-key-file',
      key,
      '--tls-auth-clients',
      'no',
    ];
    const server = await startRedis(0, [...tls, '--requirepass', 'hunter2']);
    onTestFinished(() => server.kill());
    const env = { NODE_EXTRA_CA_CERTS: certificate };
    const worker = await keep(startWorker(`rediss://:hunter2@127.0.0.1:${port}`, [], { env }));
    const run = (password) =>
      spawnSync(process.execPath, [CLI, ...FLAGS, '--backend', 'cluster'], {
        encoding: 'utf8',
        env: { ...process.env, ...env, MANYKIN_REDIS: `rediss://:${password}@127.0.0.1:${port}` },
      });
    const [right, wrong] = [run('hunter2'), run('hunter3')];
    expect(right.stdout).toBe(cli(FLAGS).stdout);
    expect([wrong.status, wrong.stderr]).toEqual([1, expect.stringContaining('password is missing or wrong')]);
    expect(right.stderr + wrong.stderr + worker.output()).not.toContain('hunter');
  });
});
