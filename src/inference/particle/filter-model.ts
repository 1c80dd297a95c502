// What a filter runs on: plain data for threads, made from the caller's model and observations.
import { STATUS_ADVICE, STATUS_NAMES } from '../../backends/simulator.js';
import { purposeOf } from '../../backends/wasm/sampler.js';
import { FunctionSwarm, type StateSpaceModel } from './function-swarm.js';
import { type FilteredScenario, PathSwarm } from './path-swarm.js';
import { createParticleKernel, type Key } from './random.js';
import type { Swarm, Sweep, SweepOptions, Values } from './swarm.js';

/** Either `functions` or some `scenarios`. */
export interface FilterModel {
  functions?: StateSpaceModel;
  scenarios: FilteredScenario[];
  /** Values that hold in every sweep, under the sweep's own. */
  fixed: Values;
}

/** Pairs of a status and how many particles ended with it. */
export type Failures = [status: number, count: number][];

/** Functions cannot be sent to another thread. */
export const isLocal = ({ functions, scenarios }: FilterModel): boolean =>
  functions !== undefined || scenarios.some(({ logDensity }) => logDensity);

export function describeFailures(failures: Failures): string[] {
  const totals = new Map<number, number>();
  for (const [status, count] of failures) totals.set(status, count + (totals.get(status) ?? 0));
  return [...totals]
    .sort(([a], [b]) => a - b)
    .map(([code, count]) => {
      const status = STATUS_NAMES[code];
      const cause = status === 'ok' ? 'a StopSwitcher ended them' : `${status}: ${STATUS_ADVICE[status]}`;
      return `${count} particles were given no weight (${cause})`;
    });
}

/** Scenarios are independent experiments, so each has its own swarm and their log-likelihoods add. */
export class Filter {
  private constructor(
    private readonly model: FilterModel,
    readonly swarms: readonly Swarm[],
  ) {}

  static async create(model: FilterModel, particles: number): Promise<Filter> {
    const swarms = model.functions
      ? [new FunctionSwarm(await createParticleKernel(), model.functions, particles)]
      : await Promise.all(model.scenarios.map((scenario) => PathSwarm.create(scenario, particles)));
    return new Filter(model, swarms);
  }

  /** A sweep for each scenario, up to the first that loses every particle. */
  run(parameters: Values, key: Key, options?: SweepOptions): { logLikelihood: number; sweeps: Sweep[] } {
    const all = { ...this.model.fixed, ...parameters };
    const sweeps: Sweep[] = [];
    let logLikelihood = 0;
    for (const [i, swarm] of this.swarms.entries()) {
      sweeps.push(swarm.sweep(all, { ...key, purpose: purposeOf(`filter ${key.purpose} ${i}`) }, options));
      logLikelihood += sweeps[i].logLikelihood;
      if (logLikelihood === -Infinity) break;
    }
    return { logLikelihood, sweeps };
  }

  /** Those since the last call. */
  takeFailures(): Failures {
    const failures = this.swarms.flatMap((swarm) => [...swarm.failures]);
    for (const swarm of this.swarms) swarm.failures.clear();
    return failures;
  }
}
