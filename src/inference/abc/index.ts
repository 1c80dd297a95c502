// The public functions of ABC. The sampler itself loads on first use.
import { InputError } from '../../errors.js';
import { checkOptionNames } from '../../options.js';
import type { History } from '../../store/history.js';
import { hooks, openStore } from './hooks.js';
import type { AbcOptions, AbcResult } from './options.js';
import type { AbcModel } from './problem.js';

export type { Posterior } from '../../store/distribution.js';
export type { History } from '../../store/history.js';
export type { BatchDistance } from './judge.js';
export type { AbcOptions, AbcProgress, AbcResult } from './options.js';
export type { AbcModel } from './problem.js';
export type { Random } from './random.js';
export type { SummaryStep } from './summary.js';

/** Approximate Bayesian computation by sequential Monte Carlo. A list of models is a choice among them. */
export async function abc(model: AbcModel | readonly AbcModel[], options: AbcOptions): Promise<AbcResult> {
  return (await import('./run.js')).runAbc(model, options ?? {});
}

/** The latest run in a history file, or the one with the id `run`. It holds nothing open. */
export async function openHistory(path: string, options: { run?: number } = {}): Promise<History> {
  checkOptionNames(options, ['run']);
  const { History } = await import('../../store/history.js');
  return new History(await openStore(path, false), options.run);
}

/** Writes runs as an SQLite file that pyABC reads. */
export async function exportPyabc(runs: History | readonly History[], path: string): Promise<void> {
  if (!hooks.exportPyabc) throw new InputError('exporting a history needs Node');
  await hooks.exportPyabc([runs].flat(), path);
}
