// Particles that are paths of a compiled model. They are moved, weighed and copied inside the kernel.
import { JumpKernel, type StochasticSpec } from '../../backends/jump/kernel.js';
import { STATUS_NAMES } from '../../backends/simulator.js';
import type { Region } from '../../backends/wasm/memory.js';
import type { PopulationKernel } from '../../backends/wasm/population-kernel.js';
import { type Draw, purposeOf } from '../../backends/wasm/sampler.js';
import { InputError } from '../../errors.js';
import type { Observation } from '../measurements.js';
import type { Key, WeightExports } from './random.js';
import { checkLogDensity, Swarm, type Values } from './swarm.js';

/** One scenario to be filtered. It is plain data unless it has a `logDensity`. */
export interface FilteredScenario {
  id: string;
  /** Its times are those of the observations, and its varied parameters are the `draws`. */
  spec: StochasticSpec;
  constantIds: string[];
  /** The names of the outputs, and which of them make up a state. */
  outputs: string[];
  shown: number[];
  draws: Draw[];
  observations: Omit<Observation, 'place'>[];
  logDensity?(state: Values, index: number, parameters: Values): number;
}

/** See assembly/particle/paths.ts. */
interface PathExports extends WeightExports, Pick<PopulationKernel, 'useDistribution' | 'drawColumn'> {
  startParticles(random: number, paths: number, count: number, parameters: number): void;
  advanceParticles(paths: number, count: number, row: number): void;
  copyParticles(random: number, from: number, to: number, count: number, ancestors: number): void;
  refreshConstants(path: number): void;
  clearWeights(paths: number, count: number, row: number, weights: number, failures: number): void;
  weighParticles(paths: number, count: number, weights: number, ...term: (number | boolean)[]): void;
}

const MAX_BYTES = 1.5e9;
/** V8 swaps in optimised code only between calls. */
const PARTICLES_PER_CALL = 1024;

export class PathSwarm extends Swarm<PathExports> {
  private readonly regions: Record<'paths' | 'draws' | 'failures', Region>;
  private readonly byStep: Omit<Observation, 'place'>[][];
  private readonly constantIndex: Map<string, number>;
  private parameters: Values = {};

  constructor(
    private readonly jump: JumpKernel<PathExports>,
    private readonly scenario: FilteredScenario,
    count: number,
  ) {
    super(jump.exports, Array.from(scenario.spec.times), count);
    this.regions = { paths: jump.region(), draws: jump.region(), failures: jump.region() };
    this.byStep = this.times.map(() => []);
    for (const row of scenario.observations) if (row.weight !== 0) this.byStep[row.timeIndex].push(row);
    this.constantIndex = new Map(scenario.constantIds.map((id, i) => [id, i]));
  }

  static async create(scenario: FilteredScenario, count: number): Promise<PathSwarm> {
    return new PathSwarm(
      new JumpKernel(await WebAssembly.instantiate(scenario.spec.module), scenario.spec),
      scenario,
      count,
    );
  }

  advance(step: number, count: number): void {
    for (let first = 0; first < count; first += PARTICLES_PER_CALL)
      this.kernel.advanceParticles(this.addressOf(step, first), Math.min(PARTICLES_PER_CALL, count - first), step);
  }

  protected begin(parameters: Values, { seed, purpose, index }: Key): void {
    const { kernel, count, scenario } = this;
    const { draws, spec } = scenario;
    const bytes = count * spec.program.pathSize * (this.keepsAll ? this.times.length : 2);
    if (bytes > MAX_BYTES) throw new InputError(`${count} particles of this model need more than 1.5 GB; use fewer`);
    this.regions.paths.reserve(bytes);
    this.parameters = parameters;
    for (const [constant, value] of this.constantsOf(parameters)) this.jump.setConstant(constant, value);
    const rows = this.regions.draws.reserve(8 * count * draws.length);
    for (const { name, distribution, column } of draws) {
      kernel.useDistribution(distribution.family, distribution.a, distribution.b, distribution.low, distribution.high);
      if (!kernel.drawColumn(seed, purposeOf(`${name} ${purpose}`), 0, index, count, rows + 8 * column, draws.length))
        throw new InputError(`the truncation of ${name} leaves too little of its distribution to draw from`);
    }
    kernel.startParticles(this.generator, this.addressOf(0, 0), count, rows);
  }

