// A bounded trust-region method with two models of the objective, as in NL2SOL (Dennis, Gay and Welsch, 1981).
//
// One model has the expected Hessian, which is right where residuals are small. The other adds a secant estimate of
// the rest. A solve has two lanes, so each iteration tries a step from both and keeps the better.

import { dot, times } from '../symmetric.js';
import { DIFFERENCE_STEP, type Likelihood, type Point, type Slope, type Solving } from './likelihood.js';
import { type FitStatus, ftolOf, hasEvaluationsFor, isWithinXtol, type Search } from './search.js';
import { type Region, type Step, stepWithin } from './subproblem.js';

interface Memory {
  point: Point;
  radius: number;
  /** Undefined after a move. */
  slope?: Slope;
  /** Before the last move. */
  earlier?: { x: Float64Array; gradient: Float64Array };
  secant?: Float64Array;
  differenceStep: number;
  /** The last move's gain, and how many moves in a row gained less than the tolerance. */
  gain: number;
  idleMoves: number;
}

const FIRST_RADIUS = 1;
const MAX_RADIUS = 4;
/** A second try when no step helps: wide enough to see over a kink, or over noise in the predictions. */
const WIDE_DIFFERENCE_STEP = 1e-3;
/** A point is a minimum if the model offers less than this share of a unit within this radius. */
const FLAT = { gain: 1e-3, radius: 0.01 };

function updateSecant(memory: Memory, { gradient, curvature }: Slope, free: readonly number[]): void {
  const { earlier, point } = memory;
  if (!earlier) return;
  const n = gradient.length;
  const [move, turn] = [new Float64Array(n), new Float64Array(n)];
  for (const j of free) {
    move[j] = point.x[j] - earlier.x[j];
    turn[j] = gradient[j] - earlier.gradient[j];
  }
  const bend = dot(move, turn);
  if (!(bend > 0)) return;
  const secant = memory.secant ?? new Float64Array(n * n);
  const [expected, estimated] = [times(curvature, move), times(secant, move)];
  // Shrinking the old estimate lets it vanish as the residuals do.
  const kept = Math.min(1, Math.abs((bend - dot(move, expected)) / dot(move, estimated)) || 0);
  const miss = turn.map((value, j) => value - expected[j] - kept * estimated[j]);
  const along = dot(miss, move) / bend;
  for (const j of free) {
    for (const k of free) {
      const update = (miss[j] * turn[k] + turn[j] * miss[k] - along * turn[j] * turn[k]) / bend;
      secant[j * n + k] = kept * secant[j * n + k] + update;
    }
  }
  memory.secant = Number.isFinite(dot(secant, secant)) ? secant : undefined;
}

function proposeSteps({ gradient, curvature }: Slope, { secant, radius }: Memory, region: Region): Step[] {
  const plain = { gradient, hessian: curvature };
  const first = stepWithin(plain, region, radius);
  const second = secant && stepWithin({ gradient, hessian: curvature.map((h, at) => h + secant[at]) }, region, radius);
  return [first, second && second.gain > 0 ? second : stepWithin(plain, region, (first.size || radius) / 4)];
}

/** No step helps. Undefined means that the search goes on with a wider difference. */
function judgeStandstill(memory: Memory, slope: Slope, region: Region, unit: number): FitStatus | undefined {
  const { gain } = stepWithin({ gradient: slope.gradient, hessian: slope.curvature }, region, FLAT.radius);
  if (gain <= FLAT.gain * Math.max(1, unit)) return 'ftol-reached';
  if (memory.differenceStep === WIDE_DIFFERENCE_STEP) return 'stalled';
  const fresh = { slope: undefined, earlier: undefined, secant: undefined, idleMoves: 0 };
  Object.assign(memory, fresh, { radius: 0.1, differenceStep: WIDE_DIFFERENCE_STEP });
  return undefined;
}

function* begin(search: Search<Memory>, likelihood: Likelihood): Solving<void> {
  const [point] = yield* likelihood.points([search.x], search, search.box);
  Object.assign(search, { x: point.x, value: point.value });
  if (point.value === Infinity) search.status = 'stalled';
  search.memory = { point, radius: FIRST_RADIUS, differenceStep: DIFFERENCE_STEP, gain: Infinity, idleMoves: 0 };
}

export function* iterateTrustRegion(search: Search<Memory>, likelihood: Likelihood): Solving<void> {
  const { memory, box } = search;
  if (!memory) return hasEvaluationsFor(search, 1) ? yield* begin(search, likelihood) : undefined;
  const { point } = memory;
  const free = likelihood.axes.flatMap(({ noiseTerms }, j) => (!noiseTerms && box.lower[j] < box.upper[j] ? [j] : []));
  if (!hasEvaluationsFor(search, 2 + (memory.slope ? 0 : 2 * free.length))) return;
  if (!memory.slope) {
    memory.slope = yield* likelihood.slope(point, box, search, memory.differenceStep);
    if (!Number.isFinite(dot(memory.slope.gradient, memory.slope.gradient))) {
      search.status = 'stalled';
      return;
    }
    updateSecant(memory, memory.slope, free);
  }
  const { slope } = memory;
  const region = { x: point.x, box, free, lengths: likelihood.lengthsAt(point.x) };
  const steps = proposeSteps(slope, memory, region);
  const trials = yield* likelihood.points(
    steps.map(({ x }) => x),
    search,
    box,
  );
  const chosen = trials[1].value < trials[0].value ? 1 : 0;
  const [step, trial] = [steps[chosen], trials[chosen]];
  const gain = point.value - trial.value;
  const offered = Math.max(steps[0].gain, steps[1].gain);
  const widest = Math.max(steps[0].size, steps[1].size);
  const isInterior = steps[0].size < 0.5 * memory.radius;
  const isShort = steps.every(({ x }) => isWithinXtol(search, likelihood, x));
  if (gain > 0) {
    // On a plateau the gains are tiny but growing, and the search must go on.
    const isSlight = gain <= ftolOf(search, likelihood) && gain <= 1.5 * memory.gain;
    // A jump between the two sides of a difference passes for curvature, and every step is then the same tiny one.
    const isCrawling = step.size < memory.differenceStep && Math.abs(gain / memory.gain - 1) < 0.01;
    const isIdle = isSlight || isCrawling;
    Object.assign(memory, { point: trial, slope: undefined, gain, idleMoves: isIdle ? memory.idleMoves + 1 : 0 });
    memory.earlier = { x: point.x, gradient: slope.gradient };
    Object.assign(search, { x: trial.x, value: trial.value });
  }
  if (gain > 0.7 * step.gain) memory.radius = Math.min(MAX_RADIUS, Math.max(memory.radius, 2 * step.size));
  else if (!(gain > 0.2 * step.gain)) memory.radius = gain > 0 ? step.size / 2 : widest / 4;

  const ftol = ftolOf(search, likelihood);
  const isSpent = steps[0].gain >= 0 && offered <= ftol;
  if (isInterior && isSpent && gain <= ftol) search.status = 'ftol-reached';
  else if (isInterior && isShort) search.status = 'xtol-reached';
  else if (memory.idleMoves >= 3 || isShort || (!(gain > 0) && isSpent) || !(memory.radius > 1e-13))
    search.status = judgeStandstill(memory, slope, region, likelihood.unitAt(search.value));
}
