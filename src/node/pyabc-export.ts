// Writes runs in the SQLite schema of pyABC, whose History and plots can then read them.
import { InputError } from '../errors.js';
import type { History, Particle } from '../store/history.js';
import { toNpy } from '../store/npy.js';

import { openFile } from './output.js';
import { type Database, holdsDatabase, loadSqlite } from './sqlite.js';

/** "MKPY". */
const EXPORT_ID = 0x4d4b5059;

/** Each table's columns beside its id. A leading `*_id` is the parent's id. */
const TABLES = {
  abc_smc: [
    ...['start_time DATETIME', 'end_time DATETIME', 'json_parameters TEXT', 'distance_function TEXT'],
    ...['epsilon_function TEXT', 'population_strategy TEXT', 'git_hash TEXT'],
  ],
  populations: [
    'abc_smc_id INTEGER',
    't INTEGER',
    'population_end_time DATETIME',
    'nr_samples INTEGER',
    'epsilon FLOAT',
  ],
  models: ['population_id INTEGER', 'm INTEGER', 'name TEXT', 'p_model FLOAT'],
  particles: ['model_id INTEGER', 'w FLOAT', 'proposal_id INTEGER'],
  parameters: ['particle_id INTEGER', 'name TEXT', 'value FLOAT'],
  samples: ['particle_id INTEGER', 'distance FLOAT'],
  summary_statistics: ['sample_id INTEGER', 'name TEXT', 'value BLOB'],
};
type Table = keyof typeof TABLES;
type Insert = (table: Table, ...values: unknown[]) => number | bigint;

const timeOf = (date?: Date) => (date ? `${date.toISOString().slice(0, 23).replace('T', ' ')}000` : null);

function createTables(db: Database): Insert {
  db.exec("CREATE TABLE version (version_num VARCHAR(32) PRIMARY KEY); INSERT INTO version VALUES ('1')");
  db.pragma(`application_id = ${EXPORT_ID}`);
  const statements = new Map(
    Object.entries(TABLES).map(([table, columns]) => {
      db.exec(`CREATE TABLE ${table} (id INTEGER PRIMARY KEY, ${columns})`);
      return [table, db.prepare(`INSERT INTO ${table} VALUES (NULL, ${columns.map(() => '?')})`)];
    }),
  );
  return (table, ...values) => statements.get(table)?.run(values).lastInsertRowid as number;
}

/** pyABC cannot read a single infinite value, so that becomes the largest finite one. */
function blobOf(value: number | Float64Array): Uint8Array {
  const finite = (x: number) => Math.max(-Number.MAX_VALUE, Math.min(x, Number.MAX_VALUE));
  return toNpy(typeof value === 'number' ? finite(value) : value.length === 1 ? value.map(finite) : value);
}

function addParticle(
  insert: Insert,
  model: unknown,
  { weight, parameters, distance, statistics = {} }: Omit<Particle, 'm'>,
): void {
  const particle = insert('particles', model, weight, 0);
  for (const [name, value] of Object.entries(parameters)) insert('parameters', particle, name, value);
  const sample = insert('samples', particle, distance);
  for (const [name, value] of Object.entries(statistics)) insert('summary_statistics', sample, name, blobOf(value));
}

/** Generation −1 holds the observation, as the one particle of the true model or of none. */
function addObservation(insert: Insert, population: unknown, history: History): void {
  const truth = history.record.groundTruth?.model;
  const owner = insert('models', population, truth ?? null, truth === undefined ? null : history.modelNames[truth], 1);
  const parameters = history.getGroundTruthParameter();
  addParticle(insert, owner, { weight: 1, parameters, distance: 0, statistics: history.observedSumStat() });
  for (const [m, name] of history.modelNames.entries()) if (m !== truth) insert('models', population, m, name, 0);
}

function addRun(insert: Insert, history: History): void {
  const { startTime, endTime, seed, settings } = history.run(history.id).record;
  const times = [startTime, endTime].map((time) => timeOf(time === undefined ? undefined : new Date(time)));
  const texts = [JSON.stringify({ seed }), String(settings.distance), String(settings.epsilon)];
  const run = insert('abc_smc', ...times, ...texts, JSON.stringify(history.getPopulationStrategy()), '');
  const [calibration, ...populations] = history.getAllPopulations();
  const calibrated = timeOf(calibration?.endTime ?? new Date(startTime));
  addObservation(insert, insert('populations', run, -1, calibrated, calibration?.samples ?? 0, Infinity), history);
  for (const { t, endTime, samples, epsilon, modelProbabilities } of populations) {
    const population = insert('populations', run, t, timeOf(endTime), samples, epsilon);
    const generation = history.generation(t);
    for (const m of history.aliveModels(t)) {
      const model = insert('models', population, m, history.modelNames[m], modelProbabilities[m]);
      for (const particle of history.withinModel(generation, m)) addParticle(insert, model, particle);
    }
  }
}

export async function exportPyabc(runs: readonly History[], path: string): Promise<void> {
  if (holdsDatabase(path, EXPORT_ID))
    throw new InputError('is a database, and not an earlier export; this one would replace it', { file: path });
  const db = new (await loadSqlite())(':memory:');
  try {
    const sink = openFile(path);
    const insert = createTables(db);
    db.transaction(() => {
      for (const history of runs) addRun(insert, history);
    })();
    await sink.write(db.serialize());
    sink.commit();
  } finally {
    db.close();
  }
}
