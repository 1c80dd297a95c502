// The direct method's inner loop for a small model: two paths in the two lanes, in registers and without a branch.
// Choosing a reaction is a coin toss that no branch predictor can call, so masks do the choosing.
import { type Expr, ON } from '../../model/graph.js';
import type { ReactionSystem } from '../../model/reactions.js';
import * as abi from './abi.js';
import { Code, type Context, NO_RESULT, type Value } from './code.js';
import type { PathLayout } from './layout.js';

const [FIRST, SECOND, BUDGET] = [0, 1, 2];
const ONE_BITS = 0x3ff0000000000000n;
const SQRT_HALF_BITS = 0x3fe6a09e667f3bcdn;
/** Terms of atanh's series, which leave a relative error below 1e-13. */
const LOG_TERMS = 8;

/** Steps xoshiro256+ as assembly/random/xoshiro.ts does, and gives a number strictly between 0 and 1. */
function uniform(code: Code, [s0, s1, s2, s3]: Value[]): Value {
  const xor = (a: Value, b: Value) => code.op('v128.xor', a, b);
  const fraction = code.shift('i64x2.shr_u', code.op('i64x2.add', s0, s3), 12);
  const [shifted, low, high] = [code.shift('i64x2.shl', s1, 17), xor(s2, s0), xor(s3, s1)];
  code.assign(s1, xor(s1, low));
  code.assign(s0, xor(s0, high));
  code.assign(s2, xor(low, shifted));
  code.assign(s3, code.op('v128.or', code.shift('i64x2.shl', high, 45), code.shift('i64x2.shr_u', high, 19)));
  return code.op('f64x2.sub', code.op('v128.or', fraction, code.bits(ONE_BITS)), code.number(1 - 2 ** -53));
}

/** −log u. With u = 2^e·m and s = (1 − m)/(1 + m), −log m = 2·atanh s. */
function negativeLog(code: Code, u: Value): Value {
  const [add, sub, mul] = (['f64x2.add', 'f64x2.sub', 'f64x2.mul'] as const).map(
    (instruction) => (a: Value, b: Value) => code.op(instruction, a, b),
  );
  const shifted = code.op('i64x2.add', u, code.bits(ONE_BITS - SQRT_HALF_BITS));
  const biased = code.op('v128.or', code.shift('i64x2.shr_u', shifted, 52), code.number(2 ** 52));
  const halvings = sub(code.number(2 ** 52 + 1023), biased);
  const m = code.op('i64x2.add', code.op('v128.and', shifted, code.bits(2n ** 52n - 1n)), code.bits(SQRT_HALF_BITS));
  const one = code.number(1);
  const s = code.op('f64x2.div', sub(one, m), add(one, m));
  let terms = Array.from({ length: LOG_TERMS }, (_, k) => () => code.number(2 / (2 * k + 1)));
  // Estrin's scheme: pairs of terms need not wait for each other.
  for (let power = s; terms.length > 1; ) {
    const [inner, z] = [terms, mul(power, power)];
    terms = inner.slice(inner.length / 2).map((_, k) => () => add(inner[2 * k](), mul(z, inner[2 * k + 1]())));
    power = z;
  }
  return add(mul(s, terms[0]()), mul(halvings, code.number(Math.LN2)));
}

/** Adds in pairs, which shortens the wait for the result. */
function sum(code: Code, values: Value[]): Value {
  if (values.length === 1) return values[0];
  const half = values.length >> 1;
  return code.op('f64x2.add', sum(code, values.slice(0, half)), sum(code, values.slice(half)));
}

