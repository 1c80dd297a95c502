// −2 ln L and its derivatives, in a search's coordinates.
//
// Whatever needs solves is a generator that yields a batch and is given its scores. So the same code runs on one
// scorer without waiting, or has its batches spread over threads.
import type { ScoreInput, ScoreOutput, Scorer, Term } from '../../backends/wasm/scorer.js';
import { type Axis, clamp, lengthAt, stretchAt, toCoordinate, toValue, typicalSize } from './axis.js';
import type { Problem } from './problem.js';

export type Solving<T> = Generator<ScoreInput, T, ScoreOutput>;

export function solveWith<T>(scorer: Scorer, solving: Solving<T>): T {
  let step = solving.next();
  while (!step.done) step = solving.next(scorer.run(step.value));
  return step.value;
}

export interface Tally {
  /** Parameter vectors solved. */
  evaluations: number;
  work: number;
}

/** Bounds on the coordinates. Where the two are equal, the coordinate is held. */
export interface Box {
  lower: Float64Array;
  upper: Float64Array;
}

/** `value` is without the problem's offset, and Infinity at a bad point. */
export interface Point {
  x: Float64Array;
  value: number;
  means: Float64Array;
  sigmas: Float64Array;
}

export interface Slope {
  gradient: Float64Array;
  /** The expected Hessian: twice Fisher's information. */
  curvature: Float64Array;
}

/** Truncation error goes as its square, and rounding error as its inverse. */
export const DIFFERENCE_STEP = 1e-5;

const centreOf = ({ isLognormal }: Term, mean: number): number => (isLognormal ? Math.log(mean) : mean);

export class Likelihood {
  readonly axes: readonly Axis[];
  readonly terms: readonly Term[];
  readonly box: Box;
  private readonly hasNoise: boolean;
  private readonly leastUnit: number;

  constructor(readonly problem: Problem) {
    const { axes, scoring } = problem;
    this.axes = axes;
    this.terms = scoring.scenarios.flatMap(({ terms }) => terms);
    this.box = {
      lower: Float64Array.from(axes, (axis) => toCoordinate(axis, axis.lower)),
      upper: Float64Array.from(axes, (axis) => toCoordinate(axis, axis.upper)),
    };
    this.hasNoise = axes.some(({ noiseTerms }) => noiseTerms);
    const size = ({ isLognormal, target, sigma, weight }: Term) =>
      weight * ((isLognormal ? 1 : target) / sigma.value) ** 2;
    this.leastUnit = (1e-6 * this.terms.reduce((sum, term) => sum + size(term), 0)) / this.terms.length;
  }

  /** A change in the objective that matters. Fixed sigmas may be far from the real scatter, so there it is the mean square. */
  unitAt(value: number): number {
    return this.problem.scoring.addsLogSigma ? 1 : Math.max(value / this.terms.length, this.leastUnit);
  }

  *score(xs: readonly Float64Array[], tally: Tally, more: Partial<ScoreInput> = {}): Solving<ScoreOutput> {
    const { axes } = this;
    const parameters = new Float64Array(xs.length * axes.length);
    for (let i = 0; i < xs.length; i++)
      for (let j = 0; j < axes.length; j++) parameters[i * axes.length + j] = toValue(axes[j], xs[i][j]);
    const output = yield { count: xs.length, parameters, predict: more.predict, paired: more.paired };
    tally.evaluations += xs.length;
    tally.work += output.work;
    return output;
  }

  /** With a `box`, each constant that is only a sigma is moved to its best value inside it. */
  *points(xs: readonly Float64Array[], tally: Tally, box?: Box): Solving<Point[]> {
    const { scores, means, sigmas } = yield* this.score(xs, tally, { predict: true });
    const size = this.terms.length;
    return xs.map((x, i) => {
      const [from, to] = [i * size, (i + 1) * size];
      const point = { x, value: scores[i], means: means.slice(from, to), sigmas: sigmas.slice(from, to) };
      return box && this.hasNoise && point.value < Infinity ? this.withBestNoise(point, box) : point;
    });
  }

