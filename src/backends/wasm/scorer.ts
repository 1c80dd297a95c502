// Scores batches of parameter vectors against measurements, inside the solver kernel.
import * as abi from '../../codegen/wasm/abi.js';
import { outcomeField, valuesPerPatient } from '../simulator.js';
import type { Region } from './memory.js';
import { OdeSimulator, type OdeSpec } from './ode.js';

/** One measurement. An `output` of -1 stands for the fixed `value`. */
export interface Term {
  /** The index of its output time, or undefined if it is off the grid. */
  row?: number;
  /** Off the grid: the event that the value follows, or AT_START. */
  event?: number;
  t: number;
  /** Its place among the scenario's predictions, if not that of the terms. */
  place?: number;
  isLognormal: boolean;
  /** The measurement, or its logarithm. */
  target: number;
  weight: number;
  mean: { output: number; value: number };
  sigma: { output: number; value: number };
}

/** Plain data from which any thread can make the scorer. */
export interface ScoringSpec {
  /** Each one's terms are in order of time. */
  scenarios: { simulator: OdeSpec; terms: Term[] }[];
  /** Parameters in a vector. */
  width: number;
  /** What every score starts from. */
  offset: number;
  /** Whether a sigma that is an output adds weight·ln sigma². A score can then fall, so no bound cuts a solve short. */
  addsLogSigma: boolean;
}

export interface ScoreInput {
  count: number;
  /** A row per vector. */
  parameters: Float64Array;
  /** A vector is abandoned as soon as its score is known to be more than this. */
  bound?: number;
  /** Give `means` and `sigmas` too. */
  predict?: boolean;
  /** With `predict`, in place of those arrays: sees one scenario's means, a row for each of `vectors`, from term `column` on. */
  onMeans?(vectors: readonly number[], column: number, means: Float64Array, statuses: Uint8Array): void;
  /** Vectors 2k and 2k + 1 are solved with the same steps, so that their difference is free of step-size noise. */
  paired?: boolean;
}

export interface ScoreOutput {
  /** Infinity unless the status is STATUS_OK. */
  scores: Float64Array;
  /** A solver's status, STATUS_ABANDONED or STATUS_BAD_PREDICTION; see abi.ts. */
  statuses: Uint8Array;
  /** With `predict`: by vector, scenario and term, and NaN where the run did not get. Otherwise empty. */
  means: Float64Array;
  sigmas: Float64Array;
  /** Solver steps times the model's size, over the batch: a measure of cost that is the same on every machine. */
  work: number;
}

/** Keeps a call short, and its rows in the cache. */
const VALUES_PER_CALL = 2 ** 15;

export const termCount = ({ scenarios }: ScoringSpec): number =>
  scenarios.reduce((count, { terms }) => count + terms.length, 0);

class ScenarioScorer {
  private readonly regions: Record<'carried' | 'scores' | 'means' | 'sigmas', Region>;
  private readonly perCall: number;

  /** Its terms are columns `column`… of the `columns` that a vector has over all scenarios. */
  constructor(
    private readonly simulator: OdeSimulator,
    private readonly terms: readonly Term[],
    private readonly column: number,
    private readonly columns: number,
    perVector: number,
  ) {
    const { kernel } = simulator;
    this.regions = {
      carried: kernel.region(),
      scores: kernel.region(),
      means: kernel.region(),
      sigmas: kernel.region(),
    };
    this.perCall = 2 * Math.ceil(VALUES_PER_CALL / 2 / perVector);
    this.writeTerms();
  }

  /** Adds to the scores of the vectors `alive`. */
  add(alive: readonly number[], input: ScoreInput, bound: number, output: ScoreOutput): void {
    const { kernel } = this.simulator;
    this.simulator.isPaired = input.paired ?? false;
    kernel.setWord(abi.HAS_BOUND, Number(bound < Infinity));
    kernel.setNumber(abi.BOUND, bound);
    for (let first = 0; first < alive.length; first += this.perCall)
      this.addSome(alive.slice(first, first + this.perCall), input, output);
  }

