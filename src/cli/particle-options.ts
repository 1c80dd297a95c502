// What the commands that run a particle filter share.

import type { Command } from 'commander';
import type { StochasticMethod } from '../backends/simulator.js';
import { InputError, RunError } from '../errors.js';
import { openTable } from '../node/output.js';
import { numberFor, pairsFor } from './arguments.js';
import type { LossFlags } from './fit-options.js';
import { loadMeasuredTarget } from './measurement-options.js';
import { runnerOptions, solveOptions } from './model-options.js';
import { forReport } from './report/hooks.js';
import { printJson, say, warn } from './terminal.js';

export interface ParticleFlags extends LossFlags {
  particles?: number;
  filters?: number;
  vary?: Record<string, string>;
}

export const withVary = (command: Command): Command =>
  command.option('--vary <K=DIST>', 'what each particle draws at the start (repeatable)', pairsFor('--vary', String));

export const withParticles = (command: Command): Command =>
  withVary(command)
    .option(
      '--particles <n>',
      'with a stochastic method: particles in the filter (default: 1000)',
      numberFor('--particles'),
    )
    .option('--filters <n>', 'independent filters to combine (default: 1)', numberFor('--filters'));

export function refuseParticleFlags(flags: ParticleFlags): void {
  const flag = (['particles', 'filters', 'vary'] as const).find((name) => flags[name] !== undefined);
  if (flag) throw new InputError(`--${flag} needs a stochastic method, such as --method gillespie`);
}

export async function loadFiltered(path: string, flags: Omit<ParticleFlags, 'particles'>) {
  const { target, options } = await loadMeasuredTarget(path, flags);
  const method = flags.method === 'auto' ? undefined : (flags.method as StochasticMethod | undefined);
  const own = { method, vary: flags.vary, estimate: flags.parameters };
  return { target, options: { ...solveOptions(flags), ...runnerOptions(flags), ...options, ...own } };
}

/** The command `loss` with a stochastic method. */
export async function runParticleLoss(path: string, flags: ParticleFlags): Promise<void> {
  if (flags.residuals !== undefined) throw new InputError('a particle filter gives no --residuals');
  const { target, options } = await loadFiltered(path, flags);
  const table = flags.json && flags.out === undefined ? undefined : await openTable(flags.out);
  const { particleLoss } = await import('../inference/particle/loss.js');
  const { warnings, ...result } = await particleLoss(target, {
    ...options,
    particles: flags.particles,
    filters: flags.filters,
  });
  forReport(result);
  warn(warnings);
  if (result.objective === Infinity)
    throw new RunError('the filter lost every particle; use more, or other parameters');
  await table?.write(['objective', 'kernel'], [[result.objective, result.kernel]]);
  await table?.close();
  if (flags.json) printJson(result);
  else if (flags.seed === undefined) say(`seed ${result.seed}`);
}
