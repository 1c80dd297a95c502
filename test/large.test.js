import fc from 'fast-check';
import { mc, Scenario, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { network } from '../bench/network.js';
import { createSimulator } from '../src/backends/simulator.js';
import { WORK } from '../src/codegen/wasm/sparse-layout.js';
import { planElimination, sizeOfPlan } from '../src/model/elimination.js';
import { linearize } from '../src/model/linearization.js';
import { prepare } from '../src/simulate/prepare.js';
import { modelOf, odes, peakError } from './support/helpers.js';

const range = (n, make = (i) => i) => Array.from({ length: n }, (_, i) => make(i));
const equations = (n, make) => Object.fromEntries(range(n, (i) => [`x${i}`, make(i)]));
const all = (n, separator) => range(n, (i) => `x${i}`).join(separator);
const usesTables = ({ program }) => program.image.words.some(([address]) => address === WORK);
const errorOf = (result, name, exact) => peakError(result.values(name), result.t.map(exact));

describe('the order of elimination', () => {
  /** Replays the plan on the pattern: it must name every row once, and every entry that is there by then. */
  function expectComplete(pattern) {
    const left = new Map(pattern.map((row, i) => [i, new Set(row)]));
    for (const { index, rows, columns } of planElimination(pattern)) {
      const row = left.get(index);
      expect(left.delete(index)).toBe(true);
      const needed = [...row].filter((j) => left.has(j));
      expect(needed.filter((j) => !columns.includes(j))).toEqual([]);
      expect([...left.keys()].filter((i) => left.get(i).has(index) && !rows.includes(i))).toEqual([]);
      for (const i of rows) for (const j of columns) left.get(i).add(j);
    }
    expect(left.size).toBe(0);
  }

  test('covers all fill-in', () => {
    const patterns = fc
      .integer({ min: 1, max: 20 })
      .chain((n) => fc.array(fc.array(fc.nat(n - 1), { maxLength: 4 }), { minLength: n, maxLength: n }));
    fc.assert(fc.property(patterns, expectComplete), { seed: 1 });
  });

  test('covers a dense block beside sparse rows', () => {
    expectComplete(range(160, (i) => (i < 140 ? range(140).filter((j) => (i + j) % 3 > 0) : [i - 140, i - 1])));
  });

  test('leaves a hub to the end', () => {
    const plan = planElimination(range(5000, (i) => (i === 0 ? range(5000) : [0, i])));
    expect(sizeOfPlan(plan)).toEqual({ entries: 14998, updates: 4999 });
  });
});

describe.each([
  ['written out', 20, false],
  ['from tables', 1600, true],
])('a shared total, with the LU %s', (_, n, tables) => {
  const options = { method: 'rodas5p', saveat: '0:0.5:5', observables: ['x0', 'x7'] };

  test('keeps the order of the method', async () => {
    // The mean m obeys m' = -m², and each state keeps its share. A wrong Jacobian would lower the order.
    const model = await modelOf(
      odes(
        equations(n, (i) => [0.5 + (i % 2), `-x${i}*m`]),
        {},
        `m @Record := (${all(n, '+')})/${n};`,
      ),
    );
    const errorAfter = async (h) => {
      const scenario = new Scenario(model, { saveat: [h], observables: ['x0'] });
      const { spec } = await prepare(scenario, { method: 'rodas5p', rtol: 0.1, atol: 1 });
      expect(usesTables(spec)).toBe(tables);
      const simulator = await createSimulator({ ...spec, plan: { ...spec.plan, firstStep: h } });
      return Math.abs(simulator.run({ count: 1, first: 0, parameters: new Float64Array(0) }).values[0] - 0.5 / (1 + h));
    };
    expect(Math.log2((await errorAfter(0.1)) / (await errorAfter(0.05)))).toBeGreaterThan(5.3);
  });

  test('takes long steps however stiff the coupling, and conserves mass', async () => {
    // Each state relaxes to the mean, which stays 1, and to which only the total couples it.
    const source = odes(
      equations(n, (i) => [0.5 + (i % 2), `k*(m - x${i})`]),
      { k: 1 },
      `m @Record := (${all(n, '+')})/${n};`,
    );
    const model = await modelOf(source);
    for (const k of [1, 1e4, 1e7]) {
      const result = await sim(model, { ...options, parameters: { k } });
      expect(errorOf(result, 'x0', (t) => 1 - 0.5 * Math.exp(-k * t))).toBeLessThan(1e-5);
      expect(result.steps).toBeLessThan(100);
    }
  });

  test('may be zero behind a guard', async () => {
    const rate = (i) => `(t > 2 ? 1 : 0) - (total > 0 ? 0.5*${n}*x${i}/total : 0)*(t > 3 ? 1 : 0)`;
    const model = await modelOf(
      odes(
        equations(n, (i) => [0, rate(i)]),
        {},
        `total @Record := ${all(n, '+')};`,
      ),
    );
    const exact = (t) => Math.max(0, t - 2) - 0.5 * Math.max(0, t - 3);
    expect(errorOf(await sim(model, options), 'x7', exact)).toBeLessThan(1e-6);
  });
});

test('a linear model with a shared total is still solved exactly', async () => {
  const model = await modelOf(
    odes(
      equations(10, (i) => [i, `m - x${i}`]),
      {},
      `m @Record := (${all(10, '+')})/10;`,
    ),
  );
  const result = await sim(model, { method: 'exact', saveat: '0:1:5' });
  expect(errorOf(result, 'x0', (t) => 4.5 * (1 - Math.exp(-t)))).toBeLessThan(1e-13);
});

test.each([
  ['a hub', (n) => odes({ ...equations(n, (i) => [1, `-x${i}*h`]), h: [1, range(n, (i) => `-x${i}*h`).join('')] })],
  [
    'a product',
    (n) =>
      odes(
        equations(n, (i) => [1, `-x${i}*p`]),
        {},
        `p @Record := ${all(n, '*')};`,
      ),
  ],
  [
    'a maximum',
    (n) =>
      odes(
        equations(n, (i) => [1, `-x${i}*p`]),
        {},
        `p @Record := max(${all(n, ',')});`,
      ),
  ],
  [
    'running totals',
    (n) =>
      odes(
        equations(n, (i) => [1, `-x${i}*u${i + 1}`]),
        { u0: 0 },
        range(n, (i) => `u${i + 1} @Record := u${i} + x${i};`).join(''),
      ),
  ],
])('the derivatives and factors of %s grow linearly', async (_, source) => {
  const sizes = async (n) => {
    const system = (await modelOf(source(n))).system(['x0'], []);
    const { updates } = sizeOfPlan(planElimination(linearize(system).bordered.map((row) => row.keys())));
    return [system.graph.nodes.length, updates];
  };
  const [small, large] = [await sizes(200), await sizes(600)];
  for (const k of [0, 1]) expect(large[k] / small[k]).toBeLessThan(4);
});

test('a densely coupled model gives one answer by either method', async () => {
  const n = 150;
  const rate = (i) => `${range(12, (k) => `x${(i * (2 * k + 3) + 7 * k * k + 1) % n}`).join('+')} - 6*x${i}^2`;
  const model = await modelOf(odes(equations(n, (i) => [1 + (i % 5), rate(i)])));
  const [auto, stiff] = await Promise.all(
    ['auto', 'rodas5p'].map((method) => sim(model, { method, saveat: '0:0.1:1' })),
  );
  expect(auto.method).toBe('tsit5');
  for (const id of ['x0', 'x77']) expect(peakError(stiff.values(id), auto.values(id))).toBeLessThan(2e-5);
});

test('the generated network agrees with the explicit method, whoever shares the lanes', async () => {
  const scenario = new Scenario(await modelOf(network(300).source), { tspan: 1 });
  const vary = { binding: 'Uniform(0.5,2)', dose: 'Uniform(1,9)' };
  expect(scenario.model.variables.filter((id) => id !== 'cell')).toHaveLength(300);
  const options = { saveat: '0:0.1:1', tspan: 1, observables: ['A0', 'A3', 'I0', 'ADP'] };
  const stiff = await sim(scenario, { ...options, method: 'rodas5p' });
  const explicit = await sim(scenario, { ...options, method: 'tsit5', rtol: 1e-8 });
  for (const id of options.observables) expect(peakError(stiff.values(id), explicit.values(id))).toBeLessThan(1e-4);

  const { spec } = await prepare(scenario.with(options), { method: 'rodas5p' }, Object.keys(vary));
  expect(usesTables(spec)).toBe(true);
  const { paths } = await mc(scenario, { ...options, method: 'rodas5p', vary, n: 3, seed: 1, threads: 1 });
  const parameters = paths.parameters.slice(2, 4);
  const { values } = (await createSimulator(spec)).run({ count: 1, first: 1, parameters });
  expect(values).toEqual(paths.values().slice(values.length, 2 * values.length));
});
