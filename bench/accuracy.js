// Finds each solver's loosest tolerance at which the peak error is at most 1e-4.

import { existsSync, readFileSync, writeFileSync } from 'node:fs';

export const PEAK_ERROR = 1e-4;

/** Four to a decade, loosest first. */
const RTOLS = Array.from({ length: 37 }, (_, i) => Number((10 ** (-1 - i / 4)).toPrecision(2)));

/** The search takes minutes for a slow peer, and its answer is kept beside the program that it is for. */
export async function remembered(file, search) {
  if (!existsSync(file)) writeFileSync(file, JSON.stringify((await search()) ?? null));
  return JSON.parse(readFileSync(file, 'utf8'));
}

/** Per patient and output: the largest error over time, over the largest reference value. Then the worst of those. */
export function peakError(values, reference, timeCount, outputCount) {
  let worst = 0;
  for (let first = 0; first < reference.length; first += timeCount * outputCount) {
    for (let output = 0; output < outputCount; output++) {
      let [peak, error] = [0, 0];
      for (let at = first + output; at < first + timeCount * outputCount; at += outputCount) {
        peak = Math.max(peak, Math.abs(reference[at]));
        error = Math.max(error, Math.abs(values[at] - reference[at]));
      }
      if (error !== 0) worst = Math.max(worst, error / peak);
    }
  }
  return worst;
}

/**
 * Tries each way of choosing atol, and keeps the fastest that is accurate enough.
 * `run(rtol, shape, bestCost)` gives `{ cost, values }`, or undefined if the solver fails. The cost is seconds or steps.
 */
export async function loosestSetting(shapes, run, errorOf) {
  let best;
  for (const shape of shapes) {
    for (let i = 0, failures = 0; i < RTOLS.length && failures < 4; i++) {
      const result = await run(RTOLS[i], shape, best?.cost);
      if (!result) failures++;
      if (result && best && result.cost > 2 * best.cost) break;
      const error = result ? errorOf(result.values) : NaN;
      // An error a hundred times too large is not cured by less than a tenfold tolerance.
      if (error > 100 * PEAK_ERROR || !result) i += 3;
      if (!(error <= PEAK_ERROR)) continue;
      const again = [await run(RTOLS[i], shape), await run(RTOLS[i], shape)];
      const cost = Math.min(result.cost, ...again.map((other) => other.cost));
      if (!best || cost < best.cost) best = { rtol: RTOLS[i], shape, error, cost };
      break;
    }
  }
  return best;
}
