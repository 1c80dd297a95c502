import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatExpression, getLoss, lossExpression, mismatch, selectCohort } from 'manykin';
import { describe, expect, test } from 'vitest';
import { PUBLISHED, rowsOf, seededUniform } from './support/cohorts.js';
import { cli, hasShared, inputErrorOf, parseCsv, scratch } from './support/helpers.js';

const bind = (metric, more) => ({ id: 'm', scenario: 's', endpoint: 'y', metric, ...more });
const EIGHT = rowsOf([0.2, 0.4, 0.6, 1.8, 2.0, 2.2, 3.4, 3.8]);
const NARROW = [bind({ type: 'mean_sd', mean: 2, sd: Math.sqrt(0.08 / 3) })];

/** Every kind of metric over two scenarios in different orders; odd seeds have NaN and excluded rows. */
function randomProblem(seed, count) {
  const u = seededUniform(seed);
  const hasGaps = seed % 2 === 1;
  const patients = Array.from({ length: count }, (_, i) => ({
    id: String(i + 1),
    y: Math.exp(3 * u()),
    group: 'ABC'[Math.floor(3 * u())],
    q: hasGaps && i % 4 === 1 ? NaN : u(),
    time: u() < 0.2 ? Infinity : Math.ceil(4 * u()),
    include: Number(!hasGaps || i % 5 !== 2),
  }));
  const rows = [
    ...patients.map(({ id, y, group, include }) => ({ id, scenario: 's', y, group, include })),
    ...patients.toReversed().map(({ id, q, time }) => ({ id, scenario: 't', q, time })),
  ];
  const bindings = [
    bind({ type: 'mean_sd', mean: 2 + 8 * u(), sd: 0.5 + 4 * u() }, { weight: 2 * u() }),
    bind({ type: 'category', groups: [...'ABC'], rates: [0.5, 0.2, 0.3] }, { endpoint: 'group' }),
    bind({ type: 'quantile', levels: [0.3, 0.6], values: [0.2, 0.5], skipNan: true }, { scenario: 't', endpoint: 'q' }),
    bind({ type: 'survival', levels: [0.7, 0.4], values: [1, 3] }, { scenario: 't', endpoint: 'time', weight: u() }),
  ];
  const lossOf = (chosen) =>
    bindings.reduce((sum, { metric, scenario, endpoint, weight = 1 }) => {
      const seen = chosen.map((i) => patients[i]).filter(({ include }) => include || scenario === 't');
      const values = seen.map((patient) => patient[endpoint]).filter((value) => !Number.isNaN(value));
      return values.length < (metric.type === 'mean_sd' ? 3 : 1) ? Infinity : sum + weight * mismatch(values, metric);
    }, 0);
  return { rows, bindings, lossOf };
}

function* subsets(count, size, from = 0) {
  if (size === 0) yield [];
  else
    for (let i = from; i <= count - size; i++) for (const rest of subsets(count, size - 1, i + 1)) yield [i, ...rest];
}

