import { existsSync, readFileSync } from 'node:fs';
import type { Command } from 'commander';
import { InputError } from '../../errors.js';
import type { Cell } from '../../formats/tables/csv.js';
import type { ChainResult } from '../../inference/particle/chains.js';
import type { Checkpoint } from '../../inference/particle/checkpoint.js';
import { pmmh } from '../../inference/particle/mcmc.js';
import { causeOf } from '../../node/host.js';
import { openFile, openTable } from '../../node/output.js';
import { numberFor, pairsFor } from '../arguments.js';
import { withMeasurements } from '../measurement-options.js';
import { modelCommand } from '../model-options.js';
import { loadFiltered, type ParticleFlags, withVary } from '../particle-options.js';
import { forReport } from '../report/hooks.js';
import { clearProgress, printJson, say, showProgress, warn } from '../terminal.js';

interface PmmhFlags extends Omit<ParticleFlags, 'particles'> {
  particles?: number | 'auto';
  prior?: Record<string, string>;
  n?: number;
  chains?: number;
  burnIn?: number;
  thin?: number;
  proposalSd?: number;
  adapt?: boolean;
  summary?: string;
  checkpoint?: string;
  resume?: boolean;
}

const SUMMARY_COLUMNS = ['parameter', 'mean', 'sd', 'q0.05', 'q0.5', 'q0.95', 'ess', 'rhat'] as const;

function readCheckpoint(file: string): Checkpoint {
  try {
    return JSON.parse(readFileSync(file, 'utf8'));
  } catch (error) {
    const cause = error instanceof SyntaxError ? 'it is not a whole checkpoint' : causeOf(error);
    throw new InputError(`cannot be resumed: ${cause}`, { file });
  }
}

/** Each checkpoint replaces the last in one step, so a crash leaves one that is whole. */
function checkpointOptions({ checkpoint: file, resume }: PmmhFlags) {
  if (file === undefined) {
    if (resume) throw new InputError('--resume needs --checkpoint');
    return {};
  }
  if (!resume && existsSync(file)) throw new InputError('this file exists; add --resume to go on from it', { file });
  const stored = resume ? readCheckpoint(file) : undefined;
  let opened: ReturnType<typeof openFile> | undefined = openFile(file);
  async function onCheckpoint(checkpoint: Checkpoint): Promise<void> {
    const sink = opened ?? openFile(file as string);
    opened = undefined;
    await sink.write(JSON.stringify(checkpoint));
    sink.commit();
  }
  return { resume: stored, onCheckpoint };
}

function* rowsOf({ parameters, chains }: ChainResult): Generator<Cell[]> {
  for (const [chain, { values, logLikelihood }] of chains.entries())
    for (const [i, loglik] of logLikelihood.entries())
      yield [chain + 1, i + 1, ...parameters.map((name) => values[name][i]), loglik];
}

async function run(path: string, flags: PmmhFlags): Promise<void> {
  const { target, options } = await loadFiltered(path, flags);
  const { particles, prior, n, chains, burnIn, thin, proposalSd, adapt } = flags;
  const table = flags.json && flags.out === undefined ? undefined : await openTable(flags.out);
  const summaryTable = flags.summary === undefined ? undefined : await openTable(flags.summary);
  const own = { particles, prior, n, chains, burnIn, thin, proposalSd, adapt, onProgress: showProgress };
  const result = await pmmh(target, { ...options, ...own, ...checkpointOptions(flags) });
  const { summary, seed, seconds } = result;
  clearProgress();
  await table?.write(['chain', 'iteration', ...result.parameters, 'loglik'], rowsOf(result));
  await summaryTable?.write(
    SUMMARY_COLUMNS,
    summary.map((row) => SUMMARY_COLUMNS.map((name) => row[name])),
  );
  for (const output of [table, summaryTable]) await output?.close();
  forReport(result);
  warn(result.warnings);
  const acceptance = result.chains.map((chain) => chain.acceptance);
  if (flags.json) {
    printJson({ summary, acceptance, particles: result.particles, seed, seconds });
    return;
  }
  for (const { parameter, mean, sd, ess, rhat } of summary)
    say(
      `${parameter}: mean ${mean.toPrecision(4)}, sd ${sd.toPrecision(3)}, ESS ${Math.round(ess)}, R-hat ${rhat.toFixed(3)}`,
    );
  const shares = acceptance.map((share) => share.toFixed(2)).join(', ');
  say(`${seconds.toFixed(2)} s (${result.particles} particles, acceptance ${shares}, seed ${seed})`);
}

export function addCommand(program: Command): void {
  withVary(withMeasurements(modelCommand(program, 'pmmh', "sample a stochastic model's posterior by particle MCMC")))
    .option('--prior <K=DIST>', 'the prior of a parameter to sample (repeatable)', pairsFor('--prior', String))
    .option('--parameters <file>', 'a parameters table, with starts, bounds and fixed values')
    .option('--particles <n>', 'particles in the filter (default: auto, by a pilot run)', (text) =>
      text === 'auto' ? text : numberFor('--particles')(text),
    )
    .option('-n <iterations>', 'iterations kept from each chain (default: 1000)', numberFor('-n'))
    .option('--chains <n>', 'how many chains (default: 1)', numberFor('--chains'))
    .option('--burn-in <steps>', 'steps to drop first (default: 0)', numberFor('--burn-in'))
    .option('--thin <steps>', 'steps in each iteration (default: 1)', numberFor('--thin'))
    .option(
      '--proposal-sd <sd>',
      'the size of the first steps (default: 0.05 in a logarithm)',
      numberFor('--proposal-sd'),
    )
    .option('--no-adapt', 'keep the steps as they start')
    .option('--summary <file>', 'write means, quantiles, ESS and R-hat here')
    .option('--checkpoint <file>', 'keep the run in this file as it goes')
    .option('--resume', 'go on from the checkpoint')
    .action(run);
}
