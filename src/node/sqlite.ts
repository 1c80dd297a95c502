// SQLite, loaded on first use: the package is optional, since it is native code.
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
