import { InputError, RunError, unknownName } from '../../errors.js';
import type { Target } from '../../simulate/prepare.js';
import { type Axis, valuesAt } from './axis.js';
import { type ParameterEstimate, remarksOn, waldEstimate, withProfile } from './estimates.js';
import { evaluate, vanishedSigma } from './evaluation.js';
import { Fitting } from './fitting.js';
import { isSameOptimum } from './multistart.js';
import { checkFitOptions, type FitOptions, MAX_ESTIMATED } from './options.js';
import { axesOf, nominalValues } from './parameters.js';
import { markNoise, prepareProblem, readInputs } from './problem.js';
import type { Walk } from './profile.js';
import { createResult, type FitResult, type StartResult } from './result.js';
import { byValue, type FitStatus, hasConverged } from './search.js';
import { OutOfTime } from './session.js';
import { criticalZ } from './uncertainty.js';

/** The starts stop sooner than the best is settled, so their values may differ from its by this share. */
const RIVAL_MARGIN = 0.01;

const UNFINISHED: Partial<Record<FitStatus, string>> = {
  stalled: 'no step lowers the objective, though it is not flat',
  'max-evaluations': 'it ran out of evaluations',
  'max-time': 'it ran out of time',
  cancelled: 'it was cancelled',
};

function profiledAxes(axes: readonly Axis[], profile: FitOptions['profile']): number[] {
  const names = axes.map(({ name }) => name);
  const chosen = profile === true ? names : [...new Set([profile || []].flat())];
  return chosen.map((name) => {
    if (!names.includes(name)) throw new InputError(unknownName('estimated parameter', String(name), names));
    return names.indexOf(name);
  });
}

/** The status of a fit that was cut short, if it was. */
async function interruptionOf(running: Promise<void>, signal?: AbortSignal): Promise<FitStatus | undefined> {
  try {
    await running;
    return undefined;
  } catch (error) {
    if (signal?.aborted) return 'cancelled';
    if (error instanceof OutOfTime) return 'max-time';
    throw error;
  }
}

function describeParameters({ problem, best, uncertainty, walks }: Fitting, level: number) {
  const { axes, offset } = problem;
  const byName = <T>(of: (j: number) => T) => Object.fromEntries(axes.map(({ name }, j) => [name, of(j)]));
  const covarianceAt = (j: number, k: number) => uncertainty?.covariance[j * axes.length + k] ?? NaN;
  const errors = axes.map((_, j) => Math.sqrt(covarianceAt(j, j)));
  const estimates = axes.map((axis, j): ParameterEstimate => {
    const own = walks.filter((walk) => walk.axis === j);
    return withProfile(waldEstimate(axis, best.x[j], errors[j], criticalZ(level)), axis, best, own, offset);
  });
  return {
    estimates: byName((j) => estimates[j]),
    intervals: byName((j) => estimates[j].interval),
    standardErrors: byName((j) => estimates[j].standardError),
    information: uncertainty?.information,
    correlations: byName((j) => byName((k) => (j === k ? 1 : covarianceAt(j, k) / (errors[j] * errors[k])))),
  };
}

function describeStarts({ searches, problem, best, likelihood }: Fitting, interruption: FitStatus = 'cancelled') {
  const begun = searches.filter(({ evaluations }) => evaluations > 0).sort(byValue);
  const starts = begun.map(({ value, x, status = interruption, evaluations }): StartResult => {
    return { objective: value + problem.offset, parameters: valuesAt(problem.axes, x), status, evaluations };
  });
  const agreeing = begun.filter(({ value }) => isSameOptimum(likelihood, value, best.value));
  return {
    starts,
    startsAtOptimum: Math.max(1, agreeing.length),
  };
}

/** Why the point may not be the optimum. */
function doubtsAbout({ shortfall, isBeaten, walks, best, likelihood }: Fitting, status: FitStatus): string[] {
  const cause = UNFINISHED[status];
  if (cause) return [`the fit did not converge: ${cause}; this is the best point so far`];
  if (shortfall > 0) {
    const gain = `the trust-region method, with its own tolerances, lowers the objective by ${shortfall.toPrecision(3)} more`;
    return [`the fit stopped short of an optimum: ${gain}`];
  }
  const goesLower = ({ points }: Walk) => points.some(({ value }) => !isSameOptimum(likelihood, best.value, value));
  return isBeaten || walks.some(goesLower)
    ? ['the fit is not at the optimum: a lower point was met; try more starts']
    : [];
}

