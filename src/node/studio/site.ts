// What the workbench is made of, by address: the built page, the examples and the user's folder.
import { copyFile, mkdir, readdir, writeFile } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError } from '../../errors.js';
import { type ListedProject, PROJECT_LIMITS } from '../../studio/catalogue.js';
import { causeOf } from '../host.js';
import { listFolder, locate, openFolder } from './folder.js';

const PAGE = fileURLToPath(new URL('../../site', import.meta.url));
const EXAMPLES = fileURLToPath(new URL('../../../examples', import.meta.url));
export const CATALOGUE = 'projects.json';

interface Mount {
  base: string;
  root: string;
  isExample: boolean;
}

export class Site {
  private constructor(
    private readonly assets: readonly string[],
    private readonly mounts: readonly Mount[],
  ) {}

  /** Without a folder there are only the examples. */
  static async open(folder?: string): Promise<Site> {
    const mounts: Mount[] = [];
    if (folder !== undefined) mounts.push({ base: 'project/', root: await openFolder(folder), isExample: false });
    for (const entry of await readdir(EXAMPLES, { withFileTypes: true })) {
      if (!entry.isDirectory()) continue;
      mounts.push({
        base: `examples/${entry.name}/`,
        root: await openFolder(join(EXAMPLES, entry.name)),
        isExample: true,
      });
    }
    return new Site(await readdir(PAGE), mounts);
  }

  /** Read afresh, so that reloading the page shows what is on disk. */
  projects(): Promise<ListedProject[]> {
    return Promise.all(
      this.mounts.map(async ({ base, root, isExample }) => ({
        name: basename(root),
        isExample,
        base,
        ...(await listFolder(root)),
      })),
    );
  }

  /** `address` is decoded, and has no leading slash. */
  async fileAt(address: string): Promise<{ file: string; isAsset: boolean } | undefined> {
    if (this.assets.includes(address)) return { file: join(PAGE, address), isAsset: true };
    const mount = this.mounts.find(({ base }) => address.startsWith(base));
    const found = mount && (await locate(mount.root, address.slice(mount.base.length)));
    return found && found.size <= PROJECT_LIMITS.fileBytes ? { file: found.file, isAsset: false } : undefined;
  }

  /** Writes everything that would be served, for any host of static files. */
  async write(target: string): Promise<void> {
    if ((await readdir(target).catch(() => [])).length > 0)
      throw new InputError('this folder is not empty, so nothing was written', { file: target });
    const projects = await this.projects();
    try {
      for (const address of [
        ...this.assets,
        ...projects.flatMap(({ base, paths }) => paths.map((path) => base + path)),
      ]) {
        const found = await this.fileAt(address);
        await mkdir(dirname(join(target, address)), { recursive: true });
        if (found) await copyFile(found.file, join(target, address));
      }
      await writeFile(join(target, CATALOGUE), JSON.stringify(projects));
    } catch (error) {
      throw new InputError(`cannot be written: ${causeOf(error)}`, { file: target });
    }
  }
}
