// `mc --endpoint`: a population table in place of paths.

import { concatenate } from '../backends/wasm/ensemble.js';
import { ExactStatistics } from '../backends/wasm/exact-statistics.js';
import { createPopulationKernel } from '../backends/wasm/population-kernel.js';
import { InputError, quote } from '../errors.js';
import { parseNumber } from '../formats/scalars.js';
import type { Cell } from '../formats/tables/csv.js';
import { EndpointRun } from '../inference/population/endpoint-run.js';
import { openTable } from '../node/output.js';
import { checkLevels, DEFAULT_QUANTILES, summaryHeader } from '../simulate/ensemble.js';
import type { McFlags } from './commands/mc.js';
import { loadScenarios, runnerOptions, solveOptions } from './model-options.js';
import { rowsForReport } from './report/hooks.js';
import { clearProgress, showProgress } from './terminal.js';

/** `LOW:HIGH`, where an end that is left out is open. */
function parseRange([name, text]: [string, string]): [string, [number, number]] {
  const place = { file: `--plausible ${name}` };
  const ends = text.split(':');
  if (ends.length !== 2) throw new InputError(`expected LOW:HIGH but found ${quote(text)}`, place);
  const end = (i: number, open: number) => (ends[i].trim() === '' ? open : parseNumber(ends[i], place));
  return [name, [end(0, -Infinity), end(1, Infinity)]];
}

async function summaryRows(endpoints: EndpointRun, values: Float64Array, levels: number[]): Promise<Cell[][]> {
  const { names, run } = endpoints;
  const statistics = new ExactStatistics(await createPopulationKernel(), values, run.cells);
  return run.scenarios.flatMap(({ scenario, spec }, s) =>
    names.map((name, k) => {
      const { n, mean, variance, quantiles } = statistics.describe(s * names.length + k, levels);
      const numbers = [mean, Math.sqrt(variance), ...quantiles].map((x) => (Number.isNaN(x) ? undefined : x));
      return [scenario.id, spec.end, name, n, ...numbers];
    }),
  );
}

export async function runEndpoints(path: string, flags: McFlags) {
  const { n, vary, patients, seed, batchSize, endpoint: endpoints = {} } = flags;
  const levels = checkLevels(flags.quantiles ?? DEFAULT_QUANTILES);
  const plausible = Object.fromEntries(Object.entries(flags.plausible ?? {}).map(parseRange));
  const run = await EndpointRun.prepare(await loadScenarios(path, flags), {
    ...solveOptions(flags),
    ...runnerOptions(flags),
    ...{ n, vary, patients, seed, batchSize, endpoints, plausible, onProgress: showProgress },
  });
  const isWanted = flags.out !== undefined || (!flags.json && flags.summary === undefined);
  const table = isWanted ? await openTable(flags.out) : undefined;
  const parameters = flags.savePatients === undefined ? undefined : await openTable(flags.savePatients);
  const summary = flags.summary === undefined ? undefined : await openTable(flags.summary);
  const kept: Float64Array[] = [];
  for await (const batch of run.batches()) {
    await table?.write(run.header, run.cells(batch));
    await parameters?.write(['id', ...run.run.population.parameters], run.parameterCells(batch));
    rowsForReport(run.header, run.cells(batch));
    if (!summary) continue;
    run.checkKept();
    kept.push(batch.values);
  }
  clearProgress();
  await summary?.write(summaryHeader(levels), await summaryRows(run, concatenate(kept), levels));
  for (const output of [table, parameters, summary]) await output?.close();
  return run.outcome();
}
