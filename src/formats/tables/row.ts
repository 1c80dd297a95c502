import { InputError, type Place } from '../../errors.js';
import { parseBoolean, splitList } from '../scalars.js';
import type { RawRow } from './delimited.js';
import type { Table } from './table.js';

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
    this.table.checkColumn(column);
    const text = this.rawText(column);
    if (text === undefined || !/\P{ASCII}/u.test(text)) return text;
    this.table.checkEncoding(text, this.place(column));
    // macOS may store an accent apart from its letter, and ids must match between files.
    return text.normalize();
  }

  /** For text whose exact letters do not matter. */
  rawText(column: number): string | undefined {
    return this.raw.cells[column] || undefined;
  }

  number(column: number, text = this.rawText(column)): number | undefined {
    this.table.checkColumn(column);
    if (text === undefined) return undefined;
    return this.raw.isNumber?.[column] && text === this.raw.cells[column]
      ? Number(text)
      : this.table.toNumber(text, () => this.place(column));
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
