// Where projects come from: the site, a file chooser or a drop. Edits stay in these objects, and never reach the disk.
import { InputError } from '../../errors.js';
import { isPassedOver, isProjectFile, type ListedProject, PROJECT_LIMITS, withinLimits } from '../catalogue.js';
import { PRESETS, type Preset } from '../examples.js';

export interface Project {
  name: string;
  isExample: boolean;
  preset: Preset;
  notes: string[];
  files: Map<string, Blob>;
  /** Present until the files have been fetched. */
  listing?: ListedProject;
}

async function get(address: string): Promise<Response> {
  const response = await fetch(address.split('/').map(encodeURIComponent).join('/')).catch(() => undefined);
  if (response?.ok) return response;
  throw new InputError('cannot be fetched; is the workbench still being served?', { file: address });
}

export async function listProjects(): Promise<Project[]> {
  const listed: ListedProject[] = await (await get('projects.json')).json();
  return listed.map((listing) => {
    const { name, isExample, notes } = listing;
    return { name, isExample, notes, preset: (isExample && PRESETS.get(name)) || {}, files: new Map(), listing };
  });
}

export async function fetchFiles(project: Project): Promise<void> {
  const { base, paths = [] } = project.listing ?? {};
  const blobs = await Promise.all(paths.map(async (path) => (await get(base + path)).blob()));
  if (!project.listing) return;
  for (const [i, path] of paths.entries()) project.files.set(path, blobs[i]);
  project.listing = undefined;
}

export interface Picked {
  path: string;
  file: File;
}

/** A browser gives a folder's entries a hundred at a time. */
async function* entriesOf(folder: FileSystemDirectoryEntry): AsyncGenerator<FileSystemEntry> {
  const reader = folder.createReader();
  const next = () => new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
  for (let some = await next(); some.length > 0; some = await next()) yield* some;
}

export async function droppedFiles({ items, files }: DataTransfer): Promise<Picked[]> {
  const entries = [...items].flatMap((item) => item.webkitGetAsEntry() ?? []);
  if (entries.length === 0) return [...files].map((file) => ({ path: file.name, file }));
  const picked: Picked[] = [];
  for (const entry of entries) {
    if (entries.length > PROJECT_LIMITS.entries)
      throw new InputError(`more than ${PROJECT_LIMITS.entries} files were dropped; drop only the project's`);
    if (isPassedOver(entry.name)) continue;
    if (entry.isDirectory) for await (const child of entriesOf(entry as FileSystemDirectoryEntry)) entries.push(child);
    else {
      const file = await new Promise<File>((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject));
      picked.push({ path: entry.fullPath.slice(1), file });
    }
  }
  return picked;
}

/** If everything is in one folder, that names the project. */
export async function projectOf(picked: readonly Picked[]): Promise<Project> {
  const top = /^[^/]+\//.exec(picked[0]?.path ?? '')?.[0] ?? '';
  const folder = picked.every(({ path }) => path.startsWith(top)) ? top : '';
  const all = picked.map(({ path, file }) => ({ path: path.slice(folder.length), size: file.size, file }));
  const { kept, notes } = withinLimits(all.filter(({ path }) => isProjectFile(path)));
  if (kept.length === 0) throw new InputError(notes[0] ?? 'none of these files is a model or a table');
  // Copied, because a browser refuses to read a file again once it has changed on disk.
  const copies = kept.map(async ({ path, file }) => [path, new Blob([await file.arrayBuffer()])] as const);
  const name = folder.slice(0, -1) || kept[0].path;
  return { name, isExample: false, preset: {}, notes, files: new Map(await Promise.all(copies)) };
}
