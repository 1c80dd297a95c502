import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import Database from 'better-sqlite3';
import { abc, exportPyabc, openHistory } from 'manykin';
import { describe, expect, test } from 'vitest';
import { A, contentOf } from './support/abc.js';
import { CLI, cli, inputErrorOf, odes, parseCsv, scratch } from './support/helpers.js';

const simulate = ({ theta, b = 0 }, random) => ({ y: random.normal(theta), path: [theta, b, 7] });
const MODELS = [
  { name: "it's; --", simulate, prior: { theta: 'Normal(0, 1)', b: 'Uniform(0, 1)' } },
  { name: 'plain', simulate, prior: { theta: 'Normal(1, 1)' } },
  { name: 'far', simulate, prior: { theta: 'Normal(90, 1)' } },
];
const OPTIONS = {
  observed: { y: 1, path: [1, 0, 7] },
  n: 60,
  generations: 2,
  seed: 1,
  epsilon: { type: 'quantile', alpha: 0.3 },
};
const sum = (values) => values.reduce((a, b) => a + b, 0);
const newFile = () => join(scratch(), 'runs.db');

describe.each(['memory', 'a file'])('in %s', (place) => {
  const open = async (more) =>
    (await abc(MODELS, { ...OPTIONS, db: place === 'memory' ? undefined : newFile(), ...more })).history;

  test('every query agrees with the particles', async () => {
    const history = await open({ groundTruth: { parameters: { theta: 1 } } });
    const particles = history.getPopulation();
    const own = particles.filter(({ m }) => m === 0);
    const probability = sum(own.map(({ weight }) => weight));
    const posterior = history.getDistribution();
    expect(history).toMatchObject({ id: 1, maxT: 1, nPopulations: 2, modelNames: MODELS.map(({ name }) => name) });
    expect(history.getModelProbabilities(1)).toEqual([
      expect.closeTo(probability, 12),
      expect.closeTo(1 - probability, 12),
      0,
    ]);
    expect(history.getModelProbabilities()).toEqual([0, 1].map((t) => history.getModelProbabilities(t)));
    expect([history.aliveModels(), history.nrOfModelsAlive(0)]).toEqual([[0, 1], 2]);
    expect([posterior.names, posterior.rows()]).toEqual([['b', 'theta'], own.map(({ parameters }) => parameters)]);
    expect(posterior.mean('b')).toBeCloseTo(
      sum(own.map(({ weight, parameters }) => weight * parameters.b)) / probability,
      12,
    );
    expect(posterior.credibleInterval('b', 0.5)).toEqual([0.25, 0.75].map((level) => posterior.quantile('b', level)));
    expect([history.getDistribution(2).size, history.getDistribution(2).rows()]).toEqual([0, []]);
    expect([...history.getNrParticlesPerPopulation()]).toEqual([
      [-1, 1],
      [0, 60],
      [1, 60],
    ]);
    expect(history.getAllPopulations()[0]).toMatchObject({ t: -1, epsilon: Infinity, samples: 60 });
    expect(history.totalNrSimulations).toBe(sum(history.getAllPopulations().map(({ samples }) => samples)));
    expect([...history.getWeightedDistances().distances]).toEqual(particles.map(({ distance }) => distance));
    expect([...history.getWeightedSumStats().weights]).toEqual(particles.map(({ weight }) => weight));
    expect(history.getWeightedSumStatsForModel(0)).toEqual({
      weights: posterior.weights,
      statistics: own.map(({ statistics }) => statistics),
    });
    expect(own[3].statistics.path).toEqual(Float64Array.of(own[3].parameters.theta, own[3].parameters.b, 7));
    expect(history.observedSumStat()).toEqual({ y: 1, path: Float64Array.of(1, 0, 7) });
    expect(history.getGroundTruthParameter()).toEqual({ theta: 1 });
    expect(history.getPopulationStrategy()).toEqual({ name: 'ConstantPopulationSize', nr_particles: 60 });
    expect(history.dbSize > 0).toBe(place !== 'memory');
    const tidy = history.getPopulationExtended({ m: 0 });
    expect([tidy.length, Object.keys(tidy[0])]).toEqual([
      own.length,
      ['distance', 'w', 'par_theta', 'par_b', 'sumstat_y', 'sumstat_path'],
    ]);
    const long = history.getPopulationExtended({ t: 'all' }).filter(({ t }) => t === 1);
    expect(long).toHaveLength(2 * (60 + own.length));
    expect(long[0]).toMatchObject({
      m: 0,
      p_model: expect.closeTo(probability, 12),
      par_name: 'theta',
      sumstat_name: 'y',
    });
    expect(await inputErrorOf(() => history.getDistribution(0, 2))).toMatch(/from 0 to 1, not 2/);
  });

  test('it holds several runs, and may leave out statistics', async () => {
    const first = await open();
    const { history } = await abc(A.simulate, { ...A.options, n: 10, epsilon: 1, db: first, keepStatistics: false });
    expect(history.allRuns()).toMatchObject([
      { id: 1, generations: 2, stopReason: 'generations' },
      { id: 2, generations: 1 },
    ]);
    expect(contentOf(history.run(1))).toEqual(contentOf((await abc(MODELS, OPTIONS)).history));
    expect([history.getPopulation()[0].statistics, history.getPopulationExtended()]).toEqual([undefined, []]);
    expect(await inputErrorOf(() => history.run(3))).toMatch(/no run 3/);
  });
});

