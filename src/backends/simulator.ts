// The contract between a model and everything that runs it: a batch of parameter vectors in, results out.
import * as abi from '../codegen/wasm/abi.js';
import type { StochasticSpec } from './jump/kernel.js';
import { OdeSimulator, type OdeSpec } from './wasm/ode.js';

export interface BatchInput {
  count: number;
  /** A row per patient. */
  parameters: Float64Array;
  /** The index of the first patient, which keys random streams and labels logged rows. */
  first: number;
  /** Each patient's random stream, in place of `first` + its position. A deterministic model ignores it. */
  streams?: Float64Array;
}

export interface BatchOutput {
  /** By patient, output time and observable. NaN from where a patient failed or was stopped. */
  values: Float64Array;
  /** OUTCOME_FIELDS numbers per patient; see abi.ts. */
  outcomes: Float64Array;
  /** Rows off the output grid, in patient order: LOG_FIELDS numbers and then the observables. */
  log: Float64Array;
}

export interface Simulator {
  /** The arrays returned are valid until the next call. */
  run(batch: BatchInput): BatchOutput;
}

/** Plain data from which any thread can make the simulator. */
export type SimulatorSpec = OdeSpec | StochasticSpec;

export async function createSimulator(spec: SimulatorSpec): Promise<Simulator> {
  const instance = await WebAssembly.instantiate(spec.module);
  if (spec.kind === 'ode') return new OdeSimulator(instance, spec);
  return new (await import('./jump/simulator.js')).StochasticSimulator(instance, spec);
}

export const valuesPerPatient = (spec: SimulatorSpec): number => spec.times.length * spec.outputCount;

/** By the solver kernel's method codes. */
export const METHOD_NAMES = ['tsit5', 'rodas5p', 'exact'] as const;

export const STOCHASTIC_METHOD_NAMES = ['gillespie', 'first-reaction', 'poisson', 'cle', 'euler'] as const;
export type StochasticMethod = (typeof STOCHASTIC_METHOD_NAMES)[number];

/** By the codes in outcomes. */
export const ALL_METHOD_NAMES = [...METHOD_NAMES, ...STOCHASTIC_METHOD_NAMES] as const;

/** Euler's method draws nothing, but runs in the same kernel. */
export const isStochastic = (method?: string): method is StochasticMethod =>
  (STOCHASTIC_METHOD_NAMES as readonly unknown[]).includes(method);

/** By the kernels' status codes. */
export const STATUS_NAMES = [
  'ok',
  'not-finite',
  'step-too-small',
  'too-many-steps',
  'event-chatter',
  'too-many-events',
  'bad-event-time',
  // A tolerance that proved loose is tightened before anyone sees it.
  'ok',
  'negative-hazard',
  'non-integer-count',
  'negative-count',
  'runaway',
] as const;
export type Status = (typeof STATUS_NAMES)[number];

export const STATUS_ADVICE: Record<Status, string> = {
  ok: 'the run finished',
  'not-finite':
    'a state or rate became infinite or NaN; look for a division by zero, or a log or root of a negative number',
  'step-too-small': 'the step size fell to nothing; the solution probably blows up here',
  'too-many-steps': 'the solver ran out of steps; raise maxSteps, loosen rtol, or try the method rodas5p',
  'event-chatter': 'a switcher or condition flips back and forth without time moving on',
  'too-many-events': 'the patient ran out of events; check the periods, or raise maxEvents',
  'bad-event-time': 'the time of a switcher is NaN, or the delay of an event is negative',
  'negative-hazard': "a reaction's rate is negative; write a net rate as two reactions, one for each direction",
  'non-integer-count':
    'an amount or a stoichiometry is not a whole number; this method counts molecules, so scale the model or use cle',
  'negative-count': 'a species fell below zero; the rate of a reaction must be zero when a reactant has run out',
  runaway: 'the population ran away, with too many molecules or firings; raise maxSteps, or use poisson or cle',
};

export const outcomeField = (outcomes: Float64Array, patient: number, field: number): number =>
  outcomes[patient * abi.OUTCOME_FIELDS + field];
