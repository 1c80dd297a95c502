// Steinebach's Rodas5P (BIT 63, 2023): an L-stable, stiffly accurate Rosenbrock method of order 5,
// with an embedded method and an interpolant of order 4.
import {
  B,
  DENSE,
  DFDT,
  F,
  INVERSE_PIVOT,
  IS_AUTONOMOUS,
  K,
  NEXT,
  SHIFT,
  STATE_SIZE,
  STATES,
  TIME,
  X,
  Y,
} from '../../src/codegen/wasm/abi';
import { SHOWN, SHOWN_END, WORK } from '../../src/codegen/wasm/sparse-layout';
import { add, div, entry, get, greater, madd, mul, pick, put, splat, sub } from '../math/simd';
import { statesEnd, word } from './lanes';
import { factor, stage } from './model';
import { factorSparse, solveSparse } from './sparse';
import { tolerance, weighted } from './stages';

const GAMMA = 0.21193756319429014;
const NODES = memory.data<f64>([0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664]);
const DRIFT = memory.data<f64>([
  GAMMA,
  -0.42387512638858027,
  -0.3384627126235924,
  1.8046452872882734,
  2.325825639765069,
]);
const A1 = memory.data<f64>([3]);
const A2 = memory.data<f64>([2.849394379747939, 0.45842242204463923]);
const A3 = memory.data<f64>([-6.954028509809101, 2.489845061869568, -10.358996098473584]);
const A4 = memory.data<f64>([2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641]);
const A5 = memory.data<f64>([
  -7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946,
]);
const C1 = memory.data<f64>([-14.155112264123755]);
const C2 = memory.data<f64>([-17.97296035885952, -2.859693295451294]);
const C3 = memory.data<f64>([147.12150275711716, -1.41221402718213, 71.68940251302358]);
const C4 = memory.data<f64>([165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306]);
const C5 = memory.data<f64>([
  24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471,
]);
const C6 = memory.data<f64>([
  30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
  -28.087943162872662,
]);
const C7 = memory.data<f64>([
  37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002, -54.66780262877968,
  -9.48861652309627,
]);
const H1 = memory.data<f64>([
  25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
  1.1241088310450404, 0.4272876194431874, -0.17202221070155493,
]);
const H2 = memory.data<f64>([
  -9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
  15.98066361424651, -6.789040303419874, -6.710236069923372,
]);
const H3 = memory.data<f64>([
  11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654, -59.78993625266729,
  -0.15582684282751913, 4.883087185713722,
]);

/** The factorisation does not pivot. A pivot this far below the shift rejects the step; a shorter one restores it. */
const MAX_PIVOT_LOSS = 1e7;

// @inline
function addDrift(s: i32, h: v128, end: usize): void {
  const weight = mul(h, entry(DRIFT, s));
  for (let state: usize = STATES; state < end; state += STATE_SIZE) {
    v128.store(state, madd(v128.load(state, B), weight, v128.load(state, DFDT)), B);
  }
}

// @inline
function solveStage(): void {
  stage();
  if (word(WORK)) solveSparse();
}

