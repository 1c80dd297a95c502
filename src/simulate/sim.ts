import { type BatchOutput, createSimulator, type SimulatorSpec } from '../backends/simulator.js';
import { type GpuReport, reportWarnings } from '../backends/webgpu/report.js';
import { host } from '../host.js';
import { checkOptionNames } from '../options.js';
import { Model } from './model.js';
import type { Platform } from './platform.js';
import { resolveSeed } from './population.js';
import {
  atTimes,
  type PreparedScenario,
  prepare,
  SOLVE_OPTION_NAMES,
  type SolveOptions,
  scenariosOf,
  type Target,
} from './prepare.js';
import { Scenario } from './scenario.js';
import { Trajectory } from './trajectory.js';

async function solveOnce(spec: SimulatorSpec): Promise<BatchOutput> {
  return (await createSimulator(spec)).run({ count: 1, first: 0, parameters: new Float64Array(0) });
}

export class SimResult extends Trajectory {
  readonly warnings: readonly string[];
  /** The seed, if the method or the order of events is random. */
  readonly seed?: number;
  /** @internal */
  readonly prepared: PreparedScenario;

  /** @internal */
  constructor(
    prepared: PreparedScenario,
    output: BatchOutput,
    /** With the backend `webgpu`. */
    readonly gpu?: GpuReport,
  ) {
    super(prepared, output);
    this.prepared = prepared;
    this.warnings = [...prepared.warnings, ...reportWarnings(gpu, 1)];
    this.seed = prepared.spec.seed;
  }

  /** The observables at any time in the span, to the solver's accuracy; NaN after the run ended. */
  async at(time: number): Promise<Record<string, number>> {
    const { values } = await solveOnce(atTimes(this.prepared, [time]));
    return Object.fromEntries(this.observables.map((name, i) => [name, values[i]]));
  }
}

/** Runs each scenario once. A run that fails gives a result with a `status`, not an exception. */
export function sim(target: Model | Scenario, options?: SolveOptions): Promise<SimResult>;
export function sim(target: Platform | readonly Scenario[], options?: SolveOptions): Promise<SimResult[]>;
export async function sim(target: Target, options: SolveOptions = {}): Promise<SimResult | SimResult[]> {
  checkOptionNames(options, SOLVE_OPTION_NAMES);
  const results: SimResult[] = [];
  const seeded = { ...options, seed: resolveSeed(options.seed) };
  for (const scenario of scenariosOf(target, options)) {
    if (results.length > 0) await host.breathe();
    const prepared = await prepare(scenario, seeded);
    const [output, report] =
      options.backend === 'webgpu'
        ? await (await import('../backends/webgpu/simulator.js')).solveOnGpu(prepared.spec, options)
        : [await solveOnce(prepared.spec)];
    results.push(new SimResult(prepared, output, report));
  }
  return target instanceof Model || target instanceof Scenario ? results[0] : results;
}
