// Importing this makes Node's files and threads the library's.
import { readFile, stat } from 'node:fs/promises';
import { availableParallelism } from 'node:os';
import { Worker } from 'node:worker_threads';
import { InputError, RunError } from '../errors.js';
import { checkFileSize } from '../files/reader.js';
import { type Host, host, type Thread } from '../host.js';

/** The cause of a system error, without its code and path. */
export function causeOf(error: unknown): string {
  return /^\w+: ([^,]+),/.exec((error as Error).message)?.[1] ?? (error as Error).message;
}

async function read(path: string): Promise<Uint8Array | undefined> {
  try {
    const status = await stat(path);
    if (status.isDirectory() || status.isCharacterDevice()) return undefined;
    checkFileSize(status.size, path);
    return await readFile(path);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT' || code === 'ENOTDIR') return undefined;
    throw error instanceof InputError ? error : new InputError(`cannot be read: ${causeOf(error)}`, { file: path });
  }
}

function startThread(): Thread {
  // Through dist/, so that this works from the sources too. The parent's flags may not suit a worker.
  const worker = new Worker(new URL('../../dist/node/worker.js', import.meta.url), { execArgv: [] });
  let current: Parameters<Thread['listen']>[0];
  worker.on('message', (message) => current?.message(message));
  worker.on('error', (error) => current?.error(new RunError(`a worker failed: ${causeOf(error)}`)));
  worker.on('exit', () => current?.error(new RunError('a worker stopped unexpectedly')));
  return {
    post: (message) => worker.postMessage(message),
    terminate: () => void worker.terminate(),
    listen(listeners) {
      current = listeners;
      if (listeners) worker.ref();
      else worker.unref();
    },
  };
}

Object.assign(host, {
  cores: availableParallelism(),
  files: { read },
  startThread,
  gpu: async () => (await import('./gpu.js')).nodeGpu(),
  breathe: () => new Promise((resolve) => setImmediate(resolve)),
} satisfies Host);
