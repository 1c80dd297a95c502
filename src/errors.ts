/** Where something stands in a user's file. Lines and columns count from 1; a table's column is its header. */
export interface Place {
  file: string;
  line?: number;
  column?: number | string;
}

export interface Problem {
  message: string;
  place?: Place;
}

export function describePlace({ file, line, column }: Place): string {
  if (typeof column === 'string') return `${file}, row ${line}, column "${column}"`;
  return [file, line, column].filter((part) => part !== undefined).join(':');
}

export function describeProblem({ message, place }: Problem): string {
  return place ? `${describePlace(place)}: ${message}` : message;
}

/** A fault in a model, table or option. The command line prints the message and exits with status 2. */
export class InputError extends Error {
  override readonly name = 'InputError';
  readonly problems: readonly Problem[];

  constructor(problem: string | readonly Problem[], place?: Place) {
    const problems = typeof problem === 'string' ? [{ message: problem, place }] : problem;
    super(problems.map(describeProblem).join('\n'));
    this.problems = problems;
  }
}

/** The input was valid but the run could not finish. The command line exits with status 1. */
export class RunError extends Error {
  override readonly name = 'RunError';
}

const MAX_REPORTED_ERRORS = 100;

/** Gathers errors and warnings, so that one load reports them all. */
export class Diagnostics {
  readonly errors: Problem[] = [];
  readonly warnings: Problem[] = [];
  private readonly seen = new Set<string>();

  error(message: string, place?: Place): void {
    this.add(this.errors, { message, place });
    if (this.errors.length >= MAX_REPORTED_ERRORS) this.throwIfFailed();
  }

  warn(message: string, place?: Place): void {
    this.add(this.warnings, { message, place });
  }

  /** Runs `action`; an input error in it is recorded and gives undefined. */
  attempt<T>(action: () => T): T | undefined {
    try {
      return action();
    } catch (error) {
      this.record(error);
      return undefined;
    }
  }

  record(error: unknown): void {
    if (!(error instanceof InputError)) throw error;
    for (const { message, place } of error.problems) this.error(message, place);
  }

  throwIfFailed(): void {
    if (this.errors.length > 0) throw new InputError(this.errors);
  }

  private add(list: Problem[], problem: Problem): void {
    const key = describeProblem(problem);
    if (!this.seen.has(key)) list.push(problem);
    this.seen.add(key);
  }
}

/** Edits between two words; swapping neighbours counts as one. */
function editDistance(a: string, b: string): number {
  let older: number[] = [];
  let previous = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 1; i <= a.length; i++) {
    const row = [i];
    for (let j = 1; j <= b.length; j++) {
      row[j] = Math.min(previous[j] + 1, row[j - 1] + 1, previous[j - 1] + (a[i - 1] === b[j - 1] ? 0 : 1));
      if (i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1]) row[j] = Math.min(row[j], older[j - 2] + 1);
    }
    [older, previous] = [previous, row];
  }
  return previous[b.length];
}

/** The candidate that `word` is probably a slip for. */
export function closest(word: string, candidates: Iterable<string>): string | undefined {
  if (word.length > 200) return undefined;
  let best: string | undefined;
  let limit = Math.max(1, Math.floor(word.length / 3)) + 1;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - word.length) >= limit) continue;
    const distance = editDistance(word.toLowerCase(), candidate.toLowerCase());
    if (distance < limit) [best, limit] = [candidate, distance];
  }
  return best;
}

/** A user's text in quotes, cut short enough for a message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 57)}...` : text);
}

export function unknownName(what: string, name: string, candidates: Iterable<string>): string {
  const known = [...candidates];
  // SBML's local parameters and imported ids have a prefix.
  const guess = closest(name, known) ?? known.find((candidate) => candidate.endsWith(`_${name}`));
  return `unknown ${what} ${quote(name)}${guess === undefined ? '' : `; did you mean ${quote(guess)}?`}`;
}
