// Writes results so that a file appears only when it is complete.
import { once } from 'node:events';
import { closeSync, openSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { InputError, RunError } from '../errors.js';
import { extensionOf } from '../files/paths.js';
import { type Cell, csvFormatter, csvLine } from '../formats/tables/csv.js';
import { causeOf } from './host.js';

export interface Sink {
  write(data: string | Uint8Array): Promise<void>;
  /** Makes what was written visible. */
  commit(): void;
}

const unfinished = new Set<string>();

/** Removes the files that were opened and not committed. */
export function discardUnfinished(): void {
  for (const path of unfinished) rmSync(path, { force: true });
  unfinished.clear();
}

export const standardOutput: Sink = {
  async write(data) {
    if (!process.stdout.write(data)) await once(process.stdout, 'drain');
  },
  commit() {},
};

/** Opens at once, so that a bad path is reported before the run and not after it. */
export function openFile(path: string): Sink {
  let [target, temporary, descriptor] = [path, path, 0];
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    // A pipe or a device cannot be replaced, so it is written directly.
    if (!existing || existing.isFile()) {
      target = existing ? realpathSync(path) : path;
      temporary = join(dirname(target), `.${basename(target)}.${process.pid}.part`);
    }
    if (unfinished.has(temporary)) throw new Error('it is named for two outputs');
    descriptor = openSync(temporary, 'w');
  } catch (error) {
    throw new InputError(`cannot be written: ${causeOf(error)}`, { file: path });
  }
  if (temporary !== target) unfinished.add(temporary);
  const guarded = (action: () => void) => {
    try {
      action();
    } catch (error) {
      throw new RunError(`${path} cannot be written: ${causeOf(error)}`);
    }
  };
  return {
    write: async (data) => guarded(() => writeFileSync(descriptor, data)),
    commit: () =>
      guarded(() => {
        closeSync(descriptor);
        if (temporary !== target) renameSync(temporary, target);
        unfinished.delete(temporary);
      }),
  };
}

export interface TableWriter {
  /** Every call gives the same header. */
  write(header: readonly string[], rows: Iterable<readonly Cell[]>): Promise<void>;
  close(): Promise<void>;
}

const CHARACTERS_PER_WRITE = 2 ** 16;

function csvWriter(sink: Sink): TableWriter {
  const format = csvFormatter();
  let hasHeader = false;
  return {
    async write(header, rows) {
      let text = hasHeader ? '' : csvLine(header);
      hasHeader = true;
      for (const row of rows) {
        text += format(row);
        if (text.length < CHARACTERS_PER_WRITE) continue;
        await sink.write(text);
        text = '';
      }
      await sink.write(text);
    },
    close: async () => sink.commit(),
  };
}

/** A table in the format that the path's extension names; CSV on standard output if there is no path. */
export async function openTable(path?: string): Promise<TableWriter> {
  if (path === undefined) return csvWriter(standardOutput);
  if (/^(xlsx|parquet)$/.test(extensionOf(path)))
    throw new InputError('results can be written only as CSV', { file: path });
  return csvWriter(openFile(path));
}
