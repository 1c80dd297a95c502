// What the library needs from its surroundings. Each entry point (src/index.ts, src/browser/index.ts) installs its own.
import { InputError } from './errors.js';
import { type FileReader, type Files, toReader } from './files/reader.js';

export interface Thread {
  post(message: unknown): void;
  /** Replaces the earlier listeners. A thread that nobody listens to does not keep the process alive. */
  listen(listeners?: { message(message: unknown): void; error(error: Error): void }): void;
  terminate(): void;
}

export interface Host {
  cores: number;
  files?: FileReader;
  startThread?(): Thread;
  /** The WebGPU entry point. Throws a RunError that says what is missing. */
  gpu?(): Promise<GPU>;
  /** Lets timers, signals and messages through. */
  breathe(): Promise<void>;
}

export const host: Host = { cores: 1, breathe: () => new Promise((resolve) => setTimeout(resolve)) };

/** The caller's files if given, else the host's. */
export function readerFor(files?: Files): FileReader {
  const reader = files ? toReader(files) : host.files;
  if (!reader) throw new InputError('there is no file system here; pass the files in the option "files"');
  return reader;
}
