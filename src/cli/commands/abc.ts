import '../../node/abc-host.js';
import type { Command } from 'commander';
import { describeReport } from '../../backends/webgpu/report.js';
import { InputError, RunError } from '../../errors.js';
import { type AbcOptions, abc } from '../../inference/abc/index.js';
import type { PopulationSummary } from '../../store/history.js';
import { numberFor, numbersFor, pairsFor } from '../arguments.js';
import { loadMeasuredTarget, type MeasurementFlags, withMeasurements } from '../measurement-options.js';
import { modelCommand, runnerOptions, solveOptions } from '../model-options.js';
import { describePopulation, openResults, writePopulation } from '../population-table.js';
import { forReport } from '../report/hooks.js';
import { clearProgress, printJson, say, showProgress, warn } from '../terminal.js';

const NUMBER_FLAGS = {
  generations: ['--generations', 'how many in all (default: one for each threshold, or 10)'],
  minEpsilon: ['--min-epsilon', 'stop at this threshold'],
  minAcceptanceRate: ['--min-acceptance-rate', 'drop a generation that accepts less, and stop (default: 1e-4)'],
  maxSimulations: ['--max-simulations', 'stop after the generation that passes this many'],
  maxSeconds: ['--max-seconds', 'stop after the generation that passes this time'],
} as const;

interface AbcFlags extends MeasurementFlags, Pick<AbcOptions, keyof typeof NUMBER_FLAGS | 'distance' | 'kernel'> {
  prior: Record<string, string>;
  n?: number;
  epsilon?: number[];
  alpha?: number;
  db?: string;
  resume?: boolean;
  run?: number;
}

const shown = (value: number) => Number(value.toPrecision(4));

function epsilonOf({ epsilon, alpha }: AbcFlags): AbcOptions['epsilon'] {
  if (epsilon && alpha !== undefined) throw new InputError('give --epsilon or --alpha, not both');
  if (alpha !== undefined) return { type: 'quantile', alpha };
  return epsilon?.length === 1 ? epsilon[0] : epsilon;
}

async function run(path: string, flags: AbcFlags): Promise<void> {
  const { prior, n, distance, kernel, db } = flags;
  if (flags.resume && db === undefined) throw new InputError('--resume needs --db');
  if (flags.run !== undefined && !flags.resume)
    throw new InputError('--run says which run to resume, so it needs --resume');
  const { target, options } = await loadMeasuredTarget(path, flags);
  const table = await openResults(flags, db);
  const level = distance === 'likelihood' ? 'temperature' : 'epsilon';
  const onGeneration = ({ t, epsilon, samples, ess }: PopulationSummary) =>
    say(`generation ${t}: ${level} ${shown(epsilon)}, ${samples} simulations, ESS ${Math.round(ess)}`);
  const result = await abc(
    { target, name: target[0].model.id },
    {
      ...solveOptions(flags),
      ...runnerOptions(flags),
      ...options,
      ...Object.fromEntries(Object.keys(NUMBER_FLAGS).map((name) => [name, flags[name as keyof typeof NUMBER_FLAGS]])),
      ...{ prior, n, distance, kernel, db, epsilon: epsilonOf(flags), resume: flags.run ?? flags.resume },
      backend: flags.backend as AbcOptions['backend'],
      onProgress: showProgress,
      onGeneration,
    },
  );
  clearProgress();
  const { history, stopReason, generations, simulations, seed, seconds, warnings, gpu } = result;
  forReport(result);
  warn(warnings);
  if (generations === 0) throw new RunError('no generation was finished');
  await writePopulation(table, history);
  if (flags.json)
    printJson({ ...describePopulation(history), generations, simulations, stopReason, seed, seconds, gpu });
  else say(`${simulations} simulations in ${seconds.toFixed(2)} s (stopped by ${stopReason}, seed ${seed})`);
  if (gpu && !flags.json) say(describeReport(gpu));
}

export function addCommand(program: Command): void {
  const command = withMeasurements(
    modelCommand(program, 'abc', 'sample a posterior by approximate Bayesian computation'),
  )
    .requiredOption(
      '--prior <K=DIST>',
      'a distribution such as LogUniform(0.1,10) (repeatable)',
      pairsFor('--prior', String),
    )
    .option('-n <count>', 'particles in a generation (default: 1000)', numberFor('-n'))
    .option(
      '--epsilon <list>',
      'thresholds, or temperatures (default: chosen from each generation)',
      numbersFor('--epsilon'),
    )
    .option(
      '--alpha <level>',
      'the quantile of the distances that is the next threshold (default: 0.5)',
      numberFor('--alpha'),
    )
    .option('--distance <name>', 'euclidean, adaptive or likelihood (default: euclidean)')
    .option('--kernel <name>', 'multivariate, normal, uniform or local (default: multivariate)')
    .option('--db <file>', 'keep every generation in this SQLite file')
    .option('--resume', "go on with the file's latest run")
    .option('--run <id>', 'with --resume: which run', numberFor('--run'));
  for (const [flag, text] of Object.values(NUMBER_FLAGS)) command.option(`${flag} <number>`, text, numberFor(flag));
  command.action(run);
}
