// Particles of a state-space model that the user gives as functions.
import { InputError } from '../../errors.js';
import { type Key, type ParticleKernel, type Random, randomAt } from './random.js';
import { checkLogDensity, Swarm, type Values } from './swarm.js';

/** A state may be any value. The functions must not change the states that they are given. */
export interface StateSpaceModel<State = unknown> {
  /** The times of the observations, which must not fall. */
  times: ArrayLike<number>;
  /** The time of the initial state; 0 if absent. */
  t0?: number;
  initial(random: Random, parameters: Values): State;
  /** A draw of the state at `t0 + dt`. It is not called for a `dt` of 0. */
  step(state: State, t0: number, dt: number, random: Random, parameters: Values): State;
  /** The log density of observation number `index`, from 0. */
  logDensity(state: State, index: number, parameters: Values): number;
  /** The log density of `step`. With it, conditional SMC samples ancestors, and early states no longer stick. */
  logTransition?(to: State, from: State, t0: number, dt: number, parameters: Values): number;
}

export const isStateSpaceModel = (target: unknown): target is StateSpaceModel =>
  typeof target === 'object' && target !== null && ['step', 'logDensity'].some((name) => name in target);

export function checkTimes(times: ArrayLike<number> | undefined, start: number): number[] {
  const list = Array.from(times ?? []);
  if (list.length === 0 || !list.every((time, i) => Number.isFinite(time) && time >= (list[i - 1] ?? start)))
    throw new InputError(`times must be a list of one or more times that rise from ${start}`);
  return list;
}

export function checkStateSpaceModel(model: StateSpaceModel): void {
  for (const name of ['initial', 'step', 'logDensity'] as const)
    if (typeof model[name] !== 'function') throw new InputError(`a state-space model needs the function ${name}`);
  checkTimes(model.times, model.t0 ?? 0);
}

/** Of numbers, or of lists or objects of numbers. */
function meanOver(states: unknown[], weights: Float64Array): unknown {
  const [first] = states;
  if (typeof first === 'number') {
    const sum = weights.reduce((total, weight, i) => (weight > 0 ? total + weight * (states[i] as number) : total), 0);
    return sum / weights.reduce((total, weight) => total + weight, 0);
  }
  if (typeof first !== 'object' || first === null) return undefined;
  const means = Object.keys(first).map((key) => {
    const parts = states.map((state) => (state as Record<string, unknown>)?.[key]);
    return [key, typeof parts[0] === 'number' ? meanOver(parts, weights) : undefined];
  });
  return 'length' in first ? means.map(([, mean]) => mean) : Object.fromEntries(means);
}

export class FunctionSwarm extends Swarm<ParticleKernel> {
  private random!: Random;
  private generations: unknown[][] = [];
  private parameters: Values = {};

  constructor(
    kernel: ParticleKernel,
    private readonly model: StateSpaceModel,
    count: number,
  ) {
    super(kernel, Array.from(model.times), count);
  }

  advance(step: number, count: number): void {
    const [t0, dt] = this.intervalBefore(step);
    const states = this.generations[step];
    for (let i = 0; dt > 0 && i < count; i++) {
      const next = this.model.step(states[i], t0, dt, this.random, this.parameters);
      if (next === undefined || next instanceof Promise) throw new InputError('step must return the new state');
      states[i] = next;
    }
  }

  protected begin(parameters: Values, key: Key): void {
    this.random = randomAt(this.kernel, this.generator, key);
    this.parameters = parameters;
    this.generations = [Array.from({ length: this.count }, () => this.model.initial(this.random, parameters))];
  }

  protected weigh(step: number): void {
    const [weights, states] = [this.weights.f64(this.count), this.generations[step]];
    for (let i = 0; i < states.length; i++)
      weights[i] = checkLogDensity('logDensity', this.model.logDensity(states[i], step, this.parameters));
  }

  protected descend(step: number, ancestors: number): void {
    const [parents, indices] = [this.generations[step - 1], new Int32Array(this.kernel.memory.buffer, ancestors)];
    this.generations[step] = parents.map((_, i) => parents[indices[i]]);
    if (!this.keepsAll) this.generations[step - 1] = [];
  }

  protected stateOf(step: number, particle: number): unknown {
    return this.generations[step][particle];
  }

  protected meanOf(step: number): unknown {
    return meanOver(this.generations[step], this.weights.f64(this.count));
  }

  protected keep(step: number, particle: number): unknown {
    return this.stateOf(step, particle);
  }

  protected adopt(step: number, kept: unknown): void {
    this.generations[step][this.count - 1] = kept;
  }

  /** Ancestor sampling (Lindsten, Jordan and Schön, 2014). */
  protected override ancestorOfReference(step: number, kept: unknown): number {
    const { model, count } = this;
    const [t0, dt] = this.intervalBefore(step);
    if (!model.logTransition || dt === 0) return count - 1;
    const [weights, states] = [this.weights.f64(count), this.generations[step - 1]];
    for (let i = 0; i < count; i++) {
      const density = model.logTransition(kept, states[i], t0, dt, this.parameters);
      weights[i] = Math.log(weights[i]) + checkLogDensity('logTransition', density);
    }
    return this.kernel.exponentiate(this.weights.address, count) === -Infinity ? count - 1 : this.pick();
  }

  private intervalBefore(step: number): [t0: number, dt: number] {
    const t0 = step > 0 ? this.times[step - 1] : (this.model.t0 ?? 0);
    return [t0, this.times[step] - t0];
  }
}
