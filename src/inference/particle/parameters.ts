// Which parameters a chain moves, with their priors, their starts and their first steps.
import { InputError, unknownName } from '../../errors.js';
import { checkRange } from '../../options.js';
import { createAbcKernel } from '../abc/kernel.js';
import { type Marginal, Prior, type PriorOptions, parsePrior } from '../abc/prior.js';
import type { Parameter as TableRow } from '../fit/parameters.js';
import type { Parameter } from './sampler.js';
import type { Values } from './swarm.js';

export interface ParameterOptions {
  /** For each parameter, a distribution such as `'LogUniform(0.1, 10)'`. */
  prior?: PriorOptions;
  /** If absent: the model's value if the prior allows it, or else the prior's median. A name without a prior gets a flat one. */
  start?: Values;
  /** Of the first steps, for all parameters or by name. A parameter whose prior is positive steps in its logarithm. */
  proposalSd?: number | Values;
  /** False keeps the steps as they start. */
  adapt?: boolean;
}

export const PARAMETER_OPTION_NAMES = ['prior', 'start', 'proposalSd', 'adapt'];

const FIRST_STEP = 0.05;
const MAX_PARAMETERS = 200;

async function quartilesOf(marginal: Marginal): Promise<Float64Array> {
  return new Prior(await createAbcKernel(), [marginal]).quantiles([0.25, 0.5, 0.75]);
}

/**
 * `values` are the model's own. A table's rows bound their parameters and give their starts; those to be estimated
 * that have no prior get one that is flat on the row's scale.
 */
export async function resolveParameters(
  { prior = {}, start = {}, proposalSd }: ParameterOptions,
  values: Values,
  table: readonly TableRow[] = [],
): Promise<{ parameters: Parameter[]; fixed: Record<string, number> }> {
  const marginals = new Map(parsePrior(prior).map((marginal) => [marginal.name, marginal]));
  const rows = new Map(table.map((row) => [row.name, row]));
  const fixed: Record<string, number> = {};
  const parameters: Parameter[] = [];
  const given = new Map(Object.entries(start));
  for (const name of new Set([...marginals.keys(), ...rows.keys(), ...given.keys()])) {
    const [marginal, row] = [marginals.get(name), rows.get(name)];
    if (marginal?.kind === 'seed') throw new InputError(`${name} cannot be a Seed in a chain`);
    const isHeld = row !== undefined && (!row.estimate || row.lower === row.upper);
    if (marginal ? marginal.kind === 'fixed' : isHeld) {
      fixed[name] = marginal?.a ?? (row as TableRow).nominal;
      continue;
    }
    if (row?.scale === 'logit' && !marginal)
      throw new InputError(`give ${name}, on the scale logit, a prior`, row.place('scale'));
    const lower = Math.max(marginal?.low ?? -Infinity, row?.lower ?? -Infinity);
    const upper = Math.min(marginal?.high ?? Infinity, row?.upper ?? Infinity);
    const isDiscrete = marginal?.kind === 'discrete';
    const isLog = marginal ? lower >= 0 && !isDiscrete : row !== undefined && row.scale !== 'lin';
    const allows = (x?: number): x is number =>
      Number.isFinite(x) &&
      x !== undefined &&
      x >= lower &&
      x <= upper &&
      (!isLog || x > 0) &&
      (!isDiscrete || Number.isInteger(x));
    const quartiles = marginal && (await quartilesOf(marginal));
    const candidates = given.has(name)
      ? [given.get(name)]
      : [row?.nominal, values[name], quartiles?.[1], (lower + upper) / 2];
    const first = candidates.find(allows);
    if (first === undefined)
      throw new InputError(
        `${name} cannot start at ${candidates.find((x) => x !== undefined)}; its prior runs from ${lower} to ${upper}`,
      );
    const size = isLog ? 1 : quartiles ? quartiles[2] - quartiles[0] : Math.abs(first) || 1;
    const sd = (typeof proposalSd === 'object' ? proposalSd?.[name] : proposalSd) ?? FIRST_STEP * (size || 1);
    parameters.push({
      name,
      marginal,
      lower,
      upper,
      isLog,
      isDiscrete,
      start: first,
      sd: checkRange('proposalSd', sd, 1e-300, 1e300),
    });
  }
  const names = parameters.map(({ name }) => name);
  const stranger = Object.keys(typeof proposalSd === 'object' ? { ...proposalSd } : {}).find(
    (name) => !names.includes(name),
  );
  if (stranger !== undefined) throw new InputError(unknownName('parameter in proposalSd:', stranger, names));
  if (names.length > MAX_PARAMETERS) throw new InputError(`a chain moves at most ${MAX_PARAMETERS} parameters`);
  return { parameters, fixed };
}
