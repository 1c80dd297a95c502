import { InputError, type Place, quote } from '../errors.js';
import { LIMITS } from '../limits.js';
import { decodeText } from './decode.js';
import { normalizePath } from './paths.js';

/** Where a project's files come from: the disk, or memory in a browser. Paths use `/`. */
export interface FileReader {
  /** The file's bytes, or undefined if the path is not a file. */
  read(path: string): Promise<Uint8Array | undefined>;
}

/** A reader, or the files themselves by path. */
export type Files = FileReader | Readonly<Record<string, string | Uint8Array>>;

export function toReader(files: Files): FileReader {
  if (typeof files.read === 'function') return files as FileReader;
  const byPath = new Map(Object.entries(files).map(([path, content]) => [normalizePath(path), content]));
  return {
    async read(path) {
      const content: string | Uint8Array | undefined = byPath.get(normalizePath(path));
      return typeof content === 'string' ? new TextEncoder().encode(content) : content;
    },
  };
}

export function checkFileSize(bytes: number, file: string): void {
  if (bytes > LIMITS.fileBytes) throw new InputError(`the file is larger than ${LIMITS.fileBytes / 1e6} MB`, { file });
}

/** `askedAt` is the place that names the file, if another file does. */
export async function readBytes(reader: FileReader, path: string, askedAt?: Place): Promise<Uint8Array> {
  const bytes = await reader.read(path);
  if (!bytes) throw new InputError(`there is no file ${quote(path)}`, askedAt);
  checkFileSize(bytes.length, path);
  return bytes;
}

export async function readText(reader: FileReader, path: string, askedAt?: Place): Promise<string> {
  return decodeText(await readBytes(reader, path, askedAt), path);
}
