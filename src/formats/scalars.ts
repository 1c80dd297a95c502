// Numbers, booleans and lists of times written as text.
import { InputError, type Place, quote } from '../errors.js';
import { LIMITS } from '../limits.js';

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?$/i;

export function tryNumber(text: string): number | undefined {
  if (DECIMAL.test(text)) return Number(text);
  const word = /^([+-]?)(inf|infinity|nan)$/i.exec(text);
  if (word) return word[2].toLowerCase() === 'nan' ? NaN : Number(`${word[1]}Infinity`);
  return text.includes('\u2212') ? tryNumber(text.replaceAll('\u2212', '-')) : undefined;
}

export function parseNumber(text: string, place?: Place): number {
  const value = tryNumber(text.trim());
  if (value === undefined) throw new InputError(`expected a number but found ${quote(text)}`, place);
  return value;
}

export function parseBoolean(text: string, place?: Place): boolean {
  if (/^(true|1(\.0*)?|on|yes)$/i.test(text.trim())) return true;
  if (/^(false|0(\.0*)?|off|no)$/i.test(text.trim())) return false;
  throw new InputError(`expected true or false but found ${quote(text)}`, place);
}

export function checkTimeCount(count: number, place?: Place): void {
  if (count > LIMITS.outputTimes) throw new InputError(`saveat has more than ${LIMITS.outputTimes} points`, place);
}

/** Items are numbers, `start:step:stop` or `start:stop` (a step of 1). */
export function parseTimes(items: readonly string[], toNumber: (text: string) => number, place?: Place): number[] {
  const times: number[] = [];
  for (const item of items) {
    const parts = item.split(':').map(toNumber);
    if (parts.length > 3 || !parts.every(Number.isFinite)) {
      throw new InputError(`expected a time or start:step:stop but found ${quote(item)}`, place);
    }
    const [start, step, stop] = [parts[0], parts.length === 3 ? parts[1] : 1, parts[parts.length - 1]];
    if (step <= 0 || stop < start) throw new InputError(`the range ${quote(item)} holds no times`, place);
    const count = Math.floor((stop - start) / step + 1e-9) + 1;
    checkTimeCount(times.length + count, place);
    times.push(start);
    // Rounding to 15 digits makes 3 × 0.1 the 0.3 that was meant.
    for (let k = 1; k < count; k++) times.push(Math.min(stop, Number((start + k * step).toPrecision(15))));
  }
  return times;
}

export function splitList(text: string, separator: RegExp | string): string[] {
  return text
    .split(separator)
    .map((item) => item.trim())
    .filter((item) => item !== '');
}
