// The only way in which the workbench reaches a folder's files.
import { readdir, realpath, stat } from 'node:fs/promises';
import { isAbsolute, join, relative, sep } from 'node:path';
import { InputError } from '../../errors.js';
import { isPassedOver, isProjectFile, PROJECT_LIMITS, withinLimits } from '../../studio/catalogue.js';
import { causeOf } from '../host.js';

/** The folder's real path, which the other functions here take as `root`. */
export async function openFolder(folder: string): Promise<string> {
  const root = await realpath(folder).catch((error) => {
    throw new InputError(`cannot be opened: ${causeOf(error)}`, { file: folder });
  });
  if ((await stat(root)).isDirectory()) return root;
  throw new InputError("this is a file; give the project's folder", { file: folder });
}

/** Undefined unless both the path and where its links lead are a project's file inside the root. */
export async function locate(root: string, path: string): Promise<{ file: string; size: number } | undefined> {
  if (!isProjectFile(path) || /[\\\0]|^\/|\/\//.test(path)) return undefined;
  try {
    const file = await realpath(join(root, path));
    const inside = relative(root, file);
    if (isAbsolute(inside) || !isProjectFile(inside.replaceAll(sep, '/'))) return undefined;
    const status = await stat(file);
    return status.isFile() ? { file, size: status.size } : undefined;
  } catch {
    return undefined;
  }
}

/** Nearest first, so that a huge folder still gives its top. Links to folders are not followed. */
export async function listFolder(root: string): Promise<{ paths: string[]; notes: string[] }> {
  const found: { path: string; size: number }[] = [];
  const refused: string[] = [];
  const folders = [''];
  let seen = 0;
  let isCut = false;
  for (const folder of folders) {
    if (seen > PROJECT_LIMITS.entries || folder.split('/').length > PROJECT_LIMITS.depth + 1) {
      isCut = true;
      break;
    }
    for (const entry of await readdir(join(root, folder), { withFileTypes: true }).catch(() => [])) {
      const path = folder + entry.name;
      if (++seen > PROJECT_LIMITS.entries) isCut = true;
      else if (isPassedOver(entry.name)) continue;
      else if (entry.isDirectory()) folders.push(`${path}/`);
      else if (isProjectFile(path)) {
        const located = await locate(root, path);
        if (located) found.push({ path, size: located.size });
        else refused.push(path);
      }
    }
  }
  const { kept, notes } = withinLimits(found);
  if (refused.length > 0)
    notes.push(`left out, as not plain files inside the folder: ${refused.slice(0, 10).join(', ')}`);
  if (isCut) notes.push(`only ${PROJECT_LIMITS.entries} entries, ${PROJECT_LIMITS.depth} folders deep, were looked at`);
  return { paths: kept.map(({ path }) => path), notes };
}
