import { type GpuReport, reportWarnings } from '../backends/webgpu/report.js';
import { InputError } from '../errors.js';
import { type Batch, scenarioIndex } from './batch.js';
import type { Collector } from './collector.js';
import type { Ensemble } from './ensemble.js';
import type { Run } from './run.js';
import type { Failure, Tally } from './tally.js';
import type { TableRow } from './trajectory.js';

export class McResult<Value = unknown> {
  /** How many were run: fewer than asked for if `reductionFunc` stopped early. */
  readonly patients: number;
  /** How many failed in any scenario, and the first hundred failures. */
  readonly failed: number;
  readonly failures: readonly Failure[];
  readonly seed: number;
  /** The methods that gave the results, such as `exact` or `tsit5+rodas5p`. */
  readonly method: string;
  readonly backend: string;
  readonly warnings: readonly string[];
  /** Statistics, one for each scenario. */
  readonly ensembles: readonly Ensemble[];
  /** Whether the paths were kept, which makes the quantiles exact. If not, they are within 0.1%. */
  readonly hasPaths: boolean;
  /** @internal */
  readonly run: Run;
  private readonly kept?: Batch;

  /** @internal */
  constructor(
    run: Run,
    tally: Tally,
    collector: Collector,
    /** What `reductionFunc` last returned; without it, the list of what `outputFunc` gave. */
    readonly value: Value,
    readonly seconds: number,
    /** With the backend `webgpu`. */
    readonly gpu?: GpuReport,
  ) {
    const { ensembles, kept } = collector.finish(tally.patients);
    this.run = run;
    this.patients = tally.patients;
    this.failed = tally.failed;
    this.failures = tally.failures;
    this.seed = run.population.seed;
    this.method = tally.method;
    this.backend = run.backend;
    this.warnings = [
      ...run.population.warnings,
      ...run.scenarios.flatMap(({ warnings }) => warnings),
      ...reportWarnings(gpu, tally.patients * run.scenarios.length),
    ];
    this.ensembles = ensembles;
    this.kept = kept && run.toBatch(kept);
    this.hasPaths = kept !== undefined;
  }

  /** Every patient's parameters and results. */
  get paths(): Batch {
    if (!this.kept)
      throw new InputError('the paths of so many patients are not kept; pass keepPaths, or use mcBatches');
    return this.kept;
  }

  /** The id may be left out if one scenario was run. */
  ensemble(scenario?: string): Ensemble {
    return this.ensembles[scenarioIndex(this.run.scenarios, scenario)];
  }

  /** Every scenario's summary; the quantiles are 0.05, 0.5 and 0.95 if absent. */
  summary(quantiles?: readonly number[]): TableRow[] {
    return this.ensembles.flatMap((ensemble) => ensemble.summary(quantiles));
  }
}
