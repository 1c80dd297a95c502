// Turns a job's setup into bytes that hold no code, and back.
//
// A compiled module travels as its recipe: a kernel's name, or the model as data. A user's JavaScript module
// travels as the hash of its file, and only a worker that was given the same file on its command line can match it.
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { fileURLToPath } from 'node:url';
import { deserialize, serialize } from 'node:v8';
import { deflateRawSync, inflateRawSync } from 'node:zlib';
import { kernelModule, type Recipe, recipeOf } from '../../backends/modules.js';
import { InputError, quote, RunError } from '../../errors.js';
import { MODULE_BUILDERS } from '../../jobs.js';
import { Graph, type Node } from '../../model/graph.js';
import { sha256 } from './protocol.js';

const MAX_MESSAGE_BYTES = 2 ** 30;
const MAX_CACHED_MODULES = 64;
const SAMPLE_BYTES = 16384;

/** A copy in which each part that `replace` answers for is replaced. */
function mapDeep(value: unknown, replace: (part: Record<string, unknown>) => unknown): unknown {
  if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return value;
  const replacement = replace(value as Record<string, unknown>);
  if (replacement !== undefined) return replacement;
  const inner = (part: unknown) => mapDeep(part, replace);
  if (Array.isArray(value)) return value.map(inner);
  if (value instanceof Set) return value;
  if (value instanceof Map) return new Map(Array.from(value, ([key, part]) => [key, inner(part)]));
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, inner(part)]));
}

/** Sketches shrink severalfold and paths hardly at all, so a sample decides whether compressing is worth its time. */
export function pack(value: unknown): Buffer {
  const bytes = serialize(value);
  const sample = bytes.subarray(bytes.length >> 1, (bytes.length >> 1) + SAMPLE_BYTES);
  const shrinks = sample.length === SAMPLE_BYTES && deflateRawSync(sample, { level: 1 }).length < 0.6 * SAMPLE_BYTES;
  return Buffer.concat([Uint8Array.of(Number(shrinks)), shrinks ? deflateRawSync(bytes, { level: 1 }) : bytes]);
}

export function unpack<T>(bytes: Buffer): T {
  const body = bytes.subarray(1);
  const value = deserialize(bytes[0] ? inflateRawSync(body, { maxOutputLength: MAX_MESSAGE_BYTES }) : body);
  return ownArrays(value) as T;
}

/** Node gives typed arrays as views of the message; one sent on to a thread would take all of it along. */
function ownArrays(value: unknown): unknown {
  if (ArrayBuffer.isView(value)) return (value as Float64Array).slice();
  if (typeof value !== 'object' || value === null) return value;
  if (value instanceof Map) for (const [key, part] of value) value.set(key, ownArrays(part));
  else
    for (const [key, part] of Object.entries(value))
      if (typeof part === 'object') Reflect.set(value, key, ownArrays(part));
  return value;
}

export const hashOfFile = (path: string): string => sha256(readFileSync(path));

function packRecipe(module: WebAssembly.Module): Buffer {
  const recipe = recipeOf(module);
  if (!recipe) throw new InputError('this kind of run cannot use the backend "cluster"');
  return pack(
    mapDeep(recipe, (part) =>
      part instanceof Graph ? { graphNodes: part.nodes.slice(0, recipe.nodeCount) } : undefined,
    ),
  );
}

export function packSetup(name: string, setup: unknown): Buffer {
  const recipes = new Map<string, Uint8Array>();
  const portable = mapDeep(setup, (part) => {
    if (part instanceof WebAssembly.Module) {
      const recipe = packRecipe(part);
      recipes.set(sha256(recipe), new Uint8Array(recipe));
      return { moduleHash: sha256(recipe) };
    }
    if (typeof part.userModule !== 'string') return undefined;
    const path = part.userModule.startsWith('file:') ? fileURLToPath(part.userModule) : part.userModule;
    return { ...part, userModule: `${hashOfFile(path)} ${basename(path)}` };
  });
  return pack({ name, recipes, setup: portable });
}

function rebuildGraph(nodes: Node[]): Graph {
  const graph = new Graph();
  for (const [index, node] of nodes.entries()) {
    if (graph.rebuild(node, node.args) !== index) throw new RunError('the model was damaged on its way');
  }
  return graph;
}

async function build(packed: Uint8Array): Promise<WebAssembly.Module> {
  const { builder, source } = unpack<Recipe>(Buffer.from(packed));
  if (builder === 'kernel' && /^[a-z-]+$/.test(source as string)) {
    return kernelModule(source as string, (await import(`../../generated/${source}.js`)).default);
  }
  if (!Object.hasOwn(MODULE_BUILDERS, builder)) throw new RunError(`unknown kind of model ${quote(String(builder))}`);
  const model = mapDeep(source, (part) => (part.graphNodes ? rebuildGraph(part.graphNodes as Node[]) : undefined));
  return WebAssembly.compile((await MODULE_BUILDERS[builder]())(model as never).bytes);
}

const built = new Map<string, WebAssembly.Module>();

/** `simulators` are the URLs of the modules that this worker may run, by the hash of each file. */
export async function unpackSetup(
  bytes: Buffer,
  simulators: ReadonlyMap<string, string>,
): Promise<{ name: string; setup: unknown }> {
  const { name, recipes, setup } = unpack<{ name: string; recipes: Map<string, Uint8Array>; setup: unknown }>(bytes);
  if (built.size > MAX_CACHED_MODULES) built.clear();
  const modules = new Map<unknown, WebAssembly.Module>();
  for (const recipe of recipes.values()) {
    const hash = sha256(recipe);
    const module = built.get(hash) ?? (await build(recipe));
    built.set(hash, module);
    modules.set(hash, module);
  }
  const local = mapDeep(setup, (part) => {
    if (part.moduleHash) return modules.get(part.moduleHash);
    if (!('userModule' in part) || part.userModule === undefined) return undefined;
    const [hash, ...file] = String(part.userModule).split(' ');
    const userModule = simulators.get(hash);
    if (!userModule)
      throw new RunError(`a worker was not started with --simulator and this version of ${quote(file.join(' '))}`);
    return { ...part, userModule };
  });
  return { name, setup: local };
}
