import type { Command } from 'commander';
import { InputError } from '../../errors.js';
import { extensionOf } from '../../files/paths.js';
import type { Cell } from '../../formats/tables/csv.js';
import { readMetrics } from '../../inference/population/bindings.js';
import { lossExpression } from '../../inference/population/expression.js';
import { type MetricComparison, statisticsSummary, totalLoss } from '../../inference/population/loss.js';
import { selectCohort } from '../../inference/population/select.js';
import { formatExpression } from '../../inference/population/solver-files.js';
import { readPopulation } from '../../inference/population/virtual-population.js';
import { openFile, openTable, type TableWriter } from '../../node/output.js';
import { list, numberFor } from '../arguments.js';
import { forReport } from '../report/hooks.js';
import { interruption, printJson, say, warn } from '../terminal.js';

interface CommonFlags {
  population: string;
  metrics: string[];
  roundCounts?: boolean;
  out?: string;
}

interface LossFlags extends CommonFlags {
  ids?: string[];
  summary?: string;
  json?: boolean;
}

interface ExportFlags extends CommonFlags {
  n: number;
  preselect?: string[];
  out: string;
}

interface SelectFlags extends Omit<ExportFlags, 'out'>, Omit<LossFlags, 'ids'> {
  timeLimit?: number;
  gap?: number;
  effort?: number;
  seed?: number;
  weights?: string;
  savePatients?: string;
}

const BINDING_COLUMNS = ['id', 'scenario', 'endpoint', 'type', 'n'] as const;
const LOSS_COLUMNS = [...BINDING_COLUMNS, 'weight', 'mismatch', 'loss'] as const;
const STATISTIC_COLUMNS = ['statistic', 'at', 'target', 'cohort'] as const;

const openIfNamed = (path?: string) => (path === undefined ? undefined : openTable(path));
const openResult = ({ out, json }: LossFlags) => (out === undefined && json ? undefined : openTable(out));
const shown = (value: number) => Number(value.toPrecision(10));

function writeRows<Row>(table: TableWriter | undefined, header: readonly (keyof Row & string)[], rows: Row[]) {
  return table?.write(
    header,
    rows.map((row) => header.map((name) => row[name] as Cell)),
  );
}

function writeSummary(table: TableWriter | undefined, summary: readonly MetricComparison[]) {
  const rows = summary.flatMap((metric) => metric.statistics.map((statistic) => ({ ...metric, ...statistic })));
  return writeRows(table, [...BINDING_COLUMNS, ...STATISTIC_COLUMNS], rows);
}

async function loss(flags: LossFlags): Promise<void> {
  const { ids, roundCounts } = flags;
  const [result, summaryTable] = [await openResult(flags), await openIfNamed(flags.summary)];
  const summary = await statisticsSummary(flags.population, flags.metrics, { ids, roundCounts });
  const metrics = summary.map(({ statistics: _s, values: _v, curve: _c, ...metric }) => metric);
  forReport({ objective: totalLoss(metrics), metrics: summary });
  if (metrics.length === 0) warn(['there is no active metric, so the loss is 0']);
  await writeRows(result, LOSS_COLUMNS, metrics);
  await writeSummary(summaryTable, summary);
  for (const table of [result, summaryTable]) await table?.close();
  if (flags.json) printJson({ objective: totalLoss(metrics), metrics });
  else say(`loss ${shown(totalLoss(metrics))}`);
}

async function select(flags: SelectFlags): Promise<void> {
  const { n, preselect: preselected, roundCounts, timeLimit, gap, effort, seed } = flags;
  const tables = {
    result: await openResult(flags),
    summary: await openIfNamed(flags.summary),
    weights: await openIfNamed(flags.weights),
    patients: await openIfNamed(flags.savePatients),
  };
  const bindings = await readMetrics(flags.metrics);
  const population = await readPopulation(flags.population);
  // A table without parameters is refused before the search, not after it.
  if (tables.patients) population.subset([population.ids[0]]).patients();
  const selection = await selectCohort(population, bindings, {
    ...{ n, preselected, roundCounts, gap, effort, seed, signal: interruption },
    timeLimit: timeLimit !== undefined && timeLimit > 0 ? Math.max(0, timeLimit - process.uptime()) : timeLimit,
  });
  const { objective, bound, ids, status, metrics, cohort, prevalence } = selection;
  await tables.result?.write(cohort.columns, cohort.cells());
  await writeSummary(tables.summary, selection.summary);
  await tables.weights?.write(
    ['id', 'weight'],
    prevalence.ids.map((id, i) => [id, prevalence.weights[i]]),
  );
  if (tables.patients) {
    const patients = cohort.patients();
    await writeRows(tables.patients, Object.keys(patients[0]), patients);
  }
  for (const table of Object.values(tables)) await table?.close();
  forReport(selection);
  const { ess } = prevalence;
  if (flags.json) printJson({ objective, bound, ids, status, metrics, ess, seconds: selection.seconds });
  else
    say(
      `${n} of ${population.ids.length} patients: loss ${shown(objective)}, lower bound ${shown(bound)} (${status}); the weights' effective sample size is ${ess.toFixed(1)}`,
    );
}

async function exportProblem({ population, metrics, n, preselect, roundCounts, out }: ExportFlags): Promise<void> {
  const format = extensionOf(out);
  if (format !== 'lp' && format !== 'mps') throw new InputError('the name must end in .lp or .mps', { file: out });
  const file = openFile(out);
  const expression = await lossExpression(population, metrics, { n, preselected: preselect, roundCounts });
  await file.write(formatExpression(expression, format));
  file.commit();
}

export function addCommand(program: Command): void {
  const vpop = program.command('vpop').description("match a virtual population to a trial's statistics");
  const command = (name: string, description: string) =>
    vpop
      .command(name)
      .description(description)
      .requiredOption('--population <file>', 'a table with a row for each patient and scenario')
      .requiredOption('--metrics <file>', 'a metrics table (repeatable)', (file, files: string[] = []) => [
        ...files,
        file,
      ])
      .option('--round-counts', "aim each bin at a whole count, as VPopMIP's objective does");
  const selecting = (name: string, description: string) =>
    command(name, description)
      .requiredOption('-n <count>', 'the size of the cohort', numberFor('-n'))
      .option('--preselect <ids>', 'patients who must be in it, as A,B', list);
  const reporting = (target: Command, result: string) =>
    target
      .option('--out <file>', `write ${result} here, not to standard output`)
      .option('--summary <file>', 'write each target beside what the patients give')
      .option('--json', 'print one JSON object');

  reporting(command('loss', 'how far a population is from the metrics'), "each metric's loss")
    .option('--ids <ids>', 'only these patients, as A,B', list)
    .action(loss);
  reporting(selecting('select', 'choose the cohort that best matches the metrics'), "the chosen patients' rows")
    .option('--time-limit <seconds>', 'stop by then with the best cohort so far', numberFor('--time-limit'))
    .option('--gap <share>', 'stop once the loss is this near its bound (default: 0)', numberFor('--gap'))
    .option('--effort <factor>', 'multiplies the length of the search (default: 1)', numberFor('--effort'))
    .option('--seed <n>', "the search's random seed (default: 0)", numberFor('--seed'))
    .option('--weights <file>', "write every candidate's prevalence weight here")
    .option('--save-patients <file>', "write the cohort's parameters here, for mc --patients")
    .action(select);
  selecting('export', 'write the selection as a problem for another solver')
    .requiredOption('--out <file>', 'an .lp or .mps file')
    .action(exportProblem);
}