/** Files F as stage `s − 1`, and computes stage `s`. The last two stages only add the one before to X. */
// @inline
function advance(s: i32, a: usize, c: usize, h: v128, inverseH: v128, time: v128, end: usize): void {
  // The compiler moves no load out of a loop, so the weights are read here. Those that stage `s` lacks are dead code.
  const a0 = s > 1 && s <= 5 ? entry(a, 0) : h;
  const a1 = s > 2 && s <= 5 ? entry(a, 1) : h;
  const a2 = s > 3 && s <= 5 ? entry(a, 2) : h;
  const a3 = s === 5 ? entry(a, 3) : h;
  const aLast = s <= 5 ? entry(a, s - 1) : h;
  const c0 = s > 1 ? mul(inverseH, entry(c, 0)) : h;
  const c1 = s > 2 ? mul(inverseH, entry(c, 1)) : h;
  const c2 = s > 3 ? mul(inverseH, entry(c, 2)) : h;
  const c3 = s > 4 ? mul(inverseH, entry(c, 3)) : h;
  const c4 = s > 5 ? mul(inverseH, entry(c, 4)) : h;
  const c5 = s > 6 ? mul(inverseH, entry(c, 5)) : h;
  const cLast = mul(inverseH, entry(c, s - 1));
  for (let state: usize = STATES; state < end; state += STATE_SIZE) {
    let k = v128.load(state, F);
    v128.store(state + 16 * (s - 1), k, K);
    let x = s > 5 ? k : mul(aLast, k);
    let b = mul(cLast, k);
    if (s > 1) {
      k = v128.load(state, K);
      if (s <= 5) x = madd(x, a0, k);
      b = madd(b, c0, k);
    }
    if (s > 2) {
      k = v128.load(state, K + 16);
      if (s <= 5) x = madd(x, a1, k);
      b = madd(b, c1, k);
    }
    if (s > 3) {
      k = v128.load(state, K + 32);
      if (s <= 5) x = madd(x, a2, k);
      b = madd(b, c2, k);
    }
    if (s > 4) {
      k = v128.load(state, K + 48);
      if (s <= 5) x = madd(x, a3, k);
      b = madd(b, c3, k);
    }
    if (s > 5) b = madd(b, c4, v128.load(state, K + 64));
    if (s > 6) b = madd(b, c5, v128.load(state, K + 80));
    v128.store(state, b, B);
    v128.store(state, add(x, s > 5 ? v128.load(state, X) : v128.load(state, Y)), X);
  }
  if (s < 5 && !word(IS_AUTONOMOUS)) addDrift(s, h, end);
  put(TIME, time);
  solveStage();
}

/**
 * Tries a step; returns the sum of squared errors, each over its tolerance.
 *
 * A very stiff state that follows a slow input is right at the step's end however long the step, while the
 * interpolant is not. So the interpolant's last term, times `curveWeight`, counts as an error too.
 */
// @inline
export function attemptRodas5p(time: v128, h: v128, endTime: v128, rtol: v128, curveWeight: v128): v128 {
  const end = statesEnd();
  const inverseH = div(splat(1), h);
  put(SHIFT, mul(inverseH, splat(1 / GAMMA)));
  for (let state: usize = STATES; state < end; state += STATE_SIZE) {
    v128.store(state, v128.load(state, Y), X);
    v128.store(state, splat(0), B);
  }
  put(TIME, time);
  factor();
  if (word(WORK)) factorSparse();
  if (!word(IS_AUTONOMOUS)) addDrift(0, h, end);
  solveStage();
  advance(1, A1, C1, h, inverseH, madd(time, h, entry(NODES, 1)), end);
  advance(2, A2, C2, h, inverseH, madd(time, h, entry(NODES, 2)), end);
  advance(3, A3, C3, h, inverseH, madd(time, h, entry(NODES, 3)), end);
  advance(4, A4, C4, h, inverseH, madd(time, h, entry(NODES, 4)), end);
  advance(5, A5, C5, h, inverseH, endTime, end);
  advance(6, 0, C6, h, inverseH, endTime, end);
  advance(7, 0, C7, h, inverseH, endTime, end);
  let total = splat(0);
  for (let state: usize = STATES; state < end; state += STATE_SIZE) {
    const k = v128.load(state, F);
    const next = add(v128.load(state, X), k);
    const quartic = madd(weighted(state, H3, 7), entry(H3, 7), k);
    v128.store(state, k, K + 112);
    v128.store(state, next, NEXT);
    v128.store(state, f64x2.neg(quartic), DENSE + 48);
    const size = greater(f64x2.abs(k), mul(curveWeight, f64x2.abs(quartic)));
    // next − next turns an overflow into NaN.
    const error = div(add(size, sub(next, next)), tolerance(state, next, rtol));
    total = madd(total, error, error);
  }
  const lostPivot = f64x2.gt(mul(get(INVERSE_PIVOT), get(SHIFT)), splat(MAX_PIVOT_LOSS));
  return pick(lostPivot, splat(1e10), total);
}

// @inline
export function fitRodas5p(): void {
  for (let shown = word(SHOWN), end = word(SHOWN_END); shown < end; shown += 4) {
    const state: usize = word(shown);
    const first = weighted(state, H1, 8);
    const second = weighted(state, H2, 8);
    v128.store(state, add(sub(v128.load(state, NEXT), v128.load(state, Y)), first), DENSE);
    v128.store(state, sub(second, first), DENSE + 16);
    v128.store(state, f64x2.neg(add(v128.load(state, DENSE + 48), second)), DENSE + 32);
  }
}
