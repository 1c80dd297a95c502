// Reads distributions as Julia's Distributions writes them: `LogNormal(0, 0.3)`, `Truncated(Normal(1, 2), 0, Inf)`.
import type { Distribution } from '../backends/wasm/sampler.js';
import * as families from '../codegen/wasm/families.js';
import { InputError, type Place, unknownName } from '../errors.js';
import { tryNumber } from '../formats/scalars.js';
import { Scanner } from '../formats/scanner.js';

interface Family {
  code: number;
  parameters: readonly string[];
  /** What is wrong with these parameters, if anything. */
  fault(a: number, b: number): string | false;
  support(a: number, b: number): [number, number];
  isDiscrete?: boolean;
}

const between = (a: number, b: number): [number, number] => [a, b];
const positive = (): [number, number] => [0, Infinity];
const unordered = (a: number, b: number) => a > b && 'a must not be above b';
const notPositive =
  (what: string) =>
  (a: number, b = 1) =>
    !(a > 0 && b > 0) && `${what} must be positive`;

const FAMILIES = new Map<string, Family>([
  ['Uniform', { code: families.UNIFORM, parameters: ['a', 'b'], fault: unordered, support: between }],
  [
    'LogUniform',
    {
      code: families.LOG_UNIFORM,
      parameters: ['a', 'b'],
      fault: (a, b) => notPositive('a')(a) || unordered(a, b),
      support: between,
    },
  ],
  [
    'Normal',
    {
      code: families.NORMAL,
      parameters: ['mean', 'sd'],
      fault: (_, sd) => sd < 0 && 'sd must not be negative',
      support: () => [-Infinity, Infinity],
    },
  ],
  [
    'LogNormal',
    {
      code: families.LOG_NORMAL,
      parameters: ['meanlog', 'sdlog'],
      fault: (_, sd) => sd < 0 && 'sdlog must not be negative',
      support: positive,
    },
  ],
  [
    'Exponential',
    { code: families.EXPONENTIAL, parameters: ['scale'], fault: notPositive('scale'), support: positive },
  ],
  [
    'Gamma',
    { code: families.GAMMA, parameters: ['shape', 'scale'], fault: notPositive('shape and scale'), support: positive },
  ],
  ['Beta', { code: families.BETA, parameters: ['a', 'b'], fault: notPositive('a and b'), support: () => [0, 1] }],
  [
    'Poisson',
    {
      code: families.POISSON,
      parameters: ['mean'],
      fault: (mean) => !(mean >= 0 && mean <= 1e12) && 'mean must be from 0 to 1e12',
      support: positive,
      isDiscrete: true,
    },
  ],
  [
    'DiscreteUniform',
    {
      code: families.DISCRETE_UNIFORM,
      parameters: ['a', 'b'],
      fault: (a, b) =>
        Number.isSafeInteger(a) && Number.isSafeInteger(b) ? unordered(a, b) : 'a and b must be whole numbers',
      support: between,
      isDiscrete: true,
    },
  ],
]);

const NUMBER = /[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?\b)/iy;

const fixed = (value: number): Distribution => ({ family: families.FIXED, a: value, b: 0, low: value, high: value });

export const isDiscrete = ({ family }: Distribution): boolean =>
  [...FAMILIES.values()].some(({ code, isDiscrete }) => isDiscrete && code === family);

function readNumbers(scanner: Scanner): number[] {
  const numbers: number[] = [];
  do numbers.push(tryNumber(scanner.match(NUMBER)?.[0] ?? '') ?? scanner.failExpecting('a number'));
  while (scanner.take(','));
  scanner.expect(')');
  return numbers;
}

function readTruncated(scanner: Scanner, place: Place): Distribution {
  const inner = scanner.nested(() => readDistribution(scanner, place));
  scanner.expect(',');
  const bounds = readNumbers(scanner);
  if (bounds.length !== 2) throw new InputError('write Truncated(D, lo, hi)', place);
  const [low, high] = [Math.max(bounds[0], inner.low), Math.min(bounds[1], inner.high)];
  const isEmpty = isDiscrete(inner) ? Math.ceil(low) > high : low > high || (low === high && inner.low < inner.high);
  if (isEmpty) throw new InputError(`the distribution has no values from ${bounds[0]} to ${bounds[1]}`, place);
  return { ...inner, low, high };
}

function readDistribution(scanner: Scanner, place: Place): Distribution {
  const number = scanner.match(NUMBER);
  if (number) return fixed(tryNumber(number[0]) ?? NaN);
  const name = scanner.match(/[A-Za-z]\w*/y)?.[0] ?? scanner.failExpecting('a distribution or a number');
  const family = FAMILIES.get(name);
  if (!family && !/^[Tt]runcated$/.test(name))
    throw new InputError(unknownName('distribution', name, [...FAMILIES.keys(), 'Truncated']), place);
  scanner.expect('(');
  if (!family) return readTruncated(scanner, place);
  const numbers = readNumbers(scanner);
  const [a, b] = numbers;
  const form = `${name}(${family.parameters.join(', ')})`;
  if (numbers.length !== family.parameters.length) throw new InputError(`write ${form}`, place);
  const fault = numbers.every(Number.isFinite) ? family.fault(a, b) : 'the parameters must be finite';
  if (fault) throw new InputError(`in ${form}, ${fault}, but it is ${name}(${numbers.join(', ')})`, place);
  if (b === 0 && family.code === families.NORMAL) return fixed(a);
  if (b === 0 && family.code === families.LOG_NORMAL) return fixed(Math.exp(a));
  const [low, high] = family.support(a, b);
  return { family: family.code, a, b: b ?? 0, low, high };
}

/** `name` is the parameter that it is for. */
export function parseDistribution(text: string | number, name: string): Distribution {
  const place = { file: `the distribution of ${name}` };
  const scanner = new Scanner(String(text), place);
  const distribution = readDistribution(scanner, place);
  if (!scanner.atEnd()) scanner.failExpecting('the end');
  return distribution;
}
