// Finds a project's entry point, given its folder, its platform file or a model file.
import { type Diagnostics, InputError, quote } from '../errors.js';
import { decodeText } from '../files/decode.js';
import { extensionOf, normalizePath, resolveBeside } from '../files/paths.js';
import type { FileReader } from '../files/reader.js';
import type { ProjectDefinition } from './definition.js';
import { parseJson } from './heta/json.js';
import { loadModules, type ModuleRequest, typeOfFile } from './heta/modules.js';
import { asDictionary, asText, optional, type Value } from './heta/values.js';

const PLATFORM_FILES = ['platform.yml', 'platform.yaml', 'platform.json'];
const INDEX_FILES = ['index.heta', 'src/index.heta'];

async function parsePlatform(text: string, file: string): Promise<Value> {
  let jsonError: unknown;
  try {
    return parseJson(text, file);
  } catch (error) {
    jsonError = error;
  }
  // YAML takes in JSON and forgives more, but is slow to load, so it comes second.
  const { parseYaml } = await import('./heta/yaml.js');
  try {
    return parseYaml(text, file);
  } catch (error) {
    throw extensionOf(file) === 'json' ? jsonError : error;
  }
}

async function firstExisting(reader: FileReader, folder: string, names: string[]): Promise<string | undefined> {
  for (const name of names) {
    const path = normalizePath(`${folder}/${name}`);
    if (await reader.read(path)) return path;
  }
  return undefined;
}

const moduleAt = (path: string): ModuleRequest => ({ path, type: typeOfFile(path), options: new Map() });

async function entryOfPlatform(reader: FileReader, file: string, bytes: Uint8Array): Promise<ModuleRequest> {
  const platform = await parsePlatform(decodeText(bytes, file), file);
  if (platform.kind === 'list' || (platform.kind === 'null' && !/(^|\/)platform\.\w+$/.test(file)))
    return moduleAt(file);
  const settings = platform.kind === 'null' ? new Map() : asDictionary(platform);
  const options = optional(settings, 'importModule', asDictionary) ?? new Map();
  const source = optional(options, 'source', asText);
  const path =
    source === undefined ? await firstExisting(reader, `${file}/..`, INDEX_FILES) : resolveBeside(file, source);
  if (!path) throw new InputError('there is no importModule.source, and no index.heta beside this file', { file });
  return { path, type: optional(options, 'type', asText) ?? typeOfFile(path), options, askedAt: { file } };
}

async function findEntry(reader: FileReader, path: string): Promise<ModuleRequest> {
  const bytes = await reader.read(path);
  if (bytes) return /^(json|ya?ml)$/.test(extensionOf(path)) ? entryOfPlatform(reader, path, bytes) : moduleAt(path);
  const names = [...PLATFORM_FILES, ...INDEX_FILES];
  const inside = await firstExisting(reader, path, names);
  if (inside) return findEntry(reader, inside);
  throw new InputError(`${quote(path)} is not a file, nor a folder with one of ${names.join(', ')}`);
}

/** Throws if a whole module cannot be read. Faults in single statements stay in `diagnostics`. */
export async function readProject(
  path: string,
  reader: FileReader,
  diagnostics: Diagnostics,
): Promise<ProjectDefinition> {
  return loadModules(await findEntry(reader, normalizePath(path)), reader, diagnostics);
}
