// The objective as a plain function, for other optimisers.
import { createScorer } from '../../backends/wasm/scorer.js';
import { InputError } from '../../errors.js';
import { checkOptionNames } from '../../options.js';
import type { Target } from '../../simulate/prepare.js';
import { stretchAt, toCoordinate } from './axis.js';
import { evaluateFirst } from './evaluation.js';
import { Likelihood, solveWith } from './likelihood.js';
import { axesOf, type Estimate } from './parameters.js';
import {
  markNoise,
  PROBLEM_OPTION_NAMES,
  type ProblemOptions,
  precise,
  prepareProblem,
  readInputs,
} from './problem.js';

/** A vector holds the values of `parameters`, in their own units whatever their scales. */
export interface Objective {
  /** −2 ln L, or Infinity at a bad point. Bounds are not enforced. */
  (values: ArrayLike<number>): number;
  /** For many vectors laid end to end, which is the faster way. */
  batch(values: ArrayLike<number>): Float64Array;
  /** NaN at a bad point, or outside the bounds. */
  gradient(values: ArrayLike<number>): Float64Array;
  readonly parameters: readonly string[];
  readonly nominal: readonly number[];
  readonly lower: readonly number[];
  readonly upper: readonly number[];
  readonly warnings: readonly string[];
}

export async function objectiveFunction(
  target: Target,
  options: ProblemOptions & { estimate: Estimate },
): Promise<Objective> {
  checkOptionNames(options, PROBLEM_OPTION_NAMES);
  if (options.estimate === undefined) throw new InputError('the option "estimate" must name the parameters');
  const inputs = await readInputs(target, options);
  const axes = markNoise(axesOf(inputs.parameters), inputs.data);
  const nominal = axes.map((axis) => axis.nominal);
  const usual = await prepareProblem(inputs, axes, options);
  const choices = [precise(usual.problem, options), usual.problem];
  const { problem } = await evaluateFirst(choices, inputs.data, Float64Array.from(nominal));
  const scorer = await createScorer(problem.scoring);
  const likelihood = new Likelihood(problem);
  const checked = (values: ArrayLike<number>, isBatch = false) => {
    if (isBatch ? values.length % axes.length === 0 : values.length === axes.length) return Float64Array.from(values);
    throw new InputError(`a vector has ${axes.length} values, but ${values.length} were given`);
  };
  const score = (parameters: Float64Array) =>
    scorer.run({ count: parameters.length / axes.length, parameters }).scores.map((value) => value + problem.offset);
  function gradient(given: ArrayLike<number>): Float64Array {
    const values = checked(given);
    const x = values.map((value, j) => toCoordinate(axes[j], value));
    if (!axes.every(({ lower, upper }, j) => values[j] >= lower && values[j] <= upper)) return x.fill(NaN);
    const tally = { evaluations: 0, work: 0 };
    const [point] = solveWith(scorer, likelihood.points([x], tally));
    if (point.value === Infinity) return x.fill(NaN);
    const slope = solveWith(scorer, likelihood.slope(point, likelihood.box, tally));
    return slope.gradient.map((derivative, j) => derivative / stretchAt(axes[j], values[j]));
  }
  return Object.assign((values: ArrayLike<number>) => score(checked(values))[0], {
    batch: (values: ArrayLike<number>) => score(checked(values, true)),
    gradient,
    parameters: axes.map(({ name }) => name),
    nominal,
    lower: axes.map(({ lower }) => lower),
    upper: axes.map(({ upper }) => upper),
    warnings: [...inputs.warnings, ...usual.warnings],
  });
}