  protected weigh(step: number): void {
    const { kernel, count, scenario } = this;
    const [paths, weights] = [this.addressOf(step, 0), this.weights.address];
    const failures = this.regions.failures.i32(STATUS_NAMES.length).fill(0);
    kernel.clearWeights(paths, count, step, weights, failures.byteOffset);
    for (let status = 0; status < failures.length; status++)
      if (failures[status] > 0) this.failures.set(status, failures[status] + (this.failures.get(status) ?? 0));
    for (const { measurement, weight, type, mean, sigma } of this.byStep[step]) {
      const isLognormal = type === 'lognormal';
      kernel.weighParticles(
        paths,
        count,
        weights,
        measurement,
        weight,
        isLognormal,
        mean.output,
        mean.value,
        sigma.output,
        sigma.value,
      );
    }
    if (!scenario.logDensity) return;
    const logWeights = this.weights.f64(count);
    for (let i = 0; i < count; i++) {
      if (logWeights[i] === -Infinity) continue;
      logWeights[i] = checkLogDensity('logDensity', scenario.logDensity(this.stateOf(step, i), step, this.parameters));
    }
  }

  protected descend(step: number, ancestors: number): void {
    this.kernel.copyParticles(
      this.generator,
      this.addressOf(step - 1, 0),
      this.addressOf(step, 0),
      this.count,
      ancestors,
    );
  }

  protected stateOf(step: number, particle: number): Values {
    const { view } = this.jump;
    return this.byName(step, particle, (address) => view.getFloat64(address, true));
  }

  protected meanOf(step: number): Values {
    const { pathSize } = this.scenario.spec.program;
    return this.byName(step, 0, (address) =>
      this.kernel.weightedMean(this.weights.address, this.count, address, pathSize),
    );
  }

  protected keep(step: number, particle: number): Float64Array {
    return this.recordOf(step, particle).slice();
  }

  /** The kept path was made with other parameters. Its descendants must have the present ones. */
  protected adopt(step: number, kept: unknown): void {
    const { constantOffsets, tallies } = this.scenario.spec.program;
    const record = this.recordOf(step, this.count - 1);
    record.set(kept as Float64Array);
    for (const [constant, value] of this.constantsOf(this.parameters)) {
      const at = constantOffsets[constant] / 8;
      for (const { rate, offset } of tallies) if (rate === constant) record[offset / 8 + 1] *= value / record[at];
      record[at] = value;
    }
    this.kernel.refreshConstants(record.byteOffset);
  }

  private constantsOf(parameters: Values): [index: number, value: number][] {
    return Object.entries(parameters).flatMap(([id, value]) => {
      const index = this.constantIndex.get(id);
      return index === undefined ? [] : [[index, value]];
    });
  }

  private byName(step: number, particle: number, read: (address: number) => number): Values {
    const { spec, outputs, shown } = this.scenario;
    const first = this.addressOf(step, particle) + spec.program.outputsOffset;
    const state: Record<string, number> = {};
    for (const output of shown) state[outputs[output]] = read(first + 8 * output);
    return state;
  }

  private recordOf(step: number, particle: number): Float64Array {
    const length = this.scenario.spec.program.pathSize / 8;
    return new Float64Array(this.kernel.memory.buffer, this.addressOf(step, particle), length);
  }

  private addressOf(step: number, particle: number): number {
    const generation = this.keepsAll ? step : step % 2;
    return this.regions.paths.address + (generation * this.count + particle) * this.scenario.spec.program.pathSize;
  }
}
