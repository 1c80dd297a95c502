// Checks of nested options. A fault carries the path to its value, which a file's reader turns into a line.
import { describeProblem, InputError, type Problem, quote, unknownName } from '../../errors.js';

export type Path = readonly (string | number)[];
export type Check = (value: unknown, path: Path) => void;

const spell = (path: Path) =>
  path.map((key, i) => (typeof key === 'number' ? `[${key}]` : i ? `.${key}` : key)).join('');

export class OptionError extends InputError {
  constructor(
    readonly path: Path,
    message: string,
  ) {
    super(path.length > 0 ? `${spell(path)}: ${message}` : message);
  }
}

/** Gives an input error this path, unless it names a line of a file of its own. */
export function withPath(path: Path, error: unknown): unknown {
  if (!(error instanceof InputError) || error instanceof OptionError) return error;
  const isPlaced = error.problems.some(
    ({ place }) => place?.line !== undefined && !place.file.startsWith('the distribution'),
  );
  const isFile = (problem: Problem) =>
    problem.place !== undefined && !problem.place.file.startsWith('the distribution');
  const messages = error.problems.map((problem) => (isFile(problem) ? describeProblem(problem) : problem.message));
  return isPlaced ? error : new OptionError(path, messages.join('; '));
}

export async function atPath<T>(path: Path, action: () => T | Promise<T>): Promise<T> {
  try {
    return await action();
  } catch (error) {
    throw withPath(path, error);
  }
}

export const isRecord = (value: unknown): value is Record<string, unknown> =>
  typeof value === 'object' && value !== null && !Array.isArray(value) && !ArrayBuffer.isView(value);

export const isList = (value: unknown): value is unknown[] => Array.isArray(value) || ArrayBuffer.isView(value);

function describe(value: unknown): string {
  if (typeof value === 'string') return quote(value);
  if (isList(value)) return `a list of ${value.length}`;
  if (value === null) return 'empty';
  return typeof value === 'function' ? 'a function' : isRecord(value) ? 'a mapping' : String(value);
}

export const expecting =
  (what: string, suits: (value: unknown) => boolean): Check =>
  (value, path) => {
    if (!suits(value)) throw new OptionError(path, `must be ${what}, not ${describe(value)}`);
  };

const number = (what: string, suits: (value: number) => boolean) =>
  expecting(what, (value) => typeof value === 'number' && suits(value));

export const anything: Check = () => {};
export const flag = expecting('true or false', (value) => typeof value === 'boolean');
export const text = expecting('text', (value) => typeof value === 'string');
export const callback = expecting('a function', (value) => typeof value === 'function');
export const finite = number('a finite number', Number.isFinite);
export const atLeast = (low: number) => number(`a number of at least ${low}`, (value) => value >= low);
export const positive = number('a positive number', (value) => value > 0 && value < Infinity);
export const between = (low: number, high: number) =>
  number(`a number from ${low} to ${high}`, (value) => value >= low && value <= high);
export const whole = (low: number, high: number) =>
  number(`a whole number from ${low} to ${high}`, (value) => Number.isInteger(value) && value >= low && value <= high);
export const seed = whole(0, Number.MAX_SAFE_INTEGER);

export const oneOf =
  (choices: readonly string[]): Check =>
  (value, path) => {
    if (choices.includes(value as string)) return;
    const fault = typeof value === 'string' ? unknownName('choice', value, choices) : `cannot be ${describe(value)}`;
    throw new OptionError(path, `${fault} (choose from ${choices.join(', ')})`);
  };

export const listOf =
  (item: Check, least = 1, most = 1e6): Check =>
  (value, path) => {
    const size = least === most ? `${least}` : `${least} to ${most}`;
    expecting(`a list of ${size} items`, (list) => isList(list) && list.length >= least && list.length <= most)(
      value,
      path,
    );
    for (const [i, entry] of (value as unknown[]).entries()) item(entry, [...path, i]);
  };

export const oneOrList =
  (item: Check, most?: number): Check =>
  (value, path) =>
    (isList(value) ? listOf(item, 1, most) : item)(value, path);

export const asList = <T>(value: T | readonly T[]): readonly T[] =>
  isList(value) ? (Array.from(value) as T[]) : [value as T];

export const mappingOf =
  (item: Check): Check =>
  (value, path) => {
    expecting('a mapping of names to values', isRecord)(value, path);
    for (const [name, entry] of Object.entries(value as object)) item(entry, [...path, name]);
  };

export const fields =
  (checks: Record<string, Check>, required: readonly string[] = []): Check =>
  (value, path) => {
    expecting('a mapping of options', isRecord)(value, path);
    const options = value as Record<string, unknown>;
    for (const [name, entry] of Object.entries(options)) {
      if (!Object.hasOwn(checks, name))
        throw new OptionError([...path, name], unknownName('option', name, Object.keys(checks)));
      if (entry !== undefined) checks[name](entry, [...path, name]);
    }
    const missing = required.find((name) => options[name] === undefined);
    if (missing) throw new OptionError(path, `the option ${quote(missing)} is missing`);
  };

/** A name alone, or a mapping with the name under `type` and that kind's options. */
export const variants =
  (kinds: Record<string, Record<string, Check>>, required: Record<string, readonly string[]> = {}): Check =>
  (value, path) => {
    const options = isRecord(value) ? value : { type: value };
    if (options.type === undefined) throw new OptionError(path, `needs a "type": ${Object.keys(kinds).join(', ')}`);
    oneOf(Object.keys(kinds))(options.type, isRecord(value) ? [...path, 'type'] : path);
    const type = options.type as string;
    fields({ type: anything, ...kinds[type] }, required[type])(options, path);
  };
