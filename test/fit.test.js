import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fit, loadPlatform, loss, RunError, readScenarios, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import {
  CLI,
  cli,
  hasShared,
  inputErrorOf,
  modelOf,
  odes,
  parseCsv,
  ROOT,
  scratch,
  shared,
} from './support/helpers.js';
import { freePort, hasRedis, startRedis, startWorker } from './support/redis.js';

const Z = 1.959963984540054;
const rowsOf = (times, valueAt, sigma) =>
  times.map((t, i) => ({ t, measurement: valueAt(t, i), 'prob.mean': 'x', 'prob.sigma': sigma }));
const sum = (values) => values.reduce((a, b) => a + b, 0);

async function project(folder, scenarios = 'scenarios.csv', estimate = 'parameters.csv', data = 'measurements.csv') {
  const platform = (await loadPlatform(folder)).addScenarios(await readScenarios(join(folder, scenarios)));
  const files = { measurements: join(folder, data), estimate: join(folder, estimate) };
  const flags = ['--scenarios', join(folder, scenarios), '--measurements', files.measurements];
  return { platform, flags, fit: (options) => fit(platform, { ...files, ...options }) };
}
const EXAMPLE = join(ROOT, 'examples/fitting');

describe('a straight line, whose answers are known in closed form', () => {
  const LINE = odes({ x: ['a', 'b'] }, { a: 1, b: 1, s: 1, unused: 1 });
  const times = [0, 1, 2, 3, 4, 5, 6, 7];
  const ys = [2.1, 1.2, 1.3, 0.2, 0.3, -0.8, -0.9, -1.4];
  const n = times.length;
  const [meanT, meanY] = [sum(times) / n, sum(ys) / n];
  const spread = sum(times.map((t) => (t - meanT) ** 2));
  const b = sum(times.map((t, i) => (t - meanT) * ys[i])) / spread;
  const a = meanY - b * meanT;
  const s = Math.sqrt(sum(times.map((t, i) => (ys[i] - a - b * t) ** 2)) / n);
  const fitLine = async (options, sigma = 's') =>
    fit(await modelOf(LINE), {
      measurements: rowsOf(times, (_, i) => ys[i], sigma),
      estimate: ['a', 'b', 's'],
      ...options,
    });

  test('estimates, errors, correlations and criteria', async () => {
    const result = await fitLine();
    const objective = n * (Math.log(2 * Math.PI * s * s) + 1);
    const errorOfA = s * Math.sqrt(1 / n + meanT ** 2 / spread);
    const close = (value) => expect.closeTo(value, 6);
    expect(result).toMatchObject({
      converged: true,
      warnings: [],
      objective: close(objective),
      parameters: { a: close(a), b: close(b), s: close(s) },
      standardErrors: { a: close(errorOfA), b: close(s / Math.sqrt(spread)), s: close(s / Math.sqrt(2 * n)) },
      correlations: { a: { a: 1, b: close(-meanT / Math.sqrt(spread / n + meanT ** 2)), s: close(0) } },
      intervals: { a: [close(a - Z * errorOfA), close(a + Z * errorOfA)] },
      aic: close(objective + 6),
      bic: close(objective + 3 * Math.log(n)),
    });
    expect(structuredClone(result).residuals[1].residual).toBeCloseTo(ys[1] - a - b, 6);
  });

  test.each([
    [0.95, Z],
    [0.6826894921370859, 1],
  ])('the profile interval at the level %f', async (level, z) => {
    const { estimates, objective } = await fitLine({ profile: ['b'], level });
    const half = s * Math.sqrt((n * Math.expm1((z * z) / n)) / spread);
    expect(estimates.b.interval).toEqual([expect.closeTo(b - half, 4), expect.closeTo(b + half, 4)]);
    expect([estimates.b.intervalMethod, estimates.a.intervalMethod]).toEqual(['profile', 'wald']);
    const { values, objectives } = estimates.b.profile;
    for (const [i, value] of values.entries())
      expect(objectives[i] - objective).toBeCloseTo(n * Math.log1p((spread * (value - b) ** 2) / (n * s * s)), 4);
  });

  test('a parameter at its bound is flagged, and a fixed one stays', async () => {
    const estimate = { a: { nominal: 0.5, upper: 1 }, b: 1, s: { nominal: 0.3, estimate: false } };
    const { parameters, estimates, warnings } = await fitLine({ estimate, profile: true });
    const slope = sum(times.map((t, i) => t * (ys[i] - 1))) / sum(times.map((t) => t * t));
    expect(parameters).toEqual({ a: 1, b: expect.closeTo(slope, 6), s: 0.3 });
    expect(estimates.a).toMatchObject({ atBound: 'upper', identifiable: false, interval: [expect.any(Number), 1] });
    expect(estimates.b.standardError).toBeCloseTo(0.3 / Math.hypot(...times), 6);
    expect(warnings).toContain('a is at its upper bound, 1');
  });

  test('a parameter with no effect is not identifiable, and spoils no other', async () => {
    const { estimates } = await fitLine({ estimate: ['a', 'b', 's', 'unused'], profile: true });
    expect(estimates.unused).toMatchObject({ value: 1, identifiable: false, interval: [-Infinity, Infinity] });
    expect(estimates.b.standardError).toBeCloseTo(s / Math.sqrt(spread), 6);
  });

  test.each([1e-7, 1e7])('a fixed sigma of %f, far from the scatter, gives the same line', async (sigma) => {
    const { parameters, converged } = await fitLine({ estimate: ['a', 'b'] }, sigma);
    expect({ ...parameters, converged }).toEqual({ a: expect.closeTo(a, 6), b: expect.closeTo(b, 6), converged: true });
  });

  test('a sigma alone', async () => {
    expect((await fitLine({ estimate: ['s'], parameters: { a, b } })).parameters.s).toBeCloseTo(s, 9);
  });

  test.each([
    [{ estimate: { a: { lower: 2 } } }, 'the nominal value of a, 1, is outside its bounds'],
    [{ estimate: { a: { nominal: 0, scale: 'log' } } }, 'is not on the scale log'],
    [{ estimate: { a: { estimate: false } } }, 'no parameter is left to estimate'],
    [{ estimate: { a: { uper: 2 } } }, 'did you mean "upper"'],
    [{ algorithm: 'suplex' }, 'did you mean "subplex"'],
    [{ profile: ['unused'] }, 'unknown estimated parameter'],
    [{ starts: 0 }, 'starts must be a whole number'],
  ])('%j is refused', async (options, message) => {
    expect(await inputErrorOf(fitLine(options))).toContain(message);
  });
});

