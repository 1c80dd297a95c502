// The public functions of calibration. Each loads on first use.
export type { Emulator, EmulatorOptions } from './emulator.js';
export type { ForestChoiceOptions, ForestChoiceResult } from './forest-choice.js';
export type { GpAbcOptions, GpAbcResult } from './gp-abc.js';
export type { ImabcOptions } from './imabc.js';
export type { ImabcResult, ImabcState } from './imabc-state.js';
export type { MabcOptions } from './mabc.js';
export type { MabcResult, MabcState } from './mabc-state.js';

/** ABC on a fixed schedule of thresholds, with the distance simulated or emulated. A list of models is a choice. */
export const gpAbc: typeof import('./gp-abc.js').gpAbc = async (model, options) =>
  (await import('./gp-abc.js')).gpAbc(model, options);

/** Chooses among models with a random forest. */
export const forestChoice: typeof import('./forest-choice.js').forestChoice = async (models, options) =>
  (await import('./forest-choice.js')).forestChoice(models, options);

/** Weighted draws whose outputs lie within ranges around targets. */
export const imabc: typeof import('./imabc.js').imabc = async (model, options) =>
  (await import('./imabc.js')).imabc(model, options);

/** Parameter sets whose outputs are close to targets, in a few waves. They are not a posterior. */
export const mabc: typeof import('./mabc.js').mabc = async (model, options) =>
  (await import('./mabc.js')).mabc(model, options);
