// Heta text → statements. Blocks and namespaces are written out as properties of the statements inside them.
import { type Diagnostics, InputError, type Place } from '../../errors.js';
import { RULE_SCOPE, START_SCOPE } from '../definition.js';
import { readMath } from '../math.js';
import { Scanner } from '../scanner.js';
import { asMath, type Statement, textValue, type Value } from './values.js';

type Properties = Map<string, Value>;

const ID = /[A-Za-z_]\w*/y;
const KEYWORD = /(begin|end|block|namespace|abstract|concrete|include)\b/y;
/** In text that did not parse, the ids that it probably meant to declare or give a value. */
const DECLARED_ID = /\b([A-Za-z_]\w*)(?=\s{0,80}(?:[@{'[]|#\w|[.:]?=(?!=)))/g;
const NUMBER = /[+-]?\s*((\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|Infinity\b|NaN\b)/y;

class HetaParser {
  readonly statements: Statement[] = [];
  private readonly scanner: Scanner;

  constructor(
    text: string,
    file: string,
    private readonly diagnostics: Diagnostics,
  ) {
    this.scanner = new Scanner(text, { file });
  }

  /** Reads to the `end` that closes the `begin` at `opened`, or to the end of the file. */
  body(inherited: Properties, opened?: Place): void {
    const { scanner } = this;
    while (!scanner.atEnd()) {
      if (scanner.take(';')) continue;
      if (opened && scanner.match(/end\b/y)) return;
      const start = scanner.position;
      try {
        this.statement(inherited);
      } catch (error) {
        this.diagnostics.record(error);
        if (this.diagnostics.errors.at(-1)?.message.startsWith('nested more than')) throw error;
        scanner.matchHere(/[^;]*;?/y);
        const lost = scanner.text.slice(start, scanner.position);
        const damagedIds = Array.from(lost.matchAll(DECLARED_ID), ([, id]) => id);
        this.statements.push({ properties: new Map(), place: scanner.placeAt(start), damagedIds });
      }
    }
    if (opened) this.diagnostics.error('this "begin" has no "end"', opened);
  }

  private statement(inherited: Properties): void {
    const { scanner } = this;
    const place = scanner.place();
    const keyword = scanner.match(KEYWORD)?.[0];
    if (keyword === undefined) {
      const own = this.parts();
      scanner.expect(';', 'to end the statement');
      this.emit(inherited, own, place);
    } else if (keyword === 'include') this.emit(inherited, this.include(place), place);
    else if (keyword === 'block') this.block(new Map([...inherited, ...this.parts()]));
    else if (keyword === 'begin' || keyword === 'end') {
      throw new InputError(`this "${keyword}" belongs to no block or namespace`, place);
    } else this.namespace(keyword, inherited, place);
  }

  private emit(inherited: Properties, own: Properties, place: Place): void {
    this.statements.push({ properties: inherited.size > 0 ? new Map([...inherited, ...own]) : own, place });
  }

  private block(inherited: Properties): void {
    const opened = this.scanner.place();
    if (!this.scanner.match(/begin\b/y)) this.scanner.failExpecting('"begin"');
    this.scanner.nested(() => this.body(inherited, opened));
  }

  private namespace(keyword: string, inherited: Properties, place: Place): void {
    const own: Properties = new Map([['action', textValue('setNS', place)]]);
    if (keyword !== 'namespace') {
      own.set('type', textValue(keyword, place));
      if (!this.scanner.match(/namespace\b/y)) this.scanner.failExpecting('"namespace"');
    }
    const space = this.word('the name of the namespace');
    this.emit(new Map(), own.set('space', space), place);
    if (!this.scanner.take(';')) this.block(new Map([...inherited, ['space', space]]));
  }

  private include(place: Place): Properties {
    const { scanner } = this;
    const sourcePlace = scanner.place();
    const source = scanner.match(/"([^"\n]*)"|[^\s;"]+/y) ?? scanner.failExpecting('a file name');
    const own: Properties = new Map([['source', textValue(source[1] ?? source[0], sourcePlace)]]);
    if (scanner.match(/type\s+(?=\w)/y)) own.set('type', this.word('a module type'));
    if (scanner.match(/with\s*(?=\{)/y)) for (const [key, value] of this.dictionary()) own.set(key, value);
    return own.set('action', textValue('include', place));
  }

  private word(what: string): Value {
    const place = this.scanner.place();
    return textValue(this.scanner.match(ID)?.[0] ?? this.scanner.failExpecting(what), place);
  }

  private parts(): Properties {
    const own: Properties = new Map();
    while (this.part(own));
    return own;
  }

  private part(own: Properties): boolean {
    const { scanner } = this;
    const place = scanner.place();
    if (scanner.sees('{')) for (const [key, value] of this.dictionary()) setProperty(own, key, value);
    else if (scanner.take('@')) own.set('class', this.word('a class name'));
    else if (scanner.take('#')) own.set('action', this.word('an action name'));
    else if (scanner.take("'''")) own.set('notes', textValue(this.until("'''", place), place));
    else if (scanner.take("'")) own.set('title', textValue(this.until("'", place), place));
    else if (scanner.take('.=')) this.assignment(own, START_SCOPE);
    else if (scanner.take(':=')) this.assignment(own, RULE_SCOPE);
    else if (scanner.take('[')) {
      const scope = scanner.match(ID)?.[0] ?? START_SCOPE;
      scanner.expect(']');
      scanner.expect('=');
      this.assignment(own, scope);
    } else if (scanner.take('=')) own.set('num', this.constant());
    else return this.index(own);
    return true;
  }

  /** A second id is left unread: it almost always means that a `;` is missing. */
  private index(own: Properties): boolean {
    const { scanner } = this;
    if (own.has('id') || /^(begin|end)\b/.test(scanner.text.slice(scanner.position, scanner.position + 6)))
      return false;
    const place = scanner.place();
    const found = scanner.match(/(?:([A-Za-z_]\w*)::)?([A-Za-z_]\w*|\*)/y);
    if (!found) return false;
    if (found[1]) own.set('space', textValue(found[1], place));
    if (found[2] !== '*') own.set('id', textValue(found[2], place));
    return true;
  }

  private constant(): Value {
    const { scanner } = this;
    const place = scanner.place();
    if (scanner.match(/null\b/y)) return { kind: 'null', place };
    const number = scanner.match(NUMBER);
    if (number && !scanner.match(/[-+*/^(]/y)) return textValue(number[0].replace(/\s/g, ''), place);
    throw new InputError('"=" takes a plain number; for a formula, declare a @Record and use ".=" or ":="', place);
  }

  private assignment(own: Properties, scope: string): void {
    const { scanner } = this;
    const place = scanner.place();
    let value: Value = { kind: 'null', place };
    if (!scanner.match(/null\b/y)) {
      value = { kind: 'math', math: scanner.sees('"') ? asMath(this.value()) : readMath(scanner), place };
    }
    setProperty(own, 'assignments', { kind: 'dictionary', entries: new Map([[scope, value]]), place });
  }

  private until(terminator: string, opened: Place): string {
    const { scanner } = this;
    const start = scanner.position;
    let end = scanner.text.indexOf(terminator, start);
    while (end > start && scanner.text[end - 1] === '\\' && terminator !== '"')
      end = scanner.text.indexOf(terminator, end + 1);
    if (end < 0) throw new InputError(`this ${terminator} is never closed`, opened);
    scanner.position = end + terminator.length;
    return scanner.text.slice(start, end);
  }

  private dictionary(): Properties {
    const entries: Properties = new Map();
    this.scanner.sequence('{', '}', () => {
      const key = this.scanner.match(/"([^"\n]*)"|[\w.]+/y) ?? this.scanner.failExpecting('a property name');
      this.scanner.expect(':', `after ${key[0]}`);
      entries.set(key[1] ?? key[0], this.value());
    });
    return entries;
  }

  private value(): Value {
    const { scanner } = this;
    const place = scanner.place();
    if (scanner.sees('{')) return { kind: 'dictionary', entries: this.dictionary(), place };
    if (scanner.sees('[')) {
      const items: Value[] = [];
      scanner.sequence('[', ']', () => items.push(this.value()));
      return { kind: 'list', items, place };
    }
    if (scanner.take('"')) {
      const inside = scanner.placeAt(scanner.position);
      return textValue(this.until('"', place), inside);
    }
    const text = this.bareText();
    return text === 'null' ? { kind: 'null', place } : textValue(text, place);
  }

  /** Comments become blanks, so that positions inside a formula stay true. A comma inside ( ) does not end it. */
  private bareText(): string {
    const { scanner } = this;
    const origin = scanner.position;
    let text = '';
    for (let depth = 0; ; ) {
      text += scanner.matchHere(/[^,{}[\]()/]*/y)?.[0];
      const start = scanner.position;
      const next = scanner.text[start];
      if (scanner.matchHere(/(?<=[a-z]:)\/\/(?=\w)|\/(?![/*])/y)) text += scanner.text.slice(start, scanner.position);
      else if (next === '/') {
        scanner.skipBlank();
        text += scanner.text.slice(start, scanner.position).replace(/[^\n]/g, ' ');
      } else if (next === '(' || next === ')' || (next === ',' && depth > 0)) {
        depth += next === '(' ? 1 : next === ')' ? -1 : 0;
        text += scanner.text[scanner.position++];
      } else if (start === origin) return scanner.failExpecting('a value');
      else return text.trimEnd();
    }
  }
}

/** Assignments accumulate; any other property replaces its earlier value. */
function setProperty(own: Properties, key: string, value: Value): void {
  const earlier = own.get(key);
  if (key === 'assignments' && earlier?.kind === 'dictionary' && value.kind === 'dictionary') {
    own.set(key, { ...earlier, entries: new Map([...earlier.entries, ...value.entries]) });
  } else own.set(key, value);
}

export function parseHeta(text: string, file: string, diagnostics: Diagnostics): Statement[] {
  const parser = new HetaParser(text, file, diagnostics);
  parser.body(new Map());
  return parser.statements;
}
