// What every method of calibration works with: the models on their threads, the kernels, and the run's tally.
import type { ClusterOptions } from '../../backends/runner.js';
import { InputError } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import { resolveSeed } from '../../simulate/population.js';
import { type Progress, progressAt } from '../../simulate/progress.js';
import { Engine } from '../abc/engine.js';
import { type PriorOptions, parsePrior } from '../abc/prior.js';
import { type AbcModel, openProblem, PROBLEM_OPTION_NAMES, type Problem, type ProblemOptions } from '../abc/problem.js';
import type { Proposed } from '../abc/proposer.js';
import { SIMULATED } from '../abc/simulator.js';
import { type Algebra, loadAlgebra } from '../learn/algebra.js';
import { type Matrix, range, rowOf } from '../learn/matrix.js';
import * as is from '../learn/schema.js';
import { pause } from '../learn/workspace.js';

export interface StudyOptions extends Omit<ProblemOptions, 'prior'>, ClusterOptions {
  prior?: PriorOptions;
  /** Drawn at random if absent, and reported in the result. */
  seed?: number;
  threads?: number;
  backend?: 'wasm' | 'cluster';
  onProgress?(progress: Progress): void;
}

/** What every result holds. */
export interface Outcome {
  seed: number;
  simulations: number;
  seconds: number;
  warnings: string[];
}

const MAX_VALUES = 1e8;

export const checkPrior = is.mappingOf((value, path) => {
  is.expecting('a distribution or a number', (given) => typeof given === 'string' || typeof given === 'number')(
    value,
    path,
  );
  if (/\([^)]*$/.test(String(value)))
    throw new is.OptionError(path, 'a bracket is not closed; within { } in YAML, put a distribution in quotes');
  try {
    parsePrior({ [path[path.length - 1]]: value as string });
  } catch (error) {
    throw is.withPath(path, error);
  }
});

/** The solver's options are checked where the model is compiled. */
export const STUDY_CHECKS: Record<string, is.Check> = {
  ...Object.fromEntries(PROBLEM_OPTION_NAMES.map((name) => [name, is.anything])),
  prior: checkPrior,
  seed: is.seed,
  threads: is.whole(1, LIMITS.threads),
  backend: is.oneOf(['wasm', 'cluster']),
  redis: is.text,
  patience: is.atLeast(0),
  onProgress: is.callback,
};

export class Study {
  /** Why the first simulation that failed did. */
  private failure?: string;
  private simulations = 0;
  private failed = 0;

  constructor(
    readonly problem: Problem,
    readonly engine: Engine,
    readonly algebra: Algebra,
    private readonly options: StudyOptions,
    private readonly startedAt: number,
  ) {}

  get seed(): number {
    return this.problem.seed;
  }

  /** A failed simulation's statistics are NaN. `distances` are a compiled model's own. */
  async simulate(
    proposed: Proposed,
    streams: Float64Array,
    onRange?: (done: number) => void,
  ): Promise<{ statistics: Matrix; distances?: Float64Array }> {
    const [rows, columns] = [streams.length, this.problem.layout.width];
    if (rows * columns > MAX_VALUES)
      throw new InputError(`${rows} simulations of ${columns} values each are more than ${MAX_VALUES} values`);
    const {
      statistics: values,
      status,
      distances,
      failure,
    } = await this.engine.simulate(proposed, streams, (done) => {
      this.options.signal?.throwIfAborted();
      onRange?.(done);
    });
    const statistics = { rows, columns, values };
    for (let i = 0; i < rows; i++) {
      if (status[i] !== SIMULATED) {
        rowOf(statistics, i).fill(NaN);
        distances?.fill(NaN, i, i + 1);
      }
      if (rowOf(statistics, i).every(Number.isFinite)) continue;
      this.failed++;
      this.failure ??= status[i] === SIMULATED ? 'an output is not a finite number' : failure;
    }
    this.simulations += rows;
    return { statistics, distances };
  }

  report(done: number, total: number): void {
    this.options.onProgress?.(progressAt(done, total, this.startedAt));
  }

  /** Also the place where a run is cancelled. */
  progress(done: number, total: number): Promise<void> {
    this.report(done, total);
    return pause(this.options.signal);
  }

  /** To end an error's message. */
  get failures(): string {
    return this.failed > 0
      ? `${this.failed} of ${this.simulations} simulations failed, the first because: ${this.failure}`
      : '';
  }

  outcome(own: readonly string[]): Outcome {
    const warnings = [...this.problem.warnings, this.failures, ...own].filter(Boolean);
    return {
      seed: this.seed,
      simulations: this.simulations,
      seconds: (performance.now() - this.startedAt) / 1000,
      warnings,
    };
  }
}

/** `adjust` may change the problem before its threads are started. */
export async function withStudy<T>(
  models: AbcModel | readonly AbcModel[],
  options: StudyOptions,
  action: (study: Study) => Promise<T>,
  adjust = (problem: Problem) => problem,
): Promise<T> {
  const startedAt = performance.now();
  options.signal?.throwIfAborted();
  const problem = adjust(await openProblem(models, options, resolveSeed(options.seed)));
  if (problem.models.some(({ customPrior, isIntegrated }) => customPrior || isIntegrated))
    throw new InputError('a custom prior, or an integrated model, can be used only with abc');
  const engine = await Engine.open(problem, options);
  try {
    return await action(new Study(problem, engine, await loadAlgebra(), options, startedAt));
  } finally {
    await engine.close();
  }
}

/** The columns of the parameters that vary, which a method that moves them smoothly needs to be continuous. */
export function freeColumns({ problem }: Study, method: string): number[] {
  const { marginals } = problem.models[0].prior;
  const free = range(marginals.length).filter((j) => marginals[j].kind !== 'fixed');
  const stepped = free.find((j) => marginals[j].kind !== 'continuous');
  if (stepped !== undefined)
    throw new is.OptionError(['prior', marginals[stepped].name], `${method} needs a continuous prior or a fixed value`);
  if (free.length === 0) throw new is.OptionError(['prior'], 'no parameter varies');
  return free;
}
