// JSON → values that know their places. Comments and trailing commas are forgiven.
import { InputError } from '../../errors.js';
import { Scanner } from '../scanner.js';
import { textValue, type Value } from './values.js';

const LITERAL = /-?(\d+(\.\d+)?([eE][+-]?\d+)?|Infinity)|NaN|true|false|null/y;

function readString(scanner: Scanner): string {
  const place = scanner.place();
  const start = scanner.position;
  scanner.expect('"');
  while (scanner.matchHere(/[^"\\\n]+|\\./y));
  if (!scanner.matchHere(/"/y)) throw new InputError('this " is never closed', place);
  try {
    return JSON.parse(scanner.text.slice(start, scanner.position).replaceAll('\t', '\\t'));
  } catch {
    throw new InputError('this text holds a bad escape; write a backslash as \\\\', place);
  }
}

function readValue(scanner: Scanner): Value {
  const place = scanner.place();
  if (scanner.sees('[')) {
    const items: Value[] = [];
    scanner.sequence('[', ']', () => items.push(readValue(scanner)));
    return { kind: 'list', items, place };
  }
  if (scanner.sees('{')) {
    const entries = new Map<string, Value>();
    scanner.sequence('{', '}', () => {
      const key = readString(scanner);
      scanner.expect(':', 'after a key');
      entries.set(key, readValue(scanner));
    });
    return { kind: 'dictionary', entries, place };
  }
  if (scanner.sees('"')) {
    const inside = scanner.placeAt(scanner.position + 1);
    return textValue(readString(scanner), inside);
  }
  const literal = scanner.match(LITERAL)?.[0] ?? scanner.failExpecting('a JSON value');
  return literal === 'null' ? { kind: 'null', place } : textValue(literal, place);
}

export function parseJson(text: string, file: string): Value {
  const scanner = new Scanner(text, { file });
  if (scanner.atEnd()) return { kind: 'null', place: { file } };
  const value = readValue(scanner);
  if (!scanner.atEnd()) scanner.failExpecting('the end of the file');
  return value;
}
