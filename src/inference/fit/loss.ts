import { InputError } from '../../errors.js';
import { checkOptionNames } from '../../options.js';
import type { Target } from '../../simulate/prepare.js';
import { type Evaluation, evaluateFirst } from './evaluation.js';
import { PROBLEM_OPTION_NAMES, type ProblemOptions, precise, prepareProblem, readInputs } from './problem.js';

export type LossOptions = ProblemOptions;

export interface LossResult extends Evaluation {
  /** Rows whose measurement is empty. */
  skipped: number;
  warnings: string[];
}

/** The objective at the nominal values. A bad point gives Infinity and a `failure`, not an exception. */
export async function loss(target: Target, options: LossOptions): Promise<LossResult> {
  checkOptionNames(options, PROBLEM_OPTION_NAMES);
  if (options.backend === 'webgpu')
    throw new InputError('the backend webgpu runs only sim, mc and abc; use the backend wasm');
  const inputs = await readInputs(target, options);
  const { problem, warnings } = await prepareProblem(inputs, [], options);
  const { evaluation } = await evaluateFirst([precise(problem, options), problem], inputs.data, new Float64Array(0));
  return { ...evaluation, skipped: inputs.data.skipped, warnings: [...inputs.warnings, ...warnings] };
}
