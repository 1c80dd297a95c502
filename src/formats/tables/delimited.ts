// Splits CSV text, whatever its separator, into rows of cells.
import { InputError } from '../../errors.js';

export interface RawRow {
  /** The line on which the row begins. */
  line: number;
  cells: string[];
  /** Marks the cells that were stored as numbers, and so cannot hold a thousands separator. */
  isNumber?: boolean[];
}

const SEPARATORS = [',', ';', '\t', '|'];

/** Reads the quoted cell that opens at `start`; returns its text and the position after the closing quote. */
function readQuoted(text: string, start: number): [string, number] | undefined {
  let end = text.indexOf('"', start + 1);
  while (end >= 0 && text[end + 1] === '"') end = text.indexOf('"', end + 2);
  return end < 0 ? undefined : [text.slice(start + 1, end).replaceAll('""', '"'), end + 1];
}

/** Rows are made one at a time, so that a table of a million patients is never held as strings. */
export function* splitRows(text: string, separator: string, file: string): Generator<RawRow> {
  for (let position = 0, line = 1; position < text.length; line++) {
    const row: RawRow = { line, cells: [] };
    for (let more = true; more; position++) {
      while (text[position] === ' ') position++;
      let quoted = '';
      if (text[position] === '"') {
        const found = readQuoted(text, position);
        if (!found) throw new InputError('a quotation mark is never closed', { file, line });
        [quoted, position] = found;
        line += quoted.split('\n').length - 1;
      }
      const start = position;
      while (position < text.length && text[position] !== separator && text[position] !== '\n') position++;
      row.cells.push((quoted + text.slice(start, position)).trim());
      more = text[position] === separator;
    }
    yield row;
  }
}

/** Candidate separators, the likeliest first. Excel's `sep=;` line settles it. */
export function likelySeparators(text: string): string[] {
  const declared = /^"?sep=(.)"?\n/i.exec(text);
  if (declared) return [declared[1]];
  const lines = text
    .slice(0, 65536)
    .replace(/"[^"]*"/g, '')
    .split('\n', 30);
  // A header holds no lists and no decimal commas, so lines without numbers say the most.
  const wordy = lines.filter((line) => !/(^|[,;\t|]) *-?\d/.test(line));
  const score = (separator: string) => Math.max(0, ...wordy.map((line) => line.split(separator).length));
  return SEPARATORS.toSorted((a, b) => score(b) - score(a));
}
