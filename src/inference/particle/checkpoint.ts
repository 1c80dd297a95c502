// What is stored of a run, so that it can go on exactly as it would have.
import { purposeOf } from '../../backends/wasm/sampler.js';
import { InputError } from '../../errors.js';
import type { Scenario } from '../../simulate/scenario.js';
import type { Thinning } from './chain-job.js';
import type { ChainSetup, ChainState } from './sampler.js';

export const CHECKPOINT_FORMAT = 'manykin-chains';
export const CHECKPOINT_VERSION = 1;

export interface StoredChain {
  state?: ChainState;
  rows: number[];
  paths: unknown[][];
}

/** It survives JSON if the states of the model do. Its other contents are not for reading. */
export interface Checkpoint {
  format: typeof CHECKPOINT_FORMAT;
  version: number;
  /** @internal */
  settings: Record<string, unknown>;
  /** @internal */
  seed: number;
  /** @internal */
  particles: number;
  /** @internal */
  start: { start: number; sd: number }[];
  /** @internal */
  chains: StoredChain[];
}

const digest = (value: unknown): number => purposeOf(JSON.stringify(value));

/** The model's formulas at a point of no meaning, which does not depend on how a release compiles them. */
function probe({ model: { flat }, activeEvents }: Scenario): unknown {
  const formulas = [
    ...flat.variables.flatMap(({ initial, derivative }) => [initial, derivative]),
    ...flat.reactions.map(({ rate }) => rate),
    ...flat.events.flatMap(({ assignments }) => assignments.map(({ value }) => value)),
  ];
  const values = flat.graph.evaluate(formulas, ({ value }) => 2 + Math.sin(1 + value));
  return [activeEvents, values.map((value) => value.toPrecision(6))];
}

/** What must be the same for a run to go on, by the names that a message gives. */
export function settingsOf(setup: ChainSetup, thinning: Thinning, chains: number, scenarios: readonly Scenario[]) {
  const filtered = setup.model?.scenarios ?? [];
  const named = setup.parameters.map(({ name, lower, upper, marginal: m }) => [
    name,
    lower,
    upper,
    m?.family,
    m?.a,
    m?.b,
  ]);
  return {
    ...thinning,
    chains,
    sampler: setup.kind,
    adapt: setup.adapts,
    keepPaths: setup.keepsPaths,
    prior: digest(named),
    method: digest(filtered.map(({ spec }) => [spec.method, spec.dt])),
    model: digest(scenarios.map(probe)),
    parameters: digest([filtered.map(({ spec }) => [spec.start, ...spec.constants]), setup.model?.fixed]),
    vary: digest(
      filtered.map(({ draws }) => draws.map(({ name, distribution: d }) => [name, d.family, d.a, d.b, d.low, d.high])),
    ),
    measurements: digest([
      Array.from(setup.model?.functions?.times ?? []),
      filtered.map(({ spec, outputs, observations }) => [
        [...spec.times],
        observations.map((row) => [
          row.t,
          row.measurement,
          row.weight,
          row.type,
          ...[row.mean, row.sigma].map(({ output, value }) => outputs[output] ?? value),
        ]),
      ]),
    ]),
  };
}

const areNumbers = (list: unknown, length?: number): boolean =>
  Array.isArray(list) && list.every(Number.isFinite) && (length === undefined || list.length === length);

function isWhole({ state, rows, paths }: StoredChain, size: number, { burnIn, thin }: Thinning): boolean {
  if (!Array.isArray(paths)) return false;
  if (!state) return areNumbers(rows, 0);
  const { steps, accepted, logLikelihood, logPrior, adaptation: learnt } = state;
  return (
    areNumbers([steps, accepted, logLikelihood, logPrior, learnt?.steps, learnt?.moves, learnt?.scale]) &&
    areNumbers(state.values, size) &&
    areNumbers(learnt.mean, size) &&
    areNumbers(learnt.covariance, size * size) &&
    areNumbers(rows, (size + 1) * Math.floor(Math.max(0, steps - burnIn) / thin))
  );
}

export function checkCheckpoint(stored: Checkpoint, settings: Thinning & Record<string, unknown>, size: number): void {
  if (stored?.format !== CHECKPOINT_FORMAT) throw new InputError('this is not a checkpoint of manykin chains');
  if (!(stored.version <= CHECKPOINT_VERSION))
    throw new InputError(`the checkpoint has version ${stored.version}, which needs a newer manykin`);
  const changed = Object.keys(settings).filter((name) => stored.settings?.[name] !== settings[name]);
  if (changed.length > 0) throw new InputError(`the checkpoint was made with other settings: ${changed.join(', ')}`);
  const hasChains = Array.isArray(stored.chains) && stored.chains.length === settings.chains;
  const isSound = hasChains && stored.chains.every((chain) => chain && isWhole(chain, size, settings));
  const hasStart =
    Array.isArray(stored.start) &&
    areNumbers(
      stored.start.flatMap((axis) => [axis?.start, axis?.sd]),
      2 * size,
    );
  if (!isSound || !hasStart || !areNumbers([stored.seed, stored.particles]))
    throw new InputError('the checkpoint is damaged');
}