describe('selection', () => {
  test('finds the three patients that match exactly', async () => {
    const { ids, objective, status, summary, cohort } = await selectCohort(EIGHT, NARROW, { n: 3 });
    expect([ids, status]).toEqual([['4', '5', '6'], 'optimal']);
    expect(objective).toBeCloseTo(0, 12);
    expect(summary[0].statistics.map(({ cohort }) => Number(cohort.toFixed(9)))).toEqual([2, 0.2]);
    expect(cohort.rows()[0]).toEqual({ id: '4', scenario: 's', y: 1.8 });
  });

  test.each(Array.from({ length: 24 }, (_, seed) => seed))('matches brute force on problem %i', async (seed) => {
    const [count, n, preselected] = [12, 3 + (seed % 7), seed % 3 === 0 ? [2] : []];
    const { rows, bindings, lossOf } = randomProblem(seed, count);
    const allowed = [...subsets(count, n)].filter((chosen) => preselected.every((id) => chosen.includes(id - 1)));
    const least = Math.min(...allowed.map(lossOf));
    // With no effort there is no enumeration, so the bound is the relaxation's.
    const relaxed = await selectCohort(rows, bindings, { n, preselected, effort: 0 });
    expect(relaxed.bound).toBeLessThanOrEqual(least + 1e-9);
    // With next to none, the enumeration has only a poor cohort to start from.
    for (const effort of [1, 0.001]) {
      const { ids, objective, bound, status } = await selectCohort(rows, bindings, { n, preselected, effort });
      expect(status).toBe('optimal');
      for (const value of [objective, bound, lossOf(ids.map((id) => id - 1))]) expect(value).toBeCloseTo(least, 5);
    }
  });

  test.skipIf(!hasShared).each([
    ['PKPD', 4927, 4941.35, 4941.42],
    ['Braniff2024', 19.98, 19.462, 19.9885],
  ])('%s reaches %d, and the known bound', async (name, goal, roundedBound, roundedBest) => {
    const { population, metrics, n } = PUBLISHED[name];
    const flags = ['--population', population, ...metrics.flatMap((file) => ['--metrics', file])];
    const { objective, ids } = JSON.parse(cli(['vpop', 'select', ...flags, '-n', `${n}`, '--json']).stdout);
    expect(objective).toBeLessThanOrEqual(goal);
    expect(new Set(ids).size).toBe(n);
    expect((await getLoss(population, metrics, { ids })).objective).toBeCloseTo(objective, 7);
    const rounded = await selectCohort(population, metrics, { n, roundCounts: true });
    expect(Math.abs(rounded.bound / roundedBound - 1)).toBeLessThan(5e-5);
    expect(rounded.objective).toBeLessThanOrEqual(roundedBest);
  });

  test('weights meet targets that can be met, and are otherwise as even as can be', async () => {
    const rows = rowsOf(Array.from({ length: 400 }, (_, i) => (i < 100 ? 'A' : 'B')));
    const bindings = [bind({ type: 'category', groups: ['A', 'B'], rates: [0.5, 0.5] })];
    const { weights, ess } = (await selectCohort(rows, bindings, { n: 20 })).prevalence;
    expect(weights[0] * 200).toBeCloseTo(1, 2);
    expect(weights[399] * 600).toBeCloseTo(1, 2);
    expect(ess / 300).toBeCloseTo(1, 2);
  });

  test.each([1e-14, 1e8])('a weight of %f changes neither the cohort nor the prevalence weights', async (weight) => {
    const rows = rowsOf([1, 1, 1, 2, 2, 3, 3, 3, 3]);
    const metric = { type: 'quantile', levels: [0.5, 0.8], values: [2, 3] };
    const { objective, prevalence } = await selectCohort(rows, [bind(metric, { weight })], { n: 5 });
    expect(objective / weight).toBeCloseTo(mismatch([1, 1, 1, 2, 3], metric), 9);
    const shares = [1 / 6, 1 / 6, 1 / 6, 0.15, 0.15, 0.05, 0.05, 0.05, 0.05];
    expect([...prevalence.weights]).toEqual(shares.map((share) => expect.closeTo(share, 2)));
  });

  test('a loss that would overflow is refused', async () => {
    const metrics = [bind({ type: 'mean_sd', mean: 2, sd: 1e-9 }, { weight: 1e300 })];
    expect(await inputErrorOf(selectCohort(EIGHT, metrics, { n: 3 }))).toMatch(/"weight".*too large to select by/);
  });

  test('a far outlier spoils neither the search nor the bound', async () => {
    const u = seededUniform(1);
    const values = Array.from({ length: 300 }, () => 4 * u());
    const bindings = [bind({ type: 'mean_sd', mean: 5, sd: 0.5 })];
    const plain = await selectCohort(rowsOf(values), bindings, { n: 40 });
    const spoilt = await selectCohort(rowsOf([...values, 1e9, -1e5]), bindings, { n: 40 });
    expect(spoilt.ids).toEqual(plain.ids);
    expect(spoilt.bound / plain.bound).toBeCloseTo(1, 4);
  });

  test('a time limit, a gap and a signal end the search', async () => {
    const { rows, bindings } = randomProblem(4, 500);
    const hurried = await selectCohort(rows, bindings, { n: 61, timeLimit: 0 });
    expect([hurried.status, hurried.ids.length]).toEqual(['time-limit', 61]);
    expect((await selectCohort(rows, bindings, { n: 61, gap: 1 })).status).toBe('within-gap');
    await expect(selectCohort(rows, bindings, { n: 61, signal: AbortSignal.abort() })).rejects.toThrow(/abort/);
  });

  test('the column preselected, even all zero or filling the cohort', async () => {
    const marked = (...ids) => EIGHT.map((row) => ({ ...row, preselected: Number(ids.includes(row.id)) }));
    expect((await selectCohort(marked(), NARROW, { n: 3 })).ids).toEqual(['4', '5', '6']);
    expect((await selectCohort(marked(8), NARROW, { n: 3 })).ids).toContain('8');
    expect((await selectCohort(marked(1, 2, 8), NARROW, { n: 3 })).ids).toEqual(['1', '2', '8']);
    expect((await selectCohort(EIGHT, NARROW, { n: 8 })).status).toBe('optimal');
    expect(await inputErrorOf(selectCohort(marked(1, 2), NARROW, { n: 1 }))).toMatch(/2 patients are preselected/);
  });

  test('a gap between scenarios, or too large a cohort, names the row', async () => {
    const rows = [...EIGHT, ...EIGHT.slice(0, 7).map((row) => ({ ...row, scenario: 't' }))];
    const both = [...NARROW, { ...NARROW[0], scenario: 't' }];
    expect(await inputErrorOf(selectCohort(rows, both, { n: 3 }))).toMatch(
      /row 8, .*"8" has no row in the scenario "t"/,
    );
    expect(await inputErrorOf(selectCohort(EIGHT, NARROW, { n: 9 }))).toMatch(/row 8, .*8 candidates, too few/);
  });

  test('vpop select writes the rows, the weights and the parameters', () => {
    const folder = scratch({
      'p.csv': 'id;scenario;y;parameters.k;note\n007;s;1,5;0,25;=1+1\n8;s;9;1;\n9;s;2,5;2;x\n10;s;2;3;01\n',
      'm.csv': 'id,scenario,endpoint,metric.type,metric.size,metric.mean,metric.sd\nm,s,y,mean,5,2,1',
    });
    const args = ['vpop', 'select', '--population', 'p.csv', '--metrics', 'm.csv', '-n'];
    const { stdout } = cli([...args, '3', '--weights', 'w.csv', '--save-patients', 'k.csv'], folder);
    expect(stdout).toBe("id,scenario,y,parameters.k,note\n007,s,1.5,0.25,'=1+1\n9,s,2.5,2,x\n10,s,2,3,01\n");
    expect(readFileSync(join(folder, 'k.csv'), 'utf8')).toBe('id,k\n007,0.25\n9,2\n10,3\n');
    expect(Number(parseCsv(readFileSync(join(folder, 'w.csv'), 'utf8'))[1].weight)).toBeCloseTo(0, 2);
    expect(cli([...args, '5'], folder).status).toBe(2);
  });
});

