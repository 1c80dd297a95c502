// The models of a calibration file: Heta or SBML projects, or JavaScript modules.
import { existsSync } from 'node:fs';
import { quote } from '../../errors.js';
import { extensionOf } from '../../files/paths.js';
import { loadFunctions } from '../../inference/abc/function-simulator.js';
import { hooks } from '../../inference/abc/hooks.js';
import { type PriorOptions, parsePrior } from '../../inference/abc/prior.js';
import type { Candidate } from '../../inference/abc/problem.js';
import { checkPrior } from '../../inference/calibrate/study.js';
import * as is from '../../inference/learn/schema.js';
import type { Method } from '../../simulate/prepare.js';
import type { Scenario } from '../../simulate/scenario.js';
import { openPlatform, selectScenarios } from '../model-options.js';
import type { CalibrationFile } from './file.js';

interface Entry {
  file: string;
  name?: string;
  prior?: PriorOptions;
  probability?: number;
  concurrency?: number;
  namespace?: string;
  scenarios?: string;
  scenario?: string | string[];
  tspan?: number;
  saveat?: string;
  set?: Record<string, number>;
  events?: Record<string, boolean>;
  method?: Method;
}

const COMMON = { file: is.text, name: is.text, prior: checkPrior, probability: is.positive };
const checkModule = is.fields({ ...COMMON, concurrency: is.whole(1, 1e5) }, ['file']);

export const PROJECT_CHECKS = {
  namespace: is.text,
  scenarios: is.text,
  scenario: is.oneOrList(is.text),
  tspan: is.positive,
  saveat: (value, path) => (is.isList(value) ? is.listOf(is.finite) : is.text)(value, path),
  set: is.mappingOf(is.finite),
  events: is.mappingOf(is.flag),
  method: is.text,
  dt: is.positive,
  rtol: is.positive,
  atol: is.positive,
  maxSteps: is.whole(1, 2 ** 31 - 1),
  maxEvents: is.whole(1, 2 ** 31 - 1),
} satisfies Record<string, is.Check>;

const checkProject = is.fields({ ...COMMON, ...PROJECT_CHECKS }, ['file']);

export function existingPath(source: CalibrationFile, given: unknown, path: is.Path): string {
  is.text(given, path);
  const found = source.beside(given as string);
  if (!existsSync(found)) throw new is.OptionError(path, `there is no file ${quote(found)}`);
  return found;
}

async function checkParameters(scenarios: Scenario[], prior: unknown, path: is.Path): Promise<void> {
  if (prior === undefined) return;
  checkPrior(prior, path);
  for (const { name, kind } of parsePrior(prior as PriorOptions)) {
    if (kind === 'seed' || scenarios.some(({ model }) => Object.hasOwn(model.constants, name))) continue;
    await is.atPath([...path, name], () => scenarios[0].model.checkConstant(name));
  }
}

async function loadProject(source: CalibrationFile, entry: Entry, location: string, path: is.Path): Promise<Candidate> {
  const { file, namespace, scenarios: table, scenario, set, events, tspan, saveat, ...rest } = entry;
  const platform = await is.atPath([...path, 'file'], () => openPlatform(location));
  const scenarios = table === undefined ? undefined : existingPath(source, table, [...path, 'scenarios']);
  const flags = {
    namespace,
    scenarios,
    scenario: scenario === undefined ? undefined : [scenario].flat(),
    tspan,
    saveat,
  };
  let chosen = await is.atPath(path, () => selectScenarios(platform, flags));
  for (const [key, change] of Object.entries({
    set: { parameters: set },
    events: { eventsActive: events },
    tspan: { tspan },
    saveat: { saveat },
  })) {
    if (key in entry) chosen = await is.atPath([...path, key], () => chosen.map((each) => each.with(change)));
  }
  await (entry.prior
    ? checkParameters(chosen, entry.prior, [...path, 'prior'])
    : checkParameters(chosen, source.settings.prior, ['prior']));
  // The scenarios that were not chosen come too, so that their measurements are told from slips.
  const ids = chosen.map(({ id }) => id);
  const others = [...platform.scenarios.values()].filter(({ id }) => !ids.includes(id));
  return { ...rest, target: [...chosen, ...others], scenarios: ids };
}

async function loadModel(source: CalibrationFile, given: unknown, path: is.Path): Promise<Candidate> {
  const entry = (typeof given === 'string' ? { file: given } : given) as Entry;
  const isModule = typeof entry?.file === 'string' && /^[mc]?js$/.test(extensionOf(entry.file));
  (isModule ? checkModule : checkProject)(entry, path);
  const location = existingPath(source, entry.file, typeof given === 'string' ? path : [...path, 'file']);
  const name = entry.name ?? entry.namespace ?? entry.file.replace(/^.*[\\/](?=.)|\.\w+$/g, '');
  if (!isModule) return { ...(await loadProject(source, entry, location, path)), name };
  const { prior, probability, concurrency } = entry;
  await is.atPath(path, () => loadFunctions(hooks.moduleUrl(location)));
  return { name, prior, probability, concurrency, module: location };
}

export async function loadModels(source: CalibrationFile): Promise<Candidate[]> {
  const { model, models } = source.settings;
  if ((model === undefined) === (models === undefined))
    throw new is.OptionError(model === undefined ? [] : ['models'], 'give either "model" or "models"');
  if (model !== undefined) return [await loadModel(source, model, ['model'])];
  is.listOf(is.anything, 1, 1000)(models, ['models']);
  const loaded: Candidate[] = [];
  for (const [m, entry] of (models as unknown[]).entries()) {
    const candidate = await loadModel(source, entry, ['models', m]);
    if (loaded.some(({ name }) => name === candidate.name))
      throw new is.OptionError(
        ['models', m],
        `another model is named ${quote(candidate.name as string)}; give this one a name`,
      );
    if (!candidate.prior && source.settings.prior === undefined)
      throw new is.OptionError(['models', m], 'needs a prior; {} if it has no parameters');
    loaded.push(candidate);
  }
  return loaded;
}
