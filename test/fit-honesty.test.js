import { fit } from 'manykin';
import { expect, test } from 'vitest';
import { inputErrorOf, modelOf, odes } from './support/helpers.js';

const Z = 1.959963984540054;
const TIMES = [0.5, 1, 2, 3, 4, 6, 8, 12];
const DECAY = odes({ x: ['A', '-k*x'] }, { A: 5, k: 1, s: 1 });
const DOSED = odes({ x: [0, '-0.3*x'] }, { lag: 3.5 }, 'dose @TimeSwitcher {start: lag}; x [dose]= 9;');
const rowsOf = (valueAt, sigma, times = TIMES) =>
  times.map((t, i) => ({ t, measurement: valueAt(t, i), 'prob.mean': 'x', 'prob.sigma': sigma }));
const decay = (t) => 5 * Math.exp(-0.3 * t);
const fitOf = async (source, measurements, estimate, options) =>
  fit(await modelOf(source), { measurements, estimate, starts: 1, ...options });

test.each([
  ['a maximum', odes({ x: [0, 'a*a'] }, { a: 0 }), ['a'], (t) => 4 * t],
  ['a saddle', odes({ x: [0, 'a*b'] }, { a: 0, b: 0 }), ['a', 'b'], (t) => -4 * t],
  ['a jump', DOSED, { lag: 3 }, (t) => (t > 3.1 ? 1.8 * decay(t - 3.1) : 0)],
  ['a plateau', DECAY, { k: { scale: 'log', nominal: 1000 } }, decay],
])('a start on %s is not taken for the optimum', async (_, source, estimate, valueAt) => {
  const result = await fitOf(source, rowsOf(valueAt, 1), estimate);
  expect(result).toMatchObject({ converged: true, kernel: expect.closeTo(0, 6) });
});

test('a profile closes however far out on its plateau the optimum lies', async () => {
  const estimate = { f: { scale: 'logit' } };
  const source = odes({ x: ['f', 0] }, { f: 0.5 });
  const measurements = rowsOf(() => 3, 1, [1]);
  const result = await fitOf(source, measurements, estimate, { profile: true, starts: undefined });
  expect(result.intervals.f).toEqual([expect.closeTo(3 - Math.hypot(2, Z), 3), 1]);
  const again = await fitOf(source, measurements, estimate, { parameters: result.parameters });
  expect(again.objective).toBeCloseTo(result.objective, 6);
});

test('an optimum at a jump has no standard error, and a profile gives its interval', async () => {
  const measurements = rowsOf((t) => (t > 3 ? decay(t - 3) : 0), 0.5);
  const estimate = { lag: { lower: 0, upper: 10 } };
  const result = await fitOf(DOSED, measurements, estimate);
  expect(result.parameters.lag).toBeCloseTo(3, 4);
  expect(result.standardErrors.lag).toBeNaN();
  expect(result.warnings).toEqual([expect.stringMatching(/lag has no standard error/)]);
  // The objective is (9·exp(0.3·(lag − 3)) − 5)² times this.
  const factor = [1, 3, 5, 9].reduce((sum, t) => sum + Math.exp(-0.6 * t) / 0.25, 0);
  const high = 3 + Math.log((5 + Math.sqrt(16 + Z ** 2 / factor)) / 9) / 0.3;
  const { intervals } = await fitOf(DOSED, measurements, estimate, { profile: true });
  expect(intervals.lag).toEqual([expect.closeTo(3, 4), expect.closeTo(high, 3)]);
});

test('a sigma that falls to nothing at a zero before the dose is no optimum', async () => {
  const source = odes({ x: [0, 'r'] }, { r: 1, s: 1 }, 'spread @Record := s + 0.1*x;');
  const measurements = rowsOf((t, i) => t * (1 + 0.1 * (-1) ** i), 'spread', [0, ...TIMES]);
  const result = await fitOf(source, measurements, { r: 1, s: { scale: 'log' } });
  expect(result.converged).toBe(false);
  expect(result.warnings.join()).toMatch(/the likelihood has no maximum/);
  const bounded = await fitOf(source, measurements, { r: 1, s: { scale: 'log', lower: 0.01 } });
  expect(bounded).toMatchObject({ converged: true, warnings: ['s is at its lower bound, 0.01'] });
});

test('errors below rounding still give closed profiles', async () => {
  const { intervals } = await fitOf(DECAY, rowsOf(decay, 's'), ['k', 'A', 's'], { profile: ['A'] });
  expect(intervals.A).toEqual([expect.closeTo(5, 6), expect.closeTo(5, 6)]);
});

test('absorption and elimination that can be swapped are pointed out', async () => {
  const source = odes({ gut: ['A', '-ka*gut'], x: [0, 'ka*gut - k*x'] }, { A: 8, ka: 1, k: 0.2 });
  const measurements = rowsOf((t) => 12.5 * (Math.exp(-0.3 * t) - Math.exp(-1.5 * t)), 0.1);
  const estimate = { A: { scale: 'log' }, ka: { scale: 'log' }, k: { scale: 'log' } };
  const { parameters, warnings } = await fitOf(source, measurements, estimate, { starts: undefined });
  expect(parameters.ka).toBeCloseTo(1.5, 5);
  expect(warnings).toEqual([expect.stringMatching(/another optimum.*: A = 50, ka = 0.3, k = 1.5$/)]);
});

test('an estimate of zero is identifiable', async () => {
  const measurements = rowsOf((_, i) => [2, 0, 3, 1, 3][i], 1, [1, 1, 2, 2, 3]);
  const result = await fitOf(odes({ x: ['a', 'b'] }, { a: 0, b: 0 }), measurements, ['a', 'b']);
  expect(result).toMatchObject({ warnings: [], standardErrors: { a: expect.closeTo(Math.sqrt(19 / 14), 5) } });
});

test('an interval that bad points cut off says so', async () => {
  const source = odes({ x: ['0.001*sqrt(a - 1)', 0] }, { a: 2 });
  const result = await fitOf(
    source,
    rowsOf(() => 0.001, 1),
    ['a'],
    { profile: true },
  );
  expect(result.intervals.a[0]).toBeCloseTo(1, 6);
  expect(result.warnings.join()).toMatch(/interval of a ends where the objective can no longer be evaluated/);
});

test('a point that ran out of evaluations is not profiled', async () => {
  const result = await fitOf(DECAY, rowsOf(decay, 1), ['k'], { profile: true, maxEvaluations: 1 });
  expect(result.estimates.k.intervalMethod).toBe('wald');
  expect(result.warnings.join()).toMatch(/no profile was made/);
});

test('weights that are all zero are refused', async () => {
  const measurements = rowsOf(decay, 1).map((row) => ({ ...row, weight: 0 }));
  expect(await inputErrorOf(fitOf(DECAY, measurements, ['k']))).toMatch(/every measurement has the weight 0/);
});
