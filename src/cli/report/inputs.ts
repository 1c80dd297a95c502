// The hash of every file that a run reads.
import { createHash } from 'node:crypto';
import { createReadStream, readFileSync, statSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { host, readerFor } from '../../host.js';
import { hooks } from '../../inference/abc/hooks.js';
import type { Report } from '../../report/page.js';

const RELATIVE_IMPORT = /\b(?:from|import|require)\s*\(?\s*['"](\.\.?\/[^'"\n]+)['"]/g;

function isFile(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

export class Inputs {
  private readonly byPath = new Map<string, Report['inputs'][number]>();

  get list(): Report['inputs'] {
    return [...this.byPath.values()];
  }

  /** From now on, notes the very bytes that the library is given, and the modules that it loads. */
  watch(): void {
    const [files, { moduleUrl }] = [readerFor(), hooks];
    host.files = {
      read: async (path) => {
        const bytes = await files.read(path);
        if (bytes) this.add(path, bytes);
        return bytes;
      },
    };
    hooks.moduleUrl = (location) => {
      const url = moduleUrl(location);
      if (url.startsWith('file:')) this.addModule(relative('.', fileURLToPath(url)));
      return url;
    };
  }

  /** For a history or a checkpoint, which the run may go on to change. One that cannot be read is the command's to report. */
  async addStore(path: string): Promise<void> {
    if (!isFile(path)) return;
    const hash = createHash('sha256');
    let bytes = 0;
    try {
      for await (const chunk of createReadStream(path)) {
        hash.update(chunk);
        bytes += chunk.length;
      }
    } catch {
      return;
    }
    if (bytes > 0) this.byPath.set(path, { path, bytes, sha256: hash.digest('hex') });
  }

  private add(path: string, bytes: Uint8Array): void {
    if (this.byPath.has(path)) return;
    this.byPath.set(path, { path, bytes: bytes.length, sha256: createHash('sha256').update(bytes).digest('hex') });
  }

  /** Node tells nobody what a module imports, so its text is searched for relative paths. */
  private addModule(path: string): void {
    if (this.byPath.has(path) || !isFile(path)) return;
    const bytes = readFileSync(path);
    this.add(path, bytes);
    for (const [, name] of bytes.toString().matchAll(RELATIVE_IMPORT)) this.addModule(join(dirname(path), name));
  }
}
