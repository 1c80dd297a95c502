import fc from 'fast-check';
import { classicModel, loadPlatform, mc, petriNet, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { upperBound } from '../src/model/bounds.js';
import { inputErrorOf, modelOf } from './support/helpers.js';
import { expectMoments, expectNear, meanOf, sdOf } from './support/statistics.js';

const EXACT = ['gillespie', 'first-reaction'];
const NOISY = [...EXACT, 'poisson', 'cle'];

async function endValues(model, id, end, n, options = {}) {
  const result = await mc(model, { method: 'gillespie', n, saveat: [end], seed: 1, threads: 1, ...options });
  expect(result.failures).toEqual([]);
  return result.ensemble().values(id, end);
}

/** Heta with the species X, which starts at `start`. */
const withX = (more, start = 0) =>
  modelOf(`c @Compartment .= 1; X @Species {compartment: c, isAmount: true, output: true} .= ${start}; ${more}`);
const arrivals = (hazard, more = '') => withX(`r @Reaction {actors: => X} := ${hazard}; ${more}`);
const shorthand = async (body) =>
  (await loadPlatform('m.mod', { files: { 'm.mod': `@model:3.1.1=M\n${body}` } })).model();

describe('known answers', () => {
  test.each(EXACT)('%s: immigration-death is Poisson, and birth-death has its moments', async (method) => {
    const counts = await endValues(classicModel('immigration-death'), 'X', 10, 20000, { method });
    expectMoments(counts, 6.321206, Math.sqrt(6.321206));
    const none = Math.exp(-6.321206);
    expectNear(meanOf(counts.map((x) => x === 0)), none, Math.sqrt(none / 20000));
    expectMoments(await endValues(classicModel('birth-death'), 'X', 5, 3000, { method }), 60.6531, 22.3868);
  });

  test.each(NOISY)('%s: dimerisation settles to its stationary law', async (method) => {
    const dt = EXACT.includes(method) ? undefined : 0.02;
    expectMoments(await endValues(classicModel('dimerisation'), 'P', 15, 1500, { method, dt }), 139.5994, 9.873);
  });

  test.each(EXACT)('%s: the final size of the SIR epidemic, which ends with no hazard left', async (method) => {
    const removed = await endValues(classicModel('sir'), 'R', 1000, 10000, { method });
    expectMoments(removed, 90.9809, 29.9959);
    expectNear(meanOf(removed.map((r) => r === 1)), 1 / 11, Math.sqrt(10 / 121 / 10000));
  });

  test('Lotka–Volterra at t = 2', async () => {
    for (const [id, mean, sd, error] of [
      ['x1', 165.3, 30.7, 0.2],
      ['x2', 77.8, 12.8, 0.1],
    ]) {
      const values = await endValues(classicModel('lotka-volterra'), id, 2, 20000);
      expectNear(meanOf(values), mean, Math.SQRT2 * error);
      expectNear(sdOf(values), sd, 1.2 * error);
    }
  });

  test("Euler's method takes exactly 1,000 steps of 0.01", async () => {
    const run = await sim(classicModel('lotka-volterra'), { method: 'euler', saveat: [10] });
    expect(run.steps).toBe(1000);
    expect(run.values('x1')[0]).toBeCloseTo(97.68982, 5);
    expect(run.values('x2')[0]).toBeCloseTo(72.483389, 5);
  });

  test.each([
    ['michaelis-menten', { S: 1, SE: 1, P: 1 }, 301],
    ['autoregulation', { g: 1, gP2: 1 }, 10],
    ['seir', { S: 1, E: 1, I: 1, R: 1 }, 105],
    ['dimerisation', { P: 1, P2: 2 }, 301],
  ])('%s keeps its total, in whole numbers, even with long leaps', async (name, weights, total) => {
    for (const options of [{ method: 'gillespie' }, { method: 'poisson', dt: 2 }]) {
      const run = await sim(classicModel(name), { ...options, saveat: '0:10:100', seed: 2 });
      expect(run.status).toBe('ok');
      for (const row of run.rows()) {
        expect(Object.entries(weights).reduce((sum, [id, weight]) => sum + weight * row[id], 0)).toBe(total);
        for (const id of run.observables) expect(Number.isInteger(row[id]) && row[id] >= 0).toBe(true);
      }
    }
  });

  test('a large Poisson mean keeps its skew', async () => {
    const counts = await endValues(await arrivals(300), 'X', 1, 100000, { method: 'poisson', dt: 1 });
    expectNear(meanOf(counts.map((x) => (x - 300) ** 3 / 300 ** 1.5)), 300 ** -0.5, Math.sqrt(15 / 100000));
  });

  test.each([100, 600])('a ring of %i reactions, which updates only the hazards that change', async (size) => {
    const unit = (k) => Array.from({ length: size }, (_, i) => Number(i === k % size));
    const rows = (shift) => Array.from({ length: size }, (_, j) => unit(j + shift));
    const species = Object.fromEntries(unit(size - 2).map((one, i) => [`X${i}`, 50 * one]));
    const ring = petriNet({ species, pre: rows(0), post: rows(1), hazards: rows(0).map(() => 1) });
    const chance = (Math.exp(-3) * 3 ** 3) / 6;
    const counts = await endValues(ring, 'X1', 3, 1500, { observables: ['X1'] });
    expectMoments(counts, 50 * chance, Math.sqrt(50 * chance * (1 - chance)));
  });
});

describe('hazards that depend on time', () => {
  test.each([
    ['t < 2 ? 5 : 1', 13],
    ['floor(t)', 10],
    ['2 * t', 25],
    ['3 * (1 + sin(2 * t))', 15 + 1.5 * (1 - Math.cos(10))],
    ['400 * exp(-((t - 3) / 0.01)^2)', 4 * Math.sqrt(Math.PI)],
    ['sin(t) > 0 ? 4 : 0', 4 * Math.PI],
  ])('%s gives a Poisson count of its integral', async (hazard, integral) => {
    expectMoments(await endValues(await arrivals(hazard), 'X', 5, 6000), integral, Math.sqrt(integral));
  });

  test('a death rate that grows with time', async () => {
    const model = await withX('r @Reaction {actors: X =>} := t * X;', 40);
    const alive = Math.exp(-0.5 * 1.5 ** 2);
    expectMoments(await endValues(model, 'X', 1.5, 4000), 40 * alive, Math.sqrt(40 * alive * (1 - alive)));
  });

  test('a switch whose time depends on a count', async () => {
    // With X = 0 there are no arrivals after t = 1, so X stays 0 with the chance of none before then.
    const counts = await endValues(await arrivals('t < X + 1 ? 1 : 0'), 'X', 5, 5000);
    expectNear(meanOf(counts.map((x) => x === 0)), Math.exp(-1), 0.007);
    expectNear(meanOf(counts.map((x) => x === 1)), Math.exp(-2), 0.005);
  });

  test('what cannot be bounded is refused', async () => {
    const options = { method: 'gillespie', tspan: 1 };
    expect(await inputErrorOf(sim(await arrivals('tan(t)'), options))).toMatch(/tangent .* hazard of r/);
    const waving = await arrivals(1, 'sw @DSwitcher {trigger: sin(t) > 0.5}; X [sw]= 0;');
    expect(await inputErrorOf(sim(waving, options))).toMatch(/trigger that is not linear in time/);
    expect((await sim(waving, { ...options, method: 'poisson' })).scope).toContain('sw');
  });

  test('the bound holds for any formula', async () => {
    const { formula } = fc.letrec((tie) => ({
      formula: fc.oneof(
        { maxDepth: 4, depthSize: 'medium' },
        fc.constantFrom('t', '(t - 2)', '1.5', '(-0.7)'),
        fc
          .tuple(tie('formula'), fc.constantFrom('+', '-', '*', '/'), tie('formula'))
          .map((parts) => `(${parts.join(' ')})`),
        fc
          .tuple(
            fc.constantFrom('sin', 'cos', 'exp', 'abs', 'tanh', 'cosh', 'floor', 'square', 'sqrt', 'ln'),
            tie('formula'),
          )
          .map(([f, x]) => `${f}(${x})`),
        fc
          .tuple(fc.constantFrom('min', 'max', 'pow'), tie('formula'), tie('formula'))
          .map(([f, x, y]) => `${f}(${x}, ${y})`),
        fc.tuple(tie('formula'), tie('formula')).map(([x, y]) => `(${x} < ${y} ? ${y} * 3 : t)`),
      ),
    }));
    const share = fc.integer({ min: 0, max: 1000 }).map((k) => k / 1000);
    const property = fc.asyncProperty(formula, share, share, share, async (text, from, width, at) => {
      const { graph, symbols } = (await modelOf(`y @Record := ${text};`)).flat;
      const times = { timeLow: 4 * from, timeHigh: 4 * from + 3 * width, time: 4 * from + 3 * width * at };
      const { value } = symbols.get('y');
      const [actual, bound] = graph.evaluate([value, upperBound(graph, value)], ({ op }) => times[op]);
      // A bound of NaN makes the window shrink.
      if (Number.isFinite(actual)) expect(actual > bound + 1e-9 * Math.abs(actual), text).toBe(false);
    });
    await fc.assert(property, { seed: 5, numRuns: 400 });
  });
});

describe('events and rules', () => {
  const DOSED = `r @Reaction {actors: X =>} := k * X; k @Const = 0.5; twice @Record {output: true} := 2 * X;
    dose @TimeSwitcher {start: 0, period: 1}; X [dose]= X + 100;`;

  test.each(NOISY)('%s: doses add up, and a row comes before the dose at its time', async (method) => {
    const left = [1, 2, 3].map((age) => Math.exp(-0.5 * age));
    const [mean, variance] = [(p) => p, (p) => p * (1 - p)].map((f) => 100 * left.reduce((sum, p) => sum + f(p), 0));
    const dt = EXACT.includes(method) ? undefined : 0.004;
    expectMoments(
      await endValues(await withX(DOSED), 'twice', 3, 1000, { method, dt }),
      2 * mean,
      2 * Math.sqrt(variance),
    );
  });

  test('events give the rows that the ODE solvers give', async () => {
    const model = await withX(`Y @Record {output: true} .= 0;
      dose @TimeSwitcher {start: 1, period: 1, stop: 3}; X [dose]= X + 10;
      late @DSwitcher {trigger: t >= 2}; Y [late]= X + 1;
      after @DSwitcher {trigger: t > 3}; Y [after]= 2 * Y;
      full @DSwitcher {trigger: X > 25}; X [full]= 5;
      halt @StopSwitcher {trigger: t >= 4.5};`);
    const options = { saveat: '0:0.5:6', eventsSave: { dose: [true, true], full: [false, true] } };
    const expected = (await sim(model, options)).rows();
    for (const method of [...NOISY, 'euler'])
      expect((await sim(model, { ...options, method })).rows()).toEqual(expected);
  });

  test.each(EXACT)('%s tests a trigger after every firing', async (method) => {
    const model = await arrivals(
      50,
      'sw @DSwitcher {trigger: X >= 7}; X [sw]= 0; n @Record {output: true} .= 0; n [sw]= n + 1;',
    );
    const run = await sim(model, { method, saveat: '0:0.1:10', seed: 1 });
    expect(Math.max(...run.values('X'))).toBe(6);
    expect(7 * run.values('n').at(-1) + run.values('X').at(-1)).toBe(run.steps);
  });

  test('delayed events wait in a queue', async () => {
    const model = await shorthand(`@compartments\nC\n@species\nC:X=0 s\nC:Y=0 s\n@reactions\n@r=Start\n->X\n4
      @events\nclear = X>0 : X=0\ndone = X>0 ; 3 : Y=1`);
    expectNear(meanOf(await endValues(model, 'Y', 3.25, 3000)), 1 - Math.exp(-1), 0.009);
  });

  test('a steady rate rule is a clock; another needs fixed steps', async () => {
    const clock = await shorthand(
      '@parameters\nage=0 v\nn=0 v\n@rules\n@rate:age=2\n@events\nlap = age>=3 : age=0; n=n+1',
    );
    expect((await sim(clock, { method: 'gillespie', saveat: [4] })).rows()[0]).toMatchObject({ age: 2, n: 2 });
    const growth = await shorthand('@parameters\ny=0.5 v\n@rules\n@rate:y=y');
    expect(await inputErrorOf(sim(growth, { method: 'gillespie', tspan: 1 }))).toMatch(/rate rule of y/);
    expect((await sim(growth, { method: 'poisson', dt: 0.1, saveat: [1] })).values('y')[0]).toBeCloseTo(
      0.5 * 1.1 ** 10,
      12,
    );
  });

  test('a reversible reaction fires both ways, but P − 1 is no backward rate', async () => {
    const pair = (reaction) => withX(`Y @Species {compartment: c, isAmount: true} .= 0; r @Reaction ${reaction};`, 100);
    const model = await pair('{actors: X <=> Y} := c * (3 * X - Y)');
    expectMoments(await endValues(model, 'X', 3, 2000), 25, Math.sqrt(18.75));
    expect((await sim(model, { method: 'gillespie', saveat: [1] })).warnings[0]).toMatch(/fires both ways.*: r/);
    const dimer = await sim(await pair('{actors: 2 X <=> Y} := X * (X - 1)'), {
      method: 'gillespie',
      saveat: [50],
      seed: 1,
    });
    expect([dimer.warnings, dimer.steps]).toEqual([[], 50]);
  });
});

describe('failures', () => {
  const statusOf = async (model, method, options) =>
    (await sim(await model, { method, saveat: [5], seed: 1, ...options })).status;

  test.each(NOISY)('%s reports a negative hazard', async (method) => {
    expect(await statusOf(arrivals('X - 3'), method)).toBe('negative-hazard');
    expect(await statusOf(arrivals('20 - 10 * t'), method)).toBe('negative-hazard');
    expect(await statusOf(arrivals('0 / (X - X)'), method)).toBe('not-finite');
  });

  test.each([...EXACT, 'poisson'])('%s reports counts that are not whole', async (method) => {
    expect(await statusOf(withX('r @Reaction {actors: X =>} := X;', 2.5), method)).toBe('non-integer-count');
    expect(await statusOf(withX('r @Reaction {actors: => 0.5 X} := 1;'), method)).toBe('non-integer-count');
    expect(await statusOf(arrivals(1, 'd @TimeSwitcher {start: 1}; X [d]= X + 0.1;'), method)).toBe(
      'non-integer-count',
    );
    expect(await statusOf(withX('r @Reaction {actors: X =>} := X;', '0.1 * 3 * 10'), method)).toBe('ok');
  });

  test.each([...EXACT, 'poisson'])('%s does not round a model in moles down to nothing', async (method) => {
    expect(await statusOf(withX('r @Reaction {actors: X =>} := X;', 5e-22), method)).toBe('non-integer-count');
    const dosed = withX('r @Reaction {actors: X =>} := X; d @TimeSwitcher {start: 1}; X [d]= X + 1e-12;');
    expect(await statusOf(dosed, method)).toBe('non-integer-count');
    const rest = 'Y @Species {compartment: c} .= 100 * (1 - 0.7 - 0.3); r @Reaction {actors: X => Y} := X;';
    expect(await statusOf(withX(rest, 100), method)).toBe('ok');
  });

  test.each(EXACT)('%s reports a species below zero and a runaway', async (method) => {
    expect(await statusOf(withX('r @Reaction {actors: X =>} := 100;', 3), method)).toBe('negative-count');
    expect(await statusOf(arrivals('10 * (X + 1)'), method, { maxSteps: 1e5 })).toBe('runaway');
  });

  test('the Langevin equation forgives a dimerisation between 0 and 1', async () => {
    const model = await withX('r @Reaction {actors: 2 X =>} := X * (X - 1);', 3);
    expect(Math.min(...(await endValues(model, 'X', 5, 200, { method: 'cle' })))).toBeGreaterThanOrEqual(0);
  });

  test('a path fails alone', async () => {
    const model = await arrivals('k', 'k @Const = 1;');
    const patients = [{ k: 5 }, { k: -1 }, { k: 5 }];
    const { failures, paths } = await mc(model, { method: 'gillespie', patients, saveat: [10], seed: 1 });
    expect(failures).toEqual([{ id: '2', scenario: 'default', status: 'negative-hazard', time: 0 }]);
    expect(Array.from(paths.values(), (x) => x > 0)).toEqual([true, false, true]);
  });
});
