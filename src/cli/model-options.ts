// The flags that every command with a model shares, and the scenarios that they select.
import type { Command } from 'commander';
import { InputError } from '../errors.js';
import { parseBoolean, parseNumber } from '../formats/scalars.js';
import { loadPlatform, type Platform, readScenarios } from '../simulate/platform.js';
import type { Method, SolveOptions } from '../simulate/prepare.js';
import { DEFAULT_SCENARIO, Scenario } from '../simulate/scenario.js';
import { list, numberFor, pairsFor } from './arguments.js';
import { interruption, warn } from './terminal.js';

export interface ModelFlags {
  namespace?: string;
  scenarios?: string;
  scenario?: string[];
  tspan?: number;
  saveat?: string;
  observables?: string[];
  set?: Record<string, number>;
  event?: Record<string, boolean>;
  method?: Method;
  rtol?: number;
  atol?: number;
  dt?: number;
  maxSteps?: number;
  maxEvents?: number;
  seed?: number;
  threads?: number;
  backend?: SolveOptions['backend'];
  redis?: string;
  patience?: number;
  out?: string;
  json?: boolean;
}

export function modelCommand(program: Command, name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .argument('<model>', 'a project folder, a platform file or a model file')
    .option('--namespace <id>', 'which model of a project that has several')
    .option('--scenarios <file>', 'a scenarios table')
    .option('--scenario <ids>', 'which scenarios to run, as A,B (default: all)', list)
    .option('--tspan <end>', 'the end time', numberFor('--tspan'))
    .option('--saveat <times>', 'output times, as 0:2:168, 1;2;5 or 1,2,5')
    .option('--observables <ids>', 'records, constants, amount(S) or concentration(S), as A,B', list)
    .option('--set <K=V>', "a constant's value (repeatable)", pairsFor('--set', parseNumber))
    .option('--event <SW=on|off>', 'turn a switcher on or off (repeatable)', pairsFor('--event', parseBoolean))
    .option('--method <name>', 'auto, tsit5, rodas5p, exact, gillespie, first-reaction, poisson, cle or euler')
    .option('--dt <step>', 'the step of poisson, cle and euler (default: 0.01)', numberFor('--dt'))
    .option(
      '--rtol <number>',
      'relative tolerance (default: as the model needs, for a peak error of 1e-4)',
      numberFor('--rtol'),
    )
    .option('--atol <number>', "absolute tolerance (default: follows each state's size)", numberFor('--atol'))
    .option(
      '--max-steps <n>',
      'the most steps for one patient (default: 1e6; stochastic: 1e8)',
      numberFor('--max-steps'),
    )
    .option('--max-events <n>', 'the most events for one patient (default: 1e6)', numberFor('--max-events'))
    .option('--seed <n>', 'the random seed (default: drawn and reported)', numberFor('--seed'))
    .option('--threads <n>', 'how many threads (default: every core)', numberFor('--threads'))
    .option('--backend <name>', 'where to compute (default: wasm)')
    .option('--redis <url>', "the cluster's Redis server (default: MANYKIN_REDIS, else this machine's)")
    .option(
      '--patience <seconds>',
      'how long to wait for a cluster with no worker (default: 20)',
      numberFor('--patience'),
    )
    .option('--out <file>', 'write the results here, not to standard output')
    .option('--json', 'print one JSON object');
}

export function solveOptions(flags: ModelFlags): SolveOptions {
  const { tspan, saveat, observables, method, rtol, atol, dt, seed, maxSteps, maxEvents, backend } = flags;
  const overrides = { tspan, saveat, observables, parameters: flags.set, eventsActive: flags.event };
  return { ...overrides, method, rtol, atol, dt, seed, maxSteps, maxEvents, backend, signal: interruption };
}

/** Where to compute, for commands that spread their work. */
export const runnerOptions = ({ threads, redis, patience }: ModelFlags) => ({ threads, redis, patience });

export async function openPlatform(path: string): Promise<Platform> {
  const platform = await loadPlatform(path);
  warn(platform.warnings);
  return platform;
}

/** The table's rows; with no table, the model as it stands, or its own scenarios if no times are given. */
export async function selectScenarios(platform: Platform, flags: ModelFlags): Promise<Scenario[]> {
  const { namespace } = flags;
  if (namespace !== undefined) platform.model(namespace);
  const rows = flags.scenarios === undefined ? undefined : await readScenarios(flags.scenarios);
  if (rows) platform.addScenarios(rows.map((row) => ({ ...row, model: row.model ?? namespace })));
  const standard = () => new Scenario(platform.model(namespace));
  const find = (id: string) =>
    id === DEFAULT_SCENARIO && !platform.scenarios.has(id) ? standard() : platform.scenario(id);
  const hasTimes = flags.tspan !== undefined || flags.saveat !== undefined;
  const ids =
    flags.scenario ?? rows?.map(({ id = DEFAULT_SCENARIO }) => id) ?? (hasTimes ? [] : [...platform.scenarios.keys()]);
  if (ids.length === 0) return [standard()];
  const chosen = [...new Set(ids)].map(find);
  const fitting = chosen.filter(({ model }) => namespace === undefined || model.id === namespace);
  if (fitting.length === 0 || (flags.scenario && fitting.length < chosen.length)) {
    const others = chosen.filter((scenario) => !fitting.includes(scenario)).map(({ id }) => id);
    throw new InputError(`not scenarios of the namespace ${namespace}: ${others.join(', ')}`);
  }
  return fitting;
}

export async function loadScenarios(path: string, flags: ModelFlags): Promise<Scenario[]> {
  return selectScenarios(await openPlatform(path), flags);
}
