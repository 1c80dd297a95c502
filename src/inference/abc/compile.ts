// Prepares one of our models for inference: against measurements, or against observed values of its observables.
import { isStochastic, type SimulatorSpec } from '../../backends/simulator.js';
import { Diagnostics, InputError, quote, unknownName } from '../../errors.js';
import { prepare, type SolveOptions, scenariosOf, type Target } from '../../simulate/prepare.js';
import type { Scenario } from '../../simulate/scenario.js';
import { readObserved, type Statistics, type StatisticsLayout } from '../../store/statistics.js';
import { constantTerm, loadMeasurements, type MeasuredData, type MeasurementOptions } from '../measurements.js';
import { prepareScoring, type ScoreKind } from '../scoring.js';
import type { CompiledSource, Stage } from './compiled-simulator.js';
import { fingerprint } from './fingerprint.js';
import type { Prior } from './prior.js';

export interface CompileOptions extends SolveOptions, Partial<MeasurementOptions> {
  observed?: Statistics;
  seed: number;
  /** A custom prior has no medians, so the solver is tuned at the scenarios' values. */
  hasCustomPrior?: boolean;
}

export interface Compiled {
  source: CompiledSource;
  layout: StatisticsLayout;
  observed: Float64Array;
  /** Each statistic's weight in the measurements. */
  weights?: Float64Array;
  /** The settings and data that decide the posterior. */
  identity: unknown;
  /** A fingerprint for each scenario. */
  equations: string[];
  warnings: string[];
}

/** A prior holds rates at which a population explodes; such a path is given up long before `sim` would. */
const MAX_FIRINGS = 1e6;
/** A stochastic path is first run to these shares of its measured times, and given up if it is already too far. */
const TRIAL_SHARES = [1 / 8, 1 / 3];

const isOde = ({ method = 'auto' }: SolveOptions) => !isStochastic(method);

const settingsOf = (scenarios: readonly Scenario[], options: SolveOptions) => [
  isOde(options) ? 'ode' : [options.method, options.dt],
  scenarios.map(({ constantValues, activeEvents, observables, saveat, model }) => [
    model.variables,
    constantValues,
    activeEvents,
    observables,
    saveat,
  ]),
];

const identify = (scenarios: readonly Scenario[], options: SolveOptions) => ({
  identity: settingsOf(scenarios, options),
  equations: scenarios.map((scenario) => fingerprint(scenario, !isOde(options))),
});

/** The values at which the solver is tuned. */
function medians(prior: Prior, scenarios: readonly Scenario[], options: CompileOptions): Record<string, number> {
  const diagnostics = new Diagnostics();
  const values = prior.quantiles(new Float64Array(prior.dimension).fill(0.5));
  const entries = prior.marginals.flatMap(({ name, kind }, k) => {
    if (scenarios.some(({ model }) => Object.hasOwn(model.constants, name))) return [[name, values[k]] as const];
    if (kind !== 'seed') diagnostics.attempt(() => scenarios[0].model.checkConstant(name));
    return [];
  });
  diagnostics.throwIfFailed();
  return options.hasCustomPrior ? {} : Object.fromEntries(entries);
}

async function prepareEach(scenarios: readonly Scenario[], prior: Prior, options: CompileOptions) {
  const typical = Object.entries(medians(prior, scenarios, options));
  const specs: SimulatorSpec[] = [];
  const warnings: string[] = [];
  for (const [i, scenario] of scenarios.entries()) {
    const parameters = Object.fromEntries(typical.filter(([id]) => Object.hasOwn(scenario.model.constants, id)));
    // Scenarios are separate experiments, so each has its own noise.
    const seed = (options.seed + i * 2 ** 32) % Number.MAX_SAFE_INTEGER;
    const settings = { ...options, seed, maxSteps: options.maxSteps ?? (isOde(options) ? undefined : MAX_FIRINGS) };
    const prepared = await prepare(scenario.with({ parameters }), settings, prior.names);
    specs.push(prepared.spec);
    warnings.push(...prepared.warnings);
  }
  return { specs, warnings, seedColumn: prior.marginals.findIndex(({ kind }) => kind === 'seed') };
}

/** The statistics are the predictions, in a list for each scenario and observable. `columns` is by observation. */
function arrange({ scenarios }: MeasuredData) {
  const all = scenarios.flatMap(({ scenario, observations }) =>
    observations.map((observation) => {
      const name = scenario.observables[observation.mean.output] ?? 'fixed';
      return { observation, name: scenarios.length > 1 ? `${scenario.id}.${name}` : name };
    }),
  );
  const groups = new Map<string, number[]>();
  for (const [i, { name }] of all.entries()) if (!groups.get(name)?.push(i)) groups.set(name, [i]);
  const order = [...groups.values()].flat();
  const columns = new Int32Array(all.length);
  for (const [column, i] of order.entries()) columns[i] = column;
  return {
    columns,
    layout: {
      isBare: false,
      fields: Array.from(groups, ([name, { length }]) => ({ name, length })),
      width: all.length,
    },
    observed: Float64Array.from(order, (i) => all[i].observation.measurement),
    weights: Float64Array.from(order, (i) => all[i].observation.weight),
  };
}

