// The run behind the sliders.
import { isStochastic } from '../../backends/simulator.js';
import { evenTimes } from '../../backends/wasm/tuning.js';
import { describeProblem, InputError } from '../../errors.js';
import { checkInteger, checkRange } from '../../options.js';
import { figureOf, type Plottable } from '../../report/figures.js';
import { mc } from '../../simulate/mc.js';
import type { McResult } from '../../simulate/mc-result.js';
import type { Scenario } from '../../simulate/scenario.js';
import { sim } from '../../simulate/sim.js';
import type { PopulationRequest } from '../messages.js';
import type { Project } from './project.js';
import { type Context, counted, type Finished, rowsOf } from './results.js';

const MAX_STEPS = 10_000;
/** A run this short would end before new threads were ready, and starting them would only slow it. */
const SECONDS_ON_ONE_THREAD = 0.15;

let last = { n: 0, seconds: Infinity };

/** Lognormal with the slider's value as its median, or normal about a value that is negative. */
function distributionOf(id: string, { centre, percent }: PopulationRequest['spreads'][string]): string {
  const cv = checkRange(`the CV of ${id}`, percent, 0, 1000) / 100;
  if (centre === 0) throw new InputError(`${id} is 0, so it cannot have a CV`);
  if (centre < 0) return `Normal(${centre}, ${-centre * cv})`;
  return `LogNormal(${Math.log(centre)}, ${Math.sqrt(Math.log1p(cv * cv))})`;
}

function withTimes(scenario: Scenario, { end, steps }: PopulationRequest): Scenario {
  const tspan = end === undefined ? scenario.requireSpan() : ([scenario.tspan?.[0] ?? 0, end] as const);
  const saveat = steps === undefined ? undefined : evenTimes(...tspan, checkInteger('Steps', steps, 1, MAX_STEPS));
  return scenario.with({ tspan, saveat });
}

function tablesOf(result: McResult): Finished['tables'] {
  const summary = () => rowsOf(result.summary());
  if (!result.hasPaths) return { summary };
  const { paths } = result;
  return {
    summary,
    paths: () => ({ header: paths.header, rows: paths.cells() }),
    patients: () => ({ header: ['id', ...paths.parameterNames], rows: paths.parameterCells() }),
  };
}

/** A fault in the measurements costs only their marks. */
async function drawn(result: Plottable, { files }: Project, request: PopulationRequest, warnings: string[]) {
  const { variables, scenarios, logY, measurements } = request;
  try {
    return { figure: await figureOf(result, { variables, scenarios, logY, measurements, files }), warnings };
  } catch (error) {
    if (!(error instanceof InputError) || measurements === undefined) throw error;
    const figure = await figureOf(result, { variables, scenarios, logY });
    return { figure, warnings: [...warnings, `the measurements are not shown: ${describeProblem(error.problems[0])}`] };
  }
}

export async function runPopulation(project: Project, request: PopulationRequest, context: Context): Promise<Finished> {
  const { parameters, variables, n, seed, method } = request;
  const chosen = project.scenarios.filter(({ id }) => request.scenarios.includes(id));
  if (chosen.length === 0 || variables.length === 0) throw new InputError('choose a scenario and a variable to show');
  const scenarios = chosen.map((scenario) => withTimes(scenario, request));
  const spreads = Object.entries(request.spreads);
  const options = { parameters, observables: variables, method, seed, signal: context.signal };

  if (checkInteger('Patients', n, 1, 1e9) === 1 || (spreads.length === 0 && !isStochastic(method))) {
    const runs = await sim(scenarios, options);
    const warnings = runs.flatMap((run) => [
      ...run.warnings,
      ...(run.status === 'ok' ? [] : [`${run.scenario}: ${run.message}`]),
    ]);
    return {
      headline: n === 1 ? 'One typical patient' : 'One typical patient. Give a parameter a CV to see a population.',
      ...(await drawn(runs, project, request, warnings)),
      tables: { paths: () => rowsOf(runs.flatMap((run) => run.rows())) },
    };
  }

  const result = await mc(scenarios, {
    ...options,
    n,
    threads: n <= last.n && last.seconds < SECONDS_ON_ONE_THREAD ? 1 : undefined,
    vary: Object.fromEntries(spreads.map(([id, spread]) => [id, distributionOf(id, spread)])),
    onProgress: ({ done, total }) => context.report(done / total, `${counted(done, 'patient')} done`),
  });
  last = { n, seconds: result.seconds };
  const failures = result.failures
    .slice(0, 1)
    .map(
      ({ id, scenario, status, time }) =>
        `${counted(result.failed, 'patient')} failed, and count only until then; the first is ${id}, in ${scenario}: ${status} at t = ${time}`,
    );
  return {
    headline: `${counted(result.patients, 'patient')} in ${counted(scenarios.length, 'scenario')} (method: ${result.method})`,
    ...(await drawn(result, project, request, [...failures, ...result.warnings])),
    tables: tablesOf(result),
  };
}
