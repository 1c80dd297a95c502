import { mc, mcBatches, RunError, Scenario } from 'manykin';
import { describe, expect, test } from 'vitest';
import { inputErrorOf, modelOf, odes } from './support/helpers.js';

const decay = await modelOf(odes({ x: ['x0', '-k*x'] }, { k: 1, x0: 1 }));
const DECAY = { saveat: '0:1:4', vary: { k: 'Uniform(0,1)' }, seed: 7 };
const collect = async (batches, f) => {
  const found = [];
  for await (const batch of batches) found.push(f(batch));
  return found;
};

describe('results are the same to the bit', () => {
  const dosing = 'dose @TimeSwitcher {start: 0.3, period: tau}; a [dose]= a + 1;';
  const rescue = 'low @DSwitcher {trigger: b < 0.05}; b [low]= 0.3;';
  const vary = { k: 'LogUniform(0.1,1e5)', tau: 'Uniform(0.7,3)' };
  const cases = {
    exact: odes({ a: [0, '-k*a'], b: [0.1, 'k*a - b + (t < tau ? 1 : 0)'] }, { k: 1, tau: 1 }, dosing),
    'tsit5+rodas5p': odes({ a: [0, '-k*a'], b: [0.1, 'k*a - b^1.2'] }, { k: 1, tau: 1 }, dosing + rescue),
  };

  test.each(Object.keys(cases))('for any threads, batch size and lane partner (%s)', async (method) => {
    const options = { n: 301, seed: 2, vary, saveat: '0:0.5:8', eventsSave: { dose: [true, true] } };
    const model = await modelOf(cases[method]);
    const whole = await mc(model, { ...options, threads: 1 });
    expect([whole.method, whole.failed]).toEqual([method, 0]);
    const expected = whole.paths.rows();
    for (const [threads, batchSize] of [
      [2, 1000],
      [1, 7],
      [2, 1],
    ]) {
      expect(
        (await collect(mcBatches(model, { ...options, threads, batchSize }), (batch) => batch.rows())).flat(),
      ).toEqual(expected);
    }
    for (const index of [1, 50, 300]) {
      const { parameters, result } = whole.paths.patient(index);
      const alone = await mc(model, { ...options, n: 1, vary: {}, patients: [parameters] });
      expect(alone.paths.patient(0).result.rows()).toEqual(result.rows());
    }
  });

  test('in a sketched summary, wherever it is gathered', async () => {
    const summary = async (options) => (await mc(decay, { ...DECAY, n: 30001, ...options })).summary();
    const expected = await summary({ threads: 1 });
    expect(await summary({ threads: 2 })).toEqual(expected);
    expect(await summary({ threads: 2, batchSize: 777, onBatch() {} })).toEqual(expected);
  });
});

describe('patients', () => {
  test('who blow up are marked and counted, and leave their partners untouched', async () => {
    const model = await modelOf(odes({ x: [1, 'k*x^2'] }, { k: -1 }));
    const run = (k) =>
      mc(model, {
        saveat: '0:0.4:2',
        patients: [
          { id: 'a', k: -2 },
          { id: 'b', k },
        ],
      });
    const [broken, sound] = [await run(1), await run(-3)];
    expect(broken.failures).toEqual([
      { id: 'b', scenario: 'default', status: 'step-too-small', time: expect.closeTo(1, 4) },
    ]);
    expect(broken.paths.patient(0).result.rows()).toEqual(sound.paths.patient(0).result.rows());
    expect(broken.summary().map(({ n }) => n)).toEqual([2, 2, 2, 1, 1, 1]);
    expect(broken.paths.rows().at(-1)).toEqual({
      id: 'b',
      t: 2,
      x: undefined,
      scope: 'ode_',
      scenario: 'default',
      status: 'step-too-small',
    });
  });

  test('are the same in every scenario, and override it', async () => {
    const scenarios = [1, 2].map((x0) => new Scenario(decay, { id: `from${x0}`, parameters: { x0, k: 99 } }));
    const result = await mc(scenarios, { ...DECAY, n: 20 });
    expect(result.paths.values('from2')).toEqual(result.paths.values('from1').map((x) => 2 * x));
    expect(result.paths.patient(3).result.values('x')[1]).toBeCloseTo(Math.exp(-result.paths.parameters[3]), 12);
  });

  test("from a table keep the scenario's value where a cell is empty", async () => {
    const files = { 'p.csv': 'Cohort\nID;x0;k\np1;2,5;0\n\np2;;0\n' };
    const result = await mc(decay, { saveat: [1], parameters: { x0: 9 }, patients: 'p.csv', files });
    expect(result.paths.rows().map(({ id, x }) => [id, x])).toEqual([
      ['p1', 2.5],
      ['p2', 9],
    ]);
  });

  test.each([
    [{ n: 1, vary: { kk: 1 } }, 'unknown parameter "kk"; did you mean "k"?'],
    [{ patients: 'p.csv', files: { 'p.csv': 'k,x00\n1,2' } }, 'p.csv, row 1, column "x00": unknown parameter'],
    [{ patients: 'p.csv', files: { 'p.csv': 'id,k\na,1\na,2' } }, 'row 3, column "id": the id "a" appears twice'],
    [{ patients: [{ k: 1 }], vary: { k: 2 } }, 'given k twice'],
    [{ vary: { k: 1 } }, 'how many patients'],
    [{ n: 2.5 }, 'n must be a whole number'],
  ])('%j are refused', async (options, message) => {
    expect(await inputErrorOf(mc(decay, { tspan: 1, ...options }))).toContain(message);
  });
});

