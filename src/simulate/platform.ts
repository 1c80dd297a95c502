import { Diagnostics, describeProblem, InputError, type Place, unknownName } from '../errors.js';
import type { Files } from '../files/reader.js';
import {
  DEFAULT_NAMESPACE,
  type ProjectDefinition,
  type ScenarioDefinition,
  type ScenarioOptions,
} from '../formats/definition.js';
import { readProject } from '../formats/project.js';
import { SCENARIOS_SHAPE, scenariosFromTable } from '../formats/tables/scenarios.js';
import { matchingId, readTable, type TableSource } from '../formats/tables/table.js';
import { readerFor } from '../host.js';
import { flatten } from '../model/flatten.js';
import { checkOptionNames } from '../options.js';
import { Model } from './model.js';
import { Scenario } from './scenario.js';

/** The errors that a lost statement causes elsewhere: its id is unknown, or lacks something. */
const ABOUT_AN_ID = /^unknown [^"]*"(\w+)"|^(?:the \w+ )?(\w+) has no /;

export interface ReadOptions {
  /** Where paths are looked up: files in memory by path, or a reader. The file system if absent. */
  files?: Files;
}

export interface TableOptions extends ReadOptions {
  /** Hears of what was ignored or guessed in the table. `console.warn` if absent. */
  onWarning?: (message: string) => void;
}

/** In a table's header, an id may be in any letter case that leaves no doubt. */
function withModelIds(scenario: ScenarioDefinition, model: Model): ScenarioDefinition {
  if (typeof scenario.places?.id?.column !== 'string') return scenario;
  const places = { ...scenario.places };
  const respell = <T>(prefix: string, settings: Readonly<Record<string, T>> = {}, known: object) => {
    const respelt = new Map<string, T>();
    for (const [written, value] of Object.entries(settings)) {
      const id =
        Object.hasOwn(known, written) || model.flat.symbols.has(written)
          ? written
          : matchingId(written, Object.keys(known));
      const place = places[`${prefix}.${written}`];
      if (respelt.has(id)) throw new InputError(`this row sets ${prefix}.${id} twice`, place);
      respelt.set(id, value);
      places[`${prefix}.${id}`] = place;
    }
    return Object.fromEntries(respelt);
  };
  return {
    ...scenario,
    parameters: respell('parameters', scenario.parameters, model.constants),
    eventsActive: respell('events_active', scenario.eventsActive, model.events),
    eventsSave: respell('events_save', scenario.eventsSave, model.events),
    places,
  };
}

/** A project's models, and the scenarios added to it. */
export class Platform {
  readonly models: ReadonlyMap<string, Model>;
  /** What was ignored or replaced while loading, each with its place. */
  readonly warnings: readonly string[];
  private readonly byId = new Map<string, Scenario>();

  /** @internal */
  constructor(models: readonly Model[], warnings: readonly string[]) {
    this.models = new Map(models.map((model) => [model.id, model]));
    this.warnings = warnings;
  }

  get scenarios(): ReadonlyMap<string, Scenario> {
    return this.byId;
  }

  /** With no id: the default namespace, or the only one that has any records. */
  model(id?: string): Model {
    return this.findModel(id);
  }

  scenario(id: string): Scenario {
    const scenario = this.byId.get(id);
    if (!scenario) throw new InputError(unknownName('scenario', id, this.byId.keys()));
    return scenario;
  }

  /** Adds all of them or, if any is faulty, none. One with an existing id replaces it. */
  addScenarios(scenarios: readonly ScenarioOptions[]): this {
    const diagnostics = new Diagnostics();
    const made = scenarios.map((options: ScenarioDefinition) =>
      diagnostics.attempt(() => {
        const model = this.findModel(options.model, options.places?.model ?? options.places?.id);
        return new Scenario(model, withModelIds(options, model));
      }),
    );
    diagnostics.throwIfFailed();
    for (const scenario of made) if (scenario) this.byId.set(scenario.id, scenario);
    return this;
  }

  private findModel(id?: string, place?: Place): Model {
    const all = [...this.models.values()];
    const substantial = all.filter(({ flat }) => flat.symbols.size > flat.constants.length + 1);
    const candidates = substantial.length > 0 ? substantial : all;
    const standard =
      candidates.length === 1 ? candidates[0] : candidates.find((model) => model.id === DEFAULT_NAMESPACE);
    const model = id === undefined ? standard : this.models.get(id);
    if (model) return model;
    if (id !== undefined) throw new InputError(unknownName('model', id, this.models.keys()), place);
    if (all.length === 0) throw new InputError('the project has no concrete namespace', place);
    throw new InputError(
      `the project has several models; choose a namespace from ${candidates.map((m) => m.id).join(', ')}`,
      place,
    );
  }
}

/** Goes on after faults in reading, so that one load reports all, but leaves out what only follows from those. */
function buildPlatform(
  { models, scenarios, damagedIds }: ProjectDefinition,
  diagnostics: Diagnostics,
): Platform | undefined {
  const later = new Diagnostics();
  let platform: Platform | undefined;
  let problems = later.errors;
  try {
    const built = models.map((definition) => new Model(flatten(definition, later)));
    platform = new Platform(built, [...diagnostics.warnings, ...later.warnings].map(describeProblem));
    platform.addScenarios(scenarios);
  } catch (error) {
    if (!(error instanceof InputError)) throw error;
    problems = [...problems, ...error.problems];
  }
  for (const { message, place } of problems) {
    const subject = ABOUT_AN_ID.exec(message)?.slice(1).find(Boolean);
    if (!subject || !damagedIds.has(subject)) diagnostics.error(message, place);
  }
  return platform;
}

/** Loads a project from its folder, its platform file or a model file. */
export async function loadPlatform(path: string, options: ReadOptions = {}): Promise<Platform> {
  checkOptionNames(options, ['files']);
  const diagnostics = new Diagnostics();
  const project = await readProject(path, readerFor(options.files), diagnostics);
  const platform = buildPlatform(project, diagnostics);
  diagnostics.throwIfFailed();
  return platform as Platform;
}

/** Reads a scenarios table, for `Platform.addScenarios`. */
export async function readScenarios(source: TableSource, options: TableOptions = {}): Promise<ScenarioOptions[]> {
  checkOptionNames(options, ['files', 'onWarning']);
  return scenariosFromTable(await readTable(source, SCENARIOS_SHAPE, options.files, options.onWarning));
}
