// Each method of a calibration file: its call, and its result as a table, as JSON and as a line of text.
import { isStochastic } from '../../backends/simulator.js';
import { RunError } from '../../errors.js';
import type { Cell } from '../../formats/tables/csv.js';
import { type AbcOptions, abc, type History } from '../../inference/abc/index.js';
import type { Candidate } from '../../inference/abc/problem.js';
import {
  forestChoice,
  type GpAbcOptions,
  gpAbc,
  type ImabcOptions,
  type ImabcResult,
  type ImabcState,
  imabc,
  type MabcOptions,
  type MabcResult,
  type MabcState,
  mabc,
} from '../../inference/calibrate/index.js';
import type { Outcome } from '../../inference/calibrate/study.js';
import * as is from '../../inference/learn/schema.js';
import { LEARNING_CHECKS, learnedStatistics } from '../../inference/learn/statistics.js';
import { openTable } from '../../node/output.js';
import { withStateFile } from './state-file.js';

export interface MethodFlags {
  state?: string;
  resume?: boolean;
  db?: string;
  saveTable?: string;
}

export interface Report {
  header: string[];
  rows: Cell[][];
  outcome: Outcome;
  json: object;
  line: string;
}

/** The options are the file's own, and the library checks them. */
type Options = Record<string, unknown> & { signal: AbortSignal };

interface Method {
  flags: (keyof MethodFlags)[];
  run(models: Candidate[], options: Options, flags: MethodFlags): Promise<Report>;
}

const short = (value: number) => Number(value.toPrecision(4));

function historyReport(history: History, outcome: Outcome, json: object): Report {
  const names = history.modelNames;
  const posteriors = names.map((_, m) => history.getDistribution(m));
  const parameters = [...new Set(posteriors.flatMap((posterior) => posterior.names))];
  const probabilities = history.getModelProbabilities(history.maxT);
  const summaries = posteriors.map((posterior) =>
    Object.fromEntries(
      posterior.size > 0
        ? posterior.names.map((name) => [name, { mean: posterior.mean(name), sd: posterior.sd(name) }])
        : [],
    ),
  );
  const models = names.map((name, m) => ({
    name,
    probability: probabilities[m],
    count: posteriors[m].size,
    parameters: summaries[m],
  }));
  const chances = models.map(({ name, probability }) => `P(${name}) = ${short(probability)}`).join(', ');
  return {
    header: [...parameters, 'weight', 'distance', 'model'],
    rows: history
      .getPopulation()
      .map(({ m, weight, distance, parameters: values }) => [
        ...parameters.map((name) => values[name]),
        weight,
        distance,
        names[m],
      ]),
    outcome,
    json: { ...json, models },
    line: `${history.nPopulations} populations; ${names.length > 1 ? chances : `effective sample size ${Math.round(posteriors[0].ess)}`}`,
  };
}

async function runAbc(
  models: Candidate[],
  { learnStatistics, ...options }: Options,
  { db, resume }: MethodFlags,
): Promise<Report> {
  if (learnStatistics !== undefined) is.fields(LEARNING_CHECKS)(learnStatistics, ['learnStatistics']);
  const summary = learnStatistics ? learnedStatistics({ ...learnStatistics, signal: options.signal }) : undefined;
  const result = await abc(models, { summary, ...options, db, resume } as AbcOptions);
  if (result.generations === 0) throw new RunError(['no generation was finished', ...result.warnings].join('; '));
  if (summary && !summary.fits.some(({ generation }) => generation < result.generations))
    result.warnings.push('the run ended before any statistics were learned; name earlier generations in fitAt');
  if (summary && models.some(({ target, method = 'auto' }) => target && !isStochastic(method)))
    result.warnings.push(
      'an ODE gives no measurement noise, so statistics learned from it can be far off on noisy data',
    );
  const { stopReason, epsilon, generations } = result;
  return historyReport(result.history, result, { stopReason, epsilon, generations, fits: summary?.fits });
}

async function runGpAbc(models: Candidate[], options: Options, { db }: MethodFlags): Promise<Report> {
  const result = await gpAbc(models, { ...options, db } as unknown as GpAbcOptions);
  const populations = result.populations.map(({ emulators, ...population }) => population);
  return historyReport(result.history, result, { completed: result.completed, populations });
}

