// The explicit 5(4) pair of Tsitouras (Comput. Math. Appl. 62, 2011), with its fourth-order interpolant.
// The last stage is the rate at the new state, and serves as the next step's first.
import {
  DENSE,
  F,
  HAS_EXPLICIT_STAGES,
  K,
  NEXT,
  STATE_SIZE,
  STATES,
  STEP_END,
  STEP_SIZE,
  TABLEAU,
  TABLEAU_WIDTH,
  TIME,
  X,
  Y,
} from '../../src/codegen/wasm/abi';
import { add, div, entry, madd, mul, put, splat, sub } from '../math/simd';
import { statesEnd, word } from './lanes';
import { explicitStages, rates } from './model';
import { tolerance, weighted } from './stages';

const NODES = memory.data<f64>([0, 0.161, 0.327, 0.9, 0.9800255409045097, 1, 1]);
const A1 = memory.data<f64>([0.161]);
const A2 = memory.data<f64>([-0.008480655492356989, 0.335480655492357]);
const A3 = memory.data<f64>([2.8971530571054935, -6.359448489975075, 4.3622954328695815]);
const A4 = memory.data<f64>([5.325864828439257, -11.748883564062828, 7.4955393428898365, -0.09249506636175525]);
const A5 = memory.data<f64>([
  5.86145544294642, -12.92096931784711, 8.159367898576159, -0.071584973281401, -0.028269050394068383,
]);
const A6 = memory.data<f64>([
  0.09646076681806523, 0.01, 0.4798896504144996, 1.379008574103742, -3.290069515436081, 2.324710524099774,
]);
const ERROR = memory.data<f64>([
  -0.001780011052225777, -0.0008164344596567469, 0.007880878010261995, -0.1447110071732629, 0.5823571654525552,
  -0.45808210592918697, 0.015151515151515152,
]);
/** The weights of θ⁴. The other powers follow from the values and slopes at the step's ends. */
const QUARTIC = memory.data<f64>([
  -1.0530884977290216, 0.1017, 2.490627285651253, -16.548102889244902, 47.37952196281928, -34.87065786149661, 2.5,
]);

function publishRow(s: i32, weights: usize): void {
  const row = TABLEAU + 16 * TABLEAU_WIDTH * (s - 1);
  for (let j = 0; j < s; j++) put(row + 16 * j, entry(weights, j));
  put(row + 16 * (TABLEAU_WIDTH - 1), entry(NODES, s));
}

/** For generated code that computes the stages itself. */
export function publishTableau(): void {
  publishRow(1, A1);
  publishRow(2, A2);
  publishRow(3, A3);
  publishRow(4, A4);
  publishRow(5, A5);
  publishRow(6, A6);
}

/** Files the rate in F as stage `s − 1`, and computes stage `s`. */
// @inline
function advance(s: i32, weights: usize, h: v128, time: v128, end: usize): void {
  const newest = mul(h, entry(weights, s - 1));
  for (let state: usize = STATES; state < end; state += STATE_SIZE) {
    // The newest rate comes in last, so that the rest of the sum is ready when it is.
    const k = s === 1 ? v128.load(state, K) : v128.load(state, F);
    const known = s === 1 ? v128.load(state, Y) : madd(v128.load(state, Y), h, weighted(state, weights, s - 1));
    if (s > 1) v128.store(state + 16 * (s - 1), k, K);
    v128.store(state, madd(known, newest, k), X);
  }
  put(TIME, time);
  rates();
}

/** Tries a step; returns the sum of squared errors, each over its tolerance. K[0] must hold the rate at Y. */
// @inline
export function attemptTsit5(time: v128, h: v128, endTime: v128, rtol: v128): v128 {
  const end = statesEnd();
  if (word(HAS_EXPLICIT_STAGES)) {
    put(TIME, time);
    put(STEP_SIZE, h);
    put(STEP_END, endTime);
    explicitStages();
  } else {
    advance(1, A1, h, madd(time, h, entry(NODES, 1)), end);
    advance(2, A2, h, madd(time, h, entry(NODES, 2)), end);
    advance(3, A3, h, madd(time, h, entry(NODES, 3)), end);
    advance(4, A4, h, madd(time, h, entry(NODES, 4)), end);
    advance(5, A5, h, endTime, end);
    advance(6, A6, h, endTime, end);
  }
  let total = splat(0);
  for (let state: usize = STATES; state < end; state += STATE_SIZE) {
    const next = v128.load(state, X);
    const k = v128.load(state, F);
    v128.store(state, next, NEXT);
    v128.store(state, k, K + 96);
    // next − next turns an overflow into NaN.
    const scale = add(div(h, tolerance(state, next, rtol)), sub(next, next));
    const error = mul(madd(weighted(state, ERROR, 6), entry(ERROR, 6), k), scale);
    total = madd(total, error, error);
  }
  return total;
}

// @inline
export function fitTsit5(h: v128): void {
  for (let state: usize = STATES, end = statesEnd(); state < end; state += STATE_SIZE) {
    const change = sub(v128.load(state, NEXT), v128.load(state, Y));
    const first = mul(h, v128.load(state, K));
    const quartic = mul(h, weighted(state, QUARTIC, 7));
    const bend = sub(change, first);
    const cubic = sub(sub(mul(h, v128.load(state, K + 96)), change), add(bend, add(quartic, quartic)));
    v128.store(state, first, DENSE);
    v128.store(state, sub(bend, add(cubic, quartic)), DENSE + 16);
    v128.store(state, cubic, DENSE + 32);
    v128.store(state, quartic, DENSE + 48);
  }
}
