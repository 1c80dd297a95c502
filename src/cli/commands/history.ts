import '../../node/abc-host.js';
import type { Command } from 'commander';
import { InputError } from '../../errors.js';
import { openHistory } from '../../inference/abc/index.js';
import type { TableWriter } from '../../node/output.js';
import type { History } from '../../store/history.js';
import { numberFor } from '../arguments.js';
import { describePopulation, openResults, writePopulation } from '../population-table.js';
import { forReport } from '../report/hooks.js';
import { printJson, say } from '../terminal.js';

interface HistoryFlags {
  run?: number;
  generation?: number | 'last';
  exportPyabc?: string;
  out?: string;
  json?: boolean;
}

const HEADER = ['run', 't', 'epsilon', 'samples', 'failed', 'particles', 'ess', 'end_time'];

/** With several models, each has a column of its probability. */
async function writePopulations(table: TableWriter | undefined, runs: readonly History[]): Promise<void> {
  const models = [...new Set(runs.flatMap(({ modelNames }) => (modelNames.length > 1 ? modelNames : [])))];
  const rows = runs.flatMap((run) =>
    run.getAllPopulations().map(({ t, epsilon, samples, failed, particles, ess, endTime, modelProbabilities }) => {
      const probabilities = models.map((name) =>
        t < 0 ? undefined : modelProbabilities[run.modelNames.indexOf(name)],
      );
      return [
        run.id,
        t,
        epsilon,
        samples,
        failed,
        particles,
        t < 0 ? undefined : ess,
        endTime.toISOString(),
        ...probabilities,
      ];
    }),
  );
  await table?.write([...HEADER, ...models.map((name) => `p.${name}`)], rows);
  await table?.close();
}

async function run(path: string, flags: HistoryFlags): Promise<void> {
  const { generation, exportPyabc } = flags;
  if (exportPyabc !== undefined && generation !== undefined)
    throw new InputError('--export-pyabc writes whole runs, so it takes no --generation');
  const history = await openHistory(path, { run: flags.run });
  forReport(history);
  const summaries = history.allRuns().filter(({ id }) => id === (flags.run ?? id));
  const runs = summaries.map(({ id }) => history.run(id));
  if (exportPyabc !== undefined) {
    await (await import('../../node/pyabc-export.js')).exportPyabc(runs, exportPyabc);
    say(`wrote ${runs.length} run${runs.length > 1 ? 's' : ''} to ${exportPyabc}`);
    if (flags.out === undefined && !flags.json) return;
  }
  const table = await openResults(flags, path);
  if (generation !== undefined) {
    const t = generation === 'last' ? history.maxT : generation;
    await writePopulation(table, history, t);
    if (flags.json) printJson(describePopulation(history, t));
    return;
  }
  await writePopulations(table, runs);
  if (flags.json)
    printJson({ runs: summaries.map((summary, i) => ({ ...summary, populations: runs[i].getAllPopulations() })) });
  else {
    for (const { id, generations, simulations, seed, stopReason } of summaries) {
      const ending = stopReason ? `stopped by ${stopReason}` : 'still going, or cut off';
      say(`run ${id}: ${generations} generations, ${simulations} simulations, seed ${seed}, ${ending}`);
    }
  }
}

export function addCommand(program: Command): void {
  program
    .command('history')
    .description('list the runs of an ABC history, show a generation, or export them')
    .argument('<db>', 'a history file')
    .option(
      '--run <id>',
      'which run (default: all are listed or exported, and the latest is shown)',
      numberFor('--run'),
    )
    .option('--generation <t>', "give this generation's particles: a number from 0, or last", (text) =>
      text === 'last' ? text : numberFor('--generation')(text),
    )
    .option('--export-pyabc <file>', 'write an SQLite file that pyABC reads')
    .option('--out <file>', 'write the results here, not to standard output')
    .option('--json', 'print one JSON object')
    .action(run);
}
