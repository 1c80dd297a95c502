// Runs batches of stochastic paths.
import { LOG, LOG_ROWS } from '../../codegen/jump/abi.js';
import { LOG_FIELDS, LOG_PATIENT, OUTCOME_FIELDS } from '../../codegen/wasm/abi.js';
import type { BatchInput, BatchOutput, Simulator } from '../simulator.js';
import { type Region, withinMemory } from '../wasm/memory.js';
import { JumpKernel, type StochasticSpec } from './kernel.js';

interface BatchExports {
  simulate(paths: number, first: number, count: number, ...addresses: number[]): void;
}

/** The paths of one call stay in the cache, and are enough to keep both lanes full. */
const BYTES_PER_CALL = 2 ** 16;

export class StochasticSimulator implements Simulator {
  readonly kernel: JumpKernel<BatchExports>;
  private readonly regions: Record<'paths' | 'parameters' | 'streams' | 'states' | 'values' | 'outcomes', Region>;

  constructor(instance: WebAssembly.Instance, spec: StochasticSpec) {
    this.kernel = new JumpKernel(instance, spec);
    const [paths, parameters, streams, states, values, outcomes] = Array.from({ length: 6 }, () =>
      this.kernel.region(),
    );
    this.regions = { paths, parameters, streams, states, values, outcomes };
  }

  /** `states` is a row for each patient, in place of the model's initial values. */
  run({ count, parameters, first, streams }: BatchInput, states?: ArrayLike<number>): BatchOutput {
    const { kernel, regions } = this;
    const { program, times, outputCount } = kernel.spec;
    const cells = count * times.length * outputCount;
    const perCall = Math.min(count, Math.max(8, Math.floor(BYTES_PER_CALL / program.pathSize)));
    const keys = regions.streams.f64(count);
    for (let i = 0; i < count; i++) keys[i] = streams ? streams[i] : first + i;
    const paths = regions.paths.reserve(perCall * program.pathSize);
    const addresses = [
      regions.parameters.writeF64(parameters),
      regions.streams.address,
      states ? regions.states.writeF64(states) : 0,
      regions.values.reserve(8 * cells),
      regions.outcomes.reserve(8 * count * OUTCOME_FIELDS),
    ];
    kernel.setWord(LOG_ROWS, 0);
    for (let done = 0; done < count; done += perCall)
      withinMemory(() => kernel.exports.simulate(paths, done, Math.min(perCall, count - done), ...addresses));
    return {
      values: regions.values.f64(cells),
      outcomes: regions.outcomes.f64(count * OUTCOME_FIELDS),
      log: this.logByPatient(count, first),
    };
  }

  /** The kernel logs the rows of several patients in turn. */
  private logByPatient(count: number, first: number): Float64Array {
    const { view, spec } = this.kernel;
    const width = LOG_FIELDS + spec.outputCount;
    const rows = new Float64Array(view.buffer, view.getInt32(LOG, true), view.getInt32(LOG_ROWS, true) * width);
    const log = new Float64Array(rows.length);
    if (rows.length === 0) return log;
    const starts = new Uint32Array(count + 1);
    for (let row = 0; row < rows.length; row += width) starts[rows[row + LOG_PATIENT] + 1] += width;
    for (let i = 0; i < count; i++) starts[i + 1] += starts[i];
    for (let row = 0; row < rows.length; row += width) {
      const patient = rows[row + LOG_PATIENT];
      for (let field = 0; field < width; field++) log[starts[patient] + field] = rows[row + field];
      log[starts[patient] + LOG_PATIENT] += first;
      starts[patient] += width;
    }
    return log;
  }
}
