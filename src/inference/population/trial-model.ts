// A whole trial as one simulation, so that ABC and IMABC can fit the distributions that its patients are drawn from.
import { createSimulator, outcomeField, STATUS_NAMES } from '../../backends/simulator.js';
import { createPopulationKernel } from '../../backends/wasm/population-kernel.js';
import { Sampler } from '../../backends/wasm/sampler.js';
import { OUTCOME_STATUS, STATUS_OK } from '../../codegen/wasm/abi.js';
import { Diagnostics, InputError, quote, RunError, unknownName } from '../../errors.js';
import type { Files } from '../../files/reader.js';
import { tryNumber } from '../../formats/scalars.js';
import { checkInteger, checkOptionNames, checkRange } from '../../options.js';
import { parseDistribution } from '../../simulate/distribution.js';
import { SOLVE_OPTION_NAMES, type SolveOptions, type Target } from '../../simulate/prepare.js';
import { type Binding, cellOf, loadBindings, type MetricsSource } from './bindings.js';
import { EndpointRun, endpointValues } from './endpoint-run.js';
import { checkEnough } from './loss.js';
import { type EndpointValue, faultOf } from './metric.js';
import { residualsOf, standardResiduals } from './residuals.js';

const LEFT_TO_THE_METHOD = ['observables', 'eventsSave', 'backend', 'seed'] as const;

export interface TrialOptions extends Omit<SolveOptions, (typeof LEFT_TO_THE_METHOD)[number]> {
  /** Patients in each simulated trial. */
  n: number;
  /** As for `mc`, but any number may be the name of a parameter to infer: `{ CL: 'LogNormal(mu, sigma)' }`. */
  vary: Readonly<Record<string, string | number>>;
  endpoints: Readonly<Record<string, string>>;
  metrics: MetricsSource;
  files?: Files;
}

export interface TrialModel {
  /** The names that `vary` leaves open, each of which needs a prior. */
  parameters: string[];
  /** A new trial's standardised residuals, by name. Their squares sum to its loss. */
  simulate(parameters: Record<string, number>, random: { uniform(): number }): Record<string, number>;
  /** Zeros, so that the Euclidean distance is the root of the loss. */
  observed: Record<string, number>;
  /** IMABC's ranges, in standard errors of the difference between the simulated trial and the real one. */
  targets(widths?: { start?: number; stop?: number }): Record<string, TrialTarget>;
}

interface TrialTarget {
  value: number;
  start: [number, number];
  stop: [number, number];
  group: string;
}