test("a curved model's standard error comes from the objective's own curvature", async () => {
  const [times, ys] = [
    [1, 2, 4],
    [0.1, 0.9, 0.4],
  ];
  const model = await modelOf(odes({ x: [1, '-k*x'] }, { k: 1 }));
  const result = await fit(model, { measurements: rowsOf(times, (_, i) => ys[i], 0.2), estimate: ['k'], starts: 1 });
  const means = times.map((t) => Math.exp(-result.parameters.k * t));
  const information = sum(times.map((t, i) => t * t * means[i] * (2 * means[i] - ys[i]))) / 0.2 ** 2;
  expect(result.standardErrors.k).toBeCloseTo(information ** -0.5, 6);
});

test('two parameters that act only as a product are not identifiable', async () => {
  const model = await modelOf(odes({ x: ['x0', '-p*q*x^2'] }, { p: 1, q: 2, x0: 3 }));
  const measurements = rowsOf([0, 1, 2, 4, 8], (t, i) => 2 / (1 + t) + 0.02 * (-1) ** i, 0.05);
  const estimate = { p: { scale: 'log' }, q: { scale: 'log', upper: 100 }, x0: {} };
  for (const profile of [false, true]) {
    const { estimates, warnings } = await fit(model, { measurements, estimate, profile, starts: 1 });
    expect(estimates.p).toMatchObject({
      identifiable: false,
      standardError: Infinity,
      interval: [profile ? expect.any(Number) : 0, Infinity],
    });
    expect(estimates.q).toMatchObject({ identifiable: false, interval: [0, 100] });
    expect(estimates.x0.identifiable).toBe(true);
    expect(warnings).toHaveLength(2);
  }
});

test('a search steps around points that blow up, and a start that is one is explained', async () => {
  const model = await modelOf(odes({ x: [1, 'k*x^2'] }, { k: 0.1 }));
  const measurements = rowsOf([0.5, 1, 2], (t) => 1 / (1 - 0.49 * t), 0.1);
  const fitFrom = (k, options) => fit(model, { measurements, estimate: { k }, ...options });
  expect((await fitFrom(0.1, { starts: 1 })).parameters.k).toBeCloseTo(0.49, 7);
  expect((await fitFrom(2)).parameters.k).toBeCloseTo(0.49, 7);
  await expect(fitFrom(2, { starts: 1 })).rejects.toThrow(RunError);
  await expect(fitFrom(2, { starts: 1, algorithm: 'subplex' })).rejects.toThrow(
    /at the nominal values, the simulation/,
  );
});

