import { InputError } from '../../errors.js';
import { fit } from '../../inference/fit/fit.js';
import { figureOf } from '../../report/figures.js';
import type { FitRequest } from '../messages.js';
import { loadMeasured } from './project.js';
import { type Context, counted, type Finished, rowsOf } from './results.js';

export async function runFit(request: FitRequest, { signal, report }: Context): Promise<Finished> {
  const { estimate, starts, profile, seed } = request;
  if (estimate.length === 0) throw new InputError('choose a parameters table, or name the parameters to estimate');
  const { target, options } = await loadMeasured(request.source, request.measurements);
  const result = await fit(target, {
    ...options,
    ...{ estimate, starts, profile, seed, signal },
    onProgress: ({ done, total, stage, objective }) =>
      report(done / total, `${stage === 'search' ? 'Searching' : 'Profiling'}: −2 ln L is ${objective.toPrecision(7)}`),
  });
  const verdict = result.status === 'cancelled' ? 'Cancelled' : result.converged ? 'Converged' : 'Not converged';
  const agreement = `${result.startsAtOptimum} of ${counted(result.starts.length, 'start')}`;
  const rows = Object.entries(result.estimates).map(([id, { standardError, interval }]) => [
    id,
    result.parameters[id],
    standardError,
    ...interval,
  ]);
  return {
    headline: `${verdict}: −2 ln L = ${result.objective.toPrecision(7)}, reached by ${agreement}`,
    figure: await figureOf(result),
    warnings: result.warnings,
    digest: { header: ['Parameter', 'Estimate', 'Standard error', '95% from', '95% to'], rows },
    values: result.parameters,
    tables: { estimates: result.table, residuals: () => rowsOf(result.residuals) },
  };
}
