// The operations of the expression graph, and what each computes.

/** Γ(x + 1): a product for whole numbers, else Stirling's series after shifting the argument up. */
export function factorial(x: number): number {
  if (x > 171) return Infinity;
  if (Number.isInteger(x) && x < 0) return NaN;
  if (Number.isInteger(x)) return x < 2 ? 1 : x * factorial(x - 1);
  if (x < -1) return (Math.PI * x) / (Math.sin(Math.PI * x) * factorial(-x));
  let divisor = 1;
  let z = x;
  for (; z < 20; z++) divisor *= z + 1;
  const w = 1 / (z * z);
  const series = (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w / 1188)))) / z;
  return (Math.sqrt(2 * Math.PI * z) * Math.exp(z * Math.log(z) - z + series)) / divisor;
}

/** Functions of one number. The kernels export each under the same name. */
export const FUNCTIONS = {
  exp: Math.exp,
  log: Math.log,
  log10: Math.log10,
  log2: Math.log2,
  sin: Math.sin,
  cos: Math.cos,
  tan: Math.tan,
  asin: Math.asin,
  acos: Math.acos,
  atan: Math.atan,
  sinh: Math.sinh,
  cosh: Math.cosh,
  tanh: Math.tanh,
  asinh: Math.asinh,
  acosh: Math.acosh,
  atanh: Math.atanh,
  factorial,
};
export type FunctionName = keyof typeof FUNCTIONS;

const ARITHMETIC = {
  add: (a: number, b: number) => a + b,
  sub: (a: number, b: number) => a - b,
  mul: (a: number, b: number) => a * b,
  div: (a: number, b: number) => a / b,
  pow: (a: number, b: number) => (a === 1 ? 1 : a ** b),
  min: Math.min,
  max: Math.max,
  neg: (a: number) => -a,
  abs: Math.abs,
  sqrt: Math.sqrt,
  floor: Math.floor,
  select: (condition: number, a: number, b: number) => (condition ? a : b),
};

/** These give truth values, here 1 and 0. */
export const LOGIC = {
  lt: (a: number, b: number) => Number(a < b),
  le: (a: number, b: number) => Number(a <= b),
  eq: (a: number, b: number) => Number(a === b),
  and: (a: number, b: number) => a & b,
  or: (a: number, b: number) => a | b,
  xor: (a: number, b: number) => a ^ b,
  not: (a: number) => 1 - a,
};

export type Operation = FunctionName | keyof typeof ARITHMETIC | keyof typeof LOGIC;

export const OPERATIONS: Record<Operation, (...args: number[]) => number> = { ...FUNCTIONS, ...ARITHMETIC, ...LOGIC };
