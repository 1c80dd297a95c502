// A worker of the workbench. It does one thing at a time, and keeps the last project and result for the next request.
import '../../browser/host.js';
import { InputError, RunError } from '../../errors.js';
import type { FromEngine, Input, Operation, Output, ToEngine } from '../messages.js';
import { runPopulation } from './population.js';
import { loadProject, type Project, survey } from './project.js';
import { type Context, encodeTable, type Finished } from './results.js';

const MILLISECONDS_BETWEEN_REPORTS = 80;

let project: Project | undefined;
let tables: Finished['tables'] = {};

function keep(finished: Finished) {
  tables = finished.tables;
  return { ...finished, tables: Object.keys(tables) };
}

const operations: { [Name in Operation]: (input: Input<Name>, context: Context) => Promise<Output<Name>> } = {
  survey,
  async load(source) {
    project = undefined;
    project = await loadProject(source);
    return project.outline;
  },
  async population(request, context) {
    if (!project) throw new InputError('no model is loaded');
    return keep(await runPopulation(project, request, context));
  },
  priors: async ({ files, table }) => (await import('./abc.js')).priorsFromBounds(files, table),
  fit: async (request, context) => keep(await (await import('./fit.js')).runFit(request, context)),
  abc: async (request, context) => keep(await (await import('./abc.js')).runAbc(request, context)),
  download: ({ table, format }) => encodeTable(tables[table](), format),
};

const send = (message: FromEngine) => self.postMessage(message);
const running = new Map<number, AbortController>();
let queue = Promise.resolve();

async function perform(id: number, name: Operation, input: unknown, signal: AbortSignal): Promise<void> {
  let reportedAt = performance.now();
  const report: Context['report'] = (fraction, text) => {
    if (performance.now() - reportedAt < MILLISECONDS_BETWEEN_REPORTS) return;
    reportedAt = performance.now();
    send({ id, report: { fraction, text } });
  };
  try {
    signal.throwIfAborted();
    send({ id, output: await operations[name](input as never, { signal, report }) });
  } catch (error) {
    if (signal.aborted) send({ id, cancelled: true });
    else if (error instanceof InputError) send({ id, problems: error.problems });
    else send({ id, problems: [{ message: error instanceof RunError ? error.message : `internal error: ${error}` }] });
  } finally {
    running.delete(id);
  }
}

self.addEventListener('message', ({ data }: MessageEvent<ToEngine>) => {
  if ('cancel' in data) return running.get(data.id)?.abort();
  const controller = new AbortController();
  running.set(data.id, controller);
  queue = queue.then(() => perform(data.id, data.name, data.input, controller.signal));
});
