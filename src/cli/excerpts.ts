// Shows a problem with the line of the file that it is about.
import { describeProblem, InputError, type Problem } from '../errors.js';
import { readText } from '../files/reader.js';
import { readerFor } from '../host.js';

const MAX_WIDTH = 100;

export interface Excerpt extends Problem {
  /** Absent if the place has no line, or lies in a workbook. */
  source?: string;
}

async function linesOf(file: string): Promise<string[]> {
  try {
    return (await readText(readerFor(), file)).split('\n');
  } catch (error) {
    if (error instanceof InputError) return [];
    throw error;
  }
}

export async function withSources(problems: readonly Problem[]): Promise<Excerpt[]> {
  const files = new Map<string, string[]>();
  const excerpts: Excerpt[] = [];
  for (const problem of problems) {
    const { file = '', line } = problem.place ?? {};
    if (line !== undefined && !files.has(file)) files.set(file, await linesOf(file));
    excerpts.push({ ...problem, source: line === undefined ? undefined : files.get(file)?.[line - 1] });
  }
  return excerpts;
}

/** The message, the line, and a mark under the column. A long line is cut to the part around the mark. */
export function describeExcerpt(excerpt: Excerpt): string {
  const { source, place } = excerpt;
  if (source === undefined || !place) return describeProblem(excerpt);
  const at = typeof place.column === 'number' ? place.column - 1 : undefined;
  const from = at !== undefined && at >= MAX_WIDTH ? at - MAX_WIDTH / 2 : 0;
  const shown = source.slice(from, from + MAX_WIDTH);
  const margin = `  ${place.line} | `;
  const lines = [describeProblem(excerpt), margin + shown];
  if (at !== undefined)
    lines.push(`${'| '.padStart(margin.length)}${shown.slice(0, at - from).replace(/[^\t]/g, ' ')}^`);
  return lines.join('\n');
}
