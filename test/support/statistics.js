import { expect } from 'vitest';

export const meanOf = (values) => Array.from(values).reduce((sum, x) => sum + x, 0) / values.length;

export function sdOf(values) {
  const mean = meanOf(values);
  return Math.sqrt(Array.from(values).reduce((sum, x) => sum + (x - mean) ** 2, 0) / (values.length - 1));
}

/** Within four standard errors. */
export const expectNear = (value, truth, error) =>
  expect(Math.abs(value - truth), `${value} against ${truth}`).toBeLessThan(4 * error);

/** Of independent draws, or of a chain with `size` effective ones. The sd's error comes from the sample's fourth moment. */
export function expectMoments(values, mean, sd, size = values.length) {
  expectNear(meanOf(values), mean, sd / Math.sqrt(size));
  const squares = Array.from(values, (x) => (x - mean) ** 2);
  expectNear(sdOf(values), sd, sdOf(squares) / Math.sqrt(size) / (2 * sd) + 1e-3 * sd);
}