test.each([
  { distance: 'adaptive', useCompleteHistory: true, kernel: 'local', resampleBelow: 50 },
  { distance: { type: 'noise', family: 'normal', sd: 0.3 }, epsilon: undefined },
  { n: { initial: 40, meanCv: 0.3, max: 80, bootstraps: 3 }, keepStatistics: false },
])('a run resumed after each generation is the unbroken one: %j', async (settings) => {
  const [options, db] = [{ ...OPTIONS, generations: 3, ...settings }, newFile()];
  for (let t = 0; t < 4; t++)
    await abc(MODELS, { ...options, db, resume: true, maxNewGenerations: 1, seed: t ? undefined : 1 });
  expect(contentOf(await openHistory(db))).toEqual(contentOf((await abc(MODELS, options)).history));
});

test('another problem is not resumed', async () => {
  const options = { ...A.options, n: 10, epsilon: [2, 1], db: newFile(), resume: true };
  await abc(A.simulate, { ...options, generations: 1 });
  expect(await inputErrorOf(abc(A.simulate, { ...options, observed: 3, prior: { theta: 'Normal(0, 2)' } }))).toMatch(
    /with: priors, data$/,
  );
  expect(await inputErrorOf(abc(A.simulate, { ...options, seed: 2 }))).toMatch(/its seed is 1/);
});

test('a file can be read while its run is going, and a second writer is stopped', async () => {
  const options = { ...A.options, n: 10, epsilon: [3, 2, 1], db: newFile() };
  const seen = [];
  async function onGeneration({ t }) {
    const reader = await openHistory(options.db);
    seen.push([reader.maxT, reader.getDistribution().size, reader.allRuns()[0].endTime]);
    if (t === 1) await abc(A.simulate, { ...options, resume: true });
  }
  await expect(abc(A.simulate, { ...options, onGeneration })).rejects.toThrow(/another process is writing run 1/);
  expect(seen).toEqual([
    [0, 10, undefined],
    [1, 10, undefined],
  ]);
});