/** Why a standard error or an interval is not what it seems. */
function caveatsOf({ problem: { axes }, rough, walks }: Fitting): string[] {
  const unprofiled = rough.filter((j) => !walks.some(({ axis }) => axis === j));
  const cutOff = new Set(walks.filter(({ end }) => end?.meetsBadPoints).map(({ axis }) => axis));
  return [
    ...unprofiled.map((j) => `${axes[j].name} has no standard error: the objective is not smooth there; profile it`),
    ...Array.from(cutOff, (j) => `the interval of ${axes[j].name} ends where the objective can no longer be evaluated`),
  ];
}

/** An interval covers one optimum's valley, but another may fit as well: absorption and elimination swapped, say. */
function rivalOf(
  { problem, likelihood, best, searches }: Fitting,
  estimates: Record<string, ParameterEstimate>,
  level: number,
): string[] {
  const threshold = criticalZ(level) ** 2 * Math.min(1, likelihood.unitAt(best.value));
  for (const { x, value, status } of searches.toSorted(byValue)) {
    if (!(value - best.value < threshold && hasConverged(status))) continue;
    const outside = Object.entries(valuesAt(problem.axes, x)).filter(([name, found]) => {
      const {
        identifiable,
        interval: [low, high],
      } = estimates[name];
      const margin = RIVAL_MARGIN * Math.abs(found) + (high - low) / 10;
      return identifiable && (found < low - margin || found > high + margin);
    });
    if (outside.length === 0) continue;
    const where = outside.map(([name, found]) => `${name} = ${Number(found.toPrecision(4))}`).join(', ');
    const objective = Number((value + problem.offset).toPrecision(6));
    return [`another optimum, with the objective ${objective}, fits about as well outside the intervals: ${where}`];
  }
  return [];
}

/** Finds the parameters of greatest likelihood. If `signal` is aborted, it gives the best so far. */
export async function fit(target: Target, options: FitOptions): Promise<FitResult> {
  const startedAt = performance.now();
  const settings = checkFitOptions(options);
  const inputs = await readInputs(target, options);
  const axes = markNoise(axesOf(inputs.parameters), inputs.data);
  if (axes.length > MAX_ESTIMATED) throw new InputError(`more than ${MAX_ESTIMATED} parameters are estimated`);
  const measured = inputs.data.scenarios.flatMap(({ observations }) => observations.filter(({ weight }) => weight > 0));
  if (measured.length === 0) throw new InputError('every measurement has the weight 0, so there is nothing to fit');
  const profiled = profiledAxes(axes, options.profile);
  const { problem } = await prepareProblem(inputs, axes, options);
  const fitting = new Fitting(inputs, problem, options, settings, startedAt);
  const interruption = await interruptionOf(fitting.run(profiled), options.signal);
  if (fitting.searches.length === 0) options.signal?.throwIfAborted();

  const optimum = valuesAt(axes, fitting.best.x);
  const values = Float64Array.from(axes, ({ name }) => optimum[name]);
  const { objective, kernel, residuals, failure } = await evaluate(fitting.problem, inputs.data, values);
  if (failure) throw new RunError(`no start could be evaluated; at the nominal values, ${failure}`);
  const status = interruption ?? fitting.best.status ?? 'stalled';
  const described = describeParameters(fitting, settings.level);
  const { starts, startsAtOptimum } = describeStarts(fitting, interruption);
  const wasProfiling = interruption !== undefined && fitting.walks.length > 0;
  const doubts = [
    ...doubtsAbout(fitting, wasProfiling ? (fitting.best.status ?? status) : status),
    ...vanishedSigma(residuals, inputs.data),
  ];
  const warnings = [...inputs.warnings, ...fitting.warnings, ...doubts, ...caveatsOf(fitting)];
  if (wasProfiling) warnings.push('some profiles were not finished; their intervals come from the standard errors');
  if (starts.length > 1 && startsAtOptimum === 1 && hasConverged(status))
    warnings.push(
      `only one of ${starts.length} starts reached this optimum, so there may be a better; try more starts`,
    );
  if (doubts.length === 0) warnings.push(...rivalOf(fitting, described.estimates, settings.level));
  for (const [name, estimate] of Object.entries(described.estimates)) warnings.push(...remarksOn(name, estimate));
  const { method, rtol, atol, maxSteps, maxEvents } = options;
  const summary = {
    objective,
    kernel,
    parameters: { ...nominalValues(inputs.parameters), ...optimum },
    ...described,
    level: settings.level,
    aic: objective + 2 * axes.length,
    bic: objective + Math.log(measured.length) * axes.length,
    status,
    converged: doubts.length === 0,
    algorithm: settings.algorithm,
    starts,
    startsAtOptimum,
    evaluations: fitting.evaluations,
    residuals,
    skipped: inputs.data.skipped,
    seed: settings.seed,
    seconds: (performance.now() - startedAt) / 1000,
    warnings,
  };
  return createResult(summary, inputs, { method, rtol, atol, maxSteps, maxEvents });
}
