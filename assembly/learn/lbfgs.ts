// Limited-memory BFGS within bounds, one iteration per call so that the caller can yield between them.
import { allocate } from '../memory/heap';
import { addScaled, at, inner, set } from './dense';

const HISTORY = 10;
const MAX_TRIALS = 25;
const ALPHAS = memory.data(8 * HISTORY);
const CURVATURES = memory.data(8 * HISTORY);

let objective = (_point: usize, _gradient: usize): f64 => NaN;
let size = 0;
let point: usize = 0;
let lows: usize = 0;
let highs: usize = 0;
let gradient: usize = 0;
let trial: usize = 0;
let trialGradient: usize = 0;
let direction: usize = 0;
let moves: usize = 0;
let changes: usize = 0;
let stored = 0;
let value: f64 = 0;
let longestMove: f64 = 0;

/** `f` returns its value and writes its gradient. */
export function useObjective(f: (point: usize, gradient: usize) => f64): void {
  objective = f;
}

/** `start` is improved in place. `low` and `high` are 0 for no bounds. No coordinate moves by over `reach` at once. */
export function startMinimizing(count: i32, start: usize, low: usize, high: usize, reach: f64): f64 {
  size = count;
  point = start;
  lows = low;
  highs = high;
  longestMove = reach;
  gradient = allocate(8 * size);
  trial = allocate(8 * size);
  trialGradient = allocate(8 * size);
  direction = allocate(8 * size);
  moves = allocate(8 * size * HISTORY);
  changes = allocate(8 * size * HISTORY);
  stored = 0;
  value = objective(point, gradient);
  return value;
}

/** Zeroes the coordinates that the gradient presses against a bound. */
function dropPinned(vector: usize): void {
  if (lows === 0) return;
  for (let i = 0; i < size; i++) {
    const slope = at(gradient, i);
    if ((at(point, i) <= at(lows, i) && slope >= 0) || (at(point, i) >= at(highs, i) && slope <= 0)) set(vector, i, 0);
  }
}

function largest(vector: usize): f64 {
  let most: f64 = 0;
  for (let i = 0; i < size; i++) most = max(most, abs(at(vector, i)));
  return most;
}

/** The two-loop recursion. */
function applyCurvature(): void {
  const oldest = max(0, stored - HISTORY);
  for (let k = stored - 1; k >= oldest; k--) {
    const slot = k % HISTORY;
    set(ALPHAS, slot, inner(moves + 8 * size * slot, direction, size) / at(CURVATURES, slot));
    addScaled(direction, changes + 8 * size * slot, -at(ALPHAS, slot), size);
  }
  let scale = 1 / Math.sqrt(inner(direction, direction, size));
  if (stored > 0) {
    const change = changes + 8 * size * ((stored - 1) % HISTORY);
    scale = at(CURVATURES, (stored - 1) % HISTORY) / inner(change, change, size);
  }
  for (let i = 0; i < size; i++) set(direction, i, scale * at(direction, i));
  for (let k = oldest; k < stored; k++) {
    const slot = k % HISTORY;
    const beta = inner(changes + 8 * size * slot, direction, size) / at(CURVATURES, slot);
    addScaled(direction, moves + 8 * size * slot, at(ALPHAS, slot) - beta, size);
  }
  dropPinned(direction);
}

/** Leaves in `trial` a point that is enough lower, and returns its value; NaN if there is none. */
function searchLine(): f64 {
  const slope = inner(gradient, direction, size);
  if (!(slope < 0)) return NaN;
  const longest = longestMove / largest(direction);
  let step = min(1, longest);
  let hasShrunk = false;
  for (let attempt = 0; attempt < MAX_TRIALS; attempt++) {
    let expected: f64 = 0;
    for (let i = 0; i < size; i++) {
      let x = at(point, i) + step * at(direction, i);
      if (lows !== 0) x = min(max(x, at(lows, i)), at(highs, i));
      set(trial, i, x);
      expected += (x - at(point, i)) * at(gradient, i);
    }
    const reached = objective(trial, trialGradient);
    if (reached <= value + 1e-4 * min(expected, 0)) {
      const isStillSteep = inner(trialGradient, direction, size) < 0.9 * slope;
      if (hasShrunk || !isStillSteep || step >= longest || attempt >= 3) return reached;
      step = min(4 * step, longest);
    } else {
      const parabola = (-0.5 * slope * step) / (reached - value - slope * step);
      step *= parabola > 0.1 ? min(parabola, 0.5) : 0.1;
      hasShrunk = true;
    }
  }
  return NaN;
}

function remember(): void {
  // `direction` is free now, and holds the move.
  for (let i = 0; i < size; i++) set(direction, i, at(trial, i) - at(point, i));
  const curvature = inner(direction, trialGradient, size) - inner(direction, gradient, size);
  if (!(curvature > 1e-10 * abs(inner(direction, gradient, size)))) return;
  const slot = stored++ % HISTORY;
  const change = changes + 8 * size * slot;
  set(CURVATURES, slot, curvature);
  memory.copy(moves + 8 * size * slot, direction, 8 * size);
  for (let i = 0; i < size; i++) set(change, i, at(trialGradient, i) - at(gradient, i));
  dropPinned(change);
}

/** False once the gradient, or the relative gain of a step, is within its tolerance, or no step gains. */
export function minimizeStep(gradientTolerance: f64, gainTolerance: f64): bool {
  for (let i = 0; i < size; i++) set(direction, i, -at(gradient, i));
  dropPinned(direction);
  if (!(largest(direction) > gradientTolerance)) return false;
  applyCurvature();
  const reached = searchLine();
  if (isNaN(reached)) {
    const canRestart = stored > 0;
    stored = 0;
    return canRestart;
  }
  remember();
  memory.copy(point, trial, 8 * size);
  memory.copy(gradient, trialGradient, 8 * size);
  const gain = (value - reached) / max(max(abs(value), abs(reached)), 1);
  value = reached;
  return gain > gainTolerance;
}
