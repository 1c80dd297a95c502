// `--report`, as the commands see it. Without the flag, nothing more than this file is loaded.
import type { Command } from 'commander';
import type { Cell } from '../../formats/tables/csv.js';
import type { Recording } from './recording.js';

const REPORTING = ['check', 'sim', 'mc', 'loss', 'fit', 'abc', 'pmmh', 'calibrate', 'select', 'history'];

let recording: Recording | undefined;

/** Gives the flag to each command that has a result to show. */
export function offerReports(parent: Command): void {
  for (const command of parent.commands) {
    offerReports(command);
    if (!REPORTING.includes(command.name())) continue;
    command
      .option('--report <file.html>', 'write a page of plots and tables, with what is needed to repeat the run')
      .hook('preAction', async () => {
        if (command.opts().report !== undefined) recording = await (await import('./recording.js')).record(command);
      });
  }
}

/** Names the command's result. A command that ends without one writes no report. */
export function forReport(result: object): void {
  if (recording) recording.result = result;
}

/** For a population table that is written as it is made, and so is in no result. */
export function rowsForReport(header: readonly string[], rows: Iterable<readonly Cell[]>): void {
  recording?.keepRows(header, rows);
}

export async function finishReport(): Promise<void> {
  await recording?.finish();
}
