// The step between a simulation's statistics and the distance. It runs on the calling thread.
import { InputError } from '../../errors.js';
import { flatten, layoutOf, type Statistics, shapedStatistics } from '../../store/statistics.js';
import type { Observation } from './distances.js';
import type { MaybePromise } from './function-simulator.js';
import type { Problem } from './problem.js';

/** A generation's finished simulations, the rejected ones included, in the order in which they were proposed. */
export interface GenerationSimulations {
  /** The generation that comes next; 0 after the calibration sample. */
  next: number;
  /** In the whole run so far. */
  totalSimulations: number;
  count: number;
  /** `count` rows of the simulator's own statistics. */
  statistics: Float64Array;
  /** `count` rows, as wide as the widest model's. */
  parameters: Float64Array;
  models: Int32Array;
  /** Each model's parameters. */
  names: readonly (readonly string[])[];
  /** As that generation measured them. */
  distances: Float64Array;
}

export interface SummaryStep {
  /** From `count` rows to `count` rows of any one width. A row's result must not depend on the others. */
  transform(statistics: Float64Array, count: number): MaybePromise<Float64Array>;
  /** After the calibration sample and each generation. Returns whether `transform` has changed. */
  refit?(simulations: GenerationSimulations): MaybePromise<boolean>;
  /** What `restore` needs when the run is resumed: JSON, in which Float64Arrays may stand. */
  save?(): unknown;
  restore?(state: never): MaybePromise<void>;
}

export type SummaryChoice = SummaryStep | ((statistics: never) => Statistics);

export class Summary {
  observation: Observation;
  readonly step?: SummaryStep;
  private readonly isRowByRow: boolean;

  constructor(
    choice: SummaryChoice | undefined,
    private readonly problem: Problem,
  ) {
    const { layout, observed, weights } = problem;
    this.observation = { layout, values: observed, weights };
    this.isRowByRow = typeof choice === 'function';
    if (typeof choice === 'function') this.step = this.rowByRow(choice);
    else if (choice === undefined || typeof choice?.transform === 'function') this.step = choice;
    else throw new InputError('summary must be a function, or an object with the function transform');
  }

  async transform(statistics: Float64Array, count: number): Promise<Float64Array> {
    if (!this.step || count === 0) return statistics;
    const rows = await this.step.transform(statistics, count);
    const { width } = this.observation.layout;
    if (rows?.length === count * width) return rows;
    throw new InputError(
      `the summary gave ${rows?.length} numbers for ${count} rows, but ${width} for the observation`,
    );
  }

  /** Summarises the observation, at the start and whenever the step has changed. */
  async observe(): Promise<void> {
    if (!this.step) return;
    const values = Float64Array.from(await this.step.transform(this.problem.observed.slice(), 1));
    if (!values.every(Number.isFinite)) throw new InputError("the observation's summary must be finite numbers");
    this.observation = { layout: this.isRowByRow ? this.observation.layout : layoutOf(values), values };
  }

  private rowByRow(summarize: (statistics: never) => Statistics): SummaryStep {
    const { layout: input, observed } = this.problem;
    const layout = layoutOf(summarize(shapedStatistics(input, observed, 0) as never));
    this.observation.layout = layout;
    return {
      transform(statistics, count) {
        const rows = new Float64Array(count * layout.width);
        for (let i = 0; i < count; i++) {
          const fault = flatten(
            layout,
            summarize(shapedStatistics(input, statistics, i * input.width) as never),
            rows,
            i * layout.width,
          );
          if (fault) throw new InputError(`in a summary, ${fault}`);
        }
        return rows;
      },
    };
  }
}
