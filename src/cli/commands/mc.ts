import type { Command } from 'commander';
import { STATUS_ADVICE } from '../../backends/simulator.js';
import { describeReport } from '../../backends/webgpu/report.js';
import { quote, RunError } from '../../errors.js';
import { openTable } from '../../node/output.js';
import type { Batch } from '../../simulate/batch.js';
import { DEFAULT_QUANTILES, summaryHeader } from '../../simulate/ensemble.js';
import { mc } from '../../simulate/mc.js';
import type { McResult } from '../../simulate/mc-result.js';
import { numberFor, numbersFor, pairsFor } from '../arguments.js';
import { loadScenarios, type ModelFlags, modelCommand, runnerOptions, solveOptions } from '../model-options.js';
import { forReport } from '../report/hooks.js';
import { clearProgress, printJson, say, showProgress, warn } from '../terminal.js';

export interface McFlags extends ModelFlags {
  n?: number;
  vary?: Record<string, string>;
  patients?: string;
  summary?: string;
  quantiles?: number[];
  savePatients?: string;
  batchSize?: number;
  shard?: string;
  endpoint?: Record<string, string>;
  plausible?: Record<string, string>;
}

type Outcome = Pick<
  McResult,
  'patients' | 'failed' | 'failures' | 'seed' | 'method' | 'backend' | 'seconds' | 'warnings' | 'gpu'
>;

const FAILURES_SHOWN = 3;

function describeFailures({ failed, patients, failures }: Outcome): string {
  const examples = failures
    .slice(0, FAILURES_SHOWN)
    .map(
      ({ id, scenario, status, time }) =>
        `\n  patient ${id} in ${quote(scenario)}, ${status} at t = ${time}: ${STATUS_ADVICE[status]}`,
    );
  return `${failed} of ${patients} patients failed${examples.join('')}`;
}

async function runPaths(path: string, flags: McFlags): Promise<Outcome> {
  const { n, vary, patients, seed, batchSize, quantiles = DEFAULT_QUANTILES } = flags;
  const header = summaryHeader(quantiles);
  const scenarios = await loadScenarios(path, flags);
  const paths = flags.out === undefined ? undefined : await openTable(flags.out);
  const parameters = flags.savePatients === undefined ? undefined : await openTable(flags.savePatients);
  const summary = flags.summary !== undefined || (!paths && !flags.json) ? await openTable(flags.summary) : undefined;
  const save = async (batch: Batch) => {
    await paths?.write(batch.header, batch.cells());
    await parameters?.write(['id', ...batch.parameterNames], batch.parameterCells());
  };
  const onBatch = paths || parameters ? save : undefined;
  const result = await mc(scenarios, {
    ...solveOptions(flags),
    ...runnerOptions(flags),
    n,
    vary,
    patients,
    seed,
    batchSize,
    onBatch,
    onProgress: showProgress,
  });
  clearProgress();
  await summary?.write(
    header,
    result.summary(quantiles).map((row) => header.map((name) => row[name])),
  );
  for (const table of [paths, parameters, summary]) await table?.close();
  return result;
}

async function run(path: string, flags: McFlags): Promise<void> {
  if (flags.shard !== undefined) return (await import('../shard.js')).runShard(path, flags);
  const hasEndpoints = flags.endpoint !== undefined || flags.plausible !== undefined;
  const runner = hasEndpoints ? (await import('../endpoints.js')).runEndpoints : runPaths;
  const result: Outcome & { plausible?: number } = await runner(path, flags);
  forReport(result);
  warn(result.warnings);
  const { failed, method, backend, seconds, failures, plausible, gpu } = result;
  if (flags.json)
    printJson({
      patients: result.patients,
      failed,
      plausible,
      seed: result.seed,
      method,
      backend,
      seconds,
      failures,
      gpu,
    });
  else
    say(
      `${result.patients} patients in ${seconds.toFixed(2)} s (method ${method}, backend ${backend}, seed ${result.seed})`,
    );
  if (gpu && !flags.json) say(describeReport(gpu));
  if (failed === result.patients) throw new RunError(describeFailures(result));
  if (failed > 0) warn([describeFailures(result)]);
  if (plausible === 0) warn(['no patient lies within the plausible ranges']);
  else if (flags.plausible && !flags.json) say(`${plausible} of them are plausible`);
}

export function addCommand(program: Command): void {
  modelCommand(program, 'mc', 'run many virtual patients')
    .option('-n <count>', 'how many patients', numberFor('-n'))
    .option(
      '--vary <K=DIST>',
      'a distribution such as LogNormal(0,0.3), or a number (repeatable)',
      pairsFor('--vary', String),
    )
    .option('--patients <file>', 'a table with a column for each parameter')
    .option('--summary <file>', 'write the summary here')
    .option('--quantiles <levels>', "the summary's quantiles (default: 0.05,0.5,0.95)", numbersFor('--quantiles'))
    .option('--save-patients <file>', "write the patients' parameters here")
    .option(
      '--endpoint <NAME=FORMULA>',
      'write this, such as cmax=maximum(C), and not the paths (repeatable)',
      pairsFor('--endpoint', String),
    )
    .option(
      '--plausible <NAME=LOW:HIGH>',
      'keep only patients with an endpoint in this range (repeatable)',
      pairsFor('--plausible', String),
    )
    .option('--batch-size <n>', 'patients written at a time', numberFor('--batch-size'))
    .option('--shard <I/N>', 'run slice I of N, and write a file for "manykin merge" to --out')
    .option('--keep-paths', 'with --shard: keep the paths too, not only the summary')
    .action(run);
}
