// What the commands `loss` and `fit` share.
import type { Command } from 'commander';
import type { Residual } from '../inference/fit/evaluation.js';
import type { TableWriter } from '../node/output.js';
import { type MeasurementFlags, withMeasurements } from './measurement-options.js';
import { modelCommand } from './model-options.js';

export interface LossFlags extends MeasurementFlags {
  parameters?: string;
  residuals?: string;
}

export const likelihoodCommand = (program: Command, name: string, description: string): Command =>
  withMeasurements(modelCommand(program, name, description)).option(
    '--residuals <file>',
    'write each measurement with its prediction here',
  );

const RESIDUAL_COLUMNS = [
  'scenario',
  't',
  'scope',
  'variable',
  'type',
  'measurement',
  'mean',
  'sigma',
  'weight',
  'residual',
  'standardized',
] as const;

export async function writeResiduals(table: TableWriter | undefined, residuals: readonly Residual[]): Promise<void> {
  await table?.write(
    RESIDUAL_COLUMNS,
    residuals.map((row) => RESIDUAL_COLUMNS.map((name) => row[name])),
  );
  await table?.close();
}
