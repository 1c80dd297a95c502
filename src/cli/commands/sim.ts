import type { Command } from 'commander';
import { describeReport } from '../../backends/webgpu/report.js';
import { quote, RunError } from '../../errors.js';
import { openTable } from '../../node/output.js';
import { sim } from '../../simulate/sim.js';
import { allObservables, pathsHeader } from '../../simulate/trajectory.js';
import { loadScenarios, type ModelFlags, modelCommand, solveOptions } from '../model-options.js';
import { forReport } from '../report/hooks.js';
import { printJson, say, warn } from '../terminal.js';

async function run(path: string, flags: ModelFlags): Promise<void> {
  const scenarios = await loadScenarios(path, flags);
  const table = flags.json && flags.out === undefined ? undefined : await openTable(flags.out);
  const results = await sim(scenarios, solveOptions(flags));
  forReport(results);
  warn(results.flatMap(({ warnings }) => warnings));
  for (const { gpu } of flags.json ? [] : results) if (gpu) say(describeReport(gpu));
  const failed = results.filter(({ status }) => status !== 'ok');
  const [{ seed }] = results;
  const columns = allObservables(results);
  // What led up to a failure is worth seeing, but a file must not pass for a complete result.
  if (failed.length === 0 || flags.out === undefined) {
    for (const result of results) await table?.write(pathsHeader(columns), result.cells(columns));
    await table?.close();
  }
  if (flags.json) {
    const described = results.map(({ scenario, status, endTime, method, steps, gpu }, i) => ({
      scenario,
      status,
      endTime,
      method,
      steps,
      gpu,
      rows: results[i].rows(),
    }));
    printJson({ results: described, seed });
  } else if (seed !== undefined && flags.seed === undefined) say(`seed ${seed}`);
  if (failed.length > 0)
    throw new RunError(failed.map(({ scenario, message }) => `scenario ${quote(scenario)}: ${message}`).join('\n'));
}

export function addCommand(program: Command): void {
  modelCommand(program, 'sim', 'run each scenario once').action(run);
}
