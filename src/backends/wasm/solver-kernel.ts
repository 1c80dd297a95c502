// One instance of a model's solver module, and the writing of its settings.
import * as abi from '../../codegen/wasm/abi.js';
import type { OdeProgram } from '../../codegen/wasm/ode.js';
import { type KernelExports, Region, withinMemory } from './memory.js';

interface SolverExports extends KernelExports {
  reserve(address: number): void;
  solve(patients: number, count: number): void;
}

/** What is to be solved, apart from the patients and the method. */
export interface OdeProblem {
  module: WebAssembly.Module;
  program: OdeProgram;
  outputCount: number;
  constants: Float64Array;
  /** The constant that each of a patient's parameters sets; `constants.length` for none. */
  varied: Int32Array;
  start: number;
  end: number;
  times: Float64Array;
  /** Log a row at every step. */
  saveSteps: boolean;
  /** For each of the program's events, whether to log a row before it and after it. */
  saveEvents: (readonly [boolean, boolean])[];
  maxSteps: number;
  maxEvents: number;
  /** Only for a model whose tied events run in random order. */
  seed?: number;
}

export interface Pass {
  method: number;
  maxSteps: number;
  rtol: number;
  peakTolerance: number;
  /** Mark patients for whom an absolute tolerance proves too loose. */
  checkTolerances: boolean;
  firstStep: number;
}

/** The median gap, computed over a long stretch if the grid is even, so that its rounding error is least. */
function commonSpacing({ times, start, end }: OdeProblem): number {
  if (times.length < 2) return times[0] - start || end - start || 1;
  const median = times
    .subarray(1)
    .map((time, i) => time - times[i])
    .sort()[(times.length - 1) >> 1];
  const rounded = Number(median.toPrecision(10));
  const average = (times[times.length - 1] - times[0]) / (times.length - 1);
  if (Math.abs(average - median) < 1e-9 * median) return average;
  return Math.abs(rounded - median) < 1e-12 * median ? rounded : median;
}

export class SolverKernel {
  private readonly exports: SolverExports;
  private readonly regions: Record<'parameters' | 'atols' | 'values' | 'outcomes' | 'peaks' | 'patients', Region>;
  private view: DataView;
  private streams?: Region;
  private count = 0;

  constructor(
    instance: WebAssembly.Instance,
    readonly problem: OdeProblem,
  ) {
    this.exports = instance.exports as unknown as SolverExports;
    const region = () => this.region();
    const { image, constants, events } = problem.program;
    withinMemory(() => this.exports.reserve(image.end));
    this.view = new DataView(this.exports.memory.buffer);
    this.regions = {
      parameters: region(),
      atols: region(),
      values: region(),
      outcomes: region(),
      peaks: region(),
      patients: region(),
    };
    for (const [address, value] of image.words) this.setWord(address, value);
    for (const [address, value] of image.vectors) this.setVector(address, value);
    for (const [i, value] of problem.constants.entries()) this.setVector(constants + 16 * i, value);
    for (const [i, { address, flags }] of events.entries()) {
      const [before, after] = problem.saveEvents[i];
      this.setWord(
        address + abi.EVENT_FLAGS,
        flags | (before ? abi.FLAG_SAVE_BEFORE : 0) | (after ? abi.FLAG_SAVE_AFTER : 0),
      );
    }
    this.setWord(abi.TIMES, region().writeF64([...problem.times, Infinity]));
    this.setWord(abi.TIME_COUNT, problem.times.length);
    this.setWord(abi.VARIED, region().writeI32(problem.varied));
    this.setWord(abi.VARIED_COUNT, problem.varied.length);
    this.setWord(abi.SAVE_STEPS, Number(problem.saveSteps));
    this.setWord(abi.SAVES_EVENTS, Number(problem.saveEvents.flat().includes(true)));
    this.setWord(abi.MAX_EVENTS, problem.maxEvents);
    this.setVector(abi.START_TIME, problem.start);
    this.setNumber(abi.SEED, problem.seed ?? 0);
    this.setNumber(abi.END_TIME, problem.end);
    this.setNumber(abi.GRID_STEP, commonSpacing(problem));
  }

  get values(): Float64Array {
    return this.regions.values.f64(this.count * this.problem.times.length * this.problem.outputCount);
  }

  get outcomes(): Float64Array {
    return this.regions.outcomes.f64(this.count * abi.OUTCOME_FIELDS);
  }

  /** The largest size that each patient's states reached. */
  get peaks(): Float64Array {
    return this.regions.peaks.f64(this.count * this.problem.program.stateCount);
  }

  region(): Region {
    return new Region(this.exports);
  }

  loadBatch(count: number, parameters: Float64Array): void {
    this.count = count;
    this.setWord(abi.PARAMETERS, this.regions.parameters.writeF64(parameters));
    this.setWord(abi.VALUES, this.values.byteOffset);
    this.setWord(abi.OUTCOMES, this.outcomes.byteOffset);
    this.setWord(abi.PEAKS, this.peaks.byteOffset);
  }

  setStreams(first: number, streams?: Float64Array): void {
    this.streams ??= new Region(this.exports);
    this.setNumber(abi.FIRST_STREAM, first);
    this.setWord(abi.STREAMS, streams ? this.streams.writeF64(streams) : 0);
  }

  /** One row for all patients, or a row for each. */
  setAtols(atols: Float64Array): void {
    const { stateCount } = this.problem.program;
    this.setWord(abi.ATOLS, this.regions.atols.writeF64(atols));
    this.setWord(abi.ATOL_STRIDE, atols.length > stateCount ? 8 * stateCount : 0);
  }

  /** Solves these patients of the batch, and returns the rows they logged. */
  solve(patients: ArrayLike<number>, pass: Pass): Float64Array {
    this.setWord(abi.METHOD, pass.method);
    this.setWord(abi.MAX_STEPS, pass.maxSteps);
    this.setWord(abi.CHECK_TOLERANCES, Number(pass.checkTolerances));
    this.setWord(abi.LOG_ROWS, 0);
    this.setNumber(abi.RTOL, pass.rtol);
    this.setNumber(abi.FIRST_STEP, pass.firstStep);
    this.setVector(abi.PEAK_TOLERANCE, pass.peakTolerance);
    const address = this.regions.patients.writeI32(patients);
    withinMemory(() => this.exports.solve(address, patients.length));
    const { memory } = this;
    const length = memory.getInt32(abi.LOG_ROWS, true) * (abi.LOG_FIELDS + this.problem.outputCount);
    return new Float64Array(memory.buffer, memory.getInt32(abi.LOG, true), length);
  }

  get memory(): DataView {
    if (this.view.buffer !== this.exports.memory.buffer) this.view = new DataView(this.exports.memory.buffer);
    return this.view;
  }

  setWord(address: number, value: number): void {
    this.memory.setInt32(address, value, true);
  }

  setNumber(address: number, value: number): void {
    this.memory.setFloat64(address, value, true);
  }

  private setVector(address: number, value: number): void {
    this.setNumber(address, value);
    this.setNumber(address + 8, value);
  }
}
