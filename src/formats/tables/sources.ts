// The ways in which a file's bytes might be a grid of cells: each separator of a text, or each sheet of a workbook.
import { InputError, type Place, quote, unknownName } from '../../errors.js';
import { decode } from '../../files/decode.js';
import { likelySeparators, type RawRow, splitRows } from './delimited.js';

export interface Grid {
  /** For messages: the path, and the sheet if there are several. */
  file: string;
  rows(): Iterable<RawRow>;
  /** Absent unless the grid is text. */
  separator?: string;
  /** Whether the text is not UTF-8 or UTF-16, so that what is not ASCII may be misread. */
  isGuessed?: boolean;
}

export interface SheetChoice {
  /** A name, or a position counted from 0. */
  sheet: string | number;
  place?: Place;
}

const OTHER_FORMATS = new Map([
  ['\xd0\xcf\x11\xe0', 'an Excel 97–2003 workbook, or one with a password; save it as XLSX without one, or as CSV'],
  ['PAR1', 'a Parquet file, which can be written but not read; use CSV or XLSX'],
  ['\x1f\x8b\x08', 'a gzip archive; unpack it first'],
  ['%PDF', 'a PDF document, not a table'],
]);

async function* sheetsOf(bytes: Uint8Array, path: string, choice?: SheetChoice): AsyncGenerator<Grid> {
  const sheets = (await import('./xlsx.js')).readWorkbook(bytes, path);
  let candidates = sheets.filter(({ isHidden }) => !isHidden);
  if (choice) {
    const { sheet, place = { file: path } } = choice;
    const names = sheets.map(({ name }) => name);
    const index =
      typeof sheet === 'number' ? sheet : names.findIndex((name) => name.toLowerCase() === sheet.toLowerCase());
    if (!sheets[index]) {
      const count = `there is no sheet ${sheet} in ${quote(path)}; its ${sheets.length} are counted from 0`;
      throw new InputError(typeof sheet === 'number' ? count : unknownName('sheet', sheet, names), place);
    }
    candidates = [sheets[index]];
  }
  for (const sheet of candidates) {
    const rows = sheet.rows();
    yield { file: sheets.length > 1 ? `${path}#${sheet.name}` : path, rows: () => rows };
  }
}

/** The likeliest first. */
export async function* gridsOf(bytes: Uint8Array, file: string, choice?: SheetChoice): AsyncGenerator<Grid> {
  const start = String.fromCharCode(...bytes.subarray(0, 4));
  if (start === 'PK\x03\x04') return yield* sheetsOf(bytes, file, choice);
  for (const [mark, what] of OTHER_FORMATS)
    if (start.startsWith(mark)) throw new InputError(`this is ${what}`, { file });
  if (choice && choice.sheet !== 0) throw new InputError(`${quote(file)} is text, so it has no sheets`, choice.place);
  const { text, isGuessed } = decode(bytes, file);
  if (!/\S/.test(text)) throw new InputError('the file is empty', { file });
  for (const separator of likelySeparators(text))
    yield { file, separator, isGuessed, rows: () => splitRows(text, separator, file) };
}
