// One instance of a model's stochastic module, and the writing of its settings.
import * as abi from '../../codegen/jump/abi.js';
import type { JumpProgram } from '../../codegen/jump/program.js';
import { FLAG_AT_START, FLAG_SAVE_AFTER, FLAG_SAVE_BEFORE } from '../../codegen/wasm/abi.js';
import { ALL_METHOD_NAMES, type StochasticMethod } from '../simulator.js';
import { type KernelExports, Region, withinMemory } from '../wasm/memory.js';
import type { OdeProblem } from '../wasm/solver-kernel.js';

type Shared = 'outputCount' | 'constants' | 'varied' | 'start' | 'end' | 'times' | 'saveSteps' | 'saveEvents';

export interface StochasticSpec extends Pick<OdeProblem, Shared | 'module' | 'maxSteps' | 'maxEvents'> {
  kind: 'stochastic';
  program: JumpProgram;
  method: StochasticMethod;
  seed: number;
  /** For fixed steps: their length, and times besides `times` on which they land. */
  dt: number;
  landings: Float64Array;
}

export class JumpKernel<Exports = unknown> {
  readonly exports: Exports & KernelExports & { reserve(address: number): void };
  private readonly template: number;
  private cachedView: DataView;

  constructor(
    instance: WebAssembly.Instance,
    readonly spec: StochasticSpec,
  ) {
    const { program, saveEvents } = spec;
    this.exports = instance.exports as unknown as typeof this.exports;
    withinMemory(() => this.exports.reserve(program.end));
    this.cachedView = new DataView(this.exports.memory.buffer);
    for (const [address, value] of program.words) this.setWord(address, value);
    for (const [address, low, high] of program.literals)
      new Uint32Array(this.exports.memory.buffer, address, 4).set([low, high, low, high]);
    this.template = this.region().reserve(program.pathSize);
    for (const [i, value] of spec.constants.entries()) this.setConstant(i, value);
    const flags = program.events.map(
      ({ flags }, i) => flags | (saveEvents[i][0] ? FLAG_SAVE_BEFORE : 0) | (saveEvents[i][1] ? FLAG_SAVE_AFTER : 0),
    );
    this.setWord(abi.TEMPLATE, this.template);
    this.setWord(abi.EVENT_FLAGS, this.region().writeI32(flags));
    this.setWord(abi.TIMES, this.region().writeF64([...spec.times, Infinity]));
    this.setWord(abi.TIME_COUNT, spec.times.length);
    this.setWord(abi.LANDINGS, this.region().writeF64([...spec.landings, Infinity]));
    this.setWord(abi.VARIED, this.region().writeI32(spec.varied.map((index) => program.constantOffsets[index])));
    this.setWord(abi.VARIED_COUNT, spec.varied.length);
    this.setWord(abi.METHOD, ALL_METHOD_NAMES.indexOf(spec.method));
    this.setWord(abi.SAVE_STEPS, Number(spec.saveSteps));
    this.setWord(abi.MAX_EVENTS, spec.maxEvents);
    this.setNumber(abi.MAX_STEPS, spec.maxSteps);
    this.setNumber(abi.START_TIME, spec.start);
    this.setNumber(abi.END_TIME, spec.end);
    this.setNumber(abi.DT, spec.dt);
    this.setNumber(abi.SEED, spec.seed);
  }

  get view(): DataView {
    const { buffer } = this.exports.memory;
    if (this.cachedView.buffer !== buffer) this.cachedView = new DataView(buffer);
    return this.cachedView;
  }

  region(): Region {
    return new Region(this.exports);
  }

  /** For the paths that start from now on. */
  setConstant(index: number, value: number): void {
    this.setNumber(this.template + this.spec.program.constantOffsets[index], value);
  }

  /** Makes the run one step, with its one row at the end. Only a first step fires the events that are due at the start. */
  setStep(start: number, end: number, isFirst: boolean): void {
    const word = (address: number) => this.view.getInt32(address, true);
    this.setNumber(abi.START_TIME, start);
    this.setNumber(abi.END_TIME, end);
    this.setNumber(word(abi.TIMES), end);
    if (this.spec.landings.length > 0) this.setNumber(word(abi.LANDINGS), end);
    for (const [i, { flags }] of this.spec.program.events.entries())
      this.setWord(word(abi.EVENT_FLAGS) + 4 * i, isFirst ? flags : flags & ~FLAG_AT_START);
  }

  setWord(address: number, value: number): void {
    this.view.setInt32(address, value, true);
  }

  setNumber(address: number, value: number): void {
    this.view.setFloat64(address, value, true);
  }
}
