import '../../node/abc-host.js';
import type { Command } from 'commander';
import { InputError } from '../../errors.js';
import { STUDY_CHECKS } from '../../inference/calibrate/study.js';
import * as is from '../../inference/learn/schema.js';
import { openTable } from '../../node/output.js';
import { numberFor } from '../arguments.js';
import { type CalibrationFile, placeError, readCalibrationFile } from '../calibration/file.js';
import { METHODS, type MethodFlags } from '../calibration/methods.js';
import { existingPath, loadModels, PROJECT_CHECKS } from '../calibration/models.js';
import type { ModelFlags } from '../model-options.js';
import { forReport } from '../report/hooks.js';
import { clearProgress, interruption, printJson, say, showProgress, warn } from '../terminal.js';

type Flags = MethodFlags & Pick<ModelFlags, 'seed' | 'threads' | 'backend' | 'redis' | 'patience' | 'out' | 'json'>;

const FILE_VERSION = 1;
const METHOD_FLAGS = { state: '--state', resume: '--resume', db: '--db', saveTable: '--save-table' } as const;
const RUN_FLAGS = ['seed', 'threads', 'backend', 'redis', 'patience'] as const;
/** Options of the library that a file may not hold. Where a file's run goes is the choice of whoever runs it. */
const NOT_IN_FILES = [
  'resume',
  'db',
  'backend',
  'redis',
  'patience',
  'files',
  'signal',
  'summary',
  'onState',
  'onProgress',
  'mixtureDensity',
];

function optionsOf(source: CalibrationFile): Record<string, unknown> {
  const { version = FILE_VERSION, method, model, models, ...options } = source.settings;
  if (typeof version === 'number' && version > FILE_VERSION)
    throw new is.OptionError(['version'], `the file needs a newer manykin; this one reads up to ${FILE_VERSION}`);
  is.whole(1, FILE_VERSION)(version, ['version']);
  if (method === undefined)
    throw new is.OptionError([], `"method" is missing (choose from ${Object.keys(METHODS).join(', ')})`);
  is.oneOf(Object.keys(METHODS))(method, ['method']);
  for (const [name, value] of Object.entries(options)) {
    if (Object.hasOwn(PROJECT_CHECKS, name))
      throw new is.OptionError([name], 'this belongs under the model, beside its "file"');
    if (NOT_IN_FILES.includes(name))
      throw new is.OptionError([name], 'this is not a setting of the file; see manykin calibrate --help');
    if (value === null) throw new is.OptionError([name], 'the value is missing');
    if (Object.hasOwn(STUDY_CHECKS, name)) STUDY_CHECKS[name](value, [name]);
    if (name === 'table' || name === 'start') options[name] = existingPath(source, value, [name]);
    if (name === 'measurements')
      options[name] = is
        .asList(value)
        .map((table, i) => existingPath(source, table, is.isList(value) ? [name, i] : [name]));
  }
  return options;
}

async function run(file: string, flags: Flags): Promise<void> {
  const given = RUN_FLAGS.filter((name) => flags[name] !== undefined);
  for (const name of given) STUDY_CHECKS[name](flags[name], [`--${name}`]);
  const source = await readCalibrationFile(file);
  const placed = async <T>(action: () => T | Promise<T>): Promise<T> => {
    try {
      return await action();
    } catch (error) {
      throw placeError(source, error);
    }
  };
  const options = await placed(() => optionsOf(source));
  const name = source.settings.method as string;
  const method = METHODS[name];
  for (const [key, flag] of Object.entries(METHOD_FLAGS) as [keyof MethodFlags, string][]) {
    if (flags[key] !== undefined && !method.flags.includes(key))
      throw new InputError(`${flag} has no use with the method ${name}`);
  }
  const store = method.flags.includes('state') ? 'state' : 'db';
  if (flags.resume && flags[store] === undefined) throw new InputError(`--resume needs --${store}`);
  const models = await placed(() => loadModels(source));
  const table = flags.json && flags.out === undefined ? undefined : await openTable(flags.out);
  const all = {
    ...options,
    ...Object.fromEntries(given.map((key) => [key, flags[key]])),
    signal: interruption,
    onProgress: showProgress,
  };
  const { header, rows, outcome, json, line } = await placed(() => method.run(models, all, flags));
  const { seed, simulations, seconds, warnings } = outcome;
  clearProgress();
  await table?.write(header, rows);
  await table?.close();
  if (flags.json) printJson({ method: name, ...json, simulations, seed, seconds, warnings });
  else say(`${line} (${simulations} simulations in ${seconds.toFixed(2)} s, seed ${seed})`);
  forReport(outcome);
  warn(warnings);
}

export function addCommand(program: Command): void {
  program
    .command('calibrate')
    .description('model selection, emulated ABC, random-forest choice, IMABC or MABC, set up in a file')
    .argument('<file.yaml>', 'the method, the models, the priors, and the data or targets')
    .option('--seed <n>', "the random seed (default: the file's, else drawn and reported)", numberFor('--seed'))
    .option('--threads <n>', 'how many threads (default: every core)', numberFor('--threads'))
    .option('--backend <name>', 'wasm or cluster (default: wasm)')
    .option('--redis <url>', "the cluster's Redis server (default: MANYKIN_REDIS, else this machine's)")
    .option(
      '--patience <seconds>',
      'how long to wait for a cluster with no worker (default: 20)',
      numberFor('--patience'),
    )
    .option('--state <file>', 'imabc, mabc: save the run here as it goes')
    .option('--db <file>', 'abc, gpabc: add the run to this history')
    .option('--resume', 'go on from --state or --db, if it exists')
    .option('--save-table <file>', 'forest: write the reference table here; imabc, mabc: every simulation')
    .option('--out <file>', 'write the results here, not to standard output')
    .option('--json', 'print one JSON object')
    .action(run);
}
