import type { Command } from 'commander';
import { InputError } from '../../errors.js';
import { extensionOf } from '../../files/paths.js';
import { fit } from '../../inference/fit/fit.js';
import type { FitOptions } from '../../inference/fit/options.js';
import type { FitResult } from '../../inference/fit/result.js';
import { ALGORITHMS } from '../../inference/fit/search.js';
import { openFile, openTable } from '../../node/output.js';
import { list, numberFor } from '../arguments.js';
import { type LossFlags, likelihoodCommand, writeResiduals } from '../fit-options.js';
import { loadMeasuredTarget } from '../measurement-options.js';
import { runnerOptions, solveOptions } from '../model-options.js';
import { forReport } from '../report/hooks.js';
import { clearProgress, interruption, printJson, say, showProgress, warn } from '../terminal.js';

const NUMBER_FLAGS = {
  starts: ['--starts', 'the nominal values, then a Latin hypercube (default: as many as are cheap and useful)'],
  level: ['--level', 'the confidence of the intervals (default: 0.95)'],
  ftolRel: ['--ftol-rel', 'stop at this relative change in the objective'],
  ftolAbs: ['--ftol-abs', 'stop at this change in the objective'],
  xtolRel: ['--xtol-rel', 'stop at this relative change in the parameters'],
  xtolAbs: ['--xtol-abs', 'stop at this change in the parameters'],
  maxEvaluations: ['--max-evaluations', 'the most evaluations for each start'],
  maxTime: ['--max-time', 'the most seconds for the whole fit'],
} as const;

interface FitFlags extends LossFlags, Pick<FitOptions, keyof typeof NUMBER_FLAGS | 'algorithm'> {
  parameters: string;
  profile?: boolean;
  profileOnly?: string[];
  saveProfiles?: string;
}

function describe({ objective, status, startsAtOptimum, starts, evaluations, seconds, seed }: FitResult): string {
  const agreement = starts.length > 1 ? `reached by ${startsAtOptimum} of ${starts.length} starts` : 'from one start';
  const effort = `${evaluations} evaluations in ${seconds.toFixed(2)} s, seed ${seed}`;
  return `objective ${objective.toPrecision(9)}, ${agreement} (${status}; ${effort})`;
}

async function run(path: string, flags: FitFlags): Promise<void> {
  const profile = flags.profileOnly ?? flags.profile;
  if (flags.saveProfiles !== undefined && !profile) throw new InputError('--save-profiles needs --profile');
  const { target, options } = await loadMeasuredTarget(path, flags);
  const module = flags.out !== undefined && extensionOf(flags.out) === 'heta' ? openFile(flags.out) : undefined;
  const table = module || (flags.json && flags.out === undefined) ? undefined : await openTable(flags.out);
  const residuals = flags.residuals === undefined ? undefined : await openTable(flags.residuals);
  const profiles = flags.saveProfiles === undefined ? undefined : await openTable(flags.saveProfiles);
  const result = await fit(target, {
    ...solveOptions(flags),
    ...runnerOptions(flags),
    ...options,
    ...Object.fromEntries(Object.keys(NUMBER_FLAGS).map((name) => [name, flags[name as keyof typeof NUMBER_FLAGS]])),
    estimate: flags.parameters,
    algorithm: flags.algorithm,
    seed: flags.seed,
    profile,
    onProgress: showProgress,
  });
  clearProgress();
  await module?.write(result.toHeta());
  module?.commit();
  const { header, rows } = result.table();
  await table?.write(header, rows);
  await table?.close();
  await writeResiduals(residuals, result.residuals);
  const profileRows = Object.entries(result.estimates).flatMap(
    ([name, { profile }]) => profile?.values.map((value, i) => [name, value, profile.objectives[i]]) ?? [],
  );
  await profiles?.write(['parameter', 'value', 'objective'], profileRows);
  await profiles?.close();
  if (flags.json) printJson({ ...result, residuals: undefined });
  else say(describe(result));
  forReport(result);
  warn(result.warnings);
  if (result.status === 'cancelled') process.exitCode = interruption.reason;
}

export function addCommand(program: Command): void {
  const command = likelihoodCommand(program, 'fit', 'estimate parameters from measurements')
    .requiredOption('--parameters <file>', 'a table of the parameters to estimate')
    .option('--algorithm <name>', `${ALGORITHMS.join(', ')} (default: the first)`)
    .option('--profile', 'profile-likelihood intervals for every parameter')
    .option('--profile-only <ids>', 'profile-likelihood intervals for these, as A,B', list)
    .option('--save-profiles <file>', "write the profiles' points here");
  for (const [flag, text] of Object.values(NUMBER_FLAGS)) command.option(`${flag} <number>`, text, numberFor(flag));
  command.action(run);
}
