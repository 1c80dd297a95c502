import { mc, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { modelOf, odes, peakError } from './support/helpers.js';

const counter = (switcher, id = 'n') =>
  `${id} @Record {output: true} .= 0; sw_${id} ${switcher}; ${id} [sw_${id}]= ${id} + 1;`;
const stamp = (switcher) => `when @Record {output: true} .= -1; sw ${switcher}; when [sw]= t;`;

describe.each(['auto', 'tsit5', 'rodas5p'])('with %s', (method) => {
  const run = async (source, options) => sim(await modelOf(source), { method, ...options });
  const column = async (source, name, options) => [...(await run(source, options)).values(name)];
  const last = async (source, name, end) => (await column(source, name, { saveat: [end] }))[0];

  describe('a TimeSwitcher', () => {
    test('fires up to and including its stop, and a row at its time holds the value before it', async () => {
      const source = counter('@TimeSwitcher {start: 0, period: 2, stop: 4}');
      expect(await column(source, 'n', { saveat: '0:1:7' })).toEqual([0, 1, 1, 2, 2, 3, 3, 3]);
    });

    test('is at one time with an output, a stop or another switcher a rounding error away', async () => {
      const source =
        counter('@TimeSwitcher {start: 0, period: 0.1, stop: 0.7}') + counter('@TimeSwitcher {start: 0.3}', 'm');
      const result = await run(odes({ x: [1, '-x'] }, {}, source), { saveat: [0.3, 0.1 + 0.2, 0.6, 0.7, 0.75] });
      expect([...result.values('n')]).toEqual([3, 3, 6, 7, 8]);
      expect([...result.values('m')]).toEqual([0, 0, 1, 1, 1]);
      expect(
        peakError(
          result.values('x'),
          result.t.map((t) => Math.exp(-t)),
        ),
      ).toBeLessThan(1e-6);
    });

    test('does not drift over 100,000 periods', async () => {
      expect(await last(stamp('@TimeSwitcher {start: 0, period: 0.1}'), 'when', 10000.05)).toBe(100000 * 0.1);
    });

    test('passes over its times before the start, and never fires if it stops before it starts', async () => {
      expect(await column(counter('@TimeSwitcher {start: -5, period: 2}'), 'n', { saveat: [0.5, 1.5] })).toEqual([
        0, 1,
      ]);
      expect(await last(counter('@TimeSwitcher {start: 2, stop: 1}'), 'n', 5)).toBe(0);
      expect(
        await column(counter('@TimeSwitcher {start: 0, period: 2}'), 'n', { tspan: [4, 7], saveat: [4, 7] }),
      ).toEqual([0, 2]);
    });

    test('lands on times that differ by patient', async () => {
      const model = await modelOf(
        odes({ x: [0, '-x'] }, { lag: 1, tau: 1 }, 'dose @TimeSwitcher {start: lag, period: tau}; x [dose]= x + 1;'),
      );
      const { paths } = await mc(model, {
        method,
        n: 25,
        seed: 3,
        saveat: '0:1:10',
        vary: { lag: 'Uniform(0,2)', tau: 'Uniform(0.5,3)' },
      });
      for (let i = 0; i < paths.count; i++) {
        const {
          result,
          parameters: { lag, tau },
        } = paths.patient(i);
        const doses = Array.from({ length: 21 }, (_, k) => lag + k * tau);
        const exact = result.t.map((t) => doses.reduce((sum, at) => sum + (at < t ? Math.exp(at - t) : 0), 0));
        expect(peakError(result.values('x'), exact)).toBeLessThan(1e-5);
      }
    });
  });

  describe('assignments', () => {
    test('read the values from before their switcher', async () => {
      const result = await run('a @Record .= 1; b @Record .= 2; sw @TimeSwitcher {start: 1}; a [sw]= b; b [sw]= a;', {
        saveat: [2],
      });
      expect(result.rows()[0]).toMatchObject({ a: 2, b: 1 });
    });

    test('run by priority, then in declaration order, whatever the kind of switcher', async () => {
      const source = `x @Record .= 0;
        a @TimeSwitcher {start: 1}; b @DSwitcher {trigger: t >= 1}; c @TimeSwitcher {start: 1, priority: 5}; d @TimeSwitcher {start: 1, priority: -1};
        x [d]= 10*x + 4; x [b]= 10*x + 2; x [a]= 10*x + 1; x [c]= 10*x + 3;`;
      expect(await column(source, 'x', { saveat: [1, 2] })).toEqual([2, 3124]);
    });

    test('conserve amounts when a compartment changes', async () => {
      const source = 'v @Compartment .= 2; c @Species {compartment: v} .= 3; sw @TimeSwitcher {start: 1}; v [sw]= 6;';
      const result = await run(source, { saveat: [2], observables: ['c', 'amount(c)'] });
      expect(result.rows()[0]).toMatchObject({ c: 1, 'amount(c)': 6 });
    });
  });

  describe('a trigger', () => {
    test.each([
      '@CSwitcher {trigger: 0.5 - x}',
      '@DSwitcher {trigger: x < 0.5}',
      '@DSwitcher {trigger: x == 0.5 or x < 0.5}',
    ])('%s is located', async (switcher) => {
      expect(await last(odes({ x: [1, '-x'] }, {}, stamp(switcher)), 'when', 5)).toBeCloseTo(Math.LN2, 5);
    });

    test('fires on each upward crossing only', async () => {
      expect(
        await last(odes({ u: [1, 'v'], v: [0, '-u'] }, {}, counter('@CSwitcher {trigger: u}')), 'n', 20 * Math.PI),
      ).toBe(10);
    });

    test('that holds at the start fires only with atStart, and has then fired in the first row', async () => {
      const source =
        counter('@DSwitcher {trigger: t < 5}') + counter('@DSwitcher {trigger: t < 5, atStart: true}', 'm');
      expect((await run(source, { saveat: [0, 9] })).rows().map(({ n, m }) => [n, m])).toEqual([
        [0, 1],
        [0, 1],
      ]);
    });

    test('t >= T has fired in the row at T, and t > T has not', async () => {
      const source =
        counter('@DSwitcher {trigger: t >= 0.3}') +
        counter('@DSwitcher {trigger: t > 0.3}', 'm') +
        counter('@DSwitcher {trigger: t == 0.3}', 'k');
      expect((await run(source, { saveat: [0.1 + 0.2, 1] })).rows().map(({ n, m, k }) => [n, m, k])).toEqual([
        [1, 0, 1],
        [1, 1, 1],
      ]);
    });

    test('is set off by another event, at the same time', async () => {
      const source = `${counter('@TimeSwitcher {start: 2}')} ${stamp('@DSwitcher {trigger: n > 0}')}`;
      expect(await last(source, 'when', 5)).toBe(2);
    });

    test('that only grazes its threshold is caught', async () => {
      const source = odes({ h: [0, 'v'], v: [10, -1] }, {}, stamp('@DSwitcher {trigger: h > 49.999999}'));
      expect(await last(source, 'when', 37)).toBeCloseTo(10 - Math.sqrt(2e-6), 5);
    });

    test('of a StopSwitcher ends the run successfully', async () => {
      const result = await run(odes({ x: [1, '-x'] }, {}, 'halt @StopSwitcher {trigger: x < 0.1};'), {
        saveat: '0:1:9',
      });
      expect([result.status, [...result.t]]).toEqual(['ok', [0, 1, 2]]);
      expect(result.endTime).toBeCloseTo(Math.LN10, 4);
    });
  });

  describe('a short pulse in a system at rest is not stepped over', () => {
    test.each([
      ['t > 500 and t < 500.001 ? 1000 : 0', 1],
      ['piecewise(0, t < 500, 1000, t < 500.001, 0)', 1],
      ['abs(t - 500) < 0.0005 ? 1000 : 0', 1],
      ['(t - 500)^2 < 0.0005^2 ? 1000 : 0', 1],
      ['max(0, 1000 - 1e6*abs(t - 500))', 1],
      ['500*(sign(t - 500) - sign(t - 500.001))', 1],
      ['t - 24*floor(t/24) < 0.001 ? 1000 : 0', 42],
      ['rem(t + 1, 24) < 0.001 ? 1000 : 0', 41],
      ['exp(-((t - 500)/0.01)^2)/(0.01*sqrt(pi))', 1],
      ['50*(tanh(1000*(t - 500)) - tanh(1000*(t - 500.01)))', 1],
      ['t > 500 ? 1e6*(t - 500)*exp(-1000*(t - 500)) : 0', 1],
      ['sin(t/10) > 0.9999 ? 1 : 0', 16 * 20 * Math.acos(0.9999)],
      ['sin(clock/10) > 0.9999 ? 1 : 0', 16 * 20 * Math.acos(0.9999)],
      ['clock > 500 and clock < 500.001 ? 1000 : 0', 1],
      ['abs(clock - 500) < 0.0005 ? 1000 : 0', 1],
      ['clock - 24*floor(clock/24) < 0.001 ? 1000 : 0', 42],
    ])('%s', async (rate, area) => {
      expect((await last(odes({ x: [0, rate], clock: [0, 1] }), 'x', 1000)) / area).toBeCloseTo(1, 4);
    });
  });

  test('a branch is left exactly where its condition changes', async () => {
    const result = await run(odes({ x: [2, 'x > 1 ? -1 : -x'], y: [1, 'y > 0 ? -0.4 : 0'] }), { saveat: '0:0.25:5' });
    expect(
      peakError(
        result.values('x'),
        result.t.map((t) => (t < 1 ? 2 - t : Math.exp(1 - t))),
      ),
    ).toBeLessThan(1e-5);
    expect(
      peakError(
        result.values('y'),
        result.t.map((t) => Math.max(0, 1 - 0.4 * t)),
      ),
    ).toBeLessThan(1e-12);
  });

  test('a branch need not be defined past its condition', async () => {
    expect(await last(odes({ x: [3, -1], y: [0, 'x > 2 ? (x - 2)^1.5 : 0'] }), 'y', 4)).toBeCloseTo(0.4, 4);
  });

  describe('endless events end the patient with a status', () => {
    test.each([0.9, 0.5, 0.2])('a ball with restitution %s, at the time it comes to rest', async (e) => {
      const result = await run(
        odes({ h: [1, 'v'], v: [0, -2] }, { r: e }, 'hit @CSwitcher {trigger: -h}; v [hit]= -r*v;'),
        { saveat: [50] },
      );
      expect(result.status).toBe('event-chatter');
      expect(result.endTime).toBeCloseTo((1 + e) / (1 - e), 4);
    });

    test.each([
      ['a sliding mode', odes({ x: [1, 'x > 0 ? -1 : 1'] })],
      ['a slow sliding mode', odes({ x: [100.000001, 'x > 100 ? -1e-6 : 1e-6'] })],
      [
        'switchers that set each other off',
        'x @Record .= 0; a @DSwitcher {trigger: x == 0 and t > 1}; b @DSwitcher {trigger: x == 1}; x [a]= 1; x [b]= 0;',
      ],
    ])('%s', async (_, source) => {
      const result = await run(source, { saveat: [5] });
      expect([result.status, result.endTime]).toEqual(['event-chatter', expect.closeTo(1, 3)]);
    });

    test('a period too short to finish', async () => {
      expect((await run(counter('@TimeSwitcher {period: 1e-9}'), { saveat: [5], maxEvents: 1000 })).status).toBe(
        'too-many-events',
      );
    });
  });
});

describe('rows around events', () => {
  const source = odes({ x: [0, '-x'] }, {}, 'dose @TimeSwitcher {start: 0, period: 2}; x [dose]= x + 1;');
  const marks = ({ t, scope }) => scope.map((name, i) => `${t[i]} ${name}`);

  test('with no saveat are both sides of each event, among the steps', async () => {
    const result = await sim(await modelOf(source), { tspan: 3 });
    expect(marks(result).filter((mark) => /^\d /.test(mark))).toEqual([
      '0 ode_',
      '0 dose',
      '2 ode_',
      '2 dose',
      '3 ode_',
    ]);
    expect(result.t.length).toBe(result.steps - result.rejected + 3);
  });

  test.each([
    [
      [false, false],
      ['0 ode_', '3 ode_'],
    ],
    [
      [false, true],
      ['0 ode_', '0 dose', '2 dose', '3 ode_'],
    ],
    [
      [true, true],
      ['0 ode_', '0 dose', '2 ode_', '2 dose', '3 ode_'],
    ],
  ])('with saveat follow eventsSave %j', async (dose, expected) => {
    const options = { saveat: [0, 3], eventsSave: { dose } };
    expect(marks(await sim(await modelOf(source), options))).toEqual(expected);
    expect(marks((await mc(await modelOf(source), { ...options, n: 3 })).paths.patient(2).result)).toEqual(expected);
  });
});