function measuredStages({ scenarios }: MeasuredData, specs: SimulatorSpec[], columns: Int32Array): Stage[] {
  let next = 0;
  return scenarios.flatMap(({ observations }, s) => {
    const spec = specs[s];
    const terms = observations.map(({ timeIndex, scope, type, measurement, mean, sigma, weight, place }) => {
      if (scope !== 'ode_') throw new InputError(`a stochastic method cannot give the scope ${scope}`, place);
      const cell = (output: number) => (output < 0 ? -1 : timeIndex * spec.outputCount + output);
      const [isLog, operands] = [
        type === 'lognormal',
        [cell(mean.output), mean.value, cell(sigma.output), sigma.value],
      ];
      return [columns[next++], ...operands, Number(isLog), isLog ? Math.log(measurement) : measurement, weight];
    });
    const counts = new Set(TRIAL_SHARES.map((share) => Math.ceil(share * spec.times.length)));
    const trials = [...counts]
      .filter(
        (count) =>
          spec.times[count - 1] > spec.start && 2 * (spec.times[count - 1] - spec.start) <= spec.end - spec.start,
      )
      .map((count) => ({
        simulator: { ...spec, times: spec.times.slice(0, count), end: spec.times[count - 1] },
        terms: Float64Array.from(terms.filter((_, i) => observations[i].timeIndex < count).flat()),
        isTrial: true,
      }));
    return [...trials, { simulator: spec, terms: Float64Array.from(terms.flat()), isTrial: false }];
  });
}

async function againstMeasurements(data: MeasuredData, prior: Prior, options: CompileOptions, score: ScoreKind) {
  const { columns, ...arranged } = arrange(data);
  const scenarios = data.scenarios.map(({ scenario }) => scenario);
  if (isOde(options)) {
    const { spec, warnings } = await prepareScoring(
      data,
      options,
      prior.names,
      score,
      medians(prior, scenarios, options),
    );
    let first = 0;
    for (const { terms } of spec.scenarios) {
      for (const [i, term] of terms.entries()) term.place = columns[first + i] - first;
      first += terms.length;
    }
    const source: CompiledSource = { kind: 'compiled', score, scoring: spec, columns };
    return { ...arranged, source, warnings: [...data.warnings, ...warnings] };
  }
  const { specs, warnings, seedColumn } = await prepareEach(scenarios, prior, options);
  const constants = data.scenarios.flatMap(({ observations }) => observations.map(constantTerm));
  const offset = score === 'likelihood' ? constants.reduce((a, b) => a + b) : 0;
  const paths = { stages: measuredStages(data, specs, columns), offset, seedColumn };
  const source: CompiledSource = { kind: 'compiled', score, paths };
  return { ...arranged, source, warnings: [...data.warnings, ...warnings] };
}

/** `observed` has a value for each time of the saveat, by observable; as `scenario.observable` if there are several. */
async function againstObserved(target: Target, prior: Prior, options: CompileOptions, observed: Statistics) {
  const { layout, values } = readObserved(observed);
  const all = scenariosOf(target, options);
  let next = 0;
  const fields = layout.fields.map(({ name, length = 1 }) => {
    const scenario = all.length === 1 ? all[0] : all.find(({ id }) => name.startsWith(`${id}.`));
    if (!scenario)
      throw new InputError(`there are several scenarios, so write ${quote(name)} as "scenario.observable"`);
    const observable = all.length > 1 ? name.slice(scenario.id.length + 1) : name;
    if (layout.isBare && scenario.observables.length !== 1)
      throw new InputError(`name what is observed, as in observed: { ${scenario.observables[0]}: [...] }`);
    if (scenario.saveat?.length !== length) {
      const times = scenario.saveat ? `${scenario.saveat.length} times` : 'no saveat';
      throw new InputError(
        `${quote(name)} has ${length} observed values, but the scenario ${quote(scenario.id)} has ${times}`,
      );
    }
    next += length;
    return { scenario, observable: layout.isBare ? scenario.observables[0] : observable, start: next - length, length };
  });
  const groups = all
    .map((scenario) => fields.filter((field) => field.scenario === scenario))
    .filter(({ length }) => length > 0);
  if (groups.length === 0) throw new InputError('observed is empty');
  const scenarios = groups.map((group) =>
    group[0].scenario.with({ observables: group.map(({ observable }) => observable) }),
  );
  const { specs, warnings, seedColumn } = await prepareEach(scenarios, prior, options);
  const stages = groups.map((group, s) => {
    const terms = group.flatMap(({ start, length }, output) =>
      Array.from({ length }, (_, i) => [
        start + i,
        i * group.length + output,
        0,
        -1,
        1,
        0,
        values[start + i],
        1,
      ]).flat(),
    );
    return { simulator: specs[s], terms: Float64Array.from(terms), isTrial: false };
  });
  const source: CompiledSource = { kind: 'compiled', score: 'squares', paths: { stages, offset: 0, seedColumn } };
  return { source, layout, observed: values, ...identify(scenarios, options), warnings };
}

/** Without a sigma, a residual is taken as it is; a likelihood needs one. */
export async function compileTarget(
  target: Target,
  prior: Prior,
  options: CompileOptions,
  score: ScoreKind,
): Promise<Compiled> {
  const { measurements, observed } = options;
  if (measurements !== undefined) {
    const data = await loadMeasurements(target, { ...options, measurements }, score === 'squares' ? 1 : undefined);
    const rows = data.scenarios.map(({ observations }) => observations.map(({ place, ...row }) => Object.values(row)));
    const { identity, equations } = identify(
      data.scenarios.map(({ scenario }) => scenario),
      options,
    );
    return { ...(await againstMeasurements(data, prior, options, score)), identity: [identity, rows], equations };
  }
  if (observed === undefined) throw new InputError('give the data, as measurements or as observed');
  const all = scenariosOf(target, {});
  const chosen = options.scenarios?.map((id) => {
    const scenario = all.find((other) => other.id === id);
    if (!scenario)
      throw new InputError(
        unknownName(
          'scenario',
          id,
          all.map((other) => other.id),
        ),
      );
    return scenario;
  });
  return againstObserved(chosen ?? all, prior, options, observed);
}
