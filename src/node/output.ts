// Writes results so that a file appears only when it is complete.
import { once } from 'node:events';
import { closeSync, openSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { InputError, RunError } from '../errors.js';
import { extensionOf } from '../files/paths.js';
import { type Cell, csvFormatter, csvLine } from '../formats/tables/csv.js';
import { ENCODERS, type EncoderClass, type TableEncoder } from '../formats/tables/encoder.js';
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

function binaryWriter(sink: Sink, Encoder: EncoderClass): TableWriter {
  const ready: Uint8Array[] = [];
  let encoder: TableEncoder | undefined;
  const start = (header: readonly string[]) => new Encoder(header, (bytes) => ready.push(bytes));
  const flush = async () => {
    for (const bytes of ready.splice(0)) await sink.write(bytes);
  };
  return {
    async write(header, rows) {
      encoder ??= start(header);
      for (const row of rows) {
        encoder.add(row);
        if (ready.length > 0) await flush();
      }
    },
    async close() {
      (encoder ?? start([])).finish();
      await flush();
      sink.commit();
    },
  };
}

/** A table in the format that the path's extension names; CSV on standard output if there is no path. */
export async function openTable(path?: string): Promise<TableWriter> {
  if (path === undefined) return csvWriter(standardOutput);
  const extension = extensionOf(path);
  if (/^(xls[mb]?|ods)$/.test(extension))
    throw new InputError('results can be written as .csv, .xlsx or .parquet', { file: path });
  const Encoder = await ENCODERS.get(extension)?.();
  return Encoder ? binaryWriter(openFile(path), Encoder) : csvWriter(openFile(path));
}