describe('a frequency, which has many local optima', () => {
  const times = Array.from({ length: 30 }, (_, i) => 0.2 * i + 0.05 * Math.sin(i * i));
  const measurements = rowsOf(times, (t) => Math.sin(5 * t), 0.1);
  const estimate = { w: { lower: 0.5, upper: 10 } };
  const fitWave = async (options) =>
    fit(await modelOf(odes({ x: [0, 'w*y'], y: [1, '-w*x'] }, { w: 1 })), { measurements, estimate, ...options });

  test('traps one start', async () => {
    expect((await fitWave({ starts: 1 })).parameters.w).toBeLessThan(2);
  });

  test.each([{}, { starts: 20, seed: 1 }, { algorithm: 'differential-evolution', seed: 1 }])(
    'is found by %j',
    async (options) => {
      expect((await fitWave(options)).parameters.w).toBeCloseTo(5, 7);
    },
  );
});

describe('the example', () => {
  const TRUTH = { ka: 1.1, lag: 0.4, V: 35, Vmax: 18, Km: 4, sigma: 0.12 };

  test('has the values that made its data inside its intervals', async () => {
    const { intervals, startsAtOptimum } = await (await project(EXAMPLE)).fit({ profile: true });
    for (const [name, value] of Object.entries(TRUTH))
      expect(intervals[name].map((end) => end < value)).toEqual([true, false]);
    expect(startsAtOptimum).toBeGreaterThan(5);
  });

  test.each(['nelder-mead', 'subplex', 'differential-evolution'])('has the same optimum by %s', async (algorithm) => {
    const example = await project(EXAMPLE);
    const [expected, result] = [await example.fit({ starts: 1 }), await example.fit({ algorithm, seed: 1 })];
    expect(result.objective).toBeCloseTo(expected.objective, 3);
    expect(result.converged).toBe(true);
  });

  test('says so when loose tolerances stop it short', async () => {
    const example = await project(EXAMPLE);
    for (const [options, status] of [
      [{ ftolRel: 0.05 }, 'ftol-reached'],
      [{ xtolRel: 0.1 }, 'xtol-reached'],
    ]) {
      const result = await example.fit({ algorithm: 'nelder-mead', ...options });
      expect(result).toMatchObject({
        status,
        converged: false,
        warnings: expect.arrayContaining([expect.stringContaining('stopped short')]),
      });
    }
  });

  test.each(['trust-region', 'nelder-mead', 'subplex', 'differential-evolution'])(
    '%s keeps to its limits',
    async (algorithm) => {
      const example = await project(EXAMPLE);
      const limited = await example.fit({ algorithm, maxEvaluations: 30 });
      expect(limited).toMatchObject({ status: 'max-evaluations', converged: false });
      expect(limited.evaluations).toBeLessThanOrEqual(30);
      expect(await example.fit({ algorithm, maxTime: 0 })).toMatchObject({ status: 'max-time', converged: false });
    },
  );

  const outcome = ({ seconds, ...rest }) => rest;

  test('is the same to the bit on any number of threads', async () => {
    const example = await project(EXAMPLE);
    const options = { starts: 6, seed: 3, profile: ['Km'] };
    expect(outcome(await example.fit({ ...options, threads: 3 }))).toEqual(
      outcome(await example.fit({ ...options, threads: 1 })),
    );
  });

  test.skipIf(!hasRedis)('is the same on a cluster', async ({ onTestFinished }) => {
    const example = await project(EXAMPLE);
    const port = await freePort();
    const redis = `redis://127.0.0.1:${port}`;
    const server = await startRedis(port);
    onTestFinished(() => server.kill());
    const worker = await startWorker(redis);
    onTestFinished(() => worker.kill());
    const options = { starts: 6, seed: 3 };
    expect(outcome(await example.fit({ ...options, backend: 'cluster', redis }))).toEqual(
      outcome(await example.fit(options)),
    );
  });

  test.each([1, 2])('gives the best so far when cancelled, on %i threads', async (threads) => {
    const controller = new AbortController();
    let seen;
    const onProgress = (progress) => {
      seen = progress;
      if (progress.done >= 3) controller.abort();
    };
    const result = await (await project(EXAMPLE)).fit({
      starts: 1e4,
      seed: 1,
      threads,
      signal: controller.signal,
      onProgress,
    });
    expect(result).toMatchObject({
      status: 'cancelled',
      converged: false,
      objective: expect.closeTo(seen.objective, 2),
    });
    expect(result.starts.length).toBeLessThan(1000);
  });

  test('feeds back into sim, and saves as a module and as a table', async () => {
    const example = await project(EXAMPLE);
    const result = await example.fit({ starts: 1 });
    const last = result.residuals.at(-1);
    const run = await sim(example.platform.scenario('high'), { parameters: result.parameters });
    expect((await run.at(last.t)).plasma / last.mean).toBeCloseTo(1, 3);
    const curve = (await result.curves(50)).at(-1);
    expect(curve).toMatchObject({ scenario: 'high', variable: 'plasma' });
    expect(curve.values.at(-1) / last.mean).toBeCloseTo(1, 3);

    const source = readFileSync(join(EXAMPLE, 'index.heta'), 'utf8');
    const fitted = await modelOf(`${source}\ninclude fitted.heta;`, { 'fitted.heta': result.toHeta() });
    expect(fitted.constants).toMatchObject(result.parameters);
    const files = { 'p.csv': result.toCsv(), 'm.csv': readFileSync(join(EXAMPLE, 'measurements.csv')) };
    const again = await loss(example.platform, { measurements: 'm.csv', estimate: 'p.csv', files });
    expect(again.objective).toBeCloseTo(result.objective, 6);
  });

  test('Ctrl-C makes the command print the best so far', async () => {
    const { flags } = await project(EXAMPLE);
    // The signal comes from inside, once the fit has had half a second of the processor.
    const interrupt = `const timer = setInterval(() => { if (process.cpuUsage().user > 1.2e6) {
      clearInterval(timer); process.kill(process.pid, 'SIGINT'); } }, 20).unref();`;
    const folder = scratch({ 'interrupt.cjs': interrupt });
    const args = [
      'fit',
      EXAMPLE,
      ...flags,
      '--parameters',
      join(EXAMPLE, 'parameters.csv'),
      '--starts',
      '1e5',
      '--threads',
      '1',
    ];
    const child = spawn(process.execPath, ['-r', join(folder, 'interrupt.cjs'), CLI, ...args]);
    const [output, [status]] = await Promise.all([child.stdout.toArray(), once(child, 'close')]);
    expect(status).toBe(130);
    expect(Number(parseCsv(output.join('')).find(({ parameter }) => parameter === 'V').nominal)).toBeCloseTo(34.8, 0);
  });
});

