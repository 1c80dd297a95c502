// An SBML document as the statements of a Heta module.
import type { ModuleContext, ModuleRequest } from '../heta/modules.js';
import { type Statement, textValue } from '../heta/values.js';
import { parseXml, type XmlElement } from '../xml.js';
import { convertModel } from './convert.js';
import { modelElementOf } from './document.js';

/** `model` is a <model> that holds nothing but core SBML. */
export function sbmlStatements(model: XmlElement, { askedAt }: ModuleRequest, context: ModuleContext): Statement[] {
  const { diagnostics, hasFunction } = context;
  // A platform file names a model without a line; only an include statement has one.
  const options = { isModule: askedAt?.line !== undefined, hasFunction };
  const { components, functions } = convertModel(model, options, diagnostics);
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

export function readSbml(text: string, request: ModuleRequest, context: ModuleContext): Statement[] {
  const root = parseXml(text, request.path, ['notes', 'annotation', 'annotation-xml', 'message']);
  return sbmlStatements(modelElementOf(root, context.diagnostics), request, context);
}
