// The small kernel behind chains and function models, and the random numbers that it gives to users' functions.
import { kernelModule } from '../../backends/modules.js';
import type { KernelExports } from '../../backends/wasm/memory.js';
import embedded from '../../generated/particle.js';
import { Random } from '../abc/random.js';

export type { Random };

/** Which stream: `purpose` says what it is for, and `index` counts its uses. */
export interface Key {
  seed: number;
  purpose: number;
  index: number;
}

/** What both kernels export; see assembly/particle/weights.ts. */
export interface WeightExports extends KernelExports {
  openGenerator(random: number, seed: number, purpose: number, index: number): void;
  exponentiate(weights: number, count: number): number;
  effectiveSize(weights: number, count: number): number;
  weightedMean(weights: number, count: number, values: number, stride: number): number;
  resample(random: number, weights: number, count: number, to: number, draws: number, isSystematic: boolean): void;
}

export interface ParticleKernel extends WeightExports {
  drawFrom(random: number, kind: number, a: number, b: number): number;
}

export const GENERATOR_BYTES = 32;

export async function createParticleKernel(): Promise<ParticleKernel> {
  return (await WebAssembly.instantiate(await kernelModule('particle', embedded))).exports as unknown as ParticleKernel;
}

/** Draws from the generator at this address, which has been opened with `key`. */
export function randomAt(kernel: ParticleKernel, generator: number, { seed, index }: Key): Random {
  const drawVariate = (_seed: number, _stream: number, _position: number, kind: number, a: number, b: number) =>
    kernel.drawFrom(generator, kind, a, b);
  return new Random({ drawVariate }, seed, index);
}

/** Each call begins another stream, and ends the one before. */
export async function randomStreams(): Promise<(key: Key) => Random> {
  const kernel = await createParticleKernel();
  const generator = kernel.allocate(GENERATOR_BYTES);
  return (key) => {
    kernel.openGenerator(generator, key.seed, key.purpose, key.index);
    return randomAt(kernel, generator, key);
  };
}
