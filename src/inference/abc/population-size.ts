// Chooses a population size at which the proposal's density has a given coefficient of variation.
import { checkInteger, checkOptionNames, checkRange } from '../../options.js';
import type { Generation } from '../../store/records.js';
import type { DensityStep } from './density.js';
import { normalized } from './kernel-fit.js';
import type { Problem } from './problem.js';
import { type Proposal, Proposer } from './proposer.js';
import { modelParticles, type Transitions } from './transitions.js';
import { takeRows, where } from './trials.js';

export interface AdaptiveSize {
  /** Of the calibration sample and generation 0. */
  initial: number;
  /** 0.05 if absent. */
  meanCv?: number;
  /** 10 and 100,000 if absent. */
  min?: number;
  max?: number;
  bootstraps?: number;
}

export const MAX_PARTICLES = 1e7;
/** Particles are in no order, so the first of them stand for all. */
const MOST_TEST_POINTS = 1000;

export function checkSize(size: number | AdaptiveSize): number {
  if (typeof size !== 'object' || size === null) return checkInteger('n', size, 1, MAX_PARTICLES);
  checkOptionNames(size, ['initial', 'meanCv', 'min', 'max', 'bootstraps']);
  checkRange('meanCv', size.meanCv ?? 0.05, 1e-6, 10);
  checkInteger('max', size.max ?? 1e5, checkInteger('min', size.min ?? 10, 1, MAX_PARTICLES), MAX_PARTICLES);
  checkInteger('bootstraps', size.bootstraps ?? 10, 2, 1e4);
  return checkInteger('the initial n', size.initial, 1, MAX_PARTICLES);
}

/** The least-squares fit of a·n^−b. For each b the best a is known, so this searches b alone. */
export function fitPowerLaw(sizes: readonly number[], values: readonly number[]): { a: number; b: number } | undefined {
  const at = (b: number) => {
    const powers = sizes.map((n) => n ** -b);
    const a = powers.reduce((sum, x, i) => sum + x * values[i], 0) / powers.reduce((sum, x) => sum + x * x, 0);
    return { a, b, misfit: powers.reduce((sum, x, i) => sum + (a * x - values[i]) ** 2, 0) };
  };
  let [low, high] = [0, 4];
  for (let step = 0; step < 60; step++) {
    const third = (high - low) / 3;
    if (at(low + third).misfit < at(high - third).misfit) high -= third;
    else low += third;
  }
  const { a, b } = at(low);
  return sizes.length > 1 && a > 0 && b > 1e-3 ? { a, b } : undefined;
}

/** Σ w·sd/mean of each point's densities over the bootstraps. */
function variation(logDensities: readonly Float64Array[], weights: Float64Array): number {
  return weights.reduce((sum, weight, i) => {
    const largest = Math.max(...logDensities.map((logs) => logs[i]));
    const values = logDensities.map((logs) => Math.exp(logs[i] - largest));
    const mean = values.reduce((a, b) => a + b) / values.length;
    const sd = Math.sqrt(values.reduce((total, x) => total + (x - mean) ** 2, 0) / values.length);
    return sum + weight * (sd / mean || 0);
  }, 0);
}

export class SizeAdapter {
  private readonly proposer: Proposer;

  constructor(
    private readonly options: AdaptiveSize,
    private readonly problem: Problem,
    private readonly transitions: Transitions,
    private readonly density: DensityStep,
  ) {
    // Another seed keeps the bootstraps apart from the proposals themselves.
    const seed = (problem.seed + 2 ** 52) % Number.MAX_SAFE_INTEGER;
    this.proposer = new Proposer(
      problem.kernel,
      seed,
      problem.models.map(({ prior }) => prior),
    );
  }

  async next(generation: Generation, proposal: Proposal, pause: () => Promise<void>): Promise<number> {
    const { meanCv = 0.05, min = 10, max = 1e5, bootstraps = 10 } = this.options;
    const { particles: current, modelProbabilities } = generation;
    const [sizes, values]: number[][] = [[], []];
    for (let n = Math.max(1, Math.floor(current / 3)); n < 2 * current; n += Math.max(1, Math.floor(current / 10)))
      sizes.push(n);
    let drawn = 0;
    for (const n of sizes) {
      await pause();
      const logs: Float64Array[][] = modelProbabilities.map(() => []);
      const tests = this.problem.models.map(({ prior: { dimension } }, m) => {
        const { points, weights } = modelParticles(generation, m, dimension);
        return {
          dimension,
          points: points.slice(0, MOST_TEST_POINTS * dimension),
          weights: normalized(weights.slice(0, MOST_TEST_POINTS)),
        };
      });
      for (let b = 0; b < bootstraps; b++, drawn += n) {
        const { models, parameters } = this.proposer.draw({ ...proposal, modelWeights: modelProbabilities }, drawn, n);
        for (const [m, { dimension, points, weights }] of tests.entries()) {
          const rows = where(n, (i) => models[i] === m);
          if (rows.length === 0) continue;
          const sample = {
            points: takeRows(parameters, n, rows, dimension),
            weights: new Float64Array(rows.length).fill(1 / rows.length),
          };
          logs[m].push(
            await this.density(await this.transitions.fitters[m].fitWith(sample, 1), points, weights.length),
          );
        }
      }
      values.push(
        logs.reduce(
          (sum, own, m) => sum + (own.length > 1 ? modelProbabilities[m] * variation(own, tests[m].weights) : 0),
          0,
        ),
      );
    }
    const law = fitPowerLaw(sizes, values);
    return Math.max(min, Math.min(max, law ? Math.floor((law.a / meanCv) ** (1 / law.b)) : current));
  }
}
