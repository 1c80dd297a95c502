// Chooses the number of particles, so that the log-likelihood's variance is about 1 near the mode. It is larger in the tails.
import { purposeOf } from '../../backends/wasm/sampler.js';
import { type ChainPlan, chainRunnerOptions, extendChains } from './chains.js';
import type { StoredChain } from './checkpoint.js';
import { runFilters } from './filter.js';
import type { FilterModel } from './filter-model.js';
import type { ObservedOptions } from './prepare.js';
import type { ChainSetup } from './sampler.js';

const PARTICLES = { least: 10, first: 100, mostForPilot: 300, most: 20000 };
const FILTERS_PER_ROUND = 40;
const ROUNDS = 4;
const GOOD_VARIANCE = [0.6, 1.6];
/** The variance goes as 1/N only once it is small, so N changes by at most this factor in a round. */
const LARGEST_CHANGE = 6;
const STEPS = { perParameter: 100, most: 1000 };
/** The shares of its steps after which the pilot chain is sized again. */
const LEGS = [0.25, 0.5, 1];
/** No chain that is kept has this number. */
const PILOT_CHAIN = 2 ** 20;

async function varianceAt(setup: ChainSetup, label: string, options: ObservedOptions): Promise<number> {
  const { particles, seed } = setup;
  const parameters = Object.fromEntries(setup.parameters.map(({ name, start }) => [name, start]));
  const filters = { model: setup.model as FilterModel, particles, seed, purpose: purposeOf(label), parameters };
  const runs = await runFilters({ ...filters, describes: false, drawsPath: false }, FILTERS_PER_ROUND, options);
  const mean = runs.reduce((sum, run) => sum + run.logLikelihood, 0) / runs.length;
  if (mean === -Infinity) return Infinity;
  return runs.reduce((sum, run) => sum + (run.logLikelihood - mean) ** 2, 0) / (runs.length - 1);
}

async function sized(given: ChainSetup, most: number, label: string, options: ObservedOptions) {
  let [setup, variance] = [given, 1];
  for (let round = 0; round < ROUNDS; round++) {
    variance = await varianceAt(setup, `${label} ${round}`, options);
    const change = Math.min(Math.max(variance, 1 / LARGEST_CHANGE), LARGEST_CHANGE);
    const particles = Math.min(Math.max(Math.ceil(setup.particles * change), PARTICLES.least), most);
    const isSettled = particles === setup.particles || (variance > GOOD_VARIANCE[0] && variance < GOOD_VARIANCE[1]);
    variance *= setup.particles / particles;
    setup = { ...setup, particles };
    if (isSettled || particles === most) break;
  }
  return { setup, variance };
}

/** A short chain looks for the mode, and the chains then start where it was best. It needs fewer particles as it nears. */
async function nearMode(given: ChainSetup, options: ObservedOptions): Promise<ChainSetup> {
  const width = given.parameters.length + 1;
  const steps = Math.min(STEPS.perParameter * width, STEPS.most);
  const pilot: StoredChain = { rows: [], paths: [] };
  let setup = given;
  for (const share of LEGS) {
    ({ setup } = await sized(setup, PARTICLES.mostForPilot, `pilot ${share}`, options));
    const running = { ...setup, adapts: true, keepsPaths: false };
    const length = { steps: share * steps, burnIn: 0, thin: 1 };
    await extendChains(running, new Map([[PILOT_CHAIN, pilot]]), length, chainRunnerOptions(setup, options, 1));
    const { rows } = pilot;
    let best = 0;
    for (let row = 0; row < rows.length; row += width) if (rows[row + width - 1] > rows[best + width - 1]) best = row;
    setup = { ...setup, parameters: setup.parameters.map((parameter, j) => ({ ...parameter, start: rows[best + j] })) };
  }
  return setup;
}

export async function runPilot({ setup: given, warnings }: ChainPlan, options: ObservedOptions): Promise<ChainSetup> {
  const first = { ...given, particles: PARTICLES.first };
  const placed = first.parameters.length > 0 ? await nearMode(first, options) : first;
  const { setup, variance } = await sized(placed, PARTICLES.most, 'pilot', options);
  if (variance > 2 * GOOD_VARIANCE[1])
    warnings.push(`with ${setup.particles} particles the log-likelihood is still very noisy, so the chains may stick`);
  return setup;
}