describe('statistics', () => {
  test('match hand calculation', async () => {
    const ensemble = (
      await mc(decay, { saveat: [0, 1], patients: [4, 1, 10, 2, 3].map((x0) => ({ x0, k: Math.LN2 })) })
    ).ensemble();
    const start = ensemble.atStep(0);
    expect([start.n('x'), start.mean('x'), start.variance('x'), start.median('x')]).toEqual([5, 4, 12.5, 3]);
    expect([0, 0.1, 0.9, 1].map((level) => start.quantile('x', level))).toEqual([1, 1.4, expect.closeTo(7.6, 12), 10]);
    expect(ensemble.summary([0.9, 0.25, 0.3])[0]).toMatchObject({
      'q0.9': expect.closeTo(7.6, 12),
      'q0.25': 2,
      'q0.3': expect.closeTo(2.2, 12),
    });
    expect([...ensemble.mean('x')]).toEqual([4, expect.closeTo(2, 12)]);
    expect((await ensemble.at(0.5)).median('x')).toBeCloseTo(3 / Math.SQRT2, 12);
    expect(await ensemble.covariance('x', 0, 1)).toBeCloseTo(6.25, 12);
    expect(await ensemble.correlation('x', 0, 0.3)).toBeCloseTo(1, 12);
  });

  test('of a population too large to keep match the closed form', async () => {
    const n = 100000;
    const result = await mc(decay, { ...DECAY, n });
    expect(result.hasPaths).toBe(false);
    const mean = (t) => (1 - Math.exp(-t)) / t;
    expect(Math.abs(result.ensemble().mean('x')[2] - mean(2))).toBeLessThan(
      4 * Math.sqrt((mean(4) - mean(2) ** 2) / n),
    );
    // The product of two values in [0, 1] has a standard deviation below 1/2.
    expect(
      Math.abs((await result.ensemble().covariance('x', 1, 2.5)) - (mean(3.5) - mean(1) * mean(2.5))),
    ).toBeLessThan(2 / Math.sqrt(n));
  });

  test('from a sketch are within 0.1% for quantiles, and rounding error for moments', async () => {
    const model = await modelOf(`a @Const = 1; block @Record {output: true} begin
      signed := a; tiny := exp(-60 - 12*a); huge := 1e140*a^2; same := 0.1; narrow := 1e9 + a/1000; half := max(0, a); end`);
    const options = { n: 40000, seed: 1, saveat: [0], vary: { a: 'Normal(0.5,1)' } };
    const levels = [0, 0.001, 0.2, 0.5, 0.95, 1];
    const [sketched, exact] = [
      (await mc(model, options)).summary(levels),
      (await mc(model, { ...options, keepPaths: true })).summary(levels),
    ];
    for (const [i, { scenario, variable, ...numbers }] of exact.entries()) {
      for (const [name, value] of Object.entries(numbers)) {
        const tolerance = name.startsWith('q') && variable !== 'same' ? 1e-3 : 1e-8;
        expect(Math.abs(sketched[i][name] - value), `${variable} ${name}`).toBeLessThanOrEqual(
          tolerance * Math.abs(value),
        );
      }
    }
  });
});

describe('callbacks', () => {
  test('outputFunc can ask for a patient to be drawn again, and all results follow', async () => {
    const outputFunc = ({ parameters: { k } }) => ({ output: k, rerun: k < 0.5 });
    const result = await mc(decay, { ...DECAY, n: 100, outputFunc, threads: 2, batchSize: 9 });
    expect(Math.min(...result.value)).toBeGreaterThan(0.5);
    expect(result.value).toEqual((await mc(decay, { ...DECAY, n: 100, outputFunc, threads: 1 })).value);
    expect([...result.paths.parameters]).toEqual(result.value);
    expect((await result.ensemble().values('x', 0.5))[99]).toBeCloseTo(Math.exp(-0.5 * result.value[99]), 12);
  });

  test('endless reruns are an error', async () => {
    await expect(mc(decay, { ...DECAY, n: 1, outputFunc: () => ({ rerun: true }) })).rejects.toThrow(RunError);
  });

  test('reductionFunc sees batches of batchSize, and can stop early', async () => {
    const reductionFunc = (sizes, outputs) => ({ value: [...sizes, outputs.length], stop: sizes.length === 2 });
    const result = await mc(decay, { ...DECAY, n: 1e9, batchSize: 40, reductionFunc, threads: 2 });
    expect([result.value, result.patients, result.summary()[0].n]).toEqual([[40, 40, 40], 120, 120]);
  });

  test.each([1, 2, undefined])('a signal cancels a run with threads = %s, and the next run works', async (threads) => {
    const controller = new AbortController();
    setTimeout(() => controller.abort(new Error('enough')), 300);
    const seen = [];
    await expect(
      mc(decay, { ...DECAY, n: 4e9, threads, signal: controller.signal, onProgress: ({ done }) => seen.push(done) }),
    ).rejects.toThrow('enough');
    expect(seen).toEqual(seen.toSorted((a, b) => a - b));
    expect((await mc(decay, { ...DECAY, n: 10, threads })).patients).toBe(10);
  });
});
