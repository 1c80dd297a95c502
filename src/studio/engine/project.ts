// Loads a project from the page's files, and describes it for the controls.
import { describeProblem, InputError } from '../../errors.js';
import { extensionOf, normalizePath } from '../../files/paths.js';
import type { FileReader } from '../../files/reader.js';
import { MEASUREMENTS_SHAPE } from '../../formats/tables/measurements.js';
import { PARAMETERS_SHAPE } from '../../formats/tables/parameters.js';
import { SCENARIOS_SHAPE } from '../../formats/tables/scenarios.js';
import { gridsOf } from '../../formats/tables/sources.js';
import { columnKey, findHeader } from '../../formats/tables/table.js';
import type { Model } from '../../simulate/model.js';
import { loadPlatform, type Platform, readScenarios } from '../../simulate/platform.js';
import { Scenario } from '../../simulate/scenario.js';
import { TABLE_EXTENSIONS } from '../catalogue.js';
import type { Outline, ProjectFiles, Source, Survey, TableKind } from '../messages.js';

export interface Project {
  /** Of the chosen namespace. */
  scenarios: Scenario[];
  /** Of every namespace, since a measurements table may name any. */
  allScenarios: Scenario[];
  outline: Outline;
  files: FileReader;
}

export function readerOf(files: ProjectFiles, asked?: Set<string>): FileReader {
  return {
    async read(path) {
      asked?.add(normalizePath(path));
      const blob = files.get(normalizePath(path));
      return blob && new Uint8Array(await blob.arrayBuffer());
    },
  };
}

const SETTING = /^(parameters\.|events_|(tspan|saveat|observables|model)(\[\])?$)/;
const SHAPES = [
  ['measurements', MEASUREMENTS_SHAPE],
  ['parameters', PARAMETERS_SHAPE],
  ['scenarios', SCENARIOS_SHAPE],
] as const;

/** Patients, results and Heta modules have an `id` too, so a scenarios table must also have a setting or the name. */
function kindOf(rows: () => Parameters<typeof findHeader>[0], name: string): TableKind | undefined {
  for (const [kind, { isHeader }] of SHAPES) {
    const keys = findHeader(rows(), isHeader)?.cells.map(columnKey);
    if (keys && (kind !== 'scenarios' || keys.some((key) => SETTING.test(key)))) return kind;
  }
  // Reading it as what its name says gives the user the reader's own account of what is wrong.
  return SHAPES.find(([kind]) => new RegExp(`(^|[/#])${kind}(\\.\\w+)?$`, 'i').test(name))?.[0];
}

/** Sorts the tables, and each sheet of a workbook, by their headers. */
export async function survey(files: ProjectFiles): Promise<Survey> {
  const tables: Survey['tables'] = { scenarios: [], measurements: [], parameters: [] };
  const notes: string[] = [];
  const others: string[] = [];
  for (const [path, blob] of files) {
    if (!TABLE_EXTENSIONS.includes(extensionOf(path))) continue;
    const found = new Map<string, TableKind>();
    try {
      for await (const grid of gridsOf(new Uint8Array(await blob.arrayBuffer()), path)) {
        const kind = found.has(grid.file) ? undefined : kindOf(grid.rows, grid.file);
        if (kind) found.set(grid.file, kind);
      }
      if (found.size === 0 && extensionOf(path) !== 'txt') others.push(path);
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      if (found.size === 0) notes.push(...error.problems.map(describeProblem));
    }
    for (const [name, kind] of found) tables[kind].push(name);
  }
  return { tables, others, notes };
}

function chooseModel(platform: Platform, namespace?: string): Model {
  const chosen = platform.models.get(namespace ?? '') ?? [...platform.scenarios.values()][0]?.model;
  if (chosen) return chosen;
  const [largest] = [...platform.models.values()].sort((a, b) => b.variables.length - a.variables.length);
  return largest ?? platform.model();
}

function outlineOf(
  platform: Platform,
  model: Model,
  scenarios: Scenario[],
  warnings: string[],
): Omit<Outline, 'paths'> {
  const named = (id: string) => ({ id, title: model.flat.symbols.get(id)?.title, units: model.units(id) });
  const values = scenarios.map(({ constantValues }) => constantValues);
  const reported = new Set(scenarios.flatMap(({ observables }) => observables));
  const records = [...model.flat.symbols.keys()].filter((id) => id !== 't' && !Object.hasOwn(model.constants, id));
  return {
    namespaces: [...platform.models.keys()],
    namespace: model.id,
    scenarios: scenarios.map(({ id, tspan }) => ({ id, end: tspan?.[1] })),
    constants: model.flat.constants.map(({ id }, i) => {
      const differs = values.some((own) => !Object.is(own[i], values[0][i]));
      return { ...named(id), value: values[0][i], differs };
    }),
    variables: [...new Set([...reported, ...model.variables, ...records])].map((id) => ({
      ...named(id),
      isDefault: reported.has(id),
    })),
    warnings,
  };
}

export async function loadProject(source: Source): Promise<Project> {
  const asked = new Set<string>();
  const files = readerOf(source.files, asked);
  const platform = await loadPlatform(source.entry, { files });
  const warnings = [...platform.warnings];
  if (source.scenarios !== undefined) {
    const rows = await readScenarios(source.scenarios, { files, onWarning: (message) => warnings.push(message) });
    const { id } = chooseModel(platform, source.namespace);
    platform.addScenarios(rows.map((row) => ({ ...row, model: row.model ?? id })));
  }
  const model = chooseModel(platform, source.namespace);
  const others = [...platform.scenarios.values()].filter((scenario) => scenario.model !== model);
  const own = [...platform.scenarios.values()].filter((scenario) => scenario.model === model);
  const scenarios = own.length > 0 ? own : [new Scenario(model)];
  return {
    scenarios,
    files,
    allScenarios: [...scenarios, ...others],
    outline: { ...outlineOf(platform, model, scenarios, warnings), paths: [...asked] },
  };
}

/** What `fit` and `abc` take: the chosen namespace's scenarios, with their measurements. */
export async function loadMeasured(source: Source, measurements: string) {
  const { scenarios, allScenarios, files } = await loadProject(source);
  const options = { measurements, scenarios: scenarios.map(({ id }) => id), files };
  return { target: allScenarios, options };
}
