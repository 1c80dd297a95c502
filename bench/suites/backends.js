// The same runs in Node, in Chromium and, wherever there is an adapter, on WebGPU.
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import * as manykin from '../../dist/index.js';
import { hasChromium, launchChromium, openPage, serve, WEB, withLibrary } from '../../test/support/browser.js';
import { medianSeconds, printTable, rounded } from '../measure.js';
import { loadWorkload, WORKLOAD_NAMES } from '../workloads.js';

const SECONDS_PER_TIMING = 0.25;
/** A GPU needs many patients to fill it; a program that stands in for one would take minutes over them. */
const GPU_PATIENTS = { hardware: 2 ** 18, software: 128 };

/** Runs in Node and in the page alike. A model is compiled once, so its code stays warm. */
async function timeRun({ loadPlatform, mc }, { name, files, namespace, options }) {
  globalThis.benchModels ??= {};
  globalThis.benchModels[name] ??= (await loadPlatform('project', { files })).model(namespace);
  const started = performance.now();
  const result = await mc(globalThis.benchModels[name], options);
  result.summary();
  return { seconds: (performance.now() - started) / 1000 / options.n, gpu: result.gpu };
}

function filesIn(folder) {
  const names = readdirSync(folder, { recursive: true }).filter((name) => statSync(join(folder, name)).isFile());
  return Object.fromEntries(names.map((name) => [`project/${name}`, readFileSync(join(folder, name), 'utf8')]));
}

async function findAdapter() {
  const { openReport } = await import('../../dist/backends/webgpu/simulator.js');
  return openReport().catch((error) => console.log(`WebGPU is left out: ${error.message}`));
}

async function measure({ name, path, namespace, set, events, saveat, observables, vary }, page, adapter) {
  const settings = { parameters: set, eventsActive: events, saveat, observables, vary, seed: 1, threads: 1 };
  const input = (options) => ({ name, namespace, options: { ...settings, ...options } });
  const first = { ...input({ n: 2000 }), files: filesIn(path) };
  await timeRun(manykin, first);
  if (page) await withLibrary(page, timeRun, first);
  const sized = input({ n: Math.ceil(SECONDS_PER_TIMING / (await timeRun(manykin, first)).seconds) });
  const tasks = { node: async () => (await timeRun(manykin, sized)).seconds };
  if (page) tasks.chromium = async () => (await withLibrary(page, timeRun, sized)).seconds;
  const { node, chromium } = await medianSeconds(tasks, 5);
  const row = { workload: name, Node: rounded(1e6 * node) };
  if (page)
    Object.assign(row, {
      Chromium: rounded(1e6 * chromium),
      "of Node's speed": `${Math.round((100 * node) / chromium)}%`,
    });
  if (!adapter) return row;
  await timeRun(manykin, input({ backend: 'webgpu', n: 1 }));
  const n = GPU_PATIENTS[adapter.software ? 'software' : 'hardware'];
  const { seconds, gpu } = await timeRun(manykin, input({ backend: 'webgpu', n }));
  return {
    ...row,
    [`WebGPU: ${adapter.adapter}${adapter.software ? ' (software, not a GPU)' : ''}`]: rounded(1e6 * seconds),
    'its peak error': gpu.error.toExponential(1),
    'rerun on wasm': `${gpu.rerun} of ${n}`,
  };
}

export async function run(chosen) {
  if (!hasChromium) console.log('Chromium is left out; put it on the PATH, or name it in CHROMIUM');
  const adapter = await findAdapter();
  const browser = hasChromium ? await launchChromium() : undefined;
  const server = await serve(WEB);
  try {
    const page = browser && (await openPage(browser, server.url)).page;
    const rows = [];
    for (const name of WORKLOAD_NAMES.filter((known) => chosen.length === 0 || chosen.includes(known)))
      rows.push(await measure(await loadWorkload(name), page, adapter));
    printTable('Microseconds per patient by backend; WebAssembly has one thread', rows);
  } finally {
    await browser?.close();
    server.close();
  }
}
