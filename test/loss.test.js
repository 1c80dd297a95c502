import { join } from 'node:path';
import fc from 'fast-check';
import { loadPlatform, loss, objectiveFunction, readScenarios, Scenario, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { createScorer } from '../src/backends/wasm/scorer.ts';
import { STATUS_ABANDONED } from '../src/codegen/wasm/abi.ts';
import { loadMeasurements } from '../src/inference/measurements.ts';
import { prepareScoring } from '../src/inference/scoring.ts';
import { cli, hasShared, inputErrorOf, modelOf, odes, platformOf, scratch, shared } from './support/helpers.js';

const LN_2PI = Math.log(2 * Math.PI);
const normal = (y, mean, sigma) => LN_2PI + 2 * Math.log(sigma) + ((mean - y) / sigma) ** 2;
const lognormal = (y, mean, sigma) => normal(Math.log(y), Math.log(mean), sigma) + 2 * Math.log(y);
const row = (t, measurement, mean = 'x', sigma = 1, more = {}) => ({
  t,
  measurement,
  'prob.mean': mean,
  'prob.sigma': sigma,
  ...more,
});

const DECAY = odes(
  { x: [4, '-k*x'] },
  { k: 0.5, s: 0.3, dose: 10 },
  'spread @Record := 0.1 + 0.2*x; shot @TimeSwitcher {start: 2, period: 2, active: false}; x [shot]= x + dose;',
);
const decayed = (t, k = 0.5) => 4 * Math.exp(-k * t);

describe.each(['exact', 'tsit5', 'rodas5p'])('the objective by %s', (method) => {
  test('is the sum over noise types, kinds of mean and sigma, and weights', async () => {
    const result = await loss(await modelOf(DECAY), {
      method,
      measurements: [
        [row(3, 1, 'x', 's'), row(1, 2, 'x', 'spread', { weight: 2.5 }), row(1, 7, 6.5, 2), row(2, 1, 'k', 0.5)],
        [row(2, 1.2, 'x', 's', { 'prob.type': 'LogNormal' }), row(0, 9, 'x', 1, { weight: 0 }), row(5, '')],
      ],
    });
    const expected =
      normal(1, decayed(3), 0.3) +
      2.5 * normal(2, decayed(1), 0.1 + 0.2 * decayed(1)) +
      normal(7, 6.5, 2) +
      normal(1, 0.5, 0.5) +
      lognormal(1.2, decayed(2), 0.3);
    expect(result.objective).toBeCloseTo(expected, 6);
    expect(result.kernel).toBeCloseTo(expected - 6.5 * LN_2PI - 2 * Math.log(1.2), 6);
    expect(result.skipped).toBe(1);
    expect(result.residuals.at(-1)).toMatchObject({ t: 3, variable: 'x', sigma: 0.3 });
    expect(result.residuals.at(-1).standardized).toBeCloseTo((1 - decayed(3)) / 0.3, 6);
  });

  test('a scope picks the value before or after a switcher', async () => {
    const model = await modelOf(`${DECAY} first @TimeSwitcher {start: 0}; x [first]= 2*x;`);
    const scopes = [
      [0, 'start_'],
      [0, 'ode_'],
      [0, 'first'],
      [2, ''],
      [2, 'shot'],
      [4, 'shot'],
    ];
    const { residuals } = await loss(model, {
      method,
      eventsActive: { shot: true },
      measurements: scopes.map(([t, scope]) => row(t, 1, 'x', 1, { scope })),
    });
    const trough = 2 * decayed(2);
    const expected = [4, 4, 8, trough, trough + 10, (trough + 10) / Math.E + 10];
    for (const [i, { mean }] of residuals.entries()) expect(mean).toBeCloseTo(expected[i], 6);
  });

  test('a bound abandons only the vectors that would pass it, and changes no other score', async () => {
    const model = await modelOf(DECAY);
    const scenarios = ['a', 'b'].map((id) => new Scenario(model, { id }));
    const times = [0.3, 1, 2.2, 3, 5, 8, 13];
    const measurements = times.flatMap((t) =>
      scenarios.map(({ id }) => row(t, decayed(t), 'x', 's', { scenario: id })),
    );
    const parameters = Float64Array.from({ length: 41 }, (_, i) => 0.05 * (i + 1));
    for (const kind of ['squares', 'likelihood']) {
      const data = await loadMeasurements(scenarios, { measurements });
      const scorer = await createScorer((await prepareScoring(data, { method }, ['k'], kind)).spec);
      const all = scorer.run({ count: 41, parameters });
      const squares = times.reduce((sum, t) => sum + 2 * ((decayed(t, 1) - decayed(t)) / 0.3) ** 2, 0);
      expect(all.scores[19] - all.scores[9]).toBeCloseTo(squares, 2);
      const bound = all.scores[12];
      const some = scorer.run({ count: 41, parameters, bound });
      expect(some.scores).toEqual(all.scores.map((score) => (score > bound ? Infinity : score)));
      expect(some.statuses[40]).toBe(STATUS_ABANDONED);
      expect(some.work).toBeLessThan(0.6 * all.work);
    }
  });
});

test('start_ comes before a condition that holds at the start, and ode_ after it', async () => {
  const model = await modelOf(`${DECAY} high @DSwitcher {trigger: x > 1, atStart: true}; x [high]= 3;`);
  const { residuals } = await loss(model, {
    measurements: ['start_', 'ode_'].map((scope) => row(0, 1, 'x', 1, { scope })),
  });
  expect(residuals.map(({ mean }) => mean)).toEqual([4, 3]);
});

test('a bad point is Infinity with its cause, and leaves its neighbours alone', async () => {
  const model = await modelOf(odes({ x: [1, 'a*x^2 - b'] }, { a: 0, b: 0, s: 1 }, 'shot @TimeSwitcher {start: 1};'));
  const measurements = [row(2, 1, 'x', 's', { 'prob.type': 'lognormal' })];
  const failureAt = async (parameters) => {
    const { objective, failure } = await loss(model, { measurements, parameters });
    expect(objective).toBe(Infinity);
    return failure;
  };
  expect(await failureAt({ a: 1 })).toMatch(/simulation of "default" before t = 2 failed/);
  expect(await failureAt({ b: 1 })).toMatch(/table:1: a lognormal mean must be positive/);
  expect(await failureAt({ s: 0 })).toMatch(/sigma must be positive/);
  const early = await loss(model, { measurements: [row(0.5, 1, 'x', 1, { scope: 'shot' })] });
  expect(early.failure).toMatch(/shot does not fire then/);

  const objective = await objectiveFunction(model, { measurements, estimate: ['a', 'b', 's'] });
  const good = [0.1, 0.1, 1];
  const scores = objective.batch([[1, 0, 1], good, [0, 1, 1], good, [0, 0, -1]].flat());
  expect([...scores]).toEqual([Infinity, objective(good), Infinity, objective(good), Infinity]);
  expect(objective.gradient([1, 0, 1])[0]).toBeNaN();
});

describe('gradients', () => {
  /** Richardson's extrapolation of central differences, whose error goes as the fourth power of the step. */
  function differences(f, x) {
    return x.map((value, j) => {
      const over = (h) => (f(x.with(j, value * (1 + h))) - f(x.with(j, value * (1 - h)))) / (2 * h * value);
      return (4 * over(2.5e-4) - over(5e-4)) / 3;
    });
  }

  function expectClose(actual, expected) {
    for (const [j, value] of expected.entries()) expect(Math.abs(actual[j] / value - 1)).toBeLessThan(1e-4);
  }

  test.each(['tsit5', 'rodas5p'])(
    'with %s follow the closed form across doses and a state-triggered event',
    async (method) => {
      // Logistic growth, cut to a share of itself at a threshold and thinned by a dose at a time that is estimated.
      const constants = { r: 1.3, K: 10, top: 7, share: 0.3, when: 1.1, kill: 0.6, s: 0.4 };
      const events = `cut @CSwitcher {trigger: x - top}; x [cut]= share*x;
      drug @TimeSwitcher {start: when}; x [drug]= kill*x;`;
      const model = await modelOf(odes({ x: [1, 'r*x*(1 - x/K)'] }, constants, events));
      const times = [0.5, 1.5, 2.5, 3.6, 5.3, 7.2];
      const closedForm = ([r, K, top, share, when, kill, s]) => {
        const grown = (x, t) => K / (1 + (K / x - 1) * Math.exp(-r * t));
        const untilTop = (x) => Math.log((K / x - 1) / (K / top - 1)) / r;
        const at = (t) => {
          if (t < when) return grown(1, t);
          let [x, left] = [kill * grown(1, when), t - when];
          while (untilTop(x) < left) [x, left] = [share * top, left - untilTop(x)];
          return grown(x, left);
        };
        return times.reduce((sum, t) => sum + lognormal(9, at(t), s), 0);
      };
      const measurements = times.map((t) => row(t, 9, 'x', 's', { 'prob.type': 'lognormal' }));
      const estimate = { ...constants, r: { scale: 'log' }, share: { scale: 'logit' }, s: { scale: 'log10' } };
      const objective = await objectiveFunction(model, { method, measurements, estimate });
      const nudges = fc.array(fc.double({ min: 0.99, max: 1.01, noNaN: true }), { minLength: 7, maxLength: 7 });
      const agrees = (factors) => {
        const x = objective.nominal.map((value, j) => value * factors[j]);
        expect(objective(x) / closedForm(x)).toBeCloseTo(1, 6);
        expectClose(objective.gradient(x), differences(closedForm, x));
      };
      fc.assert(fc.property(nudges, agrees), { seed: 4, numRuns: 100 });
    },
  );

  test('hold over repeated doses and with a sigma that follows the mean', async () => {
    const constants = { ka: 1.1, Vmax: 3, Km: 2, dose: 10, lag: 0.4, period: 6.2, cv: 0.2 };
    const more = `doses @TimeSwitcher {start: lag, period: period}; gut [doses]= gut + dose;
      spread @Record := 0.1 + cv*x;`;
    const model = await modelOf(odes({ gut: [0, '-ka*gut'], x: [0, 'ka*gut - Vmax*x/(Km + x)'] }, constants, more));
    const options = { measurements: [1, 3, 8, 14, 20, 27].map((t) => row(t, 12, 'x', 'spread')), estimate: constants };
    const tight = await objectiveFunction(model, { ...options, rtol: 1e-13 });
    const usual = await objectiveFunction(model, options);
    expectClose(usual.gradient(usual.nominal), differences(tight, [...tight.nominal]));
  });
});

describe('tables', () => {
  const HEADER = 'scenario,t,measurement,prob.mean,prob.sigma,prob.type,scope,weight';
  const lossOf = async (csv, options = {}) => {
    const platform = (await platformOf(DECAY)).addScenarios([
      { id: 'low', tspan: 10 },
      { id: 'high', tspan: 10 },
    ]);
    return loss(platform, { measurements: 'm.csv', ...options, files: { 'm.csv': csv, ...options.files } });
  };

  test.each([
    ['lov,1,2,x,1', 'scenario', 'unknown scenario "lov"; did you mean "low"?'],
    [',1,2,x,1', 'scenario', 'there are several scenarios'],
    ['low,11,2,x,1', 't', 'the time 11 lies past the tspan, 10,'],
    ['low,-1,2,x,1', 't', 'the time -1 lies before the start'],
    ['low,,2,x,1', 't', 'this cell must not be empty'],
    ['low,1,<0.5,x,1', 'measurement', 'expected a number'],
    ['low,1,0,x,1,lognormal', 'measurement', 'a lognormal measurement must be positive'],
    ['low,1,2,y,1', 'prob.mean', 'unknown observable "y"'],
    ['low,1,2,x,sd', 'prob.sigma', 'unknown observable "sd"'],
    ['low,1,2,x,0', 'prob.sigma', 'sigma must be positive'],
    ['low,1,2,x,', 'prob.sigma', 'a measurement needs a "prob.sigma"'],
    ['low,1,2,x,1,laplace', 'prob.type', 'unknown noise "laplace"'],
    ['low,1,2,x,1,,start_', 'scope', 'the scope start_ is at the time 0'],
    ['low,2,2,x,1,,shot', 'scope', 'the switcher shot is off'],
    ['low,2,2,x,1,,shoot', 'scope', 'unknown scope "shoot"'],
    ['low,2,2,x,1,,,-1', 'weight', 'a weight cannot be negative'],
  ])('the row %s is refused by its place', async (line, column, cause) => {
    const message = await inputErrorOf(lossOf(`${HEADER}\nlow,1,2,x,1\n${line}\n`));
    expect(message).toContain(`m.csv, row 3, column "${column}": ${cause}`);
  });

  test('a table saved another way gives the same objective', async () => {
    const clean = await lossOf(`${HEADER}\nlow,1.5,2.25,x,0.5\nlow,2,1,x,s\n`);
    const other = await lossOf(
      'Study 1\nProb.Sigma;Condition;Time;Measurement;prob_mean\n0,5;low;1,5;2,25;x\n\ns;low;2;1;x\n1;low;3;NA;x',
    );
    expect(other.objective).toBe(clean.objective);
    expect(other.warnings).toEqual([
      expect.stringContaining('"high" has no measurements'),
      expect.stringContaining('skipped 1 row'),
    ]);
    expect(await inputErrorOf(lossOf('t,measurement,prob.mean,prob.sigma,weights\n'))).toContain(
      'did you mean "weight"',
    );
  });

  test('other columns are ignored, however like the known ones they look', async () => {
    const { objective } = await lossOf(
      'scenario,t,measurement,prob.mean,prob.sigma,height,weight_kg,score\nlow,1,2,x,1,170,70,3',
    );
    expect(objective).toBeCloseTo(normal(2, decayed(1), 1), 9);
  });

  test('the measurements of scenarios that are not chosen are passed over', async () => {
    const { objective } = await lossOf(`${HEADER}\nlow,1,2,x,1\nhigh,1,3,x,1\n`, { scenarios: ['high'] });
    expect(objective).toBeCloseTo(normal(3, decayed(1), 1), 9);
  });

  test.each([
    ['kk,lin,0,1,0.5', 'parameter', 'unknown parameter "kk"'],
    ['x,lin,0,1,0.5', 'parameter', 'x is not a Const'],
    ['s,lin,0,1,0.5', 'parameter', 'the parameter s appears twice'],
    ['k,sqrt,0,1,0.5', 'scale', 'unknown scale "sqrt"'],
    ['k,log,-1,1,0.5', 'lower', 'on the scale log a bound lies from 0'],
    ['k,logit,0,2,0.5', 'upper', 'on the scale logit a bound lies from 0 to 1'],
    ['k,lin,2,1,0.5', 'lower', 'the lower bound, 2, is above the upper'],
  ])('the parameter %s is refused by its place', async (line, column, cause) => {
    const files = { 'p.csv': `parameter,scale,lower,upper,nominal\ns,,,,\n${line}\n` };
    const message = await inputErrorOf(lossOf(`${HEADER}\nlow,1,2,x,1\n`, { estimate: 'p.csv', files }));
    expect(message).toContain(`p.csv, row 3, column "${column}": ${cause}`);
  });

  test("the call's parameters come before the table's nominal values", async () => {
    const options = { estimate: { k: 2, s: { nominal: 3, estimate: false } } };
    const csv = `${HEADER}\nlow,1,2,x,s\n`;
    expect((await lossOf(csv, options)).objective).toBeCloseTo(normal(2, decayed(1, 2), 3), 9);
    expect((await lossOf(csv, { ...options, parameters: { k: 1 } })).objective).toBeCloseTo(
      normal(2, decayed(1, 1), 3),
      9,
    );
  });
});

test('the kernel sums what sim reports, whatever the times', async () => {
  const model = await modelOf(DECAY);
  const rows = fc.array(fc.tuple(fc.nat(40), fc.integer({ min: 1, max: 20 })), { minLength: 1, maxLength: 12 });
  const agrees = async (pairs) => {
    const settings = { eventsActive: { shot: true }, tspan: 10 };
    const run = await sim(model, { ...settings, saveat: '0:0.25:10' });
    const expected = pairs.reduce((sum, [i, y]) => sum + normal(y, run.values('x')[i], 0.3), 0);
    const { objective } = await loss(model, {
      ...settings,
      measurements: pairs.map(([i, y]) => row(i / 4, y, 'x', 's')),
    });
    expect(Math.abs(objective - expected)).toBeLessThan(1e-9 * (1 + Math.abs(expected)));
  };
  await fc.assert(fc.asyncProperty(rows, agrees), { seed: 1, numRuns: 40 });
});

test('the command adds up several files, and fails with the cause of a bad point', () => {
  const table = (line) => `t,measurement,prob.mean,prob.sigma\n${line}\n`;
  const folder = scratch({ 'index.heta': DECAY, 'a.csv': table('1,2,x,s'), 'b.csv': table('2,1,x,1') });
  const args = ['loss', '.', '--measurements', 'a.csv', '--measurements', 'b.csv', '--json'];
  const expected = normal(2, decayed(1), 0.3) + normal(1, decayed(2), 1);
  expect(JSON.parse(cli(args, folder).stdout).objective).toBeCloseTo(expected, 9);
  expect(cli([...args, '--set', 's=-1'], folder)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('a.csv:2: sigma'),
  });
});

test.skipIf(!hasShared).each([
  ['pk', 'scenarios.csv', { estimate: shared('heta/pk/parameters.csv') }, 57829.00657, 57663.59764],
  ['boehm', 'conditions.csv', {}, 276.444, 188.2259],
])('%s has its known objective', async (name, table, options, objective, kernel) => {
  const folder = shared(`heta/${name}`);
  const platform = (await loadPlatform(folder)).addScenarios(await readScenarios(join(folder, table)));
  const result = await loss(platform, { ...options, measurements: join(folder, 'measurements.csv') });
  expect(result.objective / objective).toBeCloseTo(1, 6);
  expect(result.kernel / kernel).toBeCloseTo(1, 6);
});
