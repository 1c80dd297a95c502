import type { Command } from 'commander';
import { isStochastic } from '../../backends/simulator.js';
import { RunError } from '../../errors.js';
import { loss } from '../../inference/fit/loss.js';
import { openTable } from '../../node/output.js';
import { type LossFlags, likelihoodCommand, writeResiduals } from '../fit-options.js';
import { loadMeasuredTarget } from '../measurement-options.js';
import { solveOptions } from '../model-options.js';
import { refuseParticleFlags, runParticleLoss, withParticles } from '../particle-options.js';
import { forReport } from '../report/hooks.js';
import { printJson, warn } from '../terminal.js';

async function run(path: string, flags: LossFlags): Promise<void> {
  if (isStochastic(flags.method)) return runParticleLoss(path, flags);
  refuseParticleFlags(flags);
  const { target, options } = await loadMeasuredTarget(path, flags);
  const table = flags.json && flags.out === undefined ? undefined : await openTable(flags.out);
  const residuals = flags.residuals === undefined ? undefined : await openTable(flags.residuals);
  const result = await loss(target, { ...solveOptions(flags), ...options, estimate: flags.parameters });
  const { objective, kernel, skipped, failure } = result;
  forReport(result);
  warn(result.warnings);
  if (failure) throw new RunError(failure);
  await table?.write(['objective', 'kernel'], [[objective, kernel]]);
  await table?.close();
  await writeResiduals(residuals, result.residuals);
  if (flags.json) printJson({ objective, kernel, measurements: result.residuals.length, skipped });
}

export function addCommand(program: Command): void {
  withParticles(likelihoodCommand(program, 'loss', 'the objective, -2 ln L, of measurements'))
    .option('--parameters <file>', 'a parameters table, whose nominal values are used')
    .action(run);
}
