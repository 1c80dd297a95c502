import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  getLoss,
  mismatch,
  readMetrics,
  readPopulation,
  registerMetric,
  selectCohort,
  statisticsSummary,
} from 'manykin';
import { describe, expect, test } from 'vitest';
import { PUBLISHED, rowsOf } from './support/cohorts.js';
import { cli, hasShared, inputErrorOf, parseCsv, scratch } from './support/helpers.js';

const mean = { type: 'mean', mean: 2, sd: 0.5 };
const meanSd = { ...mean, type: 'mean_sd' };
const category = (...rates) => ({ type: 'category', groups: ['A', 'B', 'C'], rates });
const quantile = (levels, values, skipNan) => ({ type: 'quantile', levels, values, skipNan });
const survival = (levels, values) => ({ type: 'survival', levels, values });
const visits = survival([0.75, 0.5, 0.25], [24, 48, 72]);
const bind = (metric, more) => ({ id: 'm', scenario: 's', endpoint: 'y', metric, ...more });

describe('losses', () => {
  // The last number is the loss with counts rounded.
  test.each([
    [mean, [1, 2, 3], 0, 0],
    [mean, [2, 3, 4], 12, 12],
    [meanSd, [1, 2, 3], 4.166667, 4.166667],
    [meanSd, [2, 3, 4], 60.166667, 60.166667],
    [category(0.5, 0.3, 0.2), [...'AAABBC'], 0.055556, 0],
    [category(0.5, 0.3, 0.2), [...'AAAAAA'], 6, 6.055556],
    [category(0.5, 0.5, 0), [...'AAABB'], 0.2, 0.8],
    [quantile([0.5], [10]), [1, 2, 3, 4, 5, 6], 6, 6],
    [quantile([0.5], [10]), [-Infinity, 2, 3, 11, 12, Infinity], 0, 0],
    [quantile([0.25, 0.5, 0.75], [1, 10, 100], true), [0, 5, 50, 500, NaN, NaN], 0, 0],
    [quantile([0.25, 0.5, 0.5, 0.75], [1, 10, 20, 100]), [0.5, 5, 19, 500], 0, 0],
    [quantile([0.5], [10]), [9, 10], 0, 0],
    [visits, [12, 36, 60, 12], 2, 2],
    [visits, [0, 36, 60, Infinity], 0, 0],
    [visits, [24, 48, 72, 84], 0, 0],
    [survival([1, 0.75, 0.5, 0.25], [12, 24, 48, 72]), [11, 36, 60, 84], 0, 0],
    [survival([0.75, 0.5, 0.25, 0], [24, 48, 72, 120]), [12, 36, 60, 121], 0, 0],
  ])('%j of %j is %d', (metric, values, loss, rounded) => {
    expect(mismatch(values, metric)).toBeCloseTo(loss, 5);
    expect(mismatch(values, metric, { roundCounts: true })).toBeCloseTo(rounded, 5);
  });

  test('weights, inactive bindings, ids and include', async () => {
    const rows = rowsOf([4, 5, 6, 100]);
    const bindings = [bind(mean, { weight: 2 }), bind(meanSd, { active: false, scenario: 'absent' })];
    const part = { id: 'm', scenario: 's', endpoint: 'y', type: 'mean', n: 3, weight: 2, mismatch: 108, loss: 216 };
    expect(await getLoss(rows, bindings, { ids: [1, '2', 3] })).toEqual({ objective: 216, metrics: [part] });
    const included = rows.map((row) => ({ ...row, include: Number(row.y < 100) }));
    expect((await getLoss(included, bindings)).objective).toBe(216);
    expect((await getLoss(rows, [])).objective).toBe(0);
  });

  test.skipIf(!hasShared).each([
    ['PKPD', 818288.2162, 818288.2162, 245425.3767],
    ['Braniff2024', 14917.8417, 14926.7516, 2404.2235],
  ])('the whole population of %s, and its first patients', async (name, whole, rounded, first) => {
    const { population: path, metrics, n } = PUBLISHED[name];
    const population = await readPopulation(path);
    expect((await getLoss(population, metrics)).objective).toBeCloseTo(whole, 3);
    expect((await getLoss(population, metrics, { roundCounts: true })).objective).toBeCloseTo(rounded, 3);
    expect((await getLoss(population, metrics, { ids: population.ids.slice(0, n) })).objective).toBeCloseTo(first, 3);
  });

  test('the summary sets each statistic beside its target', async () => {
    const rows = rowsOf([10, 24, 24, 50, Infinity]).map((row, i) => ({ ...row, x: i + 1, group: 'AABBC'[i] }));
    const bindings = [
      bind(meanSd, { endpoint: 'x' }),
      bind(quantile([0.3], [7]), { endpoint: 'x' }),
      bind(category(0.5, 0.3, 0.2), { endpoint: 'group' }),
      bind(visits),
    ];
    const summary = await statisticsSummary(rows, bindings);
    const cohort = summary.map(({ statistics }) => statistics.map((row) => Number(row.cohort.toFixed(9))));
    expect(cohort).toEqual([[3, 1.58113883], [2.2], [0.4, 0.4, 0.2], [40, 40, 20]]);
    expect(summary[3].statistics[0]).toEqual({ statistic: 'survival_percent', at: 24, target: 75, cohort: 40 });
    expect(summary[3].curve.map(Object.values)).toEqual([
      [10, 80],
      [24, 40],
      [50, 20],
    ]);
  });
});

