// The one reader for tables: finds the header, and gives cells as text, numbers, booleans and lists.
import { InputError, type Place, quote } from '../../errors.js';
import { decodeText } from '../../files/decode.js';
import { type Files, readBytes } from '../../files/reader.js';
import { readerFor } from '../../host.js';
import { parseBoolean, parseNumber, splitList, tryNumber } from '../scalars.js';
import { likelySeparators, type RawRow, splitRows } from './delimited.js';

/** Rows in memory, each keyed by column name. */
export type TableRows = readonly Readonly<Record<string, unknown>>[];

/** A file's path, or rows in memory. */
export type TableSource = string | TableRows;

export interface TableShape {
  /** What the table is, for messages: "scenarios". */
  name: string;
  /** Tells the header from title rows above it. Gets each cell's `columnKey`. */
  isHeader(keys: string[]): boolean;
  /** Completes "no header row was found; it needs …". */
  needs: string;
}

const MAX_TITLE_ROWS = 20;
const GROUPED_THOUSANDS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;

/** A header with its letter case, spaces and list marker set aside. */
export const columnKey = (header: string): string =>
  header
    .trim()
    .toLowerCase()
    .replace(/\s*\[\]$/, '')
    .replace(/\s*\.\s*/g, '.')
    .replace(/[\s-]+/g, '_');

export class Table {
  readonly columns: readonly string[];
  private readonly keys: readonly string[];
  private decimalMarks?: Set<string>;

  constructor(
    readonly file: string,
    private readonly header: RawRow,
    private readonly allRows: () => Iterable<RawRow>,
    private readonly separator?: string,
  ) {
    this.columns = header.cells;
    this.keys = header.cells.map(columnKey);
    const seen = new Set<string>();
    header.cells.forEach((name, column) => {
      if (name !== '' && seen.has(name)) throw new InputError('this column appears twice', this.headerPlace(column));
      seen.add(name);
    });
  }

  /** The column with one of these keys, or -1. */
  find(...keys: string[]): number {
    const found = this.keys.flatMap((key, column) => (keys.includes(key) ? [column] : []));
    if (found.length > 1) {
      throw new InputError(
        `this column means the same as ${quote(this.columns[found[0]])}`,
        this.headerPlace(found[1]),
      );
    }
    return found[0] ?? -1;
  }

  /** The columns `prefix.<id>`, each with its id as written. */
  prefixed(prefix: string): { id: string; column: number }[] {
    return this.columns.flatMap((name, column) =>
      this.keys[column].startsWith(`${prefix}.`) ? [{ id: name.slice(name.indexOf('.') + 1).trim(), column }] : [],
    );
  }

  headerPlace(column: number): Place {
    return { file: this.file, line: this.header.line, column: this.columns[column] };
  }

  /** The rows under the header, without the empty ones. */
  *rows(): Generator<Row> {
    const width = this.columns.findLastIndex((name) => name !== '') + 1;
    for (const raw of this.allRows()) {
      if (raw.line <= this.header.line || raw.cells.every((cell) => cell === '')) continue;
      if (raw.cells.length > this.columns.length && raw.cells.slice(width).some((cell) => cell !== '')) {
        const advice = `quote any cell that holds ${quote(this.separator ?? ',')}`;
        throw new InputError(`this row has more cells than the header; ${advice}`, { file: this.file, line: raw.line });
      }
      yield new Row(this, raw);
    }
  }

  /** A number with a decimal point or comma. `1,234` could be either, so the rest of the table must settle it. */
  toNumber(text: string, place: () => Place): number {
    const trimmed = text.trim();
    const hasComma = trimmed.includes(',');
    const value = tryNumber(hasComma ? trimmed.replace(',', '.') : trimmed) ?? parseNumber(text, place());
    if (!GROUPED_THOUSANDS.test(trimmed)) return value;
    const marks = this.findDecimalMarks();
    const plain = hasComma
      ? !marks.has('.') && (marks.has(',') || this.separator === ';')
      : marks.has('.') || !marks.has(',');
    if (plain) return value;
    const whole = trimmed.replace(/[.,]/, '');
    throw new InputError(
      `${quote(text)} could be ${value} or ${whole}; write numbers without thousands separators`,
      place(),
    );
  }

  private findDecimalMarks(): Set<string> {
    if (this.decimalMarks) return this.decimalMarks;
    const marks = new Set<string>();
    for (const { cells } of this.allRows()) {
      for (const item of cells.flatMap((cell) => cell.split(/[;:]/))) {
        const mark = /^[+-]?\d*([.,])\d+(e[+-]?\d+)?$/i.exec(item)?.[1];
        if (mark && !GROUPED_THOUSANDS.test(item)) marks.add(mark);
      }
      if (marks.has('.')) break;
    }
    this.decimalMarks = marks;
    return marks;
  }
}

/** Every reader gives undefined for an empty cell or a missing column (-1). */
export class Row {
  constructor(
    private readonly table: Table,
    private readonly raw: RawRow,
  ) {}

  place(column: number): Place {
    return { file: this.table.file, line: this.raw.line, column: this.table.columns[column] };
  }

  text(column: number): string | undefined {
    return this.raw.cells[column] || undefined;
  }

  number(column: number, text = this.text(column)): number | undefined {
    return text === undefined ? undefined : this.table.toNumber(text, () => this.place(column));
  }

  boolean(column: number): boolean | undefined {
    const text = this.text(column);
    return text === undefined ? undefined : parseBoolean(text, this.place(column));
  }

  list(column: number): string[] | undefined {
    const text = this.text(column);
    return text === undefined ? undefined : splitList(text, ';');
  }

  /** `value`, which was read from `column` and must not be empty. */
  require<T>(column: number, value: T | undefined): T {
    if (value === undefined) throw new InputError('this cell must not be empty', this.place(column));
    return value;
  }
}

function findHeader(rows: Iterable<RawRow>, shape: TableShape): RawRow | undefined {
  let skipped = 0;
  for (const row of rows) {
    if (shape.isHeader(row.cells.map(columnKey))) return row;
    if (row.cells.some((cell) => cell !== '') && ++skipped > MAX_TITLE_ROWS) break;
  }
  return undefined;
}

function tableFromRows(rows: TableRows, shape: TableShape): Table {
  const file = `the ${shape.name} table`;
  const cells = [...new Set(rows.flatMap(Object.keys))];
  if (!shape.isHeader(cells.map(columnKey))) throw new InputError(`it needs ${shape.needs}`, { file });
  const toText = (value: unknown) => (Array.isArray(value) ? value.join(';') : String(value ?? '').trim());
  return new Table(file, { line: 0, cells }, function* () {
    for (const [i, row] of rows.entries()) yield { line: i + 1, cells: cells.map((name) => toText(row[name])) };
  });
}

export async function readTable(source: TableSource, shape: TableShape, files?: Files): Promise<Table> {
  if (typeof source !== 'string') return tableFromRows(source, shape);
  const bytes = await readBytes(readerFor(files), source);
  if (bytes[0] === 0x50 && bytes[1] === 0x4b && bytes[2] === 3) {
    throw new InputError('spreadsheets cannot be read; save the sheet as CSV', { file: source });
  }
  const text = decodeText(bytes, source);
  for (const separator of likelySeparators(text)) {
    const rows = () => splitRows(text, separator, source);
    const header = findHeader(rows(), shape);
    if (header) return new Table(source, header, rows, separator);
  }
  throw new InputError(`no header row was found; a ${shape.name} table needs ${shape.needs}`, { file: source });
}
