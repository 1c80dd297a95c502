// SQLite, loaded on first use: the package is optional, since it is native code.
import { closeSync, existsSync, openSync, readSync, realpathSync, statSync } from 'node:fs';
import type Sqlite from 'better-sqlite3';
import { RunError } from '../errors.js';

export type Database = Sqlite.Database;
export type Driver = typeof Sqlite;

export async function loadSqlite(): Promise<Driver> {
  try {
    const { default: driver } = await import('better-sqlite3');
    // The native part loads with the first database.
    new driver(':memory:').close();
    return driver;
  } catch (error) {
    const cause = (error as Error).message.split('\n')[0];
    throw new RunError(
      `a history file needs the package better-sqlite3; run "npm install better-sqlite3@12" (${cause})`,
    );
  }
}

/** Whose database it is, and in which version of their format. */
export interface Identity {
  application: number;
  version: number;
}

const MAX_SWITCH_TRIES = 1000;

export const identityOf = (db: Database): Identity => ({
  application: db.pragma('application_id', { simple: true }) as number,
  version: db.pragma('user_version', { simple: true }) as number,
});

/**
 * Undefined if it is not a database. The header is read directly, since even opening a database can write to it; but
 * not while it has a log, as closing any descriptor of a file drops every lock that this process holds on it.
 */
export function identityAt(path: string, driver?: Driver): Identity | undefined {
  if (existsSync(`${realpathSync(path)}-wal`)) {
    const db = driver && new driver(path, { readonly: true });
    try {
      return db ? identityOf(db) : { application: 0, version: 0 };
    } finally {
      db?.close();
    }
  }
  const header = Buffer.alloc(72);
  const descriptor = openSync(path, 'r');
  try {
    readSync(descriptor, header);
  } finally {
    closeSync(descriptor);
  }
  if (header.toString('latin1', 0, 16) !== 'SQLite format 3\0') return undefined;
  return { application: header.readUInt32BE(68), version: header.readUInt32BE(60) };
}

/** Whether writing a file here would destroy a database, other than one of the application `replaceable`. */
export function holdsDatabase(path: string, replaceable?: number): boolean {
  try {
    const identity = statSync(path).isFile() ? identityAt(path) : undefined;
    return identity !== undefined && identity.application !== replaceable;
  } catch {
    return false;
  }
}

/** SQLite does not wait for this lock if another process wants it at the same moment. */
export function turnOnLog(db: Database): void {
  for (let tries = 1; ; tries++) {
    try {
      db.pragma('journal_mode = WAL');
      return;
    } catch (error) {
      if (tries === MAX_SWITCH_TRIES || !(error as { code?: string }).code?.startsWith('SQLITE_BUSY')) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5);
    }
  }
}

/** Without its log, a database can be read where nothing can be written. */
export function turnOffLog(db: Database): void {
  try {
    db.pragma('busy_timeout = 0');
    db.pragma('wal_checkpoint');
    // The data are on the disk by now, and only a flag is left to change.
    db.pragma('synchronous = OFF');
    db.pragma('journal_mode = DELETE');
  } catch {
    // Another connection is using the log, which then stays.
    db.pragma('synchronous = NORMAL');
  }
}
