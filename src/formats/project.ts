// Finds a project's entry point, given its folder, its platform file or a model file.
import { type Diagnostics, InputError, quote } from '../errors.js';
import { decodeText } from '../files/decode.js';
import { extensionOf, normalizePath, resolveBeside } from '../files/paths.js';
import type { FileReader } from '../files/reader.js';
import type { ProjectDefinition } from './definition.js';
import { loadModules, type ModuleRequest } from './heta/modules.js';
import { textValue } from './heta/values.js';

const PLATFORM_FILES = ['platform.yml', 'platform.yaml', 'platform.json'];
const INDEX_FILES = ['index.heta', 'src/index.heta'];
const TYPE_BY_EXTENSION = new Map([
  ['xml', 'sbml'],
  ['sbml', 'sbml'],
  ['mod', 'shorthand'],
  ['csv', 'table'],
  ['xlsx', 'table'],
]);

async function parsePlatform(text: string, file: string): Promise<unknown> {
  try {
    return JSON.parse(text);
  } catch {
    // YAML takes in JSON, forgives more, and says where a fault is. It is slow to load, so it comes second.
    const { parseDocument } = await import('yaml');
    const document = parseDocument(text, { uniqueKeys: false });
    const [error] = document.errors;
    if (!error) return document.toJS();
    const { line, col } = error.linePos?.[0] ?? {};
    throw new InputError(error.message.split(/ at line \d/)[0], { file, line, column: col });
  }
}

async function firstExisting(reader: FileReader, folder: string, names: string[]): Promise<string | undefined> {
  for (const name of names) {
    const path = normalizePath(`${folder}/${name}`);
    if (await reader.read(path)) return path;
  }
  return undefined;
}

const moduleAt = (path: string): ModuleRequest => ({
  path,
  type: TYPE_BY_EXTENSION.get(extensionOf(path)) ?? 'heta',
  options: new Map(),
});

async function entryOfPlatform(reader: FileReader, file: string, bytes: Uint8Array): Promise<ModuleRequest> {
  const platform = await parsePlatform(decodeText(bytes, file), file);
  if (Array.isArray(platform)) return { ...moduleAt(file), type: extensionOf(file) === 'json' ? 'json' : 'yaml' };
  const settings = (platform as { importModule?: Record<string, unknown> } | null)?.importModule ?? {};
  const path =
    settings.source === undefined
      ? await firstExisting(reader, `${file}/..`, INDEX_FILES)
      : resolveBeside(file, String(settings.source));
  if (!path) throw new InputError('there is no importModule.source, and no index.heta beside this file', { file });
  const options = new Map(Object.entries(settings).map(([key, value]) => [key, textValue(String(value), { file })]));
  return { path, type: String(settings.type ?? moduleAt(path).type), options, askedAt: { file } };
}

async function findEntry(reader: FileReader, path: string): Promise<ModuleRequest> {
  const bytes = await reader.read(path);
  if (bytes) return /^(json|ya?ml)$/.test(extensionOf(path)) ? entryOfPlatform(reader, path, bytes) : moduleAt(path);
  const names = [...PLATFORM_FILES, ...INDEX_FILES];
  const inside = await firstExisting(reader, path, names);
  if (inside) return findEntry(reader, inside);
  throw new InputError(`${quote(path)} is not a file, nor a folder with one of ${names.join(', ')}`);
}

export async function readProject(
  path: string,
  reader: FileReader,
  diagnostics: Diagnostics,
): Promise<ProjectDefinition> {
  return loadModules(await findEntry(reader, normalizePath(path)), reader, diagnostics);
}
