import { evenTimes } from '../../backends/wasm/tuning.js';
import { DEFAULT_NAMESPACE } from '../../formats/definition.js';
import { type Cell, csvLine } from '../../formats/tables/csv.js';
import { LIMITS } from '../../limits.js';
import { checkInteger } from '../../options.js';
import type { SolveOptions } from '../../simulate/prepare.js';
import type { Scenario } from '../../simulate/scenario.js';
import { sim } from '../../simulate/sim.js';
import type { ParameterEstimate } from './estimates.js';
import type { Residual } from './evaluation.js';
import type { Inputs } from './problem.js';
import type { Algorithm, FitStatus } from './search.js';

export interface StartResult {
  /** At the search's tolerances, and so good to fewer digits than the fit's. Infinity if no point could be solved. */
  objective: number;
  parameters: Record<string, number>;
  status: FitStatus;
  evaluations: number;
}

/** A measured variable at the optimum. At a switcher a time comes twice: before it, and after. */
export interface Curve {
  scenario: string;
  variable: string;
  t: number[];
  values: number[];
}

/** A fit's numbers, as plain data. */
export interface FitSummary {
  /** −2 ln L. */
  objective: number;
  /** The objective without ln 2π and ln y². */
  kernel: number;
  /** The optimum, with the fixed parameters: the `parameters` for `sim`. */
  parameters: Record<string, number>;
  intervals: Record<string, [number, number]>;
  standardErrors: Record<string, number>;
  /** Where the standard errors come from; undefined if the fit was cut short before them. */
  information?: 'observed' | 'expected';
  correlations: Record<string, Record<string, number>>;
  estimates: Record<string, ParameterEstimate>;
  /** The confidence of the intervals. */
  level: number;
  aic: number;
  bic: number;
  status: FitStatus;
  /** Whether the point was confirmed as a local minimum. If not, `warnings` says why. */
  converged: boolean;
  algorithm: Algorithm;
  /** Best first. */
  starts: StartResult[];
  /** How many of them reached the optimum. */
  startsAtOptimum: number;
  /** Parameter vectors solved in the search. */
  evaluations: number;
  residuals: Residual[];
  /** Rows whose measurement is empty. */
  skipped: number;
  seed: number;
  seconds: number;
  warnings: string[];
}

export interface FitResult extends FitSummary {
  /** Each measured variable, at about `points` times up to its scenario's last measurement. */
  curves(points?: number): Promise<Curve[]>;
  /** A module to include after the model. */
  toHeta(): string;
  /** A parameters table whose nominal values are the optimum. */
  toCsv(): string;
  /** @internal */
  scenarios: Scenario[];
  /** @internal */
  table(): { header: string[]; rows: Cell[][] };
}

const HEADER = ['parameter', 'scale', 'lower', 'upper', 'nominal', 'estimate', 'se', 'ci_low', 'ci_high', 'note'];

function noteOn({ atBound, identifiable }: ParameterEstimate): string {
  return [atBound && `at ${atBound} bound`, !identifiable && 'not identifiable'].filter(Boolean).join('; ');
}

export function createResult(summary: FitSummary, { data, parameters }: Inputs, solver: SolveOptions): FitResult {
  const valuesFor = (constants: object) =>
    Object.entries(summary.parameters).filter(([name]) => Object.hasOwn(constants, name));

  async function curves(points = 400): Promise<Curve[]> {
    checkInteger('points', points, 2, LIMITS.outputTimes / 2);
    const found: Curve[] = [];
    for (const { scenario, observations } of data.scenarios) {
      const variables = [...new Set(observations.flatMap(({ mean }) => scenario.observables[mean.output] ?? []))];
      if (variables.length === 0) continue;
      const run = await sim(scenario, {
        ...solver,
        parameters: Object.fromEntries(valuesFor(scenario.model.constants)),
        saveat: [...evenTimes(...scenario.requireSpan(), points - 1), ...observations.map(({ t }) => t)],
        eventsSave: Object.fromEntries(scenario.activeEvents.map((id) => [id, [true, true]])),
      });
      for (const variable of variables)
        found.push({ scenario: scenario.id, variable, t: Array.from(run.t), values: Array.from(run.values(variable)) });
    }
    return found;
  }

  function toHeta(): string {
    const statements = [...new Set(data.scenarios.map(({ scenario }) => scenario.model))].flatMap(({ id, constants }) =>
      valuesFor(constants).map(([name, value]) => `${id === DEFAULT_NAMESPACE ? '' : `${id}::`}${name} = ${value};\n`),
    );
    return `// Fitted values: objective ${summary.objective}, ${summary.status}\n${statements.join('')}`;
  }

  function table() {
    const finite = (value: number) => (Number.isFinite(value) ? value : undefined);
    const rows = parameters.map(({ name, scale, lower, upper }): Cell[] => {
      const given = [name, scale, finite(lower), finite(upper), summary.parameters[name]];
      if (!Object.hasOwn(summary.estimates, name)) return [...given, 'false', undefined, undefined, undefined, 'fixed'];
      const estimate = summary.estimates[name];
      return [...given, 'true', ...[estimate.standardError, ...estimate.interval].map(finite), noteOn(estimate)];
    });
    return { header: HEADER, rows };
  }

  const toCsv = () => [HEADER, ...table().rows].map(csvLine).join('');
  // The methods are not enumerable, so that a result can be cloned, or sent from a worker, as it is.
  const scenarios = data.scenarios.map(({ scenario }) => scenario);
  const methods = Object.entries({ curves, toHeta, toCsv, table, scenarios }).map(([name, value]) => [name, { value }]);
  return Object.defineProperties({ ...summary }, Object.fromEntries(methods)) as FitResult;
}
