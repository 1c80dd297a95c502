// A compiled model as a simulator: scored inside the ODE kernel, or path by path.
import {
  createSimulator,
  outcomeField,
  type SimulatorSpec,
  STATUS_ADVICE,
  STATUS_NAMES,
  valuesPerPatient,
} from '../../backends/simulator.js';
import { Region } from '../../backends/wasm/memory.js';
import { createScorer, type ScoreInput, type ScoringSpec, termCount } from '../../backends/wasm/scorer.js';
import { TERM_FIELDS } from '../../codegen/wasm/abc-layout.js';
import * as abi from '../../codegen/wasm/abi.js';
import type { ScoreKind } from '../scoring.js';
import {
  type BatchSimulator,
  FAILED,
  REJECTED,
  SIMULATED,
  type SimulationBatch,
  type SimulatorContext,
} from './simulator.js';

/** One solve, and the terms that it settles; see abc-layout.ts. A trial's terms are settled again by a later stage. */
export interface Stage {
  simulator: SimulatorSpec;
  terms: Float64Array;
  /** Only the start of a path, run to reject early. */
  isTrial: boolean;
}

export interface PathsSpec {
  stages: Stage[];
  /** What every score starts from. */
  offset: number;
  /** The column whose value is each simulation's random stream, or -1. */
  seedColumn: number;
}

/** The distance is the root of a sum of squares, or half of −2 ln L. */
export type CompiledSource = { kind: 'compiled'; score: ScoreKind } & (
  | { scoring: ScoringSpec; columns: Int32Array }
  | { paths: PathsSpec }
);

const VALUES_PER_CALL = 2 ** 15;

/** A little wide, so that rounding never rejects what the distance itself would keep. */
export function scoreBound(score: ScoreKind, bound = Infinity): number {
  const exact = score === 'squares' ? bound * bound : 2 * bound;
  return exact + 1e-12 * Math.abs(exact);
}

export function toDistances(score: ScoreKind, scores: Float64Array): Float64Array {
  for (let i = 0; i < scores.length; i++) scores[i] = score === 'squares' ? Math.sqrt(scores[i]) : scores[i] / 2;
  return scores;
}

export const causeOf = (status: number): string =>
  status === abi.STATUS_BAD_PREDICTION
    ? 'a prediction or its sigma is not a value that the noise can have'
    : STATUS_ADVICE[STATUS_NAMES[status]];

async function openScored(spec: ScoringSpec, score: ScoreKind): Promise<BatchSimulator> {
  const scorer = await createScorer(spec);
  const width = termCount(spec);
  return {
    preferredBatch: 2,
    run({ count, parameters, bound, space: statistics = new Float64Array(count * width) }) {
      const onMeans: ScoreInput['onMeans'] = (vectors, column, means, statuses) => {
        const size = means.length / vectors.length;
        // With one scenario the rows lie side by side, and one copy of all is quicker than picking some.
        if (spec.scenarios.length === 1) return statistics.set(means, vectors[0] * width);
        for (let i = 0; i < vectors.length; i++) {
          if (statuses[vectors[i]] === abi.STATUS_OK)
            statistics.set(means.subarray(i * size, (i + 1) * size), vectors[i] * width + column);
        }
      };
      const { scores, statuses } = scorer.run({
        count,
        parameters,
        bound: scoreBound(score, bound),
        predict: true,
        onMeans,
      });
      let failure: string | undefined;
      for (let i = 0; i < count; i++) {
        if (statuses[i] === abi.STATUS_ABANDONED) statuses[i] = REJECTED;
        else if (statuses[i] !== abi.STATUS_OK) {
          failure ??= causeOf(statuses[i]);
          statuses[i] = FAILED;
        }
      }
      return { statistics, status: statuses, distances: toDistances(score, scores), failure };
    },
  };
}

async function openPaths(spec: PathsSpec, score: ScoreKind, context: SimulatorContext): Promise<BatchSimulator> {
  const { kernel, names, layout } = context;
  const [dimension, isLikelihood] = [names.length, score === 'likelihood'];
  const [paths, rows, statistics, scores] = Array.from({ length: 4 }, () => new Region(kernel));
  const stages = await Promise.all(
    spec.stages.map(async (stage) => ({
      ...stage,
      runner: await createSimulator(stage.simulator),
      address: new Region(kernel).writeF64(stage.terms),
    })),
  );

  function solve(stage: (typeof stages)[number], some: readonly number[], batch: SimulationBatch): Float64Array {
    const parameters = new Float64Array(some.length * dimension);
    const streams = new Float64Array(some.length);
    for (const [i, row] of some.entries()) {
      for (let k = 0; k < dimension; k++) parameters[i * dimension + k] = batch.parameters[row * dimension + k];
      streams[i] = spec.seedColumn < 0 ? batch.streams[row] : parameters[i * dimension + spec.seedColumn];
    }
    const { values, outcomes } = stage.runner.run({ count: some.length, first: 0, parameters, streams });
    const source = [paths.writeF64(values), some.length, valuesPerPatient(stage.simulator), rows.writeI32(some)];
    const terms = [stage.address, stage.terms.length / TERM_FIELDS, Number(isLikelihood)];
    kernel.addResiduals(...source, ...terms, statistics.address, layout.width, scores.address);
    return outcomes;
  }

  return {
    preferredBatch: 2,
    run(batch) {
      const { count } = batch;
      // ln sigma² can lower a score, so a likelihood is never cut short.
      const bound = isLikelihood ? Infinity : scoreBound(score, batch.bound);
      const status = new Uint8Array(count);
      let alive = Array.from({ length: count }, (_, i) => i);
      let failure: string | undefined;
      statistics.reserve(8 * count * layout.width);
      scores.f64(count).fill(spec.offset);
      for (const stage of stages) {
        if (stage.isTrial && bound === Infinity) continue;
        const before = stage.isTrial ? scores.f64(count).slice() : undefined;
        const perCall = Math.max(16, 2 * Math.ceil(VALUES_PER_CALL / 2 / valuesPerPatient(stage.simulator)));
        for (let first = 0; first < alive.length; first += perCall) {
          const some = alive.slice(first, first + perCall);
          const outcomes = solve(stage, some, batch);
          const sums = scores.f64(count);
          for (const [i, row] of some.entries()) {
            const outcome = outcomeField(outcomes, i, abi.OUTCOME_STATUS);
            if (outcome !== abi.STATUS_OK) failure ??= causeOf(outcome);
            status[row] = outcome !== abi.STATUS_OK ? FAILED : sums[row] > bound ? REJECTED : SIMULATED;
          }
        }
        alive = alive.filter((row) => status[row] === SIMULATED);
        if (before) scores.writeF64(before);
      }
      const distances = toDistances(score, scores.f64(count).slice());
      const { space = new Float64Array(count * layout.width) } = batch;
      space.set(statistics.f64(space.length));
      return { statistics: space, status, distances, failure };
    },
  };
}

export function openCompiled(source: CompiledSource, context: SimulatorContext): Promise<BatchSimulator> {
  if ('paths' in source) return openPaths(source.paths, source.score, context);
  return openScored(source.scoring, source.score);
}
