import { InputError, quote, RunError } from '../../errors.js';
import { PARAMETERS_SHAPE, parametersFromTable } from '../../formats/tables/parameters.js';
import { readTable } from '../../formats/tables/table.js';
import { abc } from '../../inference/abc/index.js';
import { figureOf } from '../../report/figures.js';
import type { History } from '../../store/history.js';
import type { AbcRequest, ProjectFiles } from '../messages.js';
import { loadMeasured, readerOf } from './project.js';
import { type Context, counted, type Finished, type Rows, rowsOf } from './results.js';

/** A first draft of the priors: flat between each parameter's bounds, on its scale. */
export async function priorsFromBounds(files: ProjectFiles, path: string): Promise<string> {
  const rows = parametersFromTable(await readTable(path, PARAMETERS_SHAPE, readerOf(files), () => {}));
  const lines = rows.map(({ name, estimate, nominal, lower, upper, scale }) => {
    if (!estimate) return nominal === undefined ? '' : `${name} = ${nominal}\n`;
    if (!Number.isFinite(upper - lower)) return `${name} = \n`;
    return `${name} = ${scale.startsWith('log') && scale !== 'logit' && lower > 0 ? 'Log' : ''}Uniform(${lower}, ${upper})\n`;
  });
  return lines.join('').trimEnd();
}

function parsePriors(text: string): Record<string, string> {
  const priors = new Map<string, string>();
  for (const [index, line] of text.split('\n').entries()) {
    if (line.trim() === '') continue;
    const place = { file: 'Priors', line: index + 1 };
    const [, name, distribution] = /^(\w+)\s*[=~]\s*(.+)$/.exec(line.trim()) ?? [];
    if (!name) throw new InputError(`expected NAME = DISTRIBUTION but found ${quote(line)}`, place);
    if (priors.has(name)) throw new InputError(`${name} has two priors`, place);
    priors.set(name, distribution);
  }
  if (priors.size === 0) throw new InputError('give a prior, such as CL = LogUniform(0.1, 10)');
  return Object.fromEntries(priors);
}

function particlesOf(history: History): Rows {
  const { parameters, particles, logWeights, distances } = history.generation(history.maxT);
  const own = ['weight', 'distance'];
  const names = history.record.models[0].parameters.map((name) => (own.includes(name) ? `parameters.${name}` : name));
  const rows = Array.from({ length: particles }, (_, i) => [
    ...parameters.subarray(i * names.length, (i + 1) * names.length),
    Math.exp(logWeights[i]),
    distances[i],
  ]);
  return { header: [...names, ...own], rows };
}

export async function runAbc(request: AbcRequest, { signal, report }: Context): Promise<Finished> {
  const { n, generations, distance, method, seed } = request;
  const prior = parsePriors(request.priors);
  const { target, options } = await loadMeasured(request.source, request.measurements);
  const result = await abc(target, {
    ...options,
    ...{ prior, n, generations, distance, method, seed, signal },
    onProgress: ({ generation, done, total, simulations }) =>
      report(
        Math.max(0, generation + done / total) / generations,
        `Generation ${Math.max(0, generation) + 1} of ${generations}: ${counted(simulations, 'simulation')}`,
      ),
  });
  const { posterior, history } = result;
  if (!posterior) throw new RunError(['no generation was finished', ...result.warnings].join('; '));
  const medians = posterior.names.map((name) => [name, posterior.quantile(name, 0.5)] as const);
  const rows = medians.map(([name, median]) => [name, median, posterior.sd(name), ...posterior.credibleInterval(name)]);
  const effort = `${counted(result.generations, 'generation')} and ${counted(result.simulations, 'simulation')}`;
  const level = `${distance === 'likelihood' ? 'temperature' : 'ε'} = ${result.epsilon.toPrecision(4)}`;
  const isWhole = result.generations >= generations;
  return {
    headline: `${isWhole ? 'Finished' : signal.aborted ? 'Cancelled' : `Stopped (${result.stopReason})`} after ${effort}, at ${level}`,
    figure: await figureOf(result),
    warnings: result.warnings,
    digest: { header: ['Parameter', 'Median', 'SD', '95% from', '95% to'], rows },
    values: Object.fromEntries(medians),
    tables: { posterior: () => particlesOf(history), generations: () => rowsOf(history.getAllPopulations()) },
  };
}
