// Runs of any step function: on an even grid, at chosen times, or many times over.
import { InputError } from '../errors.js';
import { LIMITS } from '../limits.js';
import { checkInteger, checkRange } from '../options.js';

export type Step<State> = (state: State, t0: number, dt: number) => State;

export interface Series<State> {
  t: number[];
  states: State[];
}

/** A state for each of `times`, which must not fall. */
export function simTimes<State>(step: Step<State>, x0: State, t0: number, times: ArrayLike<number>): Series<State> {
  let [state, now] = [x0, checkRange('t0', t0, -1e300, 1e300)];
  const t = Array.from(times);
  const states = t.map((time) => {
    if (!(time >= now && time < Infinity)) throw new InputError(`times must rise from t0, but ${time} follows ${now}`);
    if (time > now) state = step(state, now, time - now);
    now = time;
    return state;
  });
  return { t, states };
}

/** States at t0 + k·dt up to `tt`; the first is `x0`. */
export function simTs<State>(step: Step<State>, x0: State, t0 = 0, tt = 100, dt = 0.1): Series<State> {
  const gaps = Math.floor((checkRange('tt', tt, t0, 1e300) - t0) / checkRange('dt', dt, 1e-300, 1e300) + 1e-9);
  if (gaps >= LIMITS.outputTimes) throw new InputError(`there are more than ${LIMITS.outputTimes} output times`);
  // 3 × 0.1 is not 0.3.
  const times = Array.from({ length: gaps + 1 }, (_, k) => (k === 0 ? t0 : Number((t0 + k * dt).toPrecision(15))));
  return simTimes(step, x0, t0, times);
}

/** `n` independent states at `t0 + dt`. */
export function simSample<State>(step: Step<State>, n: number, x0: State, t0: number, dt: number): State[] {
  return Array.from({ length: checkInteger('n', n, 1, 1e7) }, () => step(x0, t0, dt));
}
