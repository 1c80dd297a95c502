// Patients unlike the nominal one, and features that a step can pass over, at the default tolerances.
import { loadPlatform, mc, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { rosenbrockStores } from '../src/codegen/wasm/rosenbrock.js';
import { linearize } from '../src/model/linearization.js';
import { inputErrorOf, modelOf, odes, peakError } from './support/helpers.js';
import { assignmentRule, DECAY, event, lambda, math, parameter, sbml, tag } from './support/sbml.js';

const patientsOf = ({ paths }, n) => Array.from({ length: n }, (_, i) => paths.patient(i));

describe('default accuracy', () => {
  const PREDATION = odes({ x: ['1 + d', 'x - x * y'], y: [1, 'x * y - y'] }, { d: 0 });
  const VIRUS = odes(
    { T: [4e8, '-2.7e-5 * T * x'], I: [0, '2.7e-5 * T * x - 4 * I'], x: ['dose', '0.012 * I - 3 * x'] },
    { dose: 0 },
  );
  const EPIDEMIC = odes({ S: [1, '0.0005 * (1 - S) - b * S * x'], x: [1e-6, 'b * S * x - 0.2 * x'] }, { b: 0.15 });

  test.each([
    ['oscillate while the nominal one rests', PREDATION, '0:1:200', { d: 'Uniform(0, 8)' }],
    ['get a tiny dose while the nominal one gets none', VIRUS, '0:0.25:20', { dose: 'LogUniform(1e-9, 1e3)' }],
    ['have waves of infection with deep troughs', EPIDEMIC, '0:10:4000', { b: 'Uniform(0.1, 1)' }],
  ])('holds for patients who %s', async (_, source, saveat, vary) => {
    const model = await modelOf(source);
    const options = { saveat, vary, n: 40, seed: 1, threads: 1 };
    const run = await mc(model, options);
    const truth = patientsOf(await mc(model, { ...options, method: 'tsit5', rtol: 1e-12, atol: 1e-80 }), 40);
    expect(run.failed).toBe(0);
    for (const [i, { result }] of patientsOf(run, 40).entries())
      expect(peakError(result.values('x'), truth[i].result.values('x'))).toBeLessThan(1e-4);
  });

  test('checked patients are the same for any threads and batches', async () => {
    const model = await modelOf(PREDATION);
    const options = { saveat: '0:10:200', vary: { d: 'Uniform(0, 8)' }, n: 41, seed: 2 };
    const one = await mc(model, { ...options, threads: 1 });
    const two = await mc(model, { ...options, threads: 2, batchSize: 3 });
    expect(two.paths.values()).toEqual(one.paths.values());
  });

  test.each([1e6, 1e9, 1e12])('a slow loss survives a linear exchange at the rate %d', async (k) => {
    const model = await modelOf(odes({ a: [1, 'k * (b - a)'], b: [0, 'k * (a - b) - 1e-3 * b'] }, { k }));
    const run = await sim(model, { saveat: [1000] });
    expect(peakError(run.values('b'), [0.5 * Math.exp(-0.5)])).toBeLessThan(1e-4);
  });

  test('a state that falls by 25 orders of magnitude grows back on time', async () => {
    const model = await modelOf(odes({ x: [1e9, '(0.5 * (1 - x / 1e10) - (t < 30 ? 2.4 : 0)) * x'] }));
    const logistic = (x, r, time) => r / ((r / x - 5e-11) * Math.exp(-r * time) + 5e-11);
    const saveat = [100, 150, 200];
    const expected = saveat.map((time) => logistic(logistic(1e9, -1.9, 30), 0.5, time - 30));
    expect(peakError((await sim(model, { saveat })).values('x'), expected)).toBeLessThan(1e-4);
  });
});

describe.each(['auto', 'rodas5p'])('with %s', (method) => {
  const onClock = (rate, more) => odes({ c: [0, 1], x: [0, rate] }, {}, more);

  test.each([
    ['a tent on a clock', onClock('max(0, 1 - abs(c - 500))'), 1000, 1],
    ['a tent of min and max', onClock('max(0, min(c - 500, 502 - c))'), 1000, 1],
    ['a bell on a clock', onClock('exp(-((c - 537) / 0.1)^2)'), 1000, 0.1 * Math.sqrt(Math.PI)],
    [
      'a bell on a clock that is set back',
      onClock('exp(-((c - 37) / 0.1)^2)', 'back @TimeSwitcher {start: 100, period: 100}; c [back]= 0;'),
      1000,
      Math.sqrt(Math.PI),
    ],
    ['the crests of a wave', onClock('sin(2 * pi * c / 24) > 0.99 ? 1 : 0'), 2400, (2400 / Math.PI) * Math.acos(0.99)],
    ['a window on a decay', odes({ c: [1, '-0.001 * c'], x: [0, 'max(0, 1 - 1e4 * abs(c - 0.5))'] }), 1000, 0.2],
    ['a state that equals a value in passing', onClock(0, 'at @DSwitcher {trigger: c == 5}; x [at]= t;'), 10, 5],
    ['a Hill term written with EC50/C', onClock('1 / (1 + (1 / c)^2)'), 1, 1 - Math.PI / 4],
    ['a Hill term with a negative power', onClock('1 / (1 + c^-2)'), 1, 1 - Math.PI / 4],
    ['a sigmoid whose exp overflows', onClock('1 / (1 + exp(-1000 * (c - 5)))'), 6, 1],
    ['such a sigmoid in time', onClock('1 / (1 + exp(-1000 * (t - 5)))'), 6, 1],
    ['a power written with ln', onClock('exp(2 * ln(c))'), 1, 1 / 3],
    ['a guarded fraction of nothing', onClock('c + x > 0 ? c / (c + x) : 0'), 1, (Math.sqrt(5) - 1) / 2],
    ['a guarded decay that underflows', odes({ c: [1, 'c > 0 ? -50 * c : 0'], x: [0, '1 - x^2'] }), 100, 1],
    [
      'a guarded outflow',
      odes({ a: [1, '-a - a^2'], c: [0, 'a - (c > 0 ? 50 * c : 0)'], x: [0, 'a'] }),
      1000,
      Math.LN2,
    ],
  ])('%s', async (_, source, end, expected) => {
    const run = await sim(await modelOf(source), { saveat: [end], method });
    expect(run.status).toBe('ok');
    expect(peakError(run.values('x'), [expected])).toBeLessThan(1e-4);
  });
});

test('a floor under a difference that is only noise costs no stops', async () => {
  const source = odes({ a: [0, '1e4 * (u - a)'], u: [0, '1 - u'], x: [0, 'max(1e-9, abs(a - u)) - x + 1'] });
  expect((await modelOf(source)).system(['x'], []).roots).toEqual([]);
});

test('factors past the limit are refused', async () => {
  const system = (await modelOf(odes({ a: [1, 'a * b'], b: [1, 'a * b'] }))).system(['a'], []);
  const factor = () => rosenbrockStores(system.graph, linearize(system), undefined, 3);
  expect(await inputErrorOf(factor)).toContain('its LU needs more than 3 entries');
});

describe('SBML', () => {
  const modelFrom = async (lists) => (await loadPlatform('m.xml', { files: { 'm.xml': sbml(lists) } })).model();
  const startsAt = (symbol, node) => tag('initialAssignment', { symbol }, math(node));

  test('a negative delay ends only its own patient', async () => {
    const Events = [event('late', ['gt', 'time', 1], { S: 9 }, { delay: 'lag' })];
    const model = await modelFrom({ ...DECAY, Parameters: [parameter('k', 0), parameter('lag', 1)], Events });
    const run = await mc(model, { saveat: [3], patients: [{ lag: -1 }, { lag: 1 }] });
    const [bad, good] = patientsOf(run, 2).map(({ result }) => result);
    expect([bad.status, good.status, good.values('S')[0]]).toEqual(['bad-event-time', 'ok', 9]);
  });

  test('an event may have the id of one of Heta’s scopes', async () => {
    const Events = [event('ode_', ['gt', 'time', 1], { k: 0 }), event('start_', ['gt', 'time', 5], { S: 1 })];
    const run = await sim(await modelFrom({ ...DECAY, Events }), { saveat: [0, 2, 6] });
    expect(peakError(run.values('S'), [3, 3 * Math.exp(-0.5), 1])).toBeLessThan(1e-4);
  });

  test('rateOf may be declared as a function with no value', async () => {
    const model = await modelFrom({
      ...DECAY,
      FunctionDefinitions: [lambda('rateOf', ['a'], '<notanumber/>')],
      Parameters: [parameter('k', 0.5), parameter('y', 0, false)],
      Rules: [assignmentRule('y', ['@rateOf', 'S'])],
    });
    expect((await sim(model, { saveat: [0] })).values('y')[0]).toBeCloseTo(-1.5, 12);
  });

  test('the amount of a compartment or a parameter is its value', async () => {
    const run = await sim(await modelFrom(DECAY), { saveat: [1], observables: ['amount(c)', 'amount(k)'] });
    expect([run.values('amount(c)')[0], run.values('amount(k)')[0]]).toEqual([2, 0.5]);
  });

  test('a parameter can be set if its initial assignment is a number, and not if it is computed', async () => {
    const model = await modelFrom({ ...DECAY, InitialAssignments: [startsAt('k', 3)] });
    expect(model.constants).toEqual({ k: 3 });
    const computed = await modelFrom({ ...DECAY, InitialAssignments: [startsAt('k', ['times', 2, 'c'])] });
    expect(await inputErrorOf(sim(computed, { tspan: 1, parameters: { k: 1 } }))).toContain('computed from');
  });
});

describe.each(['auto', 'tsit5', 'rodas5p'])('a saturable process, with %s', (method) => {
  test.each([1e-4, 1e-7, 1e-10, 1e-15])('and a Km of %s uses up only what there is', async (Km) => {
    const model = await modelOf(odes({ x: [10, '-x/(Km + x)'], y: [0, 'x/(Km + x)'] }, { Km }));
    const result = await sim(model, { saveat: '0:3:30', method: Km === 1e-4 ? 'auto' : method });
    expect(result.status).toBe('ok');
    expect(
      peakError(
        result.values('y'),
        Float64Array.from({ length: 11 }, (_, i) => Math.min(10, 3 * i)),
      ),
    ).toBeLessThan(1e-4);
  });

  test('lets a state that is driven below zero go there', async () => {
    const result = await sim(await modelOf(odes({ x: [1, '-1/(1 + x^2)'] })), { saveat: [8 / 3], method });
    expect(result.values('x')[0]).toBeCloseTo(-1, 4);
  });
});
