// Writes a Parquet file a row group at a time.
import { ByteWriter, ParquetWriter, type SchemaElement } from 'hyparquet-writer';
import { quote, RunError } from '../../errors.js';
import type { Cell } from './csv.js';
import type { TableEncoder } from './encoder.js';

const CELLS_PER_GROUP = 2 ** 20;

/** Parquet finds columns by name, so a repeated name gets a number. */
function distinctNames(header: readonly string[]): string[] {
  const names = new Set<string>();
  for (const name of header) {
    let own = name;
    for (let count = 2; names.has(own); count++) own = `${name}_${count}`;
    names.add(own);
  }
  return [...names];
}

/** A column is of strings if the first group has any text in it, else of doubles. An empty cell is null. */
export class ParquetEncoder implements TableEncoder {
  private readonly bytes = new ByteWriter();
  private readonly names: string[];
  private columns: (string | number | null)[][];
  private isText: boolean[] = [];
  private writer?: ParquetWriter;

  constructor(
    header: readonly string[],
    private readonly emit: (bytes: Uint8Array) => void,
  ) {
    this.names = distinctNames(header);
    this.columns = header.map(() => []);
  }

  add(row: readonly Cell[]): void {
    const { columns } = this;
    for (let i = 0; i < columns.length; i++) columns[i].push(row[i] === '' ? null : (row[i] ?? null));
    if (columns[0].length * columns.length >= CELLS_PER_GROUP) this.writeGroup();
  }

  finish(): void {
    this.writeGroup().finish();
    this.drain();
  }

  private start(): ParquetWriter {
    this.isText = this.columns.map((cells) => cells.some((cell) => typeof cell === 'string'));
    const fields = this.names.map((name, i): SchemaElement => {
      const type = this.isText[i]
        ? ({ type: 'BYTE_ARRAY', converted_type: 'UTF8' } as const)
        : { type: 'DOUBLE' as const };
      return { name, repetition_type: 'OPTIONAL', ...type };
    });
    return new ParquetWriter({
      writer: this.bytes,
      schema: [{ name: 'root', num_children: fields.length }, ...fields],
    });
  }

  private writeGroup(): ParquetWriter {
    this.writer ??= this.start();
    const columnData = this.columns.map((cells, i) => {
      const name = this.names[i];
      if (this.isText[i]) return { name, data: cells.map((cell) => (cell === null ? null : String(cell))) };
      if (cells.some((cell) => typeof cell === 'string')) {
        throw new RunError(
          `the column ${quote(name)} turns from numbers to text, which Parquet cannot hold; write CSV`,
        );
      }
      return { name, data: cells };
    });
    this.writer.write({ columnData, rowGroupSize: CELLS_PER_GROUP });
    this.columns = this.columns.map(() => []);
    this.drain();
    return this.writer;
  }

  /** The writer counts its offset in the file apart from its index in the buffer, so the buffer can be reused. */
  private drain(): void {
    this.emit(this.bytes.getBytes().slice());
    this.bytes.index = 0;
  }
}