  /**
   * Central differences of the predictions, the two sides solved with the same steps. That is the derivative of one
   * numerical solution, events and all, so its error is the solver's and not the solver's divided by the difference.
   */
  *slope(point: Point, box: Box, tally: Tally, step = DIFFERENCE_STEP): Solving<Slope> {
    const { axes, terms } = this;
    const size = terms.length;
    const free = axes.flatMap((_, j) => (box.lower[j] < box.upper[j] ? [j] : []));
    // By axis and term: the derivatives of the centre and of sigma, each over sigma.
    const centres = new Float64Array(axes.length * size);
    const spreads = new Float64Array(axes.length * size);
    for (const j of free) {
      const value = toValue(axes[j], point.x[j]);
      for (const i of axes[j].noiseTerms ?? []) spreads[j * size + i] = stretchAt(axes[j], value) / value;
    }
    let pending = free.filter((j) => !axes[j].noiseTerms);
    // Where one side cannot be solved, the other alone will do.
    for (const side of [0, 1, -1]) {
      if (pending.length === 0) break;
      const xs = pending.flatMap((j) => this.straddle(point.x, j, box, step, side));
      const { scores, means, sigmas } = yield* this.score(xs, tally, { predict: true, paired: true });
      pending = pending.filter((j, k) => {
        const width = xs[2 * k + 1][j] - xs[2 * k][j];
        if (!(scores[2 * k] + scores[2 * k + 1] < Infinity && width > 0)) return true;
        for (let i = 0, low = 2 * k * size; i < size; i++, low++) {
          if (terms[i].weight === 0) continue;
          const scale = 1 / (width * point.sigmas[i]);
          const change = means[low + size] - means[low];
          centres[j * size + i] = scale * (terms[i].isLognormal ? Math.log1p(change / means[low]) : change);
          spreads[j * size + i] = scale * (sigmas[low + size] - sigmas[low]);
        }
        return false;
      });
    }
    const slope = this.assemble(point, free, centres, spreads);
    for (const j of pending) slope.gradient[j] = NaN;
    return slope;
  }

  /** Neither point is on a bound: a lag of exactly zero, say, would have one stop fewer than its partner. */
  private straddle(x: Float64Array, j: number, box: Box, step: number, side: number): Float64Array[] {
    const axis = this.axes[j];
    const length = axis.scale === 'lin' ? Math.max(Math.abs(x[j]), 1e-3 * typicalSize(axis)) : 1;
    const h = Math.min(step * length, (box.upper[j] - box.lower[j]) / 4);
    const centre = clamp(x[j] + side * h, box.lower[j] + 1.25 * h, box.upper[j] - 1.25 * h);
    const [low, high] = [x.slice(), x.slice()];
    low[j] = centre - h;
    high[j] = centre + h;
    return [low, high];
  }

  private assemble(
    { means, sigmas }: Point,
    free: readonly number[],
    centres: Float64Array,
    spreads: Float64Array,
  ): Slope {
    const { terms } = this;
    const [n, size] = [this.axes.length, terms.length];
    const gradient = new Float64Array(n);
    const curvature = new Float64Array(n * n);
    for (let i = 0; i < size; i++) {
      const term = terms[i];
      if (term.weight === 0) continue;
      const residual = (centreOf(term, means[i]) - term.target) / sigmas[i];
      for (const j of free) {
        const a = 2 * term.weight * centres[j * size + i];
        const b = 2 * term.weight * spreads[j * size + i];
        if (a === 0 && b === 0) continue;
        gradient[j] += a * residual + b * (1 - residual * residual);
        for (let k = 0; k <= j; k++) curvature[j * n + k] += a * centres[k * size + i] + 2 * b * spreads[k * size + i];
      }
    }
    for (let j = 0; j < n; j++) for (let k = 0; k < j; k++) curvature[k * n + j] = curvature[j * n + k];
    return { gradient, curvature };
  }

  private withBestNoise({ x: given, means, sigmas }: Point, box: Box): Point {
    const { axes, terms } = this;
    const x = given.slice();
    const squareAt = (i: number) => terms[i].weight * (centreOf(terms[i], means[i]) - terms[i].target) ** 2;
    for (let j = 0; j < axes.length; j++) {
      const { noiseTerms } = axes[j];
      if (!noiseTerms) continue;
      let squares = 0;
      let weights = 0;
      for (const i of noiseTerms) {
        if (terms[i].weight > 0) squares += squareAt(i);
        weights += terms[i].weight;
      }
      if (weights === 0) continue;
      // A perfect fit would have a sigma of zero, and no likelihood.
      const best = clamp(Math.sqrt(squares / weights), Math.max(axes[j].lower, 1e-100), axes[j].upper);
      x[j] = clamp(toCoordinate(axes[j], best), box.lower[j], box.upper[j]);
      const sigma = toValue(axes[j], x[j]);
      for (const i of noiseTerms) sigmas[i] = sigma;
    }
    let value = 0;
    for (let i = 0, last = 1, logarithm = 0; i < terms.length; i++) {
      if (terms[i].weight === 0) continue;
      value += squareAt(i) / sigmas[i] ** 2;
      if (terms[i].sigma.output < 0) continue;
      if (sigmas[i] !== last) {
        last = sigmas[i];
        logarithm = Math.log(last);
      }
      value += 2 * terms[i].weight * logarithm;
    }
    return { x, value: Number.isFinite(value) ? value : Infinity, means, sigmas };
  }

  lengthsAt(x: Float64Array): Float64Array {
    return x.map((coordinate, j) => lengthAt(this.axes[j], coordinate));
  }
}