const MAX_PATIENTS = 1e6;
/** A word that is not the name of a distribution, nor the exponent of a number. */
const WORD = /(?<![\w.])[A-Za-z_]\w*\b(?!\s*\()/g;

const openNames = (text: string | number): string[] =>
  (String(text).match(WORD) ?? []).filter((word) => tryNumber(word) === undefined);

/** `id.1`, `id.2`, …. Ids may repeat, so a later one becomes `id#2`. */
function nameResiduals(bindings: readonly Binding[]): { group: string; names: string[] }[] {
  const taken = new Set<string>();
  return bindings.map(({ id, rule }) => {
    let group = id;
    for (let k = 2; taken.has(group); k++) group = `${id}#${k}`;
    taken.add(group);
    return { group, names: Array.from(residualsOf(rule)?.targets ?? [0], (_, row) => `${group}.${row + 1}`) };
  });
}

function checkBindings(bindings: readonly Binding[], { scenarios, names }: EndpointRun, n: number): void {
  const diagnostics = new Diagnostics();
  if (bindings.length === 0) diagnostics.error('there is no active metric to compare with');
  for (const binding of bindings) {
    const { scenario, endpoint, rule } = binding;
    if (!scenarios.includes(scenario))
      diagnostics.error(unknownName('scenario', scenario, scenarios), cellOf(binding, 'scenario'));
    if (!names.includes(endpoint))
      diagnostics.error(unknownName('endpoint', endpoint, names), cellOf(binding, 'endpoint'));
    diagnostics.attempt(() => checkEnough(rule, n, cellOf(binding, 'endpoint')));
  }
  diagnostics.throwIfFailed();
}

function residualsFor(binding: Binding, table: Float64Array, column: number, width: number): number[] {
  const { rule, weight } = binding;
  const values: EndpointValue[] = [];
  for (let at = column; at < table.length; at += width) {
    const value = rule.isText ? String(table[at]) : table[at];
    const fault = faultOf(rule, value);
    if (fault) throw new InputError(fault, cellOf(binding, 'endpoint'));
    if (!Number.isNaN(value)) values.push(value);
  }
  checkEnough(rule, values.length, cellOf(binding, 'endpoint'));
  return standardResiduals(rule, values).map((residual) => Math.sqrt(weight) * residual);
}

function targetsFor(bindings: readonly Binding[], n: number, widths: { start?: number; stop?: number }) {
  checkOptionNames(widths, ['start', 'stop']);
  const stop = checkRange('stop', widths.stop ?? 2, 1e-6, 1e6);
  const start = checkRange('start', widths.start ?? 50 * stop, stop, 1e12);
  const entries = nameResiduals(bindings).flatMap(({ group, names }, i) => {
    const { weight, metric } = bindings[i];
    const error = Math.sqrt(weight * (1 + n / (metric.size || Infinity)));
    const range = (width: number): [number, number] => [-width * error, width * error];
    return names.map((name) => [name, { value: 0, start: range(start), stop: range(stop), group }] as const);
  });
  return Object.fromEntries(entries);
}

export async function createTrialModel(target: Target, options: TrialOptions): Promise<TrialModel> {
  const solveNames = SOLVE_OPTION_NAMES.filter((name) => !(LEFT_TO_THE_METHOD as readonly string[]).includes(name));
  checkOptionNames(options, [...solveNames, 'n', 'vary', 'endpoints', 'metrics', 'files']);
  const { metrics, vary = {}, ...rest } = options;
  const n = checkInteger('n', options.n, 1, MAX_PATIENTS);
  const open = [...new Set(Object.values(vary).flatMap(openNames))];
  if (open.length === 0) throw new InputError('vary names no parameter to infer, as in LogNormal(mu, 0.3)');
  const bindings = (await loadBindings(metrics, options.files)).filter(({ active, weight }) => active && weight > 0);
  // The solver is tuned on the nominal patient, so the distributions can wait for their numbers.
  const standIns = Object.fromEntries(
    Object.entries(vary).map(([id, text]) => [id, openNames(text).length ? 1 : text]),
  );
  const endpoints = await EndpointRun.prepare(target, { ...rest, vary: standIns, seed: 0 });
  checkBindings(bindings, endpoints, n);
  const kernel = await createPopulationKernel();
  const simulators = await Promise.all(endpoints.run.scenarios.map(({ spec }) => createSimulator(spec)));
  const draws = endpoints.run.population.draws.map((draw) => ({ ...draw }));
  const sampler = new Sampler(kernel, 0, draws, draws.length);
  const named = nameResiduals(bindings);
  const width = endpoints.names.length;

  function setDistributions(parameters: Record<string, number>): void {
    const missing = open.find((name) => typeof parameters[name] !== 'number');
    if (missing) throw new InputError(`${missing} stands in vary, but has no prior`);
    const unused = Object.keys(parameters).find((name) => !open.includes(name));
    if (unused) throw new InputError(`${unused} has a prior, but does not stand in vary`);
    for (const draw of draws) {
      const text = String(vary[draw.name]).replace(WORD, (word) =>
        open.includes(word) ? `${parameters[word]}` : word,
      );
      draw.distribution = parseDistribution(text, draw.name);
    }
  }

  function solve(scenario: number, first: number, parameters: Float64Array): Float64Array {
    const output = simulators[scenario].run({ count: n, first, parameters });
    for (let i = 0; i < n; i++) {
      const status = outcomeField(output.outcomes, i, OUTCOME_STATUS);
      if (status !== STATUS_OK)
        throw new RunError(`a patient failed in ${quote(endpoints.scenarios[scenario])}: ${STATUS_NAMES[status]}`);
    }
    return endpointValues(output, first, width);
  }

  return {
    parameters: open,
    observed: Object.fromEntries(named.flatMap(({ names }) => names.map((name) => [name, 0]))),
    targets: (widths = {}) => targetsFor(bindings, n, widths),
    simulate(parameters, random) {
      setDistributions(parameters);
      // Two words of the patients' keys come from the simulation's own stream.
      const [first, attempt] = [2 ** 32 - n, 2 ** 31].map((count) => Math.floor(random.uniform() * count));
      const patients = new Float64Array(n * draws.length);
      sampler.fill(patients, first, attempt);
      const tables: Float64Array[] = [];
      const residuals: Record<string, number> = {};
      for (const [i, binding] of bindings.entries()) {
        const scenario = endpoints.scenarios.indexOf(binding.scenario);
        tables[scenario] ??= solve(scenario, first, patients);
        const values = residualsFor(binding, tables[scenario], endpoints.names.indexOf(binding.endpoint), width);
        for (const [row, name] of named[i].names.entries()) residuals[name] = values[row];
      }
      return residuals;
    },
  };
}
