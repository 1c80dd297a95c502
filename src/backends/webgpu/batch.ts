// Runs a model's shader (kernels/patients.wgsl) for one batch, whose values then stay on the GPU.
import * as abi from '../../codegen/wasm/abi.js';
import { FAILED, type Shader, split } from '../../codegen/wgsl/shader.js';
import rowsKernel from '../../generated/wgsl/rows.js';
import { type BatchInput, type SimulatorSpec, valuesPerPatient } from '../simulator.js';
import { type Buffers, USAGE } from './buffers.js';
import type { Gpu } from './device.js';

/** A shader with everything settled but the patients. */
export interface Solver {
  shader: Shader;
  table: Float32Array<ArrayBuffer>;
  /** An index into ALL_METHOD_NAMES. */
  method: number;
  maxSteps: number;
  /** The first step to try, or the fixed one. */
  step: number;
  rtol: number;
  seed?: number;
}

/** In place of an outcome's status: the patient must be solved again in f64. */
export const GIVEN_UP = 1;

const WORKGROUP_SIZE = 64;
const RECORDED_FIELDS = 6;
/** The summary kernel counts in 16 bits. */
const MAX_PATIENTS = 2 ** 16 - WORKGROUP_SIZE;
const MAX_BUFFER_BYTES = 2 ** 27;
/** Drivers reset a GPU that is busy for about two seconds, and the screen waits for it too. */
const SECONDS_PER_DISPATCH = 0.1;
/** Up to this many patients take a GPU no longer than one does. */
const FREE_PATIENTS = 1024;
const MAX_BUDGET = 2 ** 14;

/** The most patients in one batch. */
export function largestBatch(gpu: Gpu, spec: SimulatorSpec, { shader }: Solver): number {
  const bytes = Math.max(4 * valuesPerPatient(spec), shader.patientBytes, 8 * spec.varied.length + 8);
  return Math.max(1, Math.min(MAX_PATIENTS, Math.floor(Math.min(MAX_BUFFER_BYTES, gpu.largestBuffer) / bytes)));
}

/** A column of wide numbers for each parameter, and then one of random streams. */
function packInputs({ count, first, parameters, streams }: BatchInput, width: number): Uint32Array<ArrayBuffer> {
  const words = new Uint32Array(2 * count * (width + 1));
  const floats = new Float32Array(words.buffer);
  for (let column = 0, at = 0; column < width; column++) {
    for (let i = 0; i < count; i++, at += 2) {
      const value = parameters[i * width + column];
      const size = Math.abs(value);
      // What f32 cannot hold becomes NaN, at which the kernel gives the patient up.
      floats[at] = size === 0 || (size > 1e-36 && size < 1e36) ? value : NaN;
      floats[at + 1] = value - floats[at];
    }
  }
  for (let i = 0, at = 2 * count * width; i < count; i++, at += 2) {
    const stream = streams ? streams[i] : first + i;
    words[at] = stream % 2 ** 32;
    words[at + 1] = stream / 2 ** 32;
  }
  return words;
}

function packSettings(spec: SimulatorSpec, solver: Solver, count: number, budget: number, isStart: boolean) {
  const { maxSteps, seed = 0, step, rtol } = solver;
  const words = new Uint32Array(20);
  words.set([count, spec.times.length, budget, Number(isStart), 0, maxSteps, spec.maxEvents, spec.varied.length]);
  words.set([seed % 2 ** 32, seed / 2 ** 32], 8);
  new Float32Array(words.buffer).set([...split(spec.start), ...split(spec.end), ...split(step), rtol], 10);
  return words;
}

function unpackOutcomes(recorded: ArrayBuffer, count: number, method: number): Float64Array {
  const [words, floats] = [new Uint32Array(recorded), new Float32Array(recorded)];
  const outcomes = new Float64Array(count * abi.OUTCOME_FIELDS);
  for (let i = 0, at = 0; i < count; i++, at += abi.OUTCOME_FIELDS) {
    outcomes[at + abi.OUTCOME_STATUS] = words[i] >= FAILED ? words[i] - FAILED : words[i];
    outcomes[at + abi.OUTCOME_ROWS] = words[count + i];
    outcomes[at + abi.OUTCOME_TIME] = floats[2 * count + i] + floats[3 * count + i];
    outcomes[at + abi.OUTCOME_STEPS] = words[4 * count + i];
    outcomes[at + abi.OUTCOME_REJECTED] = words[5 * count + i];
    outcomes[at + abi.OUTCOME_METHOD] = method;
  }
  return outcomes;
}

