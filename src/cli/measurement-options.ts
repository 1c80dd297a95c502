// The flags of commands that compare a model with measurements.
import type { Command } from 'commander';
import type { MeasurementOptions } from '../inference/measurements.js';
import type { Scenario } from '../simulate/scenario.js';
import { type ModelFlags, openPlatform, selectScenarios } from './model-options.js';

export interface MeasurementFlags extends ModelFlags {
  measurements: string[];
}

export const withMeasurements = (command: Command): Command =>
  command.requiredOption(
    '--measurements <file>',
    'a measurements table (repeatable)',
    (file: string, earlier: string[] = []) => [...earlier, file],
  );

/** The target holds the scenarios that were not chosen too, so that their measurements are told from slips. */
export async function loadMeasuredTarget(
  path: string,
  flags: MeasurementFlags,
): Promise<{ target: Scenario[]; options: MeasurementOptions }> {
  const platform = await openPlatform(path);
  const chosen = await selectScenarios(platform, flags);
  const scenarios = chosen.map(({ id }) => id);
  const others = [...platform.scenarios.values()].filter(({ id }) => !scenarios.includes(id));
  return { target: [...chosen, ...others], options: { measurements: flags.measurements, scenarios } };
}
