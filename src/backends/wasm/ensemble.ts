// The job behind `mc`: draws a range of patients, runs them in every scenario, and returns or summarises the results.
import { OUTCOME_FIELDS } from '../../codegen/wasm/abi.js';
import type { JobDefinition } from '../job.js';
import { type BatchOutput, createSimulator, type SimulatorSpec, valuesPerPatient } from '../simulator.js';
import { createPopulationKernel } from './population-kernel.js';
import { type Draw, Sampler } from './sampler.js';
import { Sketch } from './sketch.js';

export interface EnsembleSetup {
  population: WebAssembly.Module;
  simulators: SimulatorSpec[];
  seed: number;
  draws: Draw[];
  /** Parameters per patient. */
  width: number;
  /** Fold the values into sketches instead of returning them. */
  summarize: boolean;
}

export interface EnsembleRequest {
  first: number;
  count: number;
  /** A row per patient, with the columns that a table gives. NaN keeps the scenario's value. */
  given?: Float64Array;
  /** The patients who are drawn again, as pairs of index and attempt. */
  redraws?: [number, number][];
}

/** Consecutive patients. */
export interface Chunk {
  first: number;
  count: number;
  parameters: Float64Array;
  /** By scenario. */
  outputs: BatchOutput[];
}

/** Results stay in the second-level cache between being computed and being summarised. */
const VALUES_PER_CALL = 16384;

export function concatenate(parts: readonly Float64Array[]): Float64Array {
  const whole = new Float64Array(parts.reduce((length, part) => length + part.length, 0));
  let offset = 0;
  for (const part of parts) {
    whole.set(part, offset);
    offset += part.length;
  }
  return whole;
}

export function withDefaults(rows: Float64Array, { varied, constants }: SimulatorSpec): Float64Array {
  return rows.map((value, i) => (Number.isNaN(value) ? constants[varied[i % varied.length]] : value));
}

export function drawPatients(sampler: Sampler, { first, count, given, redraws = [] }: EnsembleRequest, width: number) {
  const parameters = given?.slice() ?? new Float64Array(count * width);
  sampler.fill(parameters, first, 0);
  const streams = redraws.length > 0 ? Float64Array.from({ length: count }, (_, i) => first + i) : undefined;
  for (const [index, attempt] of redraws) {
    if (streams) streams[index - first] += attempt * 2 ** 32;
    sampler.fill(parameters.subarray((index - first) * width, (index - first + 1) * width), index, attempt);
  }
  return { parameters, streams };
}

/** The total is a sketch for each scenario, exported. */
export const ensembleJob: JobDefinition<EnsembleSetup, EnsembleRequest, Chunk, Uint8Array[]> = {
  name: 'ensemble',
  openOnGpu: async (setup, options) => (await import('../webgpu/ensemble.js')).openEnsemble(setup, options),
  async create({ population, simulators: specs, seed, draws, width, summarize }) {
    const kernel = await createPopulationKernel(population);
    const sampler = new Sampler(kernel, seed, draws, width);
    const simulators = await Promise.all(specs.map(createSimulator));
    const sketches = summarize ? specs.map((spec) => new Sketch(kernel, valuesPerPatient(spec))) : [];

    function runScenario(
      scenario: number,
      first: number,
      count: number,
      parameters: Float64Array,
      streams?: Float64Array,
    ): BatchOutput {
      const cells = valuesPerPatient(specs[scenario]);
      const values = new Float64Array(summarize ? 0 : count * cells);
      const outcomes = new Float64Array(count * OUTCOME_FIELDS);
      const logs: Float64Array[] = [];
      const perCall = Math.max(16, 2 * Math.ceil(VALUES_PER_CALL / cells / 2));
      for (let done = 0; done < count; done += perCall) {
        const size = Math.min(perCall, count - done);
        const rows = parameters.subarray(done * width, (done + size) * width);
        const output = simulators[scenario].run({
          first: first + done,
          count: size,
          parameters: rows,
          streams: streams?.subarray(done, done + size),
        });
        if (summarize) sketches[scenario].add(output.values);
        else values.set(output.values, done * cells);
        outcomes.set(output.outcomes, done * OUTCOME_FIELDS);
        if (!summarize) logs.push(output.log);
      }
      return { values, outcomes, log: concatenate(logs) };
    }

    return {
      run(request) {
        const { first, count, given } = request;
        const { parameters, streams } = drawPatients(sampler, request, width);
        const outputs = specs.map((spec, i) =>
          runScenario(i, first, count, given ? withDefaults(parameters, spec) : parameters, streams),
        );
        return { first, count, parameters, outputs };
      },
      finish: () => sketches.map((sketch) => sketch.export()),
    };
  },
};
