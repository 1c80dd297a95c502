// A user's functions as a simulator. One that throws, or returns the wrong shape, fails that simulation alone.
import { InputError } from '../../errors.js';
import { flatten, type Statistics } from '../../store/statistics.js';
import { Random } from './random.js';
import {
  type BatchSimulator,
  FAILED,
  REJECTED,
  type SimulationBatch,
  type Simulations,
  type SimulatorContext,
} from './simulator.js';

export type MaybePromise<T> = T | Promise<T>;
export type ParameterValues = Record<string, number>;

export interface ParameterBatch {
  count: number;
  /** A column for each parameter. */
  parameters: Record<string, Float64Array>;
  /** The random numbers of simulation `i`, from their start. */
  random(i: number): Random;
}

export type IntegratedResult = { distance: number; statistics?: Statistics } | undefined | null | false;

/** One of the first three. A module exports them by these names, or `simulate` as its default. */
export interface ModelFunctions {
  simulate?(parameters: ParameterValues, random: Random): unknown;
  /** Returns an output for each simulation, or one Float64Array of their statistics, row after row. */
  simulateBatch?(batch: ParameterBatch): MaybePromise<ArrayLike<unknown>>;
  /** Measures its own distance, and returns nothing once that has passed `epsilon`. */
  integrated?(parameters: ParameterValues, epsilon: number, random: Random): MaybePromise<IntegratedResult>;
  /** From an output to statistics shaped like the observed ones. If absent, the output is that already. */
  summaryStatistics?(output: never): MaybePromise<Statistics>;
}

export const FUNCTION_NAMES = ['simulate', 'simulateBatch', 'integrated', 'summaryStatistics'] as const;
const BATCH = 1000;

export const messageOf = (error: unknown): string => (error instanceof Error ? error.message : String(error));

const isPromise = (value: unknown): value is Promise<unknown> =>
  typeof value === 'object' && typeof (value as Promise<unknown> | null)?.then === 'function';

export function checkFunctions(given: ModelFunctions, what: string): ModelFunctions {
  const present = FUNCTION_NAMES.filter((name) => given[name] !== undefined);
  const wrong = present.find((name) => typeof given[name] !== 'function');
  if (wrong) throw new InputError(`in ${what}, ${wrong} must be a function`);
  if (present.filter((name) => name !== 'summaryStatistics').length !== 1) {
    throw new InputError(`${what} must have exactly one of the functions simulate, simulateBatch and integrated`);
  }
  if (given.integrated && given.summaryStatistics) {
    throw new InputError(`in ${what}, integrated replaces the whole chain, so summaryStatistics would not be used`);
  }
  return Object.fromEntries(present.map((name) => [name, given[name]]));
}

export async function loadFunctions(url: string): Promise<ModelFunctions> {
  const exported = await import(/* @vite-ignore */ url).catch((error) => {
    throw new InputError(`cannot be loaded: ${messageOf(error)}`, { file: url });
  });
  const standard = typeof exported.default === 'function' ? { simulate: exported.default } : exported.default;
  return checkFunctions({ ...standard, ...exported }, `the module ${url}`);
}

/** A function from a row's offset to its parameters by name. */
export function namer(names: readonly string[], rows: Float64Array): (offset: number) => ParameterValues {
  // Copying a template keeps one hidden class, and makes even `__proto__` an ordinary name.
  const template: ParameterValues = Object.fromEntries(names.map((name) => [name, NaN]));
  return (offset) => {
    const values = { ...template };
    for (let k = 0; k < names.length; k++) values[names[k]] = rows[offset + k];
    return values;
  };
}

export class FunctionSimulator implements BatchSimulator {
  readonly preferredBatch: number;

  constructor(
    private readonly functions: ModelFunctions,
    private readonly context: SimulatorContext,
    private readonly concurrency = 1,
  ) {
    this.preferredBatch = functions.simulateBatch ? BATCH : concurrency;
  }

  async run({ count, parameters, streams, bound = Infinity }: SimulationBatch): Promise<Simulations> {
    const { kernel, seed, names, layout } = this.context;
    const { simulate, simulateBatch, integrated, summaryStatistics } = this.functions;
    const statistics = new Float64Array(count * layout.width);
    const status = new Uint8Array(count);
    const distances = integrated && new Float64Array(count);
    let firstFailed = count;
    let failure: string | undefined;
    const random = (i: number) => new Random(kernel, seed, streams[i]);
    const named = namer(names, parameters);

    function fail(i: number, cause: string): void {
      status[i] = FAILED;
      if (i < firstFailed) [firstFailed, failure] = [i, cause];
    }

    function keep(i: number, value: unknown): void {
      let row = value;
      if (distances) {
        const result = value as IntegratedResult;
        if (result === undefined || result === null || result === false) status[i] = REJECTED;
        else if (typeof result.distance === 'number') distances[i] = result.distance;
        else fail(i, 'integrated must return { distance }, or nothing to reject');
        row = (result || undefined)?.statistics;
        if (row === undefined) {
          statistics.fill(NaN, i * layout.width, (i + 1) * layout.width);
          return;
        }
      }
      const fault = flatten(layout, row, statistics, i * layout.width);
      if (fault) fail(i, `its statistics are not shaped like the observed ones: ${fault}`);
    }

    let outputs: ArrayLike<unknown> | undefined;
    if (simulateBatch) {
      const column = (k: number) => new Float64Array(count).map((_, i) => parameters[i * names.length + k]);
      const columns = Object.fromEntries(names.map((name, k) => [name, column(k)]));
      // Its errors end the run: failing the whole batch would make the result depend on how batches are cut.
      outputs = await simulateBatch({ count, parameters: columns, random });
      if (outputs instanceof Float64Array && outputs.length === statistics.length && !summaryStatistics) {
        statistics.set(outputs);
        return { statistics, status };
      }
      if (outputs?.length !== count) {
        throw new InputError(
          `simulateBatch was given ${count} simulations, but returned ${outputs?.length ?? 'no'} outputs`,
        );
      }
    }

    function evaluate(i: number): unknown {
      if (integrated) return integrated(named(i * names.length), bound, random(i));
      const output = outputs ? outputs[i] : simulate?.(named(i * names.length), random(i));
      if (!summaryStatistics) return output;
      return isPromise(output)
        ? output.then((value) => summaryStatistics(value as never))
        : summaryStatistics(output as never);
    }

    let next = 0;
    async function work(): Promise<void> {
      while (next < count) {
        const i = next++;
        try {
          const value = evaluate(i);
          keep(i, isPromise(value) ? await value : value);
        } catch (error) {
          fail(i, messageOf(error));
        }
      }
    }
    await Promise.all(Array.from({ length: Math.min(count, this.concurrency) }, work));
    return { statistics, status, distances, failure };
  }
}
