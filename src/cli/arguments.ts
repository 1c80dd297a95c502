// Parsers for the values of flags, in the form that commander takes.
import { InputError, quote } from '../errors.js';
import { parseNumber, splitList } from '../formats/scalars.js';

export const numberFor = (flag: string) => (text: string) => parseNumber(text, { file: flag });

export const list = (text: string, earlier: string[] = []): string[] => [...earlier, ...splitList(text, /[,;]/)];

export const numbersFor = (flag: string) => (text: string) => list(text).map(numberFor(flag));

/** For a repeatable flag whose value is `NAME=VALUE`. */
export function pairsFor<T>(flag: string, convert: (text: string, place: { file: string }) => T) {
  return (text: string, earlier: Record<string, T> = {}): Record<string, T> => {
    const [, name, value] = /^\s*([^=\s]+)\s*=(.*)$/s.exec(text) ?? [];
    if (name === undefined) throw new InputError(`expected NAME=VALUE but found ${quote(text)}`, { file: flag });
    return { ...earlier, [name]: convert(value, { file: `${flag} ${name}` }) };
  };
}