async function runForest(models: Candidate[], options: Options, { saveTable }: MethodFlags): Promise<Report> {
  const saved = saveTable === undefined ? undefined : await openTable(saveTable);
  const result = await forestChoice(models, options);
  const { model, probability, votes, outOfBagError, settings, grid, table } = result;
  const columns = ['model', ...table.names];
  await saved?.write(
    columns,
    table.rows().map((row) => columns.map((name) => row[name])),
  );
  await saved?.close();
  return {
    header: ['model', 'votes', 'probability'],
    rows: Object.entries(votes).map(([name, share]) => [name, share, name === model ? probability : undefined]),
    outcome: result,
    json: {
      model,
      probability,
      votes,
      outOfBagError,
      settings,
      grid,
      rows: table.models.length,
      epsilon: table.epsilon,
    },
    line: `chose ${model}, with probability ${short(probability)}; out-of-bag error ${short(outOfBagError)}`,
  };
}

function onlyModel(models: Candidate[], options: Options): [Candidate, unknown] {
  if (models.length > 1) throw new is.OptionError(['models'], 'this method takes one model');
  const [{ prior = options.prior, ...model }] = models;
  return [model, { ...options, prior }];
}

/** A column for each parameter and target; a target named like a parameter gets the prefix `y.`. */
function valueColumns(parameters: object, outputs: object): string[] {
  return [...Object.keys(parameters), ...Object.keys(outputs).map((name) => (name in parameters ? `y.${name}` : name))];
}

async function runImabc(models: Candidate[], given: Options, flags: MethodFlags): Promise<Report> {
  const [model, options] = onlyModel(models, given);
  const saved = flags.saveTable === undefined ? undefined : await openTable(flags.saveTable);
  const result = await withStateFile<ImabcState, ImabcResult>(flags, (resumable) =>
    imabc(model, { ...(saved && { keepAll: true }), ...(options as ImabcOptions), ...resumable }),
  );
  const { converged, reason, iterations, ess, bounds, summary, draws } = result;
  const values = valueColumns(draws[0].parameters, draws[0].outputs);
  const cells = (draw: (typeof result.all)[number]) => [
    ...Object.values(draw.parameters),
    ...Object.values(draw.outputs),
    draw.distance,
    draw.iteration,
    draw.draw,
  ];
  const header = [...values, 'distance', 'iteration', 'draw'];
  await saved?.write(header, result.all.map(cells));
  await saved?.close();
  return {
    header: [...header, 'weight'],
    rows: draws.map((draw) => [...cells(draw), draw.weight]),
    outcome: result,
    json: { converged, reason, iterations, ess, draws: draws.length, bounds, parameters: summary },
    line: `${converged ? 'converged' : 'not converged'} after ${iterations} iterations; effective sample size ${Math.round(ess)}`,
  };
}

async function runMabc(models: Candidate[], given: Options, flags: MethodFlags): Promise<Report> {
  const [model, options] = onlyModel(models, given);
  const saved = flags.saveTable === undefined ? undefined : await openTable(flags.saveTable);
  const result = await withStateFile<MabcState, MabcResult>(flags, (resumable) =>
    mabc(model, { ...(options as MabcOptions), ...resumable }),
  );
  const { reason, waves, selected, summary } = result;
  const header = [...valueColumns(selected[0].parameters, selected[0].features), 'rmsd', 'wave'];
  const cells = ({ parameters, features, rmsd, wave }: (typeof selected)[number]) => [
    ...Object.values(parameters),
    ...Object.values(features),
    rmsd,
    wave,
  ];
  await saved?.write(
    header,
    waves.flatMap(({ experiments }) => experiments.map(cells)),
  );
  await saved?.close();
  return {
    header,
    rows: selected.map(cells),
    outcome: result,
    json: { reason, waves: waves.map(({ maxRmsd, medians }) => ({ maxRmsd, medians })), parameters: summary },
    line: `stopped by ${reason}; the largest selected RMSD by wave: ${waves.map(({ maxRmsd }) => short(maxRmsd)).join(', ')}`,
  };
}

export const METHODS: Record<string, Method> = {
  abc: { flags: ['db', 'resume'], run: runAbc },
  gpabc: { flags: ['db'], run: runGpAbc },
  forest: { flags: ['saveTable'], run: runForest },
  imabc: { flags: ['state', 'resume', 'saveTable'], run: runImabc },
  mabc: { flags: ['state', 'resume', 'saveTable'], run: runMabc },
};
