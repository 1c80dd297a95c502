// XML text → a tree of elements. Entities are never expanded, and nothing is ever fetched.
import { SaxesParser } from 'saxes';
import { InputError, type Place } from '../errors.js';
import { LIMITS } from '../limits.js';
import { Scanner } from './scanner.js';

export interface XmlElement {
  /** Without its prefix. */
  name: string;
  /** The namespace's URI; empty if there is none. */
  namespace: string;
  /** By their names as written. */
  attributes: Readonly<Record<string, string>>;
  children: XmlElement[];
  /** The text before the first child. */
  text: string;
  /** The text between this element and its next sibling. */
  tail: string;
  place: Place;
}

/** Programs write a long sum as pairs within pairs, so XML may nest deeper than brackets may. */
export const MAX_XML_DEPTH = 4 * LIMITS.nesting;

/** Whatever is inside an element named in `opaque` is checked for balance and then dropped. */
export function parseXml(text: string, file: string, opaque: readonly string[] = []): XmlElement {
  if (!/\S/.test(text)) throw new InputError('the file is empty', { file });
  const positions = new Scanner(text, { file });
  const parser = new SaxesParser();
  const open: XmlElement[] = [];
  let root: XmlElement | undefined;
  let hiddenDepth = 0;
  const fail = (message: string): never => {
    throw new InputError(message, positions.placeAt(Math.max(0, parser.position - 1)));
  };
  const namespaceOf = (declaration: string) =>
    open.findLast(({ attributes }) => declaration in attributes)?.attributes[declaration] ?? '';
  const addText = (more: string) => {
    const parent = open.at(-1);
    if (!parent || hiddenDepth > 0) return;
    const sibling = parent.children.at(-1);
    if (sibling) sibling.tail += more;
    else parent.text += more;
  };

  parser.on('error', ({ message }) => {
    // Notes pasted from web pages hold entities such as &nbsp;.
    if (hiddenDepth > 0 && message.includes('undefined entity')) return;
    fail(`this is not well-formed XML: ${message.replace(/^\d+:\d+: |\.$/g, '')}`);
  });
  parser.on('doctype', (doctype) => {
    if (doctype.includes('<!ENTITY')) fail('XML entity declarations are not supported');
  });
  parser.on('opentag', ({ name: written, attributes }) => {
    if (open.length + hiddenDepth >= MAX_XML_DEPTH) fail(`elements are nested more than ${MAX_XML_DEPTH} deep`);
    const colon = written.indexOf(':');
    const name = written.slice(colon + 1);
    if (hiddenDepth > 0 || (root && opaque.includes(name))) {
      hiddenDepth++;
      return;
    }
    const declaration = colon < 0 ? 'xmlns' : `xmlns:${written.slice(0, colon)}`;
    const namespace = attributes[declaration] ?? namespaceOf(declaration);
    const place = positions.placeAt(text.lastIndexOf('<', parser.position - 1));
    const element: XmlElement = { name, namespace, attributes, children: [], text: '', tail: '', place };
    open.at(-1)?.children.push(element);
    open.push(element);
    root ??= element;
  });
  parser.on('closetag', () => {
    if (hiddenDepth > 0) hiddenDepth--;
    else open.pop();
  });
  parser.on('text', addText);
  parser.on('cdata', addText);
  // The text is decoded already, and people leave blank lines above the declaration. Blanking it keeps positions.
  parser.write(text.replace(/^\s*<\?xml\s[^>]*>/, (declaration) => declaration.replace(/[^\n]/g, ' '))).close();
  return root ?? fail('the file holds no XML element');
}

export const childNamed = (parent: XmlElement | undefined, name: string): XmlElement | undefined =>
  parent?.children.find((child) => child.name === name);