test('a file that is newer, foreign or damaged is refused and left as it was', async () => {
  const folder = scratch({ 'text.db': 't,y\n1,2\n' });
  const options = { ...A.options, n: 300, epsilon: 1 };
  const path = (name) => join(folder, name);
  await abc(A.simulate, { ...options, db: path('newer.db') });
  writeFileSync(path('cut.db'), readFileSync(path('newer.db')).subarray(0, 5000));
  new Database(path('newer.db')).exec('PRAGMA user_version = 2').close();
  new Database(path('other.db')).exec('CREATE TABLE runs (id)').close();
  const snapshot = () => readdirSync(folder).map((name) => [name, readFileSync(path(name)).toString('hex')]);
  const before = snapshot();
  const messages = {
    'newer.db': /format 2, from a newer/,
    'other.db': /not a manykin history/,
    'text.db': /not a manykin history/,
    'cut.db': /cannot be read/,
  };
  for (const [name, message] of Object.entries(messages)) {
    expect(await inputErrorOf(openHistory(path(name)))).toMatch(message);
    expect(await inputErrorOf(abc(A.simulate, { ...options, db: path(name) }))).toMatch(message);
  }
  expect(await inputErrorOf(openHistory(path('none.db')))).toMatch(/none.db: cannot be read: no such file/);
  expect(await inputErrorOf(abc(A.simulate, { ...options, db: path('no/folder.db') }))).toMatch(/cannot be written/);
  await inputErrorOf(abc(A.simulate, { ...options, n: 0, db: path('unused.db') }));
  expect(snapshot()).toEqual(before);
});

test("the export follows pyABC's schema", async () => {
  const [db, file] = [newFile(), newFile()];
  const { history } = await abc(MODELS, { ...OPTIONS, db });
  expect(await inputErrorOf(exportPyabc(history, db))).toMatch(/would replace/);
  for (let again = 0; again < 2; again++) await exportPyabc(history, file);
  const exported = new Database(file);
  const rows = (sql) => exported.prepare(sql).raw().all();
  const joined = 'populations g JOIN models m ON population_id = g.id JOIN particles p ON model_id = m.id';
  expect(rows('SELECT * FROM version')).toEqual([['1']]);
  expect(rows('SELECT t, nr_samples, epsilon FROM populations ORDER BY id')).toEqual(
    history.getAllPopulations().map(({ t, samples, epsilon }) => [t, samples, epsilon]),
  );
  expect(rows('SELECT end_time FROM abc_smc')[0][0]).toMatch(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d\.\d{6}$/);
  expect(rows('SELECT m, p_model FROM models WHERE population_id = 1')).toEqual([
    [null, 1],
    [0, 0],
    [1, 0],
    [2, 0],
  ]);
  expect(rows(`SELECT m.name, p_model, SUM(w) FROM ${joined} WHERE t = 1 GROUP BY m`)).toEqual(
    [0, 1].map((m) => [MODELS[m].name, history.getModelProbabilities(1)[m], expect.closeTo(1, 12)]),
  );
  const [[mean]] = rows(
    `SELECT SUM(w * value) FROM ${joined} JOIN parameters x ON particle_id = p.id WHERE t = 1 AND x.name = 'b'`,
  );
  expect(mean).toBeCloseTo(history.getDistribution().mean('b'), 12);
  expect(rows('SELECT COUNT(DISTINCT particle_id), COUNT(*) FROM samples')).toEqual([[121, 121]]);
  const [[scalar], [vector]] = rows('SELECT value FROM summary_statistics WHERE sample_id = 1');
  expect(scalar.toString('latin1', 0, 128)).toBe(
    `${"\x93NUMPY\x01\x00\x76\x00{'descr': '<f8', 'fortran_order': False, 'shape': (), }".padEnd(127)}\n`,
  );
  expect([scalar.length, scalar.readDoubleLE(128), vector.includes("'shape': (3,)"), vector.readDoubleLE(144)]).toEqual(
    [136, 1, true, 7],
  );
  exported.close();
});

