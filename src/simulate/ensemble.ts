// Statistics over the patients of one scenario.
import type { CellStatistics, Description, ExactStatistics } from '../backends/wasm/exact-statistics.js';
import { checkInteger, checkRange } from '../options.js';
import type { PreparedScenario } from './prepare.js';
import { observableIndex, type TableRow } from './trajectory.js';

export const DEFAULT_QUANTILES: readonly number[] = [0.05, 0.5, 0.95];

export const checkLevels = (levels: readonly number[]): number[] =>
  [...new Set(levels)].map((level) => checkRange('a quantile', level, 0, 1));

export const summaryHeader = (levels: readonly number[]): string[] => [
  ...['scenario', 't', 'variable', 'n', 'mean', 'sd'],
  ...checkLevels(levels).map((level) => `q${level}`),
];

export function summaryRows(
  { scenario, observables, t: times }: { scenario: string; observables: readonly string[]; t: ArrayLike<number> },
  statistics: CellStatistics,
  quantiles: readonly number[],
): TableRow[] {
  const [levels, header] = [checkLevels(quantiles), summaryHeader(quantiles)];
  return Array.from(times).flatMap((t, step) =>
    observables.map((variable, column) => {
      const { n, mean, variance, quantiles } = statistics.describe(step * observables.length + column, levels);
      const numbers = [mean, Math.sqrt(variance), ...quantiles].map((value) =>
        Number.isNaN(value) ? undefined : value,
      );
      return Object.fromEntries([scenario, t, variable, n, ...numbers].map((cell, i) => [header[i], cell]));
    }),
  );
}

/** The patients at one time. Those who have failed or stopped by then are left out. */
export class Snapshot {
  /** @internal */
  constructor(
    readonly t: number,
    private readonly describe: (observable: string, levels: readonly number[]) => Description,
  ) {}

  n(observable: string): number {
    return this.describe(observable, []).n;
  }

  mean(observable: string): number {
    return this.describe(observable, []).mean;
  }

  /** With divisor n − 1. */
  variance(observable: string): number {
    return this.describe(observable, []).variance;
  }

  median(observable: string): number {
    return this.quantile(observable, 0.5);
  }

  quantile(observable: string, level: number): number {
    return this.describe(observable, checkLevels([level])).quantiles[0];
  }
}

/** What an ensemble needs from its run. */
export interface EnsembleSource {
  statistics: CellStatistics;
  /** Every patient's observables at one time, a row each: read from kept paths, or solved again. */
  valuesAt(time: number): Promise<Float64Array>;
  exact(values: Float64Array, cells: number): ExactStatistics;
}

export class Ensemble {
  readonly scenario: string;
  readonly observables: readonly string[];
  /** The output times. */
  readonly t: Float64Array;

  /** @internal */
  constructor(
    { scenario, spec }: PreparedScenario,
    private readonly source: EnsembleSource,
  ) {
    this.scenario = scenario.id;
    this.observables = scenario.observables;
    this.t = spec.times.slice();
  }

  /** At output time number `step`, from 0. */
  atStep(step: number): Snapshot {
    checkInteger('step', step, 0, this.t.length - 1);
    return this.snapshot(this.t[step], this.source.statistics, step);
  }

  /** At any time in the span. Between output times the patients are solved again, so nothing is interpolated. */
  async at(time: number): Promise<Snapshot> {
    if (this.t.includes(time)) return this.atStep(this.t.indexOf(time));
    return this.snapshot(time, this.source.exact(await this.source.valuesAt(time), this.observables.length), 0);
  }

  /** Each patient's value at any time in the span; NaN for one who has failed or stopped by then. */
  async values(observable: string, time: number): Promise<Float64Array> {
    const column = observableIndex(this.observables, observable);
    return (await this.source.valuesAt(time)).filter((_, i) => i % this.observables.length === column);
  }

  /** These four give a value for each output time. */
  mean(observable: string): Float64Array {
    return this.t.map((_, step) => this.atStep(step).mean(observable));
  }

  variance(observable: string): Float64Array {
    return this.t.map((_, step) => this.atStep(step).variance(observable));
  }

  median(observable: string): Float64Array {
    return this.quantile(observable, 0.5);
  }

  quantile(observable: string, level: number): Float64Array {
    return this.t.map((_, step) => this.atStep(step).quantile(observable, level));
  }

  /** @internal A curve for each level, from one pass over the patients. */
  quantiles(observable: string, levels: readonly number[]): number[][] {
    const [column, width] = [observableIndex(this.observables, observable), this.observables.length];
    const steps = Array.from(this.t, (_, step) =>
      this.source.statistics.describe(step * width + column, levels, false),
    );
    return levels.map((_, i) => steps.map(({ quantiles }) => quantiles[i]));
  }

  /** Between an observable's values at two times, over the patients that have both. */
  async covariance(observable: string, time1: number, time2: number): Promise<number> {
    return (await this.pairwise(observable, time1, time2)).covariance;
  }

  async correlation(observable: string, time1: number, time2: number): Promise<number> {
    return (await this.pairwise(observable, time1, time2)).correlation;
  }

  /** A row for each time and observable: `scenario`, `t`, `variable`, `n`, `mean`, `sd`, `q0.05`, …. */
  summary(quantiles: readonly number[] = DEFAULT_QUANTILES): TableRow[] {
    return summaryRows(this, this.source.statistics, quantiles);
  }

  private snapshot(time: number, statistics: CellStatistics, step: number): Snapshot {
    const { observables } = this;
    return new Snapshot(time, (name, levels) =>
      statistics.describe(step * observables.length + observableIndex(observables, name), levels),
    );
  }

  private async pairwise(observable: string, time1: number, time2: number) {
    const [xs, ys] = [await this.values(observable, time1), await this.values(observable, time2)];
    return this.source.exact(xs, 1).pairwise(xs, ys);
  }
}