describe('the expression', () => {
  const chosen = [0, 1, 3, 4, 7, 8];

  /** Each equation as [name, terms by variable, right side]. */
  const READERS = {
    lp: (text) =>
      Array.from(text.matchAll(/^ (\w+):([^:[]*?) = (\S+)$/gm), ([, name, sum, value]) => [
        name,
        Array.from(sum.matchAll(/([+-]) (\S+) (\w+)/g), ([, sign, size, variable]) => [variable, Number(sign + size)]),
        Number(value),
      ]),
    mps: (text) =>
      Array.from(text.matchAll(/^ E (\w+)$/gm), ([, name]) => {
        const cells = Array.from(text.matchAll(new RegExp(`^ {4}(\\w+) ${name} (\\S+)$`, 'gm')), (m) => [
          m[1],
          Number(m[2]),
        ]);
        return [name, cells.filter(([variable]) => variable !== 'RHS'), new Map(cells).get('RHS') ?? 0];
      }),
  };

  test.each([2, 3])('gives the loss of a cohort in problem %i', async (seed) => {
    const { rows, bindings, lossOf } = randomProblem(seed, 10);
    const { terms, n } = await lossExpression(rows, bindings, { n: chosen.length });
    const x = (patient) => Number(chosen.includes(patient));
    const residual = ({ patients, coefficients, target }) =>
      patients.reduce((sum, patient, k) => sum + coefficients[k] * x(patient), -target);
    const losses = terms.map(({ rows, counted }) => {
      const seen = counted ? counted.patients.filter(x).length : n;
      return (n / seen) * rows.reduce((sum, row) => sum + residual(row) ** 2, 0);
    });
    expect(losses.reduce((a, b) => a + b)).toBeCloseTo(lossOf(chosen), 9);
  });

  test.each(['lp', 'mps'])('gives it again when read back from an %s file', async (format) => {
    const { rows, bindings, lossOf } = randomProblem(2, 10);
    const text = formatExpression(await lossExpression(rows, bindings, { n: 6, preselected: [4] }), format);
    const gaps = READERS[format](text).map(([name, terms, value]) => {
      const sum = terms.reduce(
        (total, [variable, c]) => total + (chosen.some((i) => variable === `x${i + 1}`) ? c : 0),
        0,
      );
      return [name, sum - value];
    });
    expect(gaps.slice(0, 2)).toEqual([
      ['size', 0],
      ['preselected', 0],
    ]);
    expect(gaps.reduce((sum, [, gap]) => sum + gap ** 2, 0)).toBeCloseTo(lossOf(chosen), 9);
  });

  test("a patient's id stays inside its comment", async () => {
    const rows = EIGHT.map((row) => ({ ...row, id: `${row.id}\nEnd` }));
    expect(formatExpression(await lossExpression(rows, NARROW, { n: 3 }), 'lp').match(/^End/gm)).toHaveLength(1);
  });
});
