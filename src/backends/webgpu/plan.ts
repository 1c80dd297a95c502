// What each kind of simulator must settle before it runs on the GPU, and what the GPU refuses.
import type { Model, Shader } from '../../codegen/wgsl/shader.js';
import { InputError } from '../../errors.js';
import type { BatchInput, BatchOutput, SimulatorSpec } from '../simulator.js';
import type { Solver } from './batch.js';

/** As the user gave them. */
export interface GpuOptions {
  method?: string;
  rtol?: number;
  atol?: number;
  signal?: AbortSignal;
}

export interface Plan {
  solver: Solver;
  /** Whether the patient with this index is solved in f64 too. */
  isChecked(index: number): boolean;
  /** Compares the GPU's rows for a sample with `reference`, and throws if they are too far apart. */
  audit(sample: BatchInput, rows: Float64Array, reference: BatchOutput, patients: readonly number[]): void;
}

/** A patient lives in one invocation's private memory, and drivers take minutes over longer shaders. */
const LIMITS = { states: 128, events: 64, operations: 4000, outputs: 512 };

const MAX_SHADER_LENGTH = 500000;

const shaders = new WeakMap<Model, Map<string, Shader>>();

/** Generates each variant of a model's shader once. */
export function shaderFor<Source extends Model, Variant>(
  generate: (system: Source, variant: Variant) => Shader,
  system: Source,
  variant: Variant,
): Shader {
  const known = shaders.get(system) ?? new Map<string, Shader>();
  const key = JSON.stringify(variant);
  const shader = known.get(key) ?? generate(system, variant);
  // A dense Jacobian's factorisation can be far longer than the model.
  if (shader.code.length > MAX_SHADER_LENGTH)
    refuse(`a model whose shader is longer than ${MAX_SHADER_LENGTH} characters`);
  shaders.set(system, known.set(key, shader));
  return shader;
}

export function refuse(feature: string): never {
  throw new InputError(`the backend webgpu does not support ${feature}; use the backend wasm`);
}

export function checkModel({ graph, states, events, outputs }: Model, spec: SimulatorSpec, rates: number[]): void {
  const sizes = {
    states: states.length,
    events: events.length,
    outputs: outputs.length,
    operations: graph.reachable([...outputs, ...rates]).length,
  };
  for (const key of Object.keys(LIMITS) as (keyof typeof LIMITS)[])
    if (sizes[key] > LIMITS[key]) refuse(`more than ${LIMITS[key]} ${key} (this model has ${sizes[key]})`);
  if (spec.saveSteps || spec.saveEvents.flat().includes(true)) refuse('rows saved at events (eventsSave)');
  if (events.filter(({ tiesAtRandom }) => tiesAtRandom).length > 1) refuse('SBML events with priorities');
}
