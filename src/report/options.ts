import { InputError, unknownName } from '../errors.js';
import type { Files } from '../files/reader.js';
import type { TableSource } from '../formats/tables/table.js';

export interface PlotOptions {
  title?: string;
  /** In pixels; 900 if absent. */
  width?: number;
  /** Of one panel. The whole is as tall as its panels need. */
  height?: number;
  /** The observables, parameters or metrics to show, in this order. */
  variables?: readonly string[];
  scenarios?: readonly string[];
  logX?: boolean;
  logY?: boolean;
  /** The edges of an ensemble's bands, paired from the outside in; 0.05, 0.25, 0.75 and 0.95 if absent. */
  quantiles?: readonly number[];
  /** A measurements table, or a list of them, to lay over trajectories and bands. */
  measurements?: TableSource | readonly TableSource[];
  /** Where the tables' paths are looked up. The file system if absent. */
  files?: Files;
  /** Of an ABC run; the last if absent. */
  generation?: number;
  /** Whether timed switchers are marked; true if absent. */
  doses?: boolean;
}

export const PLOT_OPTION_NAMES = [
  ...['title', 'width', 'height', 'variables', 'scenarios', 'logX', 'logY'],
  ...['quantiles', 'measurements', 'files', 'generation', 'doses'],
];

/** The most of anything that can be asked for by name. */
const MAX_CHOSEN = 200;

/** The names asked for, or else the first `most`, with a note that says what is left out. */
export function choose(noun: string, known: readonly string[], wanted: readonly string[] | undefined, most: number) {
  if (wanted === undefined) {
    const notes = known.length > most ? [`The first ${most} of ${known.length} ${noun}s are shown.`] : [];
    return { names: known.slice(0, most), notes };
  }
  const names = [...new Set([wanted].flat())];
  if (names.length === 0 || names.length > MAX_CHOSEN)
    throw new InputError(`a plot shows from 1 to ${MAX_CHOSEN} ${noun}s, not ${names.length}`);
  for (const name of names) if (!known.includes(name)) throw new InputError(unknownName(noun, String(name), known));
  return { names, notes: [] };
}
