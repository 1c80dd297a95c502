import { InputError, type Place, quote } from '../errors.js';
import { LIMITS } from '../limits.js';

/** A cursor over text that knows its line and column. Patterns must be sticky (`y`). */
export class Scanner {
  position = 0;
  private depth = 0;
  private lineStarts?: number[];

  /** `origin` is where the text begins: a file's start, a value inside a file, or a table's cell. */
  constructor(
    readonly text: string,
    private readonly origin: Place,
  ) {}

  placeAt(position: number): Place {
    const { file, line = 1, column = 1 } = this.origin;
    if (typeof column === 'string') return this.origin;
    this.lineStarts ??= [0, ...Array.from(this.text.matchAll(/\n/g), (match) => match.index + 1)];
    let low = 0;
    for (let high = this.lineStarts.length - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      if (this.lineStarts[middle] <= position) low = middle;
      else high = middle - 1;
    }
    return { file, line: line + low, column: position - this.lineStarts[low] + (low === 0 ? column : 1) };
  }

  /** The place of the next token. */
  place(): Place {
    this.skipBlank();
    return this.placeAt(this.position);
  }

  /** Passes over white space and comments. An unclosed block comment runs to the end of the text. */
  skipBlank(): void {
    for (;;) {
      this.matchHere(/\s+/y);
      if (this.text.startsWith('//', this.position)) this.skipPast('\n');
      else if (this.text.startsWith('/*', this.position)) this.skipPast('*/');
      else return;
    }
  }

  atEnd(): boolean {
    this.skipBlank();
    return this.position >= this.text.length;
  }

  matchHere(pattern: RegExp): RegExpExecArray | undefined {
    pattern.lastIndex = this.position;
    const match = pattern.exec(this.text) ?? undefined;
    if (match) this.position = pattern.lastIndex;
    return match;
  }

  match(pattern: RegExp): RegExpExecArray | undefined {
    this.skipBlank();
    return this.matchHere(pattern);
  }

  sees(token: string): boolean {
    this.skipBlank();
    return this.text.startsWith(token, this.position);
  }

  take(token: string): boolean {
    const found = this.sees(token);
    if (found) this.position += token.length;
    return found;
  }

  expect(token: string, purpose = ''): void {
    if (!this.take(token)) this.failExpecting(`"${token}"${purpose && ` ${purpose}`}`);
  }

  failExpecting(what: string): never {
    const place = this.place();
    const next = /^(\w+|\S)/u.exec(this.text.slice(this.position, this.position + 80));
    throw new InputError(`expected ${what} but found ${next ? quote(next[0]) : 'the end'}`, place);
  }

  /** Runs a recursive rule, refusing input nested deeply enough to exhaust the stack. */
  nested<T>(parse: () => T): T {
    if (this.depth >= LIMITS.nesting) throw new InputError(`nested more than ${LIMITS.nesting} deep`, this.place());
    this.depth++;
    try {
      return parse();
    } finally {
      this.depth--;
    }
  }

  /** Items between brackets, with commas between them and perhaps after the last. */
  sequence(open: string, close: string, item: () => void): void {
    this.expect(open);
    this.nested(() => {
      while (!this.take(close)) {
        item();
        if (!this.sees(close) && !this.take(',')) this.failExpecting(`"," or "${close}"`);
      }
    });
  }

  private skipPast(terminator: string): void {
    const found = this.text.indexOf(terminator, this.position + 2);
    this.position = found < 0 ? this.text.length : found + terminator.length;
  }
}
