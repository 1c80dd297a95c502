// YAML → values that know their places.
import { Composer, isAlias, isMap, isScalar, isSeq, Lexer, type ParsedNode, Parser, type Scalar } from 'yaml';
import { InputError, quote } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { Scanner } from '../scanner.js';
import { asDictionary, asText, textValue, type Value } from './values.js';

/** The library's later passes are recursive, so the depth is checked as the text is taken in. */
function* tokensOf(positions: Scanner) {
  const parser = new Parser();
  for (const lexeme of new Lexer().lex(positions.text)) {
    yield* parser.next(lexeme);
    if (parser.stack.length > LIMITS.nesting) {
      throw new InputError(`nested more than ${LIMITS.nesting} deep`, positions.placeAt(parser.offset));
    }
  }
  yield* parser.end();
}

export function parseYaml(text: string, file: string): Value {
  const positions = new Scanner(text, { file });
  // An alias shares its anchor's value, so however they multiply, nothing is copied.
  const anchors = new Map<string, Value>();
  let merged = 0;

  function scalar({ value, source = '', type, range }: Scalar.Parsed): Value {
    const place = positions.placeAt(range[0] + (type?.startsWith('QUOTE') ? 1 : 0));
    if (value === null) return { kind: 'null', place };
    return textValue(typeof value === 'number' && /^[+-]?\.[a-z]/i.test(source) ? String(value) : source, place);
  }

  function merge(entries: Map<string, Value>, from: Value): void {
    for (const source of from.kind === 'list' ? from.items : [from]) {
      merged += asDictionary(source).size + 1;
      if (merged > LIMITS.statements)
        throw new InputError(`more than ${LIMITS.statements} keys are merged`, from.place);
      for (const [key, value] of asDictionary(source)) if (!entries.has(key)) entries.set(key, value);
    }
  }

  function plain(node: ParsedNode): Value {
    const place = positions.placeAt(node.range[0]);
    if (isScalar(node)) return scalar(node);
    if (isSeq(node)) return { kind: 'list', items: node.items.map(convert), place };
    if (isAlias(node)) {
      const value = anchors.get(node.source);
      if (!value) throw new InputError(`no anchor ${quote(node.source)} is complete before this alias`, place);
      return value;
    }
    const entries = new Map<string, Value>();
    for (const { key, value } of isMap(node) ? node.items : []) {
      const name = asText(convert(key), 'a key');
      if (name === '<<') merge(entries, convert(value));
      else entries.set(name, convert(value));
    }
    return { kind: 'dictionary', entries, place };
  }

  function convert(node: ParsedNode | null): Value {
    if (!node) return { kind: 'null', place: { file } };
    if (!node.range) throw new InputError('a key and value in a list need { } around them', { file });
    const value = plain(node);
    if (node.anchor) anchors.set(node.anchor, value);
    return value;
  }

  const [document, second] = new Composer({ uniqueKeys: false }).compose(tokensOf(positions), true, text.length);
  const [error] = document.errors;
  if (error) throw new InputError(`this is not valid YAML: ${error.message}`, positions.placeAt(error.pos[0]));
  if (second?.contents && convert(second.contents).kind !== 'null') {
    throw new InputError('a YAML file must hold one document', positions.placeAt(second.range[0]));
  }
  return convert(document.contents);
}
