// A history in an SQLite file: a row for each run, and one row of columnar blobs for each generation.
import { accessSync, constants, existsSync, statSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { InputError, RunError } from '../errors.js';
import { decodeJson, encodeJson } from '../store/json.js';
import type { Generation, GenerationSummary, HistoryStore, RunHeader, RunRecord } from '../store/records.js';
import { causeOf } from './host.js';
import {
  type Database,
  type Driver,
  type Identity,
  identityAt,
  identityOf,
  loadSqlite,
  turnOffLog,
  turnOnLog,
} from './sqlite.js';

/** "MKIN". */
const APPLICATION_ID = 0x4d4b494e;
const VERSION = 1;
const BUSY_MILLISECONDS = 30000;

// The blobs come last, so that listing the generations does not read them.
const SCHEMA = `
  CREATE TABLE runs (id INTEGER PRIMARY KEY, end_time REAL, stop_reason TEXT, header TEXT NOT NULL);
  CREATE TABLE generations (
    run INTEGER NOT NULL REFERENCES runs, t INTEGER NOT NULL, end_time REAL NOT NULL, epsilon REAL NOT NULL,
    samples INTEGER NOT NULL, failed INTEGER NOT NULL, particles INTEGER NOT NULL, ess REAL NOT NULL,
    model_probabilities TEXT NOT NULL, state TEXT NOT NULL, models BLOB NOT NULL, log_weights BLOB NOT NULL,
    distances BLOB NOT NULL, parameters BLOB NOT NULL, statistics BLOB NOT NULL, PRIMARY KEY (run, t));
  PRAGMA application_id = ${APPLICATION_ID};
  PRAGMA user_version = ${VERSION};`;
const SUMMARY =
  't, end_time AS endTime, epsilon, samples, failed, particles, ess, model_probabilities AS probabilities';

type SummaryRow = Omit<GenerationSummary, 'modelProbabilities'> & { probabilities: string };
type GenerationRow = SummaryRow & { state: string } & Record<
    'models' | 'log_weights' | 'distances' | 'parameters' | 'statistics',
    Buffer
  >;

function transposed(values: Float64Array, rows: number): Float64Array {
  const columns = rows && values.length / rows;
  const result = new Float64Array(values.length);
  for (let i = 0; i < rows; i++) for (let k = 0; k < columns; k++) result[k * rows + i] = values[i * columns + k];
  return result;
}

/** WebAssembly hosts are little-endian, as the format is. */
const toBlob = (values: Float64Array | Int32Array) => Buffer.from(values.buffer, values.byteOffset, values.byteLength);
const bytesOf = (blob: Buffer) => Uint8Array.prototype.slice.call(blob).buffer;

const summaryFrom = ({
  t,
  endTime,
  epsilon,
  samples,
  failed,
  particles,
  ess,
  probabilities,
}: SummaryRow): GenerationSummary => {
  return { t, endTime, epsilon, samples, failed, particles, ess, modelProbabilities: decodeJson(probabilities) };
};

function generationFrom(row: GenerationRow): Generation {
  const { particles } = row;
  const table = (blob: Buffer, width?: number) => {
    const values = new Float64Array(bytesOf(blob));
    const columns = particles && values.length / particles;
    if (!Number.isInteger(columns) || values.length !== particles * (width ?? columns))
      throw new RangeError('a column has the wrong length');
    return transposed(values, columns);
  };
  const columns = { logWeights: table(row.log_weights, 1), distances: table(row.distances, 1) };
  const tables = {
    models: new Int32Array(bytesOf(row.models)),
    parameters: table(row.parameters),
    statistics: table(row.statistics),
  };
  return { ...summaryFrom(row), ...columns, ...tables, state: decodeJson(row.state) };
}

function checkIdentity(file: string, { application, version }: Identity = { application: 0, version: 0 }): void {
  if (application !== APPLICATION_ID) throw new InputError('is not a manykin history', { file });
  if (version <= VERSION) return;
  throw new InputError(`has the history format ${version}, from a newer manykin; this one reads up to ${VERSION}`, {
    file,
  });
}

function checkFile(driver: Driver, path: string, file: string, create: boolean): void {
  let identity: Identity | undefined;
  try {
    if (!existsSync(path) && create) {
      accessSync(dirname(path), constants.W_OK);
      return;
    }
    const status = statSync(path);
    if (!status.isFile()) throw new Error('it is not a file');
    if (create) accessSync(path, constants.W_OK);
    if (status.size === 0) return;
    identity = identityAt(path, driver);
  } catch (error) {
    throw new InputError(`cannot be ${create ? 'written' : 'read'}: ${causeOf(error)}`, { file });
  }
  checkIdentity(file, identity);
}

/** Only a run that is writing keeps the file open; a query opens it for that moment. */
class HistoryFile implements HistoryStore {
  private writer?: Database;

  constructor(
    private readonly driver: Driver,
    private readonly path: string,
    private readonly file: string,
  ) {}

  get bytes(): number {
    return statSync(this.path).size + (statSync(`${this.path}-wal`, { throwIfNoEntry: false })?.size ?? 0);
  }

  runs(): RunRecord[] {
    type Row = { id: number; end_time: number | null; stop_reason: string | null; header: string };
    if (!existsSync(this.path)) return [];
    return this.query((db) => {
      if (isBlank(db)) return [];
      return (db.prepare('SELECT * FROM runs ORDER BY id').all() as Row[]).map(
        ({ id, end_time, stop_reason, header }) => {
          return {
            ...decodeJson<RunHeader>(header),
            id,
            endTime: end_time ?? undefined,
            stopReason: stop_reason ?? undefined,
          };
        },
      );
    });
  }

  createRun(header: RunHeader): number {
    return this.write((db) =>
      Number(db.prepare('INSERT INTO runs (header) VALUES (?)').run(encodeJson(header)).lastInsertRowid),
    );
  }

  append(id: number, generation: Generation): void {
    const { t, endTime, epsilon, samples, failed, particles, ess, modelProbabilities, state, models } = generation;
    const columns = [generation.logWeights, generation.distances, generation.parameters, generation.statistics];
    const blobs = [models, ...columns.map((values) => transposed(values, particles))].map(toBlob);
    const values = [
      id,
      t,
      endTime,
      epsilon,
      samples,
      failed,
      particles,
      ess,
      encodeJson(modelProbabilities),
      encodeJson(state),
      ...blobs,
    ];
    this.write((db) => {
      const { changes } = db.prepare(`INSERT OR IGNORE INTO generations VALUES (${values.map(() => '?')})`).run(values);
      if (changes === 0) throw new RunError(`${this.file}: another process is writing run ${id}`);
      db.prepare('UPDATE runs SET end_time = NULL, stop_reason = NULL WHERE id = ? AND end_time NOT NULL').run(id);
    });
  }

  finish(id: number, stopReason: string): void {
    this.write((db) =>
      db.prepare('UPDATE runs SET end_time = ?, stop_reason = ? WHERE id = ?').run(Date.now(), stopReason, id),
    );
  }

  summaries(id: number): GenerationSummary[] {
    return this.query((db) =>
      (db.prepare(`SELECT ${SUMMARY} FROM generations WHERE run = ? ORDER BY t`).all(id) as SummaryRow[]).map(
        summaryFrom,
      ),
    );
  }

  read(id: number, t: number): Generation | undefined {
    return this.query((db) => {
      const row = db.prepare(`SELECT ${SUMMARY}, * FROM generations WHERE run = ? AND t = ?`).get(id, t);
      return row === undefined ? undefined : generationFrom(row as GenerationRow);
    });
  }

  close(): void {
    if (this.writer) turnOffLog(this.writer);
    this.writer?.close();
    this.writer = undefined;
  }

  private connect(): Database {
    const db = new this.driver(this.path, { timeout: BUSY_MILLISECONDS });
    try {
      if (!isBlank(db)) checkIdentity(this.file, identityOf(db));
      return db;
    } catch (error) {
      db.close();
      throw error;
    }
  }

  private query<T>(action: (db: Database) => T): T {
    let db = this.writer;
    try {
      if (!db) statSync(this.path);
      db ??= this.connect();
      return action(db);
    } catch (error) {
      throw error instanceof InputError
        ? error
        : new InputError(`cannot be read: ${causeOf(error)}`, { file: this.file });
    } finally {
      if (db !== this.writer) db?.close();
    }
  }

  private write<T>(action: (db: Database) => T): T {
    try {
      this.writer ??= this.connectToWrite();
      return this.writer.transaction(action).immediate(this.writer);
    } catch (error) {
      if (error instanceof InputError || error instanceof RunError) throw error;
      throw new RunError(`${this.file} cannot be written: ${causeOf(error)}`);
    }
  }

  /**
   * The schema is committed before the log is turned on, so that the file's own header always says what it is.
   * With the log, readers never hold up the run; a power cut may lose the last commits, but never tears one.
   */
  private connectToWrite(): Database {
    const db = this.connect();
    // A blank file has nothing to lose, so making it need not wait for the disk.
    if (isBlank(db)) db.pragma('synchronous = OFF');
    db.transaction(() => isBlank(db) && db.exec(SCHEMA)).immediate();
    turnOnLog(db);
    db.pragma('synchronous = NORMAL');
    return db;
  }
}

const isBlank = (db: Database): boolean => identityOf(db).application === 0;

export async function openHistoryFile(file: string, create: boolean): Promise<HistoryStore> {
  const path = resolve(file);
  const driver = await loadSqlite();
  checkFile(driver, path, file, create);
  return new HistoryFile(driver, path, file);
}
