import { spawnSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { mc, mcEndpoints } from 'manykin';
import { expect, test } from 'vitest';
import { cli, inputErrorOf, modelOf, odes, parseCsv, ROOT, scratch } from './support/helpers.js';
import { freePort, hasRedis, startRedis, startWorker } from './support/redis.js';

const ORAL = odes({ gut: [1, '-ka*gut'], C: [0, 'ka*gut - k*C'] }, { ka: 2, k: 0.3 });
const BOLUS = odes(
  { C: [0, '-k*C'] },
  { k: 0.1, tau: 12 },
  'doses @TimeSwitcher {start: 0, period: tau}; C [doses]= C + 1;',
);

const rowsOf = async (source, endpoints, options) =>
  (await mcEndpoints(await modelOf(source), { n: 1, tspan: 48, seed: 1, endpoints, ...options })).rows();

function expectClose(row, expected, tolerance = 1e-5) {
  for (const [name, value] of Object.entries(expected)) {
    if (Number.isFinite(value) && value !== 0) expect(Math.abs(row[name] / value - 1), name).toBeLessThan(tolerance);
    else expect(row[name] + 0, name).toBe(value);
  }
}

test.each(['auto', 'tsit5', 'rodas5p'])('an oral dose has its closed forms with %s', async (method) => {
  const endpoints = {
    cmax: 'maximum(C)',
    tmax: 'tmax(C)',
    early: 'at(C, 1.5)',
    auc: 'auc(C)',
    tail: 'auc(C, 2, 10)',
    half: 'first_below(gut, 0.5)',
    never: 'first_above(C, 2)',
    already: 'first_above(gut, 0.5)',
    effect: 'maximum(C^4 / (0.1 + C^4))',
    ratio: '100 * minimum(C, 1, 6) / maximum(C)',
  };
  const vary = { ka: 'LogUniform(1, 200)', k: 'Uniform(0.1, 0.5)' };
  for (const row of await rowsOf(ORAL, endpoints, { n: 200, vary, method })) {
    const [ka, k] = [row['parameters.ka'], row['parameters.k']];
    const C = (t) => (ka / (ka - k)) * (Math.exp(-k * t) - Math.exp(-ka * t));
    const area = (t) => (1 - Math.exp(-ka * t) - C(t)) / k;
    const tmax = Math.log(ka / k) / (ka - k);
    const cmax = C(tmax);
    const [effect, ratio] = [cmax ** 4 / (0.1 + cmax ** 4), (100 * Math.min(C(1), C(6))) / cmax];
    const times = { tmax, half: Math.LN2 / ka, never: Infinity, already: 0 };
    expectClose(row, { cmax, early: C(1.5), auc: area(48), tail: area(10) - area(2), effect, ratio, ...times }, 1e-4);
  }
});

test('the instant after a dose counts, and a value at a dose is the one before it', async () => {
  const endpoints = {
    cmax: 'maximum(C)',
    tmax: 'tmax(C)',
    trough: 'at(C, 2*tau)',
    last: 'at(C, 4*tau)',
    second: 'maximum(C, tau, 2*tau)',
    lowest: 'minimum(C, tau, 2*tau)',
    when: 'tmin(C, 13, 30)',
    above: 'first_above(C, 1.35)',
    later: 'first_below(C, 0.5, 13, 48)',
  };
  const r = Math.exp(-1.2);
  const peak = (doses) => (1 - r ** doses) / (1 - r);
  const [row] = await rowsOf(BOLUS, endpoints);
  const later = 12 + 10 * Math.log(2 * peak(2));
  expectClose(row, { cmax: peak(4), tmax: 36, trough: r * peak(2), last: r * peak(4), second: peak(2) });
  expectClose(row, { lowest: r, when: 24, above: 24, later });
});

test('values and areas of a linear model keep the exact method', async () => {
  const endpoints = { C: 'at(C, 5)', auc: 'auc(C, 12, 24)' };
  const result = await mcEndpoints(await modelOf(BOLUS), { n: 1, tspan: 48, endpoints });
  expect(result.method).toBe('exact');
  expectClose(result.rows()[0], { C: Math.exp(-0.5), auc: 10 * (1 - Math.exp(-2.4)) }, 1e-12);
});

test('the peak of a species that a very fast reaction holds in balance', async () => {
  const [row] = await rowsOf(ORAL + odes({ fast: [0, '1e9*(C^2 - fast)'] }), {
    top: 'maximum(fast)',
    when: 'tmax(fast)',
  });
  const when = Math.log(2 / 0.3) / 1.7;
  expectClose(row, { when, top: Math.exp(-0.3 * when) ** 2 }, 1e-4);
});

test('a peak that error control cannot see, in a function of a state that moves evenly', async () => {
  const endpoints = { top: 'maximum(x * sin(x))', bell: 'tmax(exp(-(x - 30)^2))', kink: 'minimum(1 + abs(x - 7))' };
  const [row] = await rowsOf(odes({ x: [0, 1] }), endpoints);
  const x = 14.5 * Math.PI + 1 / (14.5 * Math.PI);
  expectClose(row, { top: x * Math.sin(x), bell: 30, kink: 1 });
});

test.skipIf(!hasRedis)('endpoints are the same on a cluster', async ({ onTestFinished }) => {
  const port = await freePort();
  const redis = `redis://127.0.0.1:${port}`;
  const server = await startRedis(port);
  onTestFinished(() => server.kill());
  const worker = await startWorker(redis);
  onTestFinished(() => worker.kill());
  const source = `${BOLUS} toxic @StopSwitcher {trigger: C > 1.5};`;
  const endpoints = { peak: 'maximum(C)', area: 'auc(C)', late: 'at(C, 40)', high: 'first_above(C, 1.4)' };
  const options = { n: 300, vary: { k: 'Uniform(0.02, 0.2)' }, plausible: { area: [10, 30] } };
  const rows = await rowsOf(source, endpoints, options);
  expect(new Set(rows.map(({ late }) => Number.isNaN(late))).size).toBe(2);
  expect(await rowsOf(source, endpoints, { ...options, backend: 'cluster', redis })).toEqual(rows);
});

test('a patient whom a StopSwitcher ends has the endpoints up to then', async () => {
  const source = odes({ x: [0, 'v'] }, { v: 1 }, 'end_ @StopSwitcher {trigger: x > 10};');
  const endpoints = { top: 'maximum(x)', auc: 'auc(x)', before: 'at(x, 5)', after: 'at(x, 20)' };
  const rows = await rowsOf(source, endpoints, { n: 3, patients: [{ v: 1 }, { v: 0.125 }, { v: 2 }] });
  expectClose(rows[0], { top: 10, auc: 50, before: 5, after: NaN });
  expectClose(rows[1], { top: 6, auc: 144, after: 2.5 });
  expectClose(rows[2], { top: 10, auc: 25 });
});

test("the patients are mc's, on any number of threads, less the failed and the implausible", async () => {
  const model = await modelOf(odes({ x: [1, 'a*x^2'] }, { a: 0.1 }));
  const options = { n: 300, tspan: 1, seed: 5, vary: { a: 'Uniform(0, 1.2)' } };
  const drawn = Array.from((await mc(model, options)).paths.parameters);
  const run = (threads) =>
    mcEndpoints(model, {
      ...options,
      threads,
      endpoints: { top: 'maximum(x)' },
      plausible: { 'default.top': [1.25, 2] },
    });
  const result = await run(1);
  expect(result.rows().map((row) => drawn[row.id - 1])).toEqual(drawn.filter((a) => a >= 0.2 && a <= 0.5));
  expect(result.failed).toBe(drawn.filter((a) => a > 1).length);
  expect((await run(2)).rows()).toEqual(result.rows());
});

test.each([
  [{ a: 'max(C)' }, /C may change in time, so it must stand inside/],
  [{ a: 'maximun(C)' }, /did you mean "maximum"/],
  [{ a: 'maximum(D2)' }, /endpoint a:1:9: unknown name "D2"/],
  [{ a: 'at(C)' }, /write at\(x, time\)/],
  [{ a: 'at(C, 50)' }, /the time 50 is not within 0 to 48/],
  [{ a: 'auc(C, 5, 5)' }, /is empty/],
  [{ a: 'at(C, gut)' }, /numbers and constants/],
  [{ a: 'auc(C / maximum(C))' }, /cannot stand inside/],
  [{ ID: 'auc(C)' }, /cannot be named "ID"/],
])('%j is refused', async (endpoints, pattern) => {
  expect(await inputErrorOf(rowsOf(ORAL, endpoints))).toMatch(pattern);
});

test('from a model to a cohort, and on to a new dose, on the command line', () => {
  const folder = scratch({
    'index.heta': odes({ C: ['dose', '-k*C'] }, { k: 0.3, dose: 1 }),
    'm.csv': 'id,scenario,endpoint,metric.type,metric.size,metric.mean,metric.sd\nm,default,auc,mean_sd,30,3,0.5',
  });
  const run = (line) => cli(line.split(' '), folder);
  const model = 'mc . --tspan 200 --endpoint auc=auc(C)';
  const drawn = run(`${model} -n 500 --seed 1 --vary k=Uniform(0.1,1) --plausible auc=:5 --out p.csv --json`);
  const candidates = parseCsv(readFileSync(join(folder, 'p.csv'), 'utf8'));
  expect(JSON.parse(drawn.stdout)).toMatchObject({ patients: 500, plausible: candidates.length });
  expect(Math.min(...candidates.map((row) => row['parameters.k']))).toBeCloseTo(0.2, 1);
  run('vpop select --population p.csv --metrics m.csv -n 30 --save-patients k.csv --effort 0.1');
  run(`${model} --patients k.csv --set dose=2 --summary s.csv`);
  const [summary] = parseCsv(readFileSync(join(folder, 's.csv'), 'utf8'));
  expect(summary.n).toBe('30');
  expect(Number(summary.mean)).toBeCloseTo(6, 2);
  expect(run(`${model} -n 5 --plausible auc=5`).stderr).toMatch(/expected LOW:HIGH/);
});

test('the bundled example matches its trial, and predicts more response at twice the dose', () => {
  const { stdout } = spawnSync(process.execPath, ['examples/trial/run.mjs'], { cwd: ROOT, encoding: 'utf8' });
  const [tested, doubled] = Array.from(stdout.matchAll(/mg: (\S+)% respond/g), ([, percent]) => Number(percent));
  expect(Number(/loss of (\S+)/.exec(stdout)[1])).toBeLessThan(0.5);
  expect(tested).toBe(17.5);
  expect(doubled).toBeGreaterThan(tested);
});

test("an outbreak's peak and end under the exact stochastic method", async () => {
  const source = `c @Compartment .= 1; I @Species {compartment: c, isAmount: true} .= 1;
    birth @Reaction {actors: => I} := I; death @Reaction {actors: I =>} := 2*I;`;
  const n = 4000;
  const rows = await rowsOf(source, { top: 'maximum(I)', over: 'first_below(I, 0)' }, { n, method: 'gillespie' });
  // Gambler's ruin gives the chance of reaching 3, and the mean time to extinction is ln 2 with a variance under 1.
  const share = rows.filter(({ top }) => top >= 3).length / n;
  expect(Math.abs(share - 1 / 7)).toBeLessThan(4 * Math.sqrt(6 / 49 / n));
  expect(Math.abs(rows.reduce((sum, { over }) => sum + over, 0) / n - Math.LN2)).toBeLessThan(4 / Math.sqrt(n));
});