describe.skipIf(!hasShared)('published problems', () => {
  test('pk reaches the true optimum, with its intervals', async () => {
    const folder = shared('heta/pk');
    const { flags } = await project(folder);
    const { stdout } = cli([
      'fit',
      folder,
      ...flags,
      '--parameters',
      join(folder, 'parameters.csv'),
      '--profile',
      '--json',
    ]);
    const { objective, kernel, intervals, parameters } = JSON.parse(stdout);
    expect([objective, kernel]).toEqual([expect.closeTo(-172.33825, 4), expect.closeTo(-337.74718, 4)]);
    expect(parameters.kel).toBeCloseTo(0.1936899, 6);
    const known = { kabs: [7.9675, 9.7404], kel: [0.17045, 0.21939], Q: [2.7509, 3.6866] };
    for (const [name, ends] of Object.entries(known))
      for (const [i, end] of ends.entries()) expect(intervals[name][i] / end).toBeCloseTo(1, 3);
  });

  test.each([
    [1, -63.455],
    [2, -63.64],
    [3, -63.92],
  ])('alco %i is as good as published, from one start', async (i, published) => {
    const alco = await project(shared('heta/alco'), 'scenarios.csv', `parameters-${i}.csv`, 'data.csv');
    const result = await alco.fit({ scenarios: [`scn${i}`], starts: 1 });
    expect(result.objective).toBeLessThan(published + 1e-4);
    expect(result.toHeta()).toContain(`\nmod${i}::Vd = `);
  });

  test('boehm is found from far away', async () => {
    const boehm = await project(shared('heta/boehm'), 'conditions.csv', 'expected/parameters.csv');
    const { objective, estimates } = await boehm.fit({ starts: 100, seed: 1, threads: 1 });
    expect(objective).toBeCloseTo(276.444, 3);
    expect([estimates.k_imp_homo.identifiable, estimates.k_phos.identifiable]).toEqual([false, true]);
  });
});
