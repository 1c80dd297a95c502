// The one reader for tables: finds the header, and gives cells as text, numbers, booleans and lists.
import { describeProblem, InputError, type Place, quote } from '../../errors.js';
import { type Files, readBytes } from '../../files/reader.js';
import { readerFor } from '../../host.js';
import { tryNumber } from '../scalars.js';
import type { RawRow } from './delimited.js';
import { Row } from './row.js';
import { type Grid, gridsOf } from './sources.js';

export type { Row };

/** Rows in memory, each keyed by column name. */
export type TableRows = readonly Readonly<Record<string, unknown>>[];

/** A file's path, a sheet as `book.xlsx#name`, or rows in memory. */
export type TableSource = string | TableRows;

export interface TableShape {
  /** What the table is, for messages: "scenarios". */
  name: string;
  /** Tells the header from title rows above it. Gets each cell's `columnKey`. */
  isHeader(keys: string[]): boolean;
  /** A looser test, for when no row passes the first. */
  mayBeHeader?(keys: string[]): boolean;
  /** Completes "no header row was found; it needs …". */
  needs: string;
}

export type WarningListener = (message: string) => void;

/** A fence or a rule of a Markdown table, or a comment. */
const DECORATION = /^(```|~~~|#(?![\w/!?]+$)|:?-{3,}:?$)/;
const TOTAL = /^(Grand [Tt]otal|Totals?|TOTALS?|Sum|SUM|Summe|Gesamt):?$/;
const STATISTIC = /^(Mean|Average|Median|SD|Min|Max):?$/;
const MAX_TITLE_ROWS = 20;
const GROUPED_THOUSANDS = /^[+-]?[1-9]\d{0,2}[.,]\d{3}$/;

/** A header with its letter case, spaces and list marker set aside. */
export const columnKey = (header: string): string =>
  header
    .trim()
    .toLowerCase()
    .replace(/\s+/g, ' ')
    .replace(/ ?\[\]$/, '')
    .replace(/ ?\. ?/g, '.')
    .replace(/[\s-]+/g, '_');

/** The one of `ids` that `written` means: itself, or else the only one that differs from it in letter case alone. */
export function matchingId(written: string, ids: readonly string[]): string {
  if (ids.includes(written)) return written;
  const alike = ids.filter((id) => id.toLowerCase() === written.toLowerCase());
  return new Set(alike).size === 1 ? alike[0] : written;
}

function isBlank({ cells }: RawRow): boolean {
  const first = cells.findIndex((cell) => cell !== '');
  if (first < 0) return true;
  return DECORATION.test(cells[first]) && cells.every((cell, i) => i <= first || /^(:?-+:?)?$/.test(cell));
}

export class Table {
  readonly file: string;
  readonly columns: readonly string[];
  private readonly keys: readonly string[];
  private readonly repeated = new Set<string>();
  private decimalMarks?: Set<string>;
  private doubtsEncoding: boolean;

  constructor(
    private readonly grid: Grid,
    private readonly header: RawRow,
    /** Tells the user of something that was ignored or guessed. */
    readonly warn: (message: string, place: Place) => void,
  ) {
    this.file = grid.file;
    this.doubtsEncoding = grid.isGuessed ?? false;
    this.columns = header.cells;
    this.keys = header.cells.map(columnKey);
    const seen = new Set<string>();
    for (const name of header.cells) (seen.has(name) ? this.repeated : seen).add(name);
  }

  /** A repeated name is a fault only in a column that is read. */
  checkColumn(column: number): void {
    if (this.repeated.size === 0 || !this.repeated.has(this.columns[column])) return;
    throw new InputError('this column appears twice', this.headerPlace(column));
  }

  /** The column with one of these keys, or -1. */
  find(...keys: string[]): number {
    const found = this.keys.flatMap((key, column) => (keys.includes(key) ? [column] : []));
    if (found.length > 1) {
      this.checkColumn(found[1]);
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

  /** The rows under the header, without the empty ones and those on the first `omitted` lines. */
  *rows(omitted = 0): Generator<Row> {
    const width = this.columns.findLastIndex((name) => name !== '') + 1;
    const { separator } = this.grid;
    for (const raw of this.grid.rows()) {
      if (raw.line <= this.header.line + omitted || isBlank(raw)) continue;
      if (separator && raw.cells.length > this.columns.length && raw.cells.slice(width).some((cell) => cell !== '')) {
        const advice = `quote any cell that holds ${quote(separator)}`;
        throw new InputError(`this row has more cells than the header; ${advice}`, { file: this.file, line: raw.line });
      }
      yield new Row(this, raw);
    }
  }

  /** For tables in which a row stands alone under its id: the rows without a last one of totals. */
  *rowsWithoutTotal(idColumn: number): Generator<Row> {
    let last: Row | undefined;
    let count = 0;
    for (const row of this.rows()) {
      if (last) yield last;
      last = row;
      count++;
    }
    if (!last) return;
    const column = last.rawText(idColumn) === undefined ? 0 : idColumn;
    const label = (count > 1 && this.header.line > 0 && last.rawText(column)) || '';
    const which = `the last row, ${quote(label)},`;
    if (STATISTIC.test(label)) this.warn(`${which} is read like the others`, last.place(column));
    if (TOTAL.test(label)) this.warn(`${which} is left out as a row of totals`, last.place(column));
    else yield last;
  }

  /** Warns, once, that text which matters may have been decoded wrongly. */
  checkEncoding(text: string, place: Place): void {
    if (!this.doubtsEncoding) return;
    this.doubtsEncoding = false;
    const guess = `so the encoding was guessed, and gave ${quote(text)}`;
    this.warn(`the file is not valid UTF-8, ${guess}; if that is wrong, save the file as UTF-8`, place);
  }

  /** A number with a decimal point or comma. `1,234` could be either, so the rest of the table must settle it. */
  toNumber(text: string, place: () => Place): number {
    const trimmed = text.trim();
    const hasComma = trimmed.includes(',');
    const value = tryNumber(hasComma ? trimmed.replace(',', '.') : trimmed);
    if (value === undefined) {
      const advice = /^[+-]?\d{1,3}[\s,.']\d{3}\b/.test(trimmed) ? '; write numbers without thousands separators' : '';
      throw new InputError(`expected a number but found ${quote(text)}${advice}`, place());
    }
    if (!GROUPED_THOUSANDS.test(trimmed)) return value;
    const marks = this.findDecimalMarks();
    const plain = hasComma
      ? !marks.has('.') && (marks.has(',') || this.grid.separator === ';')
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
    for (const { cells, isNumber } of this.grid.rows()) {
      for (const item of cells.flatMap((cell, i) => (isNumber?.[i] ? [] : cell.split(/[;:]/)))) {
        const mark = /^[+-]?\d*([.,])\d+(e[+-]?\d+)?$/i.exec(item)?.[1];
        if (mark && !GROUPED_THOUSANDS.test(item)) marks.add(mark);
      }
      if (marks.has('.')) break;
    }
    this.decimalMarks = marks;
    return marks;
  }
}

export function findHeader(rows: Iterable<RawRow>, isHeader: TableShape['isHeader']): RawRow | undefined {
  let skipped = 0;
  for (const row of rows) {
    if (isHeader(row.cells.map(columnKey))) return row;
    if (row.cells.some((cell) => cell !== '') && ++skipped > MAX_TITLE_ROWS) break;
  }
  return undefined;
}

function gridFromRows(rows: TableRows, shape: TableShape): { grid: Grid; header: RawRow } {
  const file = `the ${shape.name} table`;
  if (!Array.isArray(rows) || !rows.every((row) => typeof row === 'object' && row !== null)) {
    throw new InputError('expected a path, or a list of objects keyed by column name', { file });
  }
  const cells = [...new Set(rows.flatMap(Object.keys))];
  const keys = cells.map(columnKey);
  if (!shape.isHeader(keys) && !shape.mayBeHeader?.(keys)) throw new InputError(`it needs ${shape.needs}`, { file });
  const toText = (value: unknown) => (Array.isArray(value) ? value.join(';') : String(value ?? '').trim());
  function* rawRows(): Generator<RawRow> {
    for (const [i, row] of rows.entries()) {
      const values = cells.map((name) => row[name]);
      yield { line: i + 1, cells: values.map(toText), isNumber: values.map((value) => typeof value === 'number') };
    }
  }
  return { grid: { file, rows: rawRows }, header: { line: 0, cells } };
}

/** Without a sheet's name, the first visible sheet that has the header is read. */
export async function readTable(
  source: TableSource,
  shape: TableShape,
  files?: Files,
  onWarning: WarningListener = (message) => console.warn(`warning: ${message.replace(/\p{Cc}/gu, '\uFFFD')}`),
): Promise<Table> {
  const warn = (message: string, place: Place) => onWarning(describeProblem({ message, place }));
  if (typeof source !== 'string') {
    const { grid, header } = gridFromRows(source, shape);
    return new Table(grid, header, warn);
  }
  const [, path = source, sheet] = /^(.+\.xls[xm])#([^/\\]+)$/i.exec(source) ?? [];
  const bytes = await readBytes(readerFor(files), path);
  let fallback: Table | undefined;
  for await (const grid of gridsOf(bytes, path, sheet === undefined ? undefined : { sheet })) {
    const header = findHeader(grid.rows(), shape.isHeader);
    if (header) return new Table(grid, header, warn);
    const possible = shape.mayBeHeader && findHeader(grid.rows(), shape.mayBeHeader);
    if (possible) fallback ??= new Table(grid, possible, warn);
  }
  if (fallback) return fallback;
  throw new InputError(`no header row was found; a ${shape.name} table needs ${shape.needs}`, { file: source });
}
