// Follows includes, feeding every module's statements to the project in order.
import { type Diagnostics, InputError, type Place, quote, unknownName } from '../../errors.js';
import { extensionOf, resolveBeside } from '../../files/paths.js';
import { type FileReader, readText } from '../../files/reader.js';
import { LIMITS } from '../../limits.js';
import type { ProjectDefinition } from '../definition.js';
import { ProjectBuilder } from './actions.js';
import { parseJson } from './json.js';
import { parseHeta } from './parser.js';
import { asDictionary, asId, asList, asText, optional, required, type Statement, type Value } from './values.js';

export interface ModuleRequest {
  path: string;
  type: string;
  /** The include statement's properties. */
  options: Map<string, Value>;
  askedAt?: Place;
}

export interface ModuleContext {
  reader: FileReader;
  diagnostics: Diagnostics;
  hasFunction(id: string): boolean;
}

type ModuleReader = (request: ModuleRequest, context: ModuleContext) => Promise<Statement[]>;

const fromText =
  (
    read: (text: string, request: ModuleRequest, context: ModuleContext) => Statement[] | Promise<Statement[]>,
  ): ModuleReader =>
  async (request, context) =>
    read(await readText(context.reader, request.path, request.askedAt), request, context);

const readSbml = async (text: string, request: ModuleRequest, context: ModuleContext) =>
  (await import('../sbml/module.js')).readSbml(text, request, context);

async function readShorthand(text: string, request: ModuleRequest, context: ModuleContext): Promise<Statement[]> {
  const [{ parseShorthand }, { sbmlStatements }] = await Promise.all([
    import('../shorthand/parser.js'),
    import('../sbml/module.js'),
  ]);
  return sbmlStatements(parseShorthand(text, request.path, context.diagnostics), request, context);
}

const readTable: ModuleReader = async (request, context) =>
  (await import('./table-module.js')).readTableModule(request, context);

/** No Heta statement begins with `<`, so SBML is known under any file name. */
const readHeta = (text: string, request: ModuleRequest, context: ModuleContext) =>
  /^\s*</.test(text) ? readSbml(text, request, context) : parseHeta(text, request.path, context.diagnostics);

function listedStatements(list: Value): Statement[] {
  return list.kind === 'null'
    ? []
    : asList(list).map((item) => ({ properties: asDictionary(item), place: item.place }));
}

const MODULE_READERS = new Map<string, ModuleReader>([
  ['heta', fromText(readHeta)],
  ['sbml', fromText(readSbml)],
  ['shorthand', fromText(readShorthand)],
  ['json', fromText((text, { path }) => listedStatements(parseJson(text, path)))],
  ['yaml', fromText(async (text, { path }) => listedStatements((await import('./yaml.js')).parseYaml(text, path)))],
  ['table', readTable],
  ['xlsx', readTable],
  // A page of prose, which older projects include.
  ['md', fromText(() => [])],
]);

const TYPE_BY_EXTENSION = new Map(
  Object.entries({
    xml: 'sbml',
    sbml: 'sbml',
    mod: 'shorthand',
    json: 'json',
    yml: 'yaml',
    yaml: 'yaml',
    csv: 'table',
    tsv: 'table',
    xlsx: 'table',
  }),
);

/** The type of a module whose type is not given. */
export const typeOfFile = (path: string): string => TYPE_BY_EXTENSION.get(extensionOf(path)) ?? 'heta';

/** What an include counts for against the limit on statements, since it costs far more than one. */
const STATEMENTS_PER_INCLUDE = 50;

function readInclude(statement: Statement, from: string): ModuleRequest {
  const source = required(statement, 'source', asText);
  if (/^[a-z][a-z\d+.-]+:\/\//i.test(source)) {
    throw new InputError(
      `${quote(source)} is a URL, and nothing is fetched; include a copy of the file`,
      statement.place,
    );
  }
  return {
    path: resolveBeside(from, source),
    type: optional(statement.properties, 'type', asId)?.toLowerCase() ?? typeOfFile(source),
    options: statement.properties,
    askedAt: statement.place,
  };
}

export async function loadModules(
  entry: ModuleRequest,
  reader: FileReader,
  diagnostics: Diagnostics,
): Promise<ProjectDefinition> {
  const builder = new ProjectBuilder({ file: entry.path }, diagnostics);
  const context: ModuleContext = { reader, diagnostics, hasFunction: (id) => builder.hasFunction(id) };
  const parsed = new Map<Place | undefined, Statement[]>();

  async function read(request: ModuleRequest): Promise<Statement[]> {
    const readModule = MODULE_READERS.get(request.type);
    if (!readModule) {
      throw new InputError(
        unknownName('module type', request.type, MODULE_READERS.keys()),
        request.askedAt ?? { file: request.path },
      );
    }
    const statements = parsed.get(request.askedAt) ?? (await readModule(request, context));
    parsed.set(request.askedAt, statements);
    return statements;
  }

  /** An include inside a namespace moves the whole module into that namespace. */
  async function include(request: ModuleRequest, chain: string[], space?: Value): Promise<void> {
    const trail = [...chain, request.path];
    if (chain.includes(request.path)) throw new InputError(`include cycle: ${trail.join(' → ')}`, request.askedAt);
    if (chain.length >= LIMITS.includeDepth) {
      throw new InputError(`includes are nested more than ${LIMITS.includeDepth} deep`, request.askedAt);
    }
    const statements = await read(request);
    if (chain.length === 0 && statements.length === 0 && diagnostics.errors.length === 0) {
      throw new InputError('the file is empty: it holds no model', { file: request.path });
    }
    for (const own of statements) {
      const statement = space ? { ...own, properties: new Map(own.properties).set('space', space) } : own;
      const action = statement.properties.get('action');
      if (action?.kind !== 'text' || action.text !== 'include') builder.run(statement);
      else {
        builder.countWork(STATEMENTS_PER_INCLUDE, statement.place);
        await include(readInclude(statement, request.path), trail, statement.properties.get('space'));
      }
    }
  }

  try {
    await include(entry, []);
  } catch (error) {
    // Without the module, every later use of its ids would be one more false error.
    diagnostics.record(error);
    diagnostics.throwIfFailed();
  }
  return builder.finish();
}
