// Scrambled Sobol points in any dimension. Each coordinate has the next primitive polynomial over GF(2), which alone
// bounds the net's quality; its first direction numbers are random, and it gets a random linear scramble and shift.
import type { Algebra } from '../learn/algebra.js';
import { type Matrix, range, zeros } from '../learn/matrix.js';

const BITS = 30;

const degreeOf = (polynomial: number) => 31 - Math.clz32(polynomial);

/** Whether the powers of x take every non-zero value before returning to 1. */
function isPrimitive(polynomial: number): boolean {
  const top = 1 << degreeOf(polynomial);
  let [power, order] = [1, 0];
  do {
    power <<= 1;
    if (power & top) power ^= polynomial;
    order++;
  } while (power !== 1);
  return order === top - 1;
}

function directionNumbers(polynomial: number, random: (bits: number) => number): number[] {
  const degree = degreeOf(polynomial);
  const odd: number[] = [];
  for (let k = 0; k < BITS; k++) {
    let next = degree === 0 ? 1 : k < degree ? random(k + 1) | 1 : odd[k - degree];
    for (let back = 1; k >= degree && back <= degree; back++) {
      if ((polynomial >> (degree - back)) & 1) next ^= odd[k - back] << back;
    }
    odd.push(next);
  }
  // Each digit also flips a random set of the less significant ones.
  const scramble = range(BITS).map((bit) => (1 << bit) | random(bit));
  return odd.map((m, k) =>
    scramble.reduce((mixed, flips, bit) => (((m << (BITS - 1 - k)) >> bit) & 1 ? mixed ^ flips : mixed), 0),
  );
}

export function sobolPoints(algebra: Algebra, seed: number, rows: number, columns: number): Matrix {
  const points = zeros(rows, columns);
  for (let j = 0, polynomial = 1; j < columns; j++) {
    const uniforms = algebra.uniforms([seed, 'design', j], 2 * BITS + 1).values;
    let used = 0;
    const random = (bits: number) => Math.floor(uniforms[used++] * 2 ** bits);
    const directions = directionNumbers(polynomial, random);
    for (let i = 0, digits = random(BITS); i < rows; i++) {
      points.values[i * columns + j] = (digits + 0.5) / 2 ** BITS;
      digits ^= directions[degreeOf(~i & (i + 1))];
    }
    do polynomial += 2;
    while (!isPrimitive(polynomial));
  }
  return points;
}
