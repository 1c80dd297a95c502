import type { Command } from 'commander';
import { InputError } from '../../errors.js';
import { extensionOf } from '../../files/paths.js';
import { openFile, openTable } from '../../node/output.js';
import { mergeShards } from '../../node/shards/merge.js';
import { DEFAULT_QUANTILES, summaryHeader } from '../../simulate/ensemble.js';
import { numbersFor } from '../arguments.js';
import { interruption, printJson, warn } from '../terminal.js';

interface MergeFlags {
  out?: string;
  summary?: string;
  savePatients?: string;
  quantiles?: number[];
  json?: boolean;
}

function openCsv(file?: string) {
  if (file && /^(xlsx|parquet)$/.test(extensionOf(file)))
    throw new InputError('merged paths and patients are written as CSV', { file });
  return file === undefined ? undefined : openFile(file);
}

async function run(files: string[], flags: MergeFlags): Promise<void> {
  const { quantiles = DEFAULT_QUANTILES } = flags;
  const header = summaryHeader(quantiles);
  const [paths, patients] = [openCsv(flags.out), openCsv(flags.savePatients)];
  const table = flags.summary !== undefined || (!paths && !flags.json) ? await openTable(flags.summary) : undefined;
  const { summary, ...counts } = await mergeShards(files, { paths, patients, quantiles, signal: interruption });
  await table?.write(
    header,
    summary.map((row) => header.map((name) => row[name])),
  );
  await table?.close();
  for (const sink of [paths, patients]) sink?.commit();
  if (flags.json) printJson(counts);
  if (counts.failed > 0) warn([`${counts.failed} of ${counts.patients} patients failed`]);
}

export function addCommand(program: Command): void {
  program
    .command('merge')
    .description('join the files written by mc --shard')
    .argument('<shards...>', 'every shard of one run, in any order')
    .option('--out <file>', 'write the paths here')
    .option('--summary <file>', 'write the summary here')
    .option('--quantiles <levels>', "the summary's quantiles (default: 0.05,0.5,0.95)", numbersFor('--quantiles'))
    .option('--save-patients <file>', "write the patients' parameters here")
    .option('--json', 'print one JSON object')
    .action(run);
}
