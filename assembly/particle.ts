// The kernel for chains, and for particle filters whose models are the user's functions.
import { DRAW_GAMMA, DRAW_NORMAL, DRAW_POISSON, DRAW_UNIFORM } from '../src/codegen/wasm/abc-layout';
import { binomialFrom, logGammaFrom, poissonFrom } from './random/variates';
import { Generator } from './random/xoshiro';

export { allocate } from './memory/heap';
export { effectiveSize, exponentiate, openGenerator, resample, weightedMean } from './particle/weights';

export function drawFrom(random: Generator, kind: i32, a: f64, b: f64): f64 {
  if (kind === DRAW_UNIFORM) return random.uniform();
  if (kind === DRAW_NORMAL) return random.normal();
  if (kind === DRAW_POISSON) return poissonFrom(random, a);
  return kind === DRAW_GAMMA ? Math.exp(logGammaFrom(random, a)) : binomialFrom(random, a, b);
}
