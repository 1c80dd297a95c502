// Compiles WebAssembly and remembers what it was made from. Another machine is sent that recipe, never the code.
import { decodeKernel } from '../codegen/wasm/embedded.js';
import type { Graph } from '../model/graph.js';

/** `builder` names an entry of MODULE_BUILDERS in src/jobs.ts, which makes the same bytes from `source`. */
export interface Recipe {
  builder: string;
  source: unknown;
  /** How many nodes the source's graph had before code generation added its own. */
  nodeCount?: number;
}

const recipes = new WeakMap<WebAssembly.Module, Recipe>();
const kernels = new Map<string, Promise<WebAssembly.Module>>();

export const recipeOf = (module: WebAssembly.Module): Recipe | undefined => recipes.get(module);

async function compile(bytes: Uint8Array<ArrayBuffer>, recipe: Recipe): Promise<WebAssembly.Module> {
  const module = await WebAssembly.compile(bytes);
  recipes.set(module, recipe);
  return module;
}

/** A prebuilt kernel, compiled once: `embedded` is the default export of src/generated/<name>. */
export function kernelModule(name: string, embedded: string): Promise<WebAssembly.Module> {
  const module = kernels.get(name) ?? compile(decodeKernel(embedded), { builder: 'kernel', source: name });
  kernels.set(name, module);
  return module;
}

/** A model's code. `source` must be plain data but for its graph. */
export async function modelModule<Source extends { graph: Graph }, Program>(
  builder: string,
  source: Source,
  generate: (source: Source) => { bytes: Uint8Array<ArrayBuffer>; program: Program },
): Promise<{ module: WebAssembly.Module; program: Program }> {
  const nodeCount = source.graph.nodes.length;
  const { bytes, program } = generate(source);
  return { module: await compile(bytes, { builder, source, nodeCount }), program };
}
