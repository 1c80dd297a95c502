// Checks for the options objects of the public functions.
import { InputError, type Place, unknownName } from './errors.js';

/** A misspelt option would otherwise be ignored, and give a plausible wrong answer. */
export function checkOptionNames(options: object, known: readonly string[]): void {
  for (const name of Object.keys(options)) {
    if (!known.includes(name)) throw new InputError(unknownName('option', name, known));
  }
}

export function checkInteger(name: string, value: number, low: number, high: number): number {
  if (Number.isInteger(value) && value >= low && value <= high) return value;
  throw new InputError(`${name} must be a whole number from ${low} to ${high}, not ${value}`);
}

export function checkRange(name: string, value: number, low: number, high: number, place?: Place): number {
  if (typeof value === 'number' && value >= low && value <= high) return value;
  throw new InputError(`${name} must be a number from ${low} to ${high}, not ${value}`, place);
}

export function checkChoice<T extends string>(name: string, value: string, choices: readonly T[]): T {
  if ((choices as readonly string[]).includes(value)) return value as T;
  throw new InputError(`${unknownName(name, String(value), choices)} (choose from ${choices.join(', ')})`);
}
