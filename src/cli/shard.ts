// What `mc --shard` does in place of a whole run.
import { InputError, quote } from '../errors.js';
import { openFile } from '../node/output.js';
import { writeShard } from '../node/shards/write.js';
import type { PopulationOptions } from '../simulate/population.js';
import { loadScenarios, type ModelFlags, runnerOptions, solveOptions } from './model-options.js';
import { printJson, say, showProgress } from './terminal.js';

type ShardFlags = ModelFlags & PopulationOptions & { shard?: string; keepPaths?: boolean };

const FOR_WHOLE_RUNS = ['summary', 'quantiles', 'savePatients', 'endpoint', 'plausible', 'endpoints', 'report'];

export async function runShard(path: string, flags: ShardFlags): Promise<void> {
  const [, shard, shards] = (/^(\d+)\/(\d+)$/.exec(flags.shard ?? '') ?? []).map(Number);
  if (shard === undefined)
    throw new InputError(`expected I/N, such as 1/8, but found ${quote(flags.shard ?? '')}`, { file: '--shard' });
  const stray = FOR_WHOLE_RUNS.find((name) => name in flags)?.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  if (stray)
    throw new InputError(`--${stray} does not go with --shard; a shard is one file, --out, for "manykin merge"`);
  if (flags.out === undefined) throw new InputError('--shard needs --out, the file for "manykin merge"');
  const { n, vary, patients, seed, keepPaths } = flags;
  const options = {
    ...solveOptions(flags),
    ...runnerOptions(flags),
    n,
    vary,
    patients,
    seed,
    keepPaths,
    shard,
    shards,
  };
  const tally = await writeShard(await loadScenarios(path, flags), openFile(flags.out), {
    ...options,
    onProgress: showProgress,
  });
  if (flags.json) printJson({ patients: tally.patients, failed: tally.failed, seed, method: tally.method });
  else say(`shard ${shard}/${shards}: ${tally.patients} patients, ${tally.failed} failed`);
}