/** Valid until its buffers are given another batch. */
export interface SolvedBatch {
  buffers: Buffers;
  count: number;
  cells: number;
  /** As in `BatchOutput`; but a status may be GIVEN_UP. */
  outcomes: Float64Array;
  values: GPUBuffer;
  /** The kernel's `Outcomes`. */
  recorded: GPUBuffer;
}

export class Dispatcher {
  /** Patients × steps that one dispatch may hold, learnt from the clock. Results do not depend on it. */
  private allowance = 16 * FREE_PATIENTS;
  private readonly times: Float32Array<ArrayBuffer>;

  constructor(
    private readonly spec: SimulatorSpec,
    private readonly solver: Solver,
  ) {
    this.times = Float32Array.from(Array.from(spec.times).flatMap(split));
  }

  async solve(buffers: Buffers, batch: BatchInput, beforeDispatch?: () => void): Promise<SolvedBatch> {
    const { spec, solver } = this;
    const { gpu } = buffers;
    const { count } = batch;
    const cells = valuesPerPatient(spec);
    const pipeline = await gpu.pipeline(solver.shader.code);
    const bound = await gpu.checked(() => [
      buffers.keep('table', solver.table, USAGE.uniform),
      buffers.write('inputs', packInputs(batch, spec.varied.length)),
      buffers.keep('times', this.times),
      buffers.reserve('values', 4 * count * cells),
      buffers.reserve('outcomes', 4 + 4 * count * RECORDED_FIELDS),
      buffers.reserve('parked', count * solver.shader.patientBytes),
    ]);
    const [values, recorded] = bound.slice(3);
    const load = Math.max(count, FREE_PATIENTS);
    let budget = this.allowance / load;
    for (let isStart = true, unfinished = count; unfinished > 0; isStart = false) {
      beforeDispatch?.();
      const steps = Math.max(1, Math.min(MAX_BUDGET, Math.floor(budget)));
      const started = performance.now();
      const counter = await gpu.checked(() => {
        const settings = buffers.write('settings', packSettings(spec, solver, count, steps, isStart), USAGE.uniform);
        buffers.write('outcomes', new Uint32Array(1));
        buffers.dispatch(pipeline, [settings, ...bound], [Math.ceil(count / WORKGROUP_SIZE)]);
        return buffers.read(recorded, 4);
      });
      [unfinished] = new Uint32Array(counter);
      budget = steps * Math.min(4, (1000 * SECONDS_PER_DISPATCH) / (performance.now() - started));
      // Only a dispatch that kept most patients busy to its end says how long a full one takes.
      if (2 * unfinished > count || budget < steps) this.allowance = budget * load;
    }
    const fields = await gpu.checked(() => buffers.read(recorded, 4 * count * RECORDED_FIELDS, 4));
    return { buffers, count, cells, values, recorded, outcomes: unpackOutcomes(fields, count, solver.method) };
  }
}

/** The values of the `chosen` patients, a row each. */
export async function readRows(solved: SolvedBatch, chosen: ArrayLike<number>): Promise<Float64Array> {
  const { buffers, count, cells, values } = solved;
  const bytes = 4 * chosen.length * cells;
  if (bytes === 0) return new Float64Array(0);
  const pipeline = await buffers.gpu.pipeline(rowsKernel);
  const read = await buffers.gpu.checked(() => {
    const settings = buffers.write('row settings', Uint32Array.of(count, cells, chosen.length), USAGE.uniform);
    const rows = buffers.reserve('rows', bytes);
    const bound = [settings, values, buffers.write('chosen', Uint32Array.from(chosen)), rows];
    buffers.dispatch(pipeline, bound, [Math.ceil(chosen.length / 8), Math.min(1024, Math.ceil(cells / 8))]);
    return buffers.read(rows, bytes);
  });
  return new Float64Array(new Float32Array(read));
}
