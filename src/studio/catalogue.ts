// Which files make up a project. The server, the static site and the page agree on this.
import { extensionOf } from '../files/paths.js';

export const PROJECT_LIMITS = { files: 1000, fileBytes: 50e6, totalBytes: 200e6, depth: 16, entries: 50_000 } as const;

export const TABLE_EXTENSIONS = ['csv', 'tsv', 'txt', 'xlsx', 'xlsm'];
export const MODEL_EXTENSIONS = ['heta', 'xml', 'sbml', 'mod'];
export const EXTENSIONS = [...MODEL_EXTENSIONS, 'json', 'yml', 'yaml', ...TABLE_EXTENSIONS];

/** An item of projects.json. Its files are at `base` + path. */
export interface ListedProject {
  name: string;
  isExample: boolean;
  base: string;
  paths: string[];
  /** What was left out, and why. */
  notes: string[];
}

/** Hidden files, Office's lock files and installed packages are no part of a project. */
export const isPassedOver = (name: string): boolean => /^(\.|~\$|node_modules$|__MACOSX$)/.test(name);

export const isProjectFile = (path: string): boolean =>
  EXTENSIONS.includes(extensionOf(path)) && !path.split('/').some(isPassedOver);

const rankOf = (path: string): number =>
  [/^platform\.(ya?ml|json)$/i, /^index\.heta$/i, /^src\/index\.heta$/i, /^[^/]*$/, /./].findIndex((form) =>
    form.test(path),
  );

/** The files that a model may be loaded from, the likeliest first. */
export function entriesAmong(paths: readonly string[]): string[] {
  return paths
    .filter((path) => MODEL_EXTENSIONS.includes(extensionOf(path)) || /(^|\/)platform\.(ya?ml|json)$/i.test(path))
    .sort((a, b) => rankOf(a) - rankOf(b) || a.localeCompare(b, 'en'));
}

/** Keeps what fits the limits: models first, so that a folder of large results still opens. */
export function withinLimits<T extends { path: string; size: number }>(files: readonly T[]) {
  const isTable = ({ path }: T) => Number(TABLE_EXTENSIONS.includes(extensionOf(path)));
  const kept: T[] = [];
  const dropped: string[] = [];
  let total = 0;
  for (const file of files.toSorted((a, b) => isTable(a) - isTable(b) || a.size - b.size)) {
    const fits = file.size <= PROJECT_LIMITS.fileBytes && total + file.size <= PROJECT_LIMITS.totalBytes;
    if (fits && kept.length < PROJECT_LIMITS.files) {
      kept.push(file);
      total += file.size;
    } else dropped.push(file.path);
  }
  const { files: count, fileBytes, totalBytes } = PROJECT_LIMITS;
  const names = dropped.slice(0, 3).join(', ') + (dropped.length > 3 ? ` and ${dropped.length - 3} more` : '');
  const note = `left out: ${names}; a project may have ${count} files, of ${fileBytes / 1e6} MB each and ${totalBytes / 1e6} MB in all`;
  return { kept: kept.sort((a, b) => a.path.localeCompare(b.path, 'en')), notes: dropped.length > 0 ? [note] : [] };
}
