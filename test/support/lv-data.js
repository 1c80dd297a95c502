import { existsSync, readFileSync } from 'node:fs';

const FILE = new URL('../../../shared/data/smfsb/LVnoise10.csv', import.meta.url);

export const hasShared = existsSync(FILE);

/** Wilkinson's noisy Lotka–Volterra path, as rows of a measurements table. */
export function lvMeasurements(sigma = 10) {
  const [, ...rows] = readFileSync(FILE, 'utf8').trim().split(/\r?\n/);
  return rows.flatMap((row) => {
    const [t, ...counts] = row.split(',').map(Number);
    return counts.map((measurement, i) => ({ t, measurement, 'prob.mean': `x${i + 1}`, 'prob.sigma': sigma }));
  });
}