  private addSome(vectors: readonly number[], { parameters, predict, onMeans }: ScoreInput, output: ScoreOutput): void {
    const { simulator, regions } = this;
    const { kernel } = simulator;
    const [count, width, size] = [vectors.length, kernel.problem.varied.length, this.terms.length];
    const rows = new Float64Array(count * width);
    const carried = regions.carried.f64(count);
    for (let i = 0; i < count; i++) {
      for (let j = 0; j < width; j++) rows[i * width + j] = parameters[vectors[i] * width + j];
      carried[i] = output.scores[vectors[i]];
    }
    kernel.setWord(abi.CARRIED_SCORES, regions.carried.address);
    kernel.setWord(abi.SCORES, regions.scores.reserve(8 * count));
    kernel.setWord(abi.MEANS, predict ? regions.means.reserve(8 * count * size) : 0);
    kernel.setWord(abi.SIGMAS, predict ? regions.sigmas.reserve(8 * count * size) : 0);
    const { outcomes } = simulator.run({ count, parameters: rows, first: 0 });
    const scores = regions.scores.f64(count);
    for (let i = 0; i < count; i++) {
      const vector = vectors[i];
      output.statuses[vector] ||= outcomeField(outcomes, i, abi.OUTCOME_STATUS);
      output.scores[vector] = output.statuses[vector] === abi.STATUS_OK ? scores[i] : Infinity;
      output.work += outcomeField(outcomes, i, abi.OUTCOME_STEPS) * (kernel.problem.program.stateCount + 2) + size;
    }
    if (predict) onMeans?.(vectors, this.column, regions.means.f64(count * size), output.statuses);
    if (!predict || onMeans) return;
    const [means, sigmas] = [regions.means.f64(count * size), regions.sigmas.f64(count * size)];
    for (let i = 0; i < count; i++) {
      const start = vectors[i] * this.columns + this.column;
      for (let j = 0; j < size; j++) {
        output.means[start + j] = means[i * size + j];
        output.sigmas[start + j] = sigmas[i * size + j];
      }
    }
  }

  private writeTerms(): void {
    const { kernel } = this.simulator;
    const numbered = [...this.terms.entries()];
    const onGrid = numbered.filter(([, { row }]) => row !== undefined);
    const start = kernel.region().reserve(numbered.length * abi.TERM_SIZE);
    let address = start;
    for (const [index, term] of [...onGrid, ...numbered.filter(([, { row }]) => row === undefined)]) {
      kernel.setWord(address + abi.TERM_WHEN, term.row ?? term.event ?? abi.AT_START);
      kernel.setWord(address + abi.TERM_INDEX, term.place ?? index);
      kernel.setWord(address + abi.TERM_MEAN_OUTPUT, term.mean.output);
      kernel.setWord(address + abi.TERM_SIGMA_OUTPUT, term.sigma.output);
      kernel.setWord(address + abi.TERM_IS_LOGNORMAL, Number(term.isLognormal));
      kernel.setNumber(address + abi.TERM_TIME, term.t);
      kernel.setNumber(address + abi.TERM_TARGET, term.target);
      kernel.setNumber(address + abi.TERM_WEIGHT, term.weight);
      kernel.setNumber(address + abi.TERM_MEAN, term.mean.value);
      kernel.setNumber(address + abi.TERM_SIGMA, term.sigma.value);
      address += abi.TERM_SIZE;
    }
    kernel.setWord(abi.TERMS, start);
    kernel.setWord(abi.GRID_TERMS_END, start + onGrid.length * abi.TERM_SIZE);
    kernel.setWord(abi.TERMS_END, address);
  }
}

export interface Scorer {
  /** The caller owns the arrays returned. */
  run(input: ScoreInput): ScoreOutput;
}

export async function createScorer(spec: ScoringSpec): Promise<Scorer> {
  const columns = termCount(spec);
  const parts: ScenarioScorer[] = [];
  let column = 0;
  for (const { simulator: odeSpec, terms } of spec.scenarios) {
    const simulator = new OdeSimulator(await WebAssembly.instantiate(odeSpec.module), odeSpec);
    simulator.kernel.setWord(abi.ADDS_LOG_SIGMA, Number(spec.addsLogSigma));
    parts.push(new ScenarioScorer(simulator, terms, column, columns, valuesPerPatient(odeSpec) + terms.length));
    column += terms.length;
  }
  return {
    run(input) {
      const { count, bound = Infinity, predict, paired } = input;
      const predictions = () => new Float64Array(predict && !input.onMeans ? count * columns : 0).fill(NaN);
      const scores = new Float64Array(count).fill(spec.offset);
      const statuses = new Uint8Array(count);
      const output = { scores, statuses, means: predictions(), sigmas: predictions(), work: 0 };
      let alive: number[] = [];
      for (let i = 0; i < count; i++) alive.push(i);
      for (const part of parts) {
        part.add(alive, input, spec.addsLogSigma ? Infinity : bound, output);
        alive = alive.filter((i) => statuses[i] === abi.STATUS_OK || (paired && statuses[i ^ 1] === abi.STATUS_OK));
      }
      for (const i of alive) {
        if (statuses[i] === abi.STATUS_OK && scores[i] > bound)
          [scores[i], statuses[i]] = [Infinity, abi.STATUS_ABANDONED];
      }
      return output;
    },
  };
}
