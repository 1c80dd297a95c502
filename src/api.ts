// The public surface that every host shares. A name exported here is a promise: it can never be taken back.
export type { Status } from './backends/simulator.js';
export { InputError, type Place, type Problem, RunError } from './errors.js';
export type { FileReader, Files } from './files/reader.js';
export type { ScenarioOptions } from './formats/definition.js';
export type { TableSource } from './formats/tables/table.js';
export type { Batch, Patient } from './simulate/batch.js';
export type { Ensemble, Snapshot } from './simulate/ensemble.js';
export { type McOptions, mc, mcBatches } from './simulate/mc.js';
export type { McResult } from './simulate/mc-result.js';
export type { Model } from './simulate/model.js';
export { loadPlatform, type Platform, type ReadOptions, readScenarios } from './simulate/platform.js';
export type { Method, SolveOptions, Target } from './simulate/prepare.js';
export type { Progress } from './simulate/progress.js';
export type { BatchOptions } from './simulate/run.js';
export { Scenario, type ScenarioOverrides } from './simulate/scenario.js';
export { type SimResult, sim } from './simulate/sim.js';
export type { Failure } from './simulate/tally.js';
export type { TableRow, Trajectory } from './simulate/trajectory.js';
