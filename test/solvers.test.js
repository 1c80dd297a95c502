import { mc, Scenario, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { createSimulator } from '../src/backends/simulator.js';
import { prepare } from '../src/simulate/prepare.js';
import { inputErrorOf, modelOf, odes, peakError } from './support/helpers.js';

const METHODS = ['tsit5', 'rodas5p'];
const ROBERTSON = odes({ a: [1, '-0.04*a + 1e4*b*c'], b: [0, '0.04*a - 1e4*b*c - 3e7*b^2'], c: [0, '3e7*b^2'] });
const PREDATORS = odes({ x: [1, '1.5*x - x*y'], y: [1, 'x*y - 3*y'] });
const errorOf = (result, name, exact) => peakError(result.values(name), result.t.map(exact));

/** Enough unrelated states to turn off the unrolled step. */
const padding = Object.fromEntries(Array.from({ length: 13 }, (_, i) => [`p${i}`, [1, `-p${i}`]]));

describe('order of convergence', () => {
  // y = 1 / (2 - sin t): nonlinear, and with time in the rate.
  const exact = (t) => 1 / (2 - Math.sin(t));

  /** One step of length h, read at its middle and end. A method of order p has a local error of order p + 1. */
  async function localErrors(model, method, h) {
    const { spec } = await prepare(
      new Scenario(model, { tspan: [1, 1 + h], saveat: [1 + 0.4 * h, 1 + h], observables: ['y'] }),
      { method, rtol: 0.1, atol: 1 },
    );
    const simulator = await createSimulator({ ...spec, plan: { ...spec.plan, firstStep: h } });
    const { values, outcomes } = simulator.run({ count: 1, first: 0, parameters: new Float64Array(0) });
    expect(outcomes[3]).toBe(1);
    return Array.from(spec.times, (t, i) => Math.abs(values[i] - exact(t)));
  }

  test.each([
    ['tsit5', {}],
    ['tsit5', padding],
    ['rodas5p', {}],
  ])('%s is of order 5, and its interpolant of order 4 (%#)', async (method, more) => {
    const model = await modelOf(odes({ y: ['1/(2 - sin(t))', 'y^2*cos(t)'], ...more }));
    const [coarse, fine] = [await localErrors(model, method, 0.04), await localErrors(model, method, 0.02)];
    const [dense, step] = coarse.map((error, i) => Math.log2(error / fine[i]) - 1);
    expect(step).toBeGreaterThan(4.6);
    expect(step).toBeLessThan(5.6);
    expect(dense).toBeGreaterThan(3.6);
  });
});

describe('work done', () => {
  test.each([
    ['tsit5', PREDATORS, 10, [109, 20]],
    ['rodas5p', PREDATORS, 10, [178, 9]],
    ['rodas5p', ROBERTSON, 1e5, [101, 0]],
  ])('%s takes a known number of steps and rejections (%#)', async (method, source, tspan, counts) => {
    const { steps, rejected } = await sim(await modelOf(source), { method, tspan, rtol: 1e-6, atol: 1e-10 });
    expect([steps, rejected]).toEqual(counts);
  });

  test('exact propagation takes one step per output time', async () => {
    const { method, steps } = await sim(await modelOf(odes({ x: [1, '-1e6*x'] })), { saveat: '0:1:50' });
    expect([method, steps]).toEqual(['exact', 50]);
  });
});

describe('exact propagation', () => {
  const chain = (ka, ke) => odes({ gut: [100, '-ka*gut'], blood: [0, 'ka*gut - ke*blood'] }, { ka, ke });

  test.each(['0:0.1:30', '0;0.013;0.4;1.7;2;9.99;30', '30'])(
    'matches the Bateman function at times %s',
    async (saveat) => {
      const result = await sim(await modelOf(chain(3, 0.2)), { saveat });
      expect(errorOf(result, 'blood', (t) => (300 / 2.8) * (Math.exp(-0.2 * t) - Math.exp(-3 * t)))).toBeLessThan(
        1e-13,
      );
    },
  );

  test('copes with equal rates', async () => {
    const result = await sim(await modelOf(chain(0.5, 0.5)), { saveat: '0:1:30' });
    expect(errorOf(result, 'blood', (t) => 50 * t * Math.exp(-0.5 * t))).toBeLessThan(1e-13);
  });

  test('keeps a slow rate beside one 1e15 times faster', async () => {
    const result = await sim(await modelOf(chain(1e12, 1e-3)), { saveat: '100:100:1000' });
    expect(errorOf(result, 'blood', (t) => 100 * Math.exp(-1e-3 * t))).toBeLessThan(1e-12);
  });

  test('keeps relative accuracy far down a decay', async () => {
    const result = await sim(await modelOf(chain(20, 0.2)), { saveat: '0:2:20' });
    expect(result.values('gut').at(-1) / (100 * Math.exp(-400))).toBeCloseTo(1, 10);
  });

  test('takes inputs that switch at known times, and oscillations', async () => {
    const result = await sim(await modelOf(odes({ x: [0, '(t < 2.5 ? 4 : 0) - x'], u: [1, 'v'], v: [0, '-9*u'] })), {
      saveat: '0:1:40',
    });
    expect(result.method).toBe('exact');
    expect(
      errorOf(result, 'x', (t) => 4 * (1 - Math.exp(-Math.min(t, 2.5))) * Math.exp(-Math.max(0, t - 2.5))),
    ).toBeLessThan(1e-13);
    expect(errorOf(result, 'u', (t) => Math.cos(3 * t))).toBeLessThan(1e-12);
  });

  test('handles a long transit chain', async () => {
    const links = Object.fromEntries(Array.from({ length: 29 }, (_, i) => [`x${i + 1}`, [0, `x${i} - x${i + 1}`]]));
    const result = await sim(await modelOf(odes({ x0: [1, '-x0'], ...links })), { saveat: '0:3:60', method: 'exact' });
    expect(errorOf(result, 'x29', (t) => (t ** 29 * Math.exp(-t)) / 8.841761993739701e30)).toBeLessThan(1e-12);
  });

  test('is refused, with the reason, for a nonlinear model', async () => {
    expect(await inputErrorOf(sim(await modelOf(PREDATORS), { tspan: 1, method: 'exact' }))).toMatch(
      /rate of x is not linear/,
    );
  });
});

describe('default tolerances', () => {
  test('solve the Robertson problem to its published values', async () => {
    const result = await sim(await modelOf(ROBERTSON), { saveat: [40] });
    expect(result.method).toBe('rodas5p');
    expect(result.values('a')[0]).toBeCloseTo(0.7158270687, 6);
    expect(result.values('b')[0] / 9.185534765e-6).toBeCloseTo(1, 5);
  });

  test.each([1e-18, 1, 1e18])('do not depend on the unit of amount (%s)', async (scale) => {
    const result = await sim(await modelOf(odes({ x: ['s', '-x^2/s'], y: [0, 'x^2/s'] }, { s: scale })), {
      saveat: '0:1:20',
    });
    expect(errorOf(result, 'y', (t) => (scale * t) / (1 + t))).toBeLessThan(1e-5);
  });

  test('follow patients whose scale is far from the nominal one', async () => {
    const model = await modelOf(odes({ x: ['s', '-x^2/s'], y: [0, 'x^2/s - y'] }, { s: 1 }));
    const { paths } = await mc(model, { saveat: '0:1:20', patients: [{ s: 1 }, { s: 1e-20 }, { s: 1e20 }] });
    for (const i of [1, 2]) {
      const { result, parameters } = paths.patient(i);
      expect(
        peakError(
          result.values('y').map((y) => y / parameters.s),
          paths.patient(0).result.values('y'),
        ),
      ).toBeLessThan(1e-5);
    }
  });

  test('follow growth from a seed 1e-15 of the peak', async () => {
    const result = await sim(await modelOf(odes({ x: [1e-15, 'x*(1 - x)'] })), { saveat: '0:1:60' });
    expect(errorOf(result, 'x', (t) => 1 / (1 + 1e15 * Math.exp(-t)))).toBeLessThan(1e-4);
  });

  test('follow a rebound from 1e-13 of the peak', async () => {
    const result = await sim(await modelOf(odes({ x: [1, '(t - 30)/15*x'] })), { saveat: '0:1:60' });
    expect(errorOf(result, 'x', (t) => Math.exp((t * t - 60 * t) / 30))).toBeLessThan(1e-4);
  });

  test('tighten for hundreds of cycles of an oscillator', async () => {
    const result = await sim(await modelOf(odes({ u: [1, 'v*(u^2 + v^2)'], v: [0, '-u*(u^2 + v^2)'] })), {
      saveat: '0:7:1400',
    });
    expect(errorOf(result, 'u', Math.cos)).toBeLessThan(1e-4);
  });

  test('warn that a chaotic model cannot be pinned down', async () => {
    const lorenz = odes({ x: [1, '10*(y - x)'], y: [1, 'x*(28 - z) - y'], z: [1, 'x*y - 8/3*z'] });
    expect((await sim(await modelOf(lorenz), { saveat: '0:1:60' })).warnings[0]).toMatch(/chaotic/);
  });

  test('hold between the long steps that a stiff method takes behind a slow input', async () => {
    const model = await modelOf(odes({ clock: [0, 1], y: [0, '-1e8*(y - sin(clock)) + cos(clock)'] }));
    expect(errorOf(await sim(model, { saveat: '0:0.05:20', rtol: 1e-6 }), 'y', Math.sin)).toBeLessThan(1e-5);
  });

  test.each(METHODS)('cope with a state that is only rounding noise (%s)', async (method) => {
    const model = await modelOf(
      odes({ r: ['kin/kout', 'kin - kout*r^2/(kin/kout)'], drift: [0, 'r - kin/kout'] }, { kin: 0.7, kout: 0.3 }),
    );
    const result = await mc(model, { saveat: '0:10:500', n: 50, seed: 1, vary: { kin: 'Uniform(0.1,9)' }, method });
    expect(result.failed).toBe(0);
    expect(Math.abs(result.ensemble().mean('drift').at(-1))).toBeLessThan(1e-2);
  });

  test.each(METHODS)('keep a Hill term of a state that has decayed to nothing finite (%s)', async (method) => {
    const source = odes({ c: [1, '-5*c'], area: [0, 'c^0.7'] }, {}, 'root @Record {output: true} := sqrt(c);');
    const result = await sim(await modelOf(source), { saveat: '0:1:300', method });
    expect(errorOf(result, 'area', (t) => (1 - Math.exp(-3.5 * t)) / 3.5)).toBeLessThan(1e-4);
    expect(errorOf(result, 'root', (t) => Math.exp(-2.5 * t))).toBeLessThan(1e-4);
  });

  test('resolve a fast transient late in a run', async () => {
    const source = odes(
      { x: [0, '-1e12*x*(1 + x)'], y: [0, '1e12*x*(1 + x)'] },
      {},
      'kick @TimeSwitcher {start: 1e6}; x [kick]= 1;',
    );
    expect((await sim(await modelOf(source), { saveat: [2e6] })).values('y')[0]).toBeCloseTo(1, 6);
  });
});

describe('auto', () => {
  test('gives each patient the method that suits it', async () => {
    const model = await modelOf(odes({ y: [0, '-k*(y - sin(t))*(1 + y^2) + cos(t)'] }, { k: 1 }));
    const result = await mc(model, { saveat: '0:0.5:10', patients: [{ k: 1 }, { k: 1e9 }, { k: 0.5 }] });
    const results = [0, 1, 2].map((i) => result.paths.patient(i).result);
    expect(results.map(({ method }) => method)).toEqual(['tsit5', 'rodas5p', 'tsit5']);
    for (const one of results) expect(errorOf(one, 'y', Math.sin)).toBeLessThan(1e-4);
    expect(result.method).toBe('tsit5+rodas5p');
  });

  test('solves a model large enough for its code to be cut into pieces', async () => {
    const n = 300;
    const flux = (i) => (i < 0 || i >= n - 1 ? '0' : `1e4*(x${i}^2 - x${i + 1}^2)`);
    const cells = Array.from({ length: n }, (_, i) => [`x${i}`, [1 + i / (n - 1), `${flux(i - 1)} - ${flux(i)}`]]);
    const result = await sim(await modelOf(odes(Object.fromEntries(cells))), {
      saveat: [100],
      observables: ['x0', 'x299'],
    });
    expect([result.values('x0')[0], result.values('x299')[0]]).toEqual([
      expect.closeTo(1.5, 6),
      expect.closeTo(1.5, 6),
    ]);
  });
});

describe('failure', () => {
  test.each([
    ['x^2', 'step-too-small', 1],
    ['sqrt(0.5 - t)', 'not-finite', 0.5],
    ['1/(x - 1)', 'not-finite', 0],
    ['1000*x', 'not-finite', 0],
  ])("x' = %s ends with %s", async (rate, status, time) => {
    const result = await sim(await modelOf(odes({ x: [1, rate] })), { saveat: '0:2:4' });
    expect(result.status).toBe(status);
    expect(result.endTime).toBeCloseTo(time, 4);
    expect([...result.t]).toEqual([0]);
  });

  test('steps are capped', async () => {
    const result = await sim(await modelOf(ROBERTSON), { tspan: 1e6, saveat: [1e6], method: 'tsit5', maxSteps: 5000 });
    expect([result.status, result.steps]).toEqual(['too-many-steps', 5000]);
  });
});
