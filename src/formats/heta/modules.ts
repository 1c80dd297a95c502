// Follows includes, feeding every module's statements to the project in order.
import { type Diagnostics, InputError, type Place, quote } from '../../errors.js';
import { resolveBeside } from '../../files/paths.js';
import { type FileReader, readText } from '../../files/reader.js';
import { LIMITS } from '../../limits.js';
import type { ProjectDefinition } from '../definition.js';
import { ProjectBuilder } from './actions.js';
import { parseHeta } from './parser.js';
import { asId, asText, optional, required, type Statement, textValue, type Value } from './values.js';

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

async function readSbmlModule({ path, type, askedAt }: ModuleRequest, context: ModuleContext): Promise<Statement[]> {
  const { reader, diagnostics, hasFunction } = context;
  const [text, { readSbml }] = await Promise.all([readText(reader, path, askedAt), import('../sbml/convert.js')]);
  const isModule = askedAt?.line !== undefined;
  const parse = type === 'shorthand' ? (await import('../shorthand/parser.js')).parseShorthand : undefined;
  const { components, functions } = readSbml(text, path, { isModule, hasFunction }, diagnostics, parse);
  const definitions = Array.from(functions, ([id, definition]): Statement => {
    const { place } = definition;
    const properties = new Map([['action', textValue('defineFunction', place)]]).set('id', textValue(id, place));
    return { properties, place, definition };
  });
  return [
    ...definitions,
    ...components.map((component) => ({ properties: new Map(), place: component.place, component })),
  ];
}

const MODULE_READERS = new Map<string, ModuleReader>([
  [
    'heta',
    async ({ path, askedAt }, { reader, diagnostics }) =>
      parseHeta(await readText(reader, path, askedAt), path, diagnostics),
  ],
  ['sbml', readSbmlModule],
  ['shorthand', readSbmlModule],
]);

function readInclude(statement: Statement, from: string): ModuleRequest {
  return {
    path: resolveBeside(from, required(statement, 'source', asText)),
    type: optional(statement.properties, 'type', asId) ?? 'heta',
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
        `modules of type ${quote(request.type)} cannot be read`,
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
    for (const own of await read(request)) {
      const statement = space ? { ...own, properties: new Map(own.properties).set('space', space) } : own;
      const action = statement.properties.get('action');
      if (action?.kind !== 'text' || action.text !== 'include') builder.run(statement);
      else {
        builder.countWork(10, statement.place);
        await include(readInclude(statement, request.path), trail, statement.properties.get('space'));
      }
    }
  }

  try {
    await include(entry, []);
  } catch (error) {
    // Without the module, every later use of its ids would be one more false error.
    diagnostics.record(error);
  }
  diagnostics.throwIfFailed();
  return builder.finish();
}
