// Keyed draws for the driver and for users' own simulators.
import * as layout from '../../src/codegen/wasm/abc-layout';
import { openStream, uniform } from '../random/philox';
import { binomial, logGamma, normal, poisson } from '../random/variates';
import { set } from './arrays';

const SIMULATOR_PURPOSE: u32 = 0x5abc0000;

/** Draw number `position` of a stream, which is a whole number below 2^53. */
export function drawVariate(seed: f64, stream: f64, position: u32, kind: i32, a: f64, b: f64): f64 {
  openStream(seed, SIMULATOR_PURPOSE ^ u32(u64(stream) >> 32), u32(u64(stream)), position);
  if (kind === layout.DRAW_UNIFORM) return uniform();
  if (kind === layout.DRAW_NORMAL) return normal();
  if (kind === layout.DRAW_POISSON) return poisson(a);
  return kind === layout.DRAW_GAMMA ? Math.exp(logGamma(a)) : binomial(a, b);
}

/** One uniform for each index from `first` on. */
export function fillUniform(seed: f64, purpose: u32, first: u32, attempt: u32, count: i32, target: usize): void {
  for (let i = 0; i < count; i++) {
    openStream(seed, purpose, first + i, attempt);
    set(target, i, uniform());
  }
}
