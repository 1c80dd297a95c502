import { classicModel, mc, petriNet, RunError, sim, simSample, simTimes, simTs, stepFunction } from 'manykin';
import { describe, expect, test } from 'vitest';
import { cli, inputErrorOf, modelOf, parseCsv } from './support/helpers.js';
import { expectMoments } from './support/statistics.js';

const EXACT = ['gillespie', 'first-reaction'];
const NOISY = [...EXACT, 'poisson', 'cle'];

/** Heta with the species X, which starts at `start`. */
const withX = (more, start = 0) =>
  modelOf(`c @Compartment .= 1; X @Species {compartment: c, isAmount: true, output: true} .= ${start}; ${more}`);

describe('streams', () => {
  const lv = classicModel('lotka-volterra');

  test.each(NOISY)('%s gives the same bytes for any threads, batches or partners', async (method) => {
    const options = { method, saveat: '0:0.5:2', seed: 7, vary: { th1: 'Uniform(0.5, 1.5)' } };
    const one = (await mc(lv, { ...options, n: 60, threads: 1 })).paths.toCsv();
    expect((await mc(lv, { ...options, n: 60, threads: 2, batchSize: 7 })).paths.toCsv()).toBe(one);
    expect(one.startsWith((await mc(lv, { ...options, n: 1 })).paths.toCsv())).toBe(true);
    expect((await mc(lv, { ...options, n: 60, seed: 8 })).paths.toCsv()).not.toBe(one);
  });

  test.each(EXACT)(
    '%s keeps every firing without a saveat, and output times do not change the path',
    async (method) => {
      const all = await sim(lv, { method, tspan: 2, seed: 3 });
      expect(all.t.length).toBe(all.steps + 2);
      const grid = await sim(lv, { method, saveat: '0:0.25:2', seed: 3 });
      for (const { t, x1 } of grid.rows()) expect(x1).toBe(all.values('x1')[all.t.findLastIndex((time) => time <= t)]);
      expect((await grid.at(0.6)).x1).toBe((await all.at(0.6)).x1);
    },
  );

  test('fixed steps land on the same times when solved again', async () => {
    const run = await sim(lv, { method: 'cle', dt: 0.03, saveat: '0:0.25:2', seed: 3 });
    expect((await run.at(1.5)).x1).toBe(run.values('x1')[6]);
  });

  test('a rerun is another path', async () => {
    const outputFunc = ({ result }) => ({ output: result.values('R')[0], rerun: result.values('R')[0] < 50 });
    const { value } = await mc(classicModel('sir'), { method: 'gillespie', n: 100, saveat: [50], seed: 1, outputFunc });
    expect(Math.min(...value)).toBeGreaterThanOrEqual(50);
  });

  test('the command line reports the seed that it drew', () => {
    const args = ['sim', 'examples/predator-prey', '--method', 'poisson', '--dt', '0.05', '--saveat', '0:1:3'];
    const { stdout, stderr } = cli(args);
    expect(parseCsv(stdout)).toHaveLength(4);
    expect(cli([...args, '--seed', /seed (\d+)/.exec(stderr)[1]]).stdout).toBe(stdout);
  });
});

describe('step functions', () => {
  test('the last fixed step is shortened, and no time means no step', async () => {
    const step = await stepFunction(classicModel('birth-death'), { method: 'euler' });
    expect(step({ X: 100 }, 0, 0.05).X).toBeCloseTo(100 * 0.999 ** 5, 10);
    expect(step({ X: 100 }, 3, 0.025).X).toBeCloseTo(100 * 0.999 ** 2 * 0.9995, 10);
    expect(step({ X: 100 }, 0, 0)).toEqual({ X: 100 });
    expect(step({ X: 100 }, 0, 0.01, { mu: 3 }).X).toBeCloseTo(98, 10);
    expect(step({ X: 100 }, 0, 0.01).X).toBeCloseTo(99.9, 10);
  });

  test('simTs keeps its last row, and gives each step its start', () => {
    const { t, states } = simTs((_, t0, dt) => t0 + dt, 0, 0, 30, 0.2);
    expect([t.length, t[3], t.at(-1)]).toEqual([151, 0.6, 30]);
    for (const [i, state] of states.entries()) expect(state).toBeCloseTo(t[i], 12);
  });

  test('simTimes meets each event once, and simSample has the law', async () => {
    const dosed = await stepFunction(
      await withX(
        'd @TimeSwitcher {start: 0, period: 1}; X [d]= X + 1; s @DSwitcher {trigger: t >= 0, atStart: true}; X [s]= X + 100;',
      ),
    );
    expect(simTimes(dosed, dosed.initial, 0, [1, 2, 2.5]).states).toEqual([{ X: 101 }, { X: 102 }, { X: 103 }]);
    const step = await stepFunction(classicModel('immigration-death'), { seed: 1 });
    expectMoments(
      simSample(step, 5000, step.initial, 0, 10).map(({ X }) => X),
      6.321206,
      Math.sqrt(6.321206),
    );
  });

  test('bad states and nets are refused', async () => {
    const step = await stepFunction(classicModel('sir'));
    expect(await inputErrorOf(() => step({ S: 1, I: 1 }, 0, 1))).toMatch(/amount of R/);
    expect(() => step({ S: 1.5, I: 1, R: 0 }, 0, 1)).toThrow(RunError);
    const net = { species: { X: 1 }, pre: [[1]], post: [[0]], hazards: ['k * X'] };
    expect(await inputErrorOf(() => petriNet(net))).toMatch(/hazard 1.*unknown id.*"k"/);
    expect(await inputErrorOf(() => petriNet({ ...net, pre: [[1, 0]] }))).toMatch(/pre must have 1 rows/);
    expect(await inputErrorOf(() => petriNet({ ...net, hazards: [() => 1] }))).toMatch(/list of formulas/);
  });
});
