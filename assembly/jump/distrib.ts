// Random draws in initial values and events.
import { ARGUMENTS } from '../../src/codegen/jump/abi';
import * as distrib from '../../src/codegen/jump/distrib';
import { STATUS_NOT_FINITE } from '../../src/codegen/wasm/abi';
import { binomialFrom, logGammaFrom, poissonFrom } from '../random/variates';
import { Generator } from '../random/xoshiro';
import { pathAt } from './path';

const MAX_TRIES = 1000000;

/** NaN if the parameters are not the distribution's. */
function drawOnce(random: Generator, family: i32, a: f64, b: f64): f64 {
  if (!isFinite(a) || !isFinite(b)) return NaN;
  if (family === distrib.UNIFORM) return a <= b ? a + (b - a) * random.uniform() : NaN;
  if (b < 0) return NaN;
  if (family === distrib.NORMAL) return a + b * random.normal();
  if (family === distrib.LOGNORMAL) return Math.exp(a + b * random.normal());
  if (family === distrib.CAUCHY) return a + b * Math.tan(Math.PI * (random.uniform() - 0.5));
  if (family === distrib.LAPLACE) return a + b * (random.exponential() - random.exponential());
  if (a < 0) return NaN;
  if (family === distrib.BERNOULLI) return a <= 1 ? f64(random.uniform() < a) : NaN;
  if (family === distrib.BINOMIAL) return b <= 1 && a === Math.floor(a) ? binomialFrom(random, a, b) : NaN;
  if (family === distrib.POISSON) return a < 4e15 ? poissonFrom(random, a) : NaN;
  if (family === distrib.RAYLEIGH) return a * Math.sqrt(2 * random.exponential());
  if (a === 0) return NaN;
  if (family === distrib.EXPONENTIAL) return random.exponential() / a;
  if (family === distrib.CHISQUARE) return 2 * Math.exp(logGammaFrom(random, a / 2));
  return b * Math.exp(logGammaFrom(random, a));
}

/** ARGUMENTS holds two parameters and the bounds. The draw goes to `offset` in the path; if there is none, the path fails. */
export function drawInto(path: usize, family: i32, offset: i32): void {
  let x: f64 = NaN;
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    x = drawOnce(pathAt(path).random, family, load<f64>(ARGUMENTS), load<f64>(ARGUMENTS + 8));
    if (isNaN(x) || (x >= load<f64>(ARGUMENTS + 16) && x <= load<f64>(ARGUMENTS + 24))) break;
    x = NaN;
  }
  store<f64>(path + offset, x);
  if (isNaN(x)) pathAt(path).status = STATUS_NOT_FINITE;
}
