import type { Cell } from './csv.js';

/** Turns rows into the bytes of a file, handing them on as they are ready. */
export interface TableEncoder {
  add(row: readonly Cell[]): void;
  finish(): void;
}

export type EncoderClass = new (header: readonly string[], emit: (bytes: Uint8Array) => void) => TableEncoder;

/** By extension. Each loads its library on first use. */
export const ENCODERS = new Map<string, () => Promise<EncoderClass>>([
  ['xlsx', async () => (await import('./xlsx-writer.js')).XlsxEncoder],
  ['parquet', async () => (await import('./parquet-writer.js')).ParquetEncoder],
]);