describe('tables', () => {
  const HEADER =
    'id,scenario,endpoint,metric.type,metric.size,metric.mean,metric.sd,metric.groups,metric.rates,metric.levels,metric.values,weight,active';
  const POPULATION = 'id,scenario,y,g\n1,s,2,A\n2,s,3,A\n3,s,4,B\n';
  const GOOD = 'm,s,y,mean,10,2,0.5,,,,,,';
  const lossOf = (rows, population = POPULATION) =>
    getLoss('p.csv', 'm.csv', { files: { 'p.csv': population, 'm.csv': [HEADER, ...rows].join('\n') } });

  test('a list of one number, spaces, weights and any letter case', async () => {
    const rows = ['q,s,y,Quantile,10,,,,, 0.5 ,10,0.5,TRUE', 'c,s,g,category,10,,,A;B,0.5; 0.5,,,,', `${GOOD}False`];
    expect((await lossOf(rows)).objective).toBeCloseTo(1.5 + 1 / 3, 12);
  });

  test('rows in memory and what readMetrics gives are metrics too', async () => {
    const rows = [
      {
        id: 'm',
        scenario: 's',
        endpoint: 'y',
        'metric.type': 'mean',
        'metric.size': 3,
        'metric.mean': 2,
        'metric.sd': 0.5,
      },
    ];
    const bindings = structuredClone(await readMetrics(rows));
    expect(bindings[0].metric).toEqual({ ...mean, size: 3 });
    expect((await getLoss(rowsOf([2, 3, 4]), [rows, ...bindings])).objective).toBe(24);
  });

  test.each([
    ['m,s,yy,mean,10,2,0.5,,,,,,', /"endpoint": p.csv has no endpoint "yy"; did you mean "y"/],
    ['m,t,y,mean,10,2,0.5,,,,,,', /"scenario": p.csv has no scenario "t"/],
    ['m,s,g,category,10,,,A;B,0.5;0.4,,,,0', /"metric.rates": the rates must sum to 1, but they sum to 0.9/],
    ['m,s,g,category,10,,,A;A,0.5;0.5,,,,', /"metric.groups": the group "A" appears twice/],
    ['m,s,g,category,10,,,A;B,1;0,,,,', /"metric.rates": each rate/],
    ['m,s,g,category,10,,,A;B;C,0.5;0.5,,,,', /3 groups but 2 rates/],
    ['m,s,y,mean,10,2,0,,,,,,', /"metric.sd": the sd must be positive/],
    ['m,s,y,mean,10,,1,,,,,,', /"metric.mean": a mean metric needs a number/],
    ['m,s,y,mean,2.5,2,1,,,,,,', /"metric.size"/],
    ['m,s,y,means,10,2,1,,,,,,', /did you mean "mean"/],
    ['m,s,y,mean,10,2,1,,,,,-1,', /"weight"/],
    ['m,s,y,quantile,10,,,,,0.5;1,1;2,,', /"metric.levels": .*strictly between/],
    ['m,s,y,quantile,10,,,,,0.2;0.5,2;1,,', /"metric.values": .*never fall/],
    ['m,s,y,survival,10,,,,,0.2;0.5,1;2,,', /"metric.levels": .*never rising/],
  ])('%s is refused by row', async (row, pattern) => {
    const message = await inputErrorOf(lossOf([GOOD, row]));
    expect(message).toMatch(/^m.csv, row 3, column /);
    expect(message).toMatch(pattern);
  });

  test.each([
    ['4,s,NaN,A', /p.csv, row 5, column "y": NaN is allowed only/],
    ['4,s,Inf,A', /p.csv, row 5, column "y": a mean needs finite/],
    ['4,s,,A', /p.csv, row 5, column "y": this cell must not be empty/],
    ['4,s,1,Z', /p.csv, row 5, column "g": unknown group "Z"/],
    ['4,s,1,C', /p.csv, row 5, column "g": the group "C" has a rate of 0/],
    ['2,s,1,A', /p.csv, row 5, column "id": .*already, in row 3/],
  ])('the patient %s is refused by row', async (row, pattern) => {
    const metrics = [GOOD, 'c,s,g,category,10,,,A;B;C,0.5;0.5;0,,,,'];
    expect(await inputErrorOf(lossOf(metrics, POPULATION + row))).toMatch(pattern);
  });

  test('too few values and misspelt fields are refused', async () => {
    expect(await inputErrorOf(() => mismatch([1, 2], mean))).toMatch(/at least 3 values/);
    expect(await inputErrorOf(() => mismatch([NaN], quantile([0.5], [1], true)))).toMatch(/at least 1 value/);
    expect(await inputErrorOf(() => mismatch([1], { ...visits, skipNan: true }))).toMatch(/unknown field "skipNan"/);
  });

  test('a misspelt scenario is warned of, and the group 1 may be written 1.0', () => {
    const population = 'id,scenario,g\n1,s,1.0\n2,s,0\n3,S,0\n';
    const folder = scratch({ 'p.csv': population, 'm.csv': `${HEADER}\nc,s,g,category,10,,,0;1,0.5;0.5,,,,` });
    const { stdout, stderr } = cli(['vpop', 'loss', '--population', 'p.csv', '--metrics', 'm.csv', '--json'], folder);
    expect(JSON.parse(stdout).objective).toBe(0);
    expect(stderr).toMatch(/row 4, column "scenario": no metric names "S"/);
  });

  test('vpop loss', () => {
    const folder = scratch({ 'p.csv': POPULATION, 'm.csv': `${HEADER}\n${GOOD}` });
    const args = ['vpop', 'loss', '--population', 'p.csv', '--metrics', 'm.csv', '--metrics', 'm.csv'];
    const { objective, metrics } = JSON.parse(cli([...args, '--json', '--summary', 's.csv'], folder).stdout);
    expect([objective, metrics.length]).toEqual([24, 2]);
    expect(parseCsv(readFileSync(join(folder, 's.csv'), 'utf8'))[0]).toMatchObject({ target: '2', cohort: '3' });
    expect(parseCsv(cli(args, folder).stdout)[0]).toMatchObject({ id: 'm', loss: '12' });
  });
});

test('a registered type is read from tables, and selected by if it has scores', async () => {
  registerMetric('log_mean', {
    fields: { logMean: 'number' },
    create: ({ logMean }) => ({ targets: [logMean], scores: (value) => [Math.log10(value)] }),
  });
  registerMetric('largest', { fields: {}, create: () => ({ mismatch: (values) => Math.max(...values) }) });
  const rows = rowsOf([1, 10, 1e4, 1e6]);
  const table = [
    { id: 'm', scenario: 's', endpoint: 'y', 'metric.type': 'log_mean', 'metric.size': 3, 'metric.log_mean': 2 },
  ];
  expect((await getLoss(rows, table)).objective).toBeCloseTo(4 * 0.75 ** 2, 12);
  expect((await selectCohort(rows, table, { n: 2 })).ids).toEqual(['1', '3']);
  expect((await getLoss(rows, [bind({ type: 'largest' })])).objective).toBe(1e6);
  expect(await inputErrorOf(selectCohort(rows, [bind({ type: 'largest' })], { n: 2 }))).toMatch(
    /neither scores nor bins/,
  );
  expect(await inputErrorOf(() => registerMetric('mean', {}))).toMatch(/exists already/);
});
