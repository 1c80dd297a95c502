// Path arithmetic that needs no host. Projects written on Windows may use backslashes.

export function normalizePath(path: string): string {
  const slashed = path.replaceAll('\\', '/');
  const root = /^\/{0,2}/.exec(slashed)?.[0] ?? '';
  const parts: string[] = [];
  for (const part of slashed.split('/')) {
    if (part === '' || part === '.') continue;
    if (part === '..' && parts.length > 0 && parts.at(-1) !== '..') parts.pop();
    else parts.push(part);
  }
  return root + parts.join('/') || '.';
}

/** `path` as seen from the file `from`. */
export function resolveBeside(from: string, path: string): string {
  return normalizePath(/^([a-z]:)?[\\/]/i.test(path) ? path : `${from}/../${path}`);
}

/** In lower case, without the dot. */
export function extensionOf(path: string): string {
  return /\.([^./\\]+)$/.exec(path)?.[1].toLowerCase() ?? '';
}