describe('from the command line', () => {
  const project = () =>
    scratch({
      'm.heta': odes({ y: [1, 'a - b * y'] }, { a: 1, b: 1 }),
      'data.csv': 't,measurement,prob.mean\n1,2,y\n2,2.5,y\n',
    });
  const command = (...more) => [
    ...['abc', 'm.heta', '--measurements', 'data.csv', '--prior', 'a=Uniform(0,5)', '--prior', 'b=LogNormal(0,1)'],
    ...['--distance', 'adaptive', '--alpha', '0.99', '--seed', '1', '--threads', '1', '-n', '100', ...more],
  ];

  test('history lists the generations, and gives one as abc does', () => {
    const folder = project();
    const { stdout } = cli(command('--generations', '2', '--db', 'h.db'), folder);
    expect(cli(['history', 'h.db', '--generation', '1'], folder).stdout).toBe(stdout);
    expect(parseCsv(cli(['history', 'h.db', '--run', '1'], folder).stdout).map(({ run, t }) => `${run} ${t}`)).toEqual([
      '1 -1',
      '1 0',
      '1 1',
    ]);
    const { runs } = JSON.parse(cli(['history', 'h.db', '--json', '--export-pyabc', 'py.db'], folder).stdout);
    expect([runs[0].populations.length, statSync(join(folder, 'py.db')).size > 0]).toEqual([3, true]);
    expect(cli(['history', 'py.db'], folder)).toMatchObject({
      status: 2,
      stderr: 'error: py.db: is not a manykin history\n',
    });
  });

  test('several processes add their runs to one new file', async () => {
    const folder = project();
    const start = () =>
      spawn(process.execPath, [CLI, ...command('--generations', '8', '--db', 'h.db')], {
        cwd: folder,
        stdio: 'ignore',
      });
    expect(await Promise.all([1, 2, 3].map(async () => (await once(start(), 'exit'))[0]))).toEqual([0, 0, 0]);
    const history = await openHistory(join(folder, 'h.db'));
    expect([1, 2].map((id) => contentOf(history.run(id)))).toEqual([contentOf(history), contentOf(history)]);
  });

  test("readers in this process and in another leave a run's log alone", async () => {
    const db = newFile();
    const listed = [];
    async function onGeneration() {
      await openHistory(db);
      listed.push([parseCsv(cli(['history', db]).stdout).length, existsSync(`${db}-wal`)]);
    }
    await abc(A.simulate, { ...A.options, n: 10, epsilon: [2, 1], db, onGeneration });
    expect(listed).toEqual([
      [2, true],
      [3, true],
    ]);
    // Byte 18 is 1 for a file that needs no log beside it, and so can be read in a read-only folder.
    expect([existsSync(`${db}-wal`), readFileSync(db)[18]]).toEqual([false, 1]);
  });

  test('after twenty kills, every generation is intact and the end is the same', async () => {
    const folder = project();
    const db = join(folder, 'killed.db');
    const survivors = [];
    for (let kill = 0; kill < 20; kill++) {
      const child = spawn(process.execPath, [CLI, ...command('--generations', '1e5', '--db', db, '--resume')], {
        cwd: folder,
      });
      const exited = once(child, 'exit');
      // The first kill falls while the file is being made, and the others soon after a commit.
      if (kill === 0) while (!existsSync(db)) await sleep(1);
      else await once(child.stderr, 'data').then(() => sleep(kill % 7));
      child.kill('SIGKILL');
      expect((await exited)[1]).toBe('SIGKILL');
      if (kill === 0) continue;
      const history = await openHistory(db);
      expect(history.nPopulations).toBeGreaterThan(survivors.length);
      while (survivors.length < history.nPopulations) survivors.push(history.getPopulation(survivors.length));
    }
    const generations = String(survivors.length + 2);
    const unbroken = cli(command('--generations', generations, '--db', 'unbroken.db'), folder).stdout;
    const reference = await openHistory(join(folder, 'unbroken.db'));
    expect(survivors).toEqual(survivors.map((_, t) => reference.getPopulation(t)));
    expect(cli(command('--generations', generations, '--db', db, '--resume', '--threads', '2'), folder).stdout).toBe(
      unbroken,
    );
    const contents = ['killed.db', 'unbroken.db'].map((name) => {
      const file = new Database(join(folder, name));
      const columns = 't, epsilon, samples, state, hex(log_weights || distances || parameters || statistics)';
      const rows = [
        file.pragma('integrity_check'),
        file.prepare(`SELECT ${columns} FROM generations ORDER BY t`).all(),
      ];
      file.close();
      return rows;
    });
    expect(contents[0]).toEqual(contents[1]);
  });
});