/** `burst(first, second, budget)` fires in both paths until either must pause, and returns how often. */
export function writeBurst(context: Context, system: ReactionSystem, layout: PathLayout, isQuiet: Expr): Uint8Array {
  const { graph: g, reactions, states } = system;
  const code = new Code(context, 3);
  const load = (offset: number) => code.load({ offset }, FIRST, SECOND);
  const store = (offset: number, value: Value) => code.store({ offset }, value, FIRST, SECOND);
  const and = (a: Value, b: Value) => code.op('v128.and', a, b);
  const given = (expr: Expr) => {
    const location = layout.leafOrHoisted(expr);
    return location && code.load(location, FIRST, SECOND);
  };

  const counts = states.map((_, i) => load(abi.STATES + 8 * i));
  const random = [0, 8, 16, 24].map((offset) => load(abi.RANDOM + offset));
  const [clock, wait, limit] = [abi.CLOCK, abi.WAIT, abi.LIMIT].map(load);
  const known = new Map(counts.map((value, i) => [g.leaf('state', i), value]));
  const roots = [
    isQuiet,
    ...reactions.flatMap(({ hazard, changes }) => [hazard, ...changes.map(({ count }) => count)]),
  ];
  const isSteady = (expr: Expr) => !g.dependsOn(expr, ON.states) || g.nodes[expr].op === 'slot';
  const steady = g.reachable(roots, isSteady).filter((expr) => isSteady(expr) && g.literal(expr) === undefined);
  code.compute(steady, known, given);
  const compute = (expr: Expr) => code.compute([expr], known, given)[0];

  code.core('block', NO_RESULT).core('loop', NO_RESULT);
  const hazards = reactions.map(({ hazard }) => compute(hazard));
  const sums: Value[] = [];
  for (const hazard of hazards) sums.push(sums.length === 0 ? hazard : sum(code, [sums[sums.length - 1], hazard]));
  const total = sums[sums.length - 1];
  // A total of −0 must wait for ever too.
  const next = code.op('f64x2.add', clock, code.op('f64x2.div', wait, code.op('f64x2.abs', total)));
  const lowest = [...hazards, ...counts.filter((_, i) => states[i].isSpecies)].reduce((a, b) =>
    code.op('f64x2.pmin', a, b),
  );
  const isSound = and(code.op('f64x2.le', code.number(0), lowest), code.op('f64x2.lt', total, code.number(Infinity)));
  const quiet = compute(isQuiet);
  const isDue = and(isSound, code.op('f64x2.lt', next, limit));
  code.get(g.literal(isQuiet) ? isDue : and(isDue, quiet));
  code.simd('i64x2.bitmask').i32(3).core('i32.ne').core('br_if', 1);
  code.get(code.counter, BUDGET).core('i32.eq').core('br_if', 1);

  const mark = code.op('f64x2.mul', uniform(code, random), total);
  const passed = sums.slice(0, -1).map((partial) => code.op('f64x2.le', partial, mark));
  const terms = counts.map((count) => [count]);
  reactions.forEach(({ changes }, j) => {
    const [before, own] = [passed[j - 1], passed[j]];
    const chosen = before !== undefined && own !== undefined ? code.op('v128.xor', before, own) : before;
    for (const { state, count } of changes) {
      const change = compute(count);
      if (chosen !== undefined) terms[state].push(and(change, chosen));
      else terms[state].push(own === undefined ? change : code.op('v128.andnot', change, own));
    }
  });
  for (const [i, count] of counts.entries()) code.assign(count, sum(code, terms[i]));
  code.assign(clock, next);
  code.assign(wait, negativeLog(code, uniform(code, random)));
  code.get(code.counter).i32(1).core('i32.add').core('local.set', code.counter);
  code.core('br', 0).core('end').core('end');

  for (const [i, count] of counts.entries()) store(abi.STATES + 8 * i, count);
  for (const [i, word] of random.entries()) store(abi.RANDOM + 8 * i, word);
  store(abi.CLOCK, clock);
  store(abi.WAIT, wait);
  store(abi.NEXT, next);
  store(abi.IS_SOUND, and(isSound, code.number(1)));
  store(abi.IS_QUIET, and(quiet, code.number(1)));
  return code.get(code.counter).finish();
}
