// What every kind of run hands back, and its tables as files.
import { type Cell, csvFormatter } from '../../formats/tables/csv.js';
import { ENCODERS } from '../../formats/tables/encoder.js';
import type { Outcome } from '../messages.js';

export interface Context {
  signal: AbortSignal;
  report(fraction: number, text: string): void;
}

export interface Rows {
  header: readonly string[];
  rows: Iterable<readonly Cell[]>;
}

/** A table is made only when it is asked for. */
export interface Finished extends Omit<Outcome, 'tables'> {
  tables: Record<string, () => Rows>;
}

export const counted = (count: number, noun: string): string =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

export function rowsOf(objects: readonly object[]): Rows {
  const header = [...new Set(objects.flatMap(Object.keys))];
  return { header, rows: objects.map((row) => header.map((name) => (row as Record<string, Cell>)[name])) };
}

const CHARACTERS_PER_PART = 2 ** 20;

export async function encodeTable({ header, rows }: Rows, format: string): Promise<Blob> {
  const parts: Blob[] = [];
  const Encoder = await ENCODERS.get(format)?.();
  if (Encoder) {
    const encoder = new Encoder(header, (bytes) => parts.push(new Blob([bytes as BlobPart])));
    for (const row of rows) encoder.add(row);
    encoder.finish();
    return new Blob(parts);
  }
  const line = csvFormatter();
  let text = line(header);
  for (const row of rows) {
    text += line(row);
    if (text.length < CHARACTERS_PER_PART) continue;
    parts.push(new Blob([text]));
    text = '';
  }
  return new Blob([...parts, text], { type: 'text/csv' });
}
