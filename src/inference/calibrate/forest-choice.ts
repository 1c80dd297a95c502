// Model choice by a random forest (Pudlo et al., 2016): a classifier picks the model, and a regression of its
// out-of-bag errors gives the posterior probability of that pick.
import { quote, RunError } from '../../errors.js';
import type { TableSource } from '../../formats/tables/table.js';
import type { AbcModel } from '../abc/problem.js';
import { Proposer } from '../abc/proposer.js';
import { streamOf } from '../abc/random.js';
import { type ForestSettings, growForest, sortRows } from '../learn/forest.js';
import { dealFolds } from '../learn/linear.js';
import {
  argMax,
  ascending,
  fromRows,
  type Matrix,
  type MatrixLike,
  momentsOf,
  range,
  rowOf,
  takeRows,
  toFiniteMatrix,
} from '../learn/matrix.js';
import * as is from '../learn/schema.js';
import {
  checkStatistics,
  distancesOf,
  euclidean,
  type StatisticsChoice,
  type StatisticsDistance,
  type Summarizer,
  summarizerFor,
} from './statistics.js';
import { type Outcome, STUDY_CHECKS, type Study, type StudyOptions, withStudy } from './study.js';
import { checkTableSource, readReferenceTable } from './tables.js';

export interface ForestChoiceOptions extends StudyOptions {
  /** How many rows to simulate; 10,000 if absent. */
  nReference?: number;
  /** Rows simulated earlier, in their place. */
  table?: TableSource;
  statistics?: StatisticsChoice;
  /** Keep only this many rows, the nearest to the observation by `distance`. */
  k?: number;
  /** `scaled` divides each statistic by its sd over the table. */
  distance?: 'euclidean' | 'scaled' | StatisticsDistance;
  /** Every combination of these is tried. */
  trees?: number | readonly number[];
  minSamplesLeaf?: number | readonly number[];
  minSamplesSplit?: number | readonly number[];
}

export interface ReferenceTable {
  names: string[];
  statistics: Matrix;
  /** Each row's model, by index. */
  models: number[];
  observed: Float64Array;
  /** The distance of the furthest row kept, if `k` was given. */
  epsilon?: number;
  /** As the option `table` takes them. */
  rows(): Record<string, string | number>[];
}

export interface ForestChoiceResult extends Outcome {
  /** The chosen model's name, and its posterior probability. */
  model: string;
  probability: number;
  /** The forest's scores at the observation, by model. They are not probabilities. */
  votes: Record<string, number>;
  outOfBagError: number;
  settings: ForestSettings;
  /** Each combination's cross-validated accuracy; empty if there was only one. */
  grid: (ForestSettings & { accuracy: number })[];
  table: ReferenceTable;
  /** The scores of other rows of statistics: a column for each model. */
  predict(statistics: MatrixLike): Matrix;
}

const MAX_ROWS = 1e6;
const LEAST_ROWS = 10;
const FOLDS = 5;
const LEAF_SIZES = [1, 5, 25, 100];

const checkOptions = is.fields({
  ...STUDY_CHECKS,
  nReference: is.whole(LEAST_ROWS, MAX_ROWS),
  table: checkTableSource,
  statistics: checkStatistics,
  k: is.whole(LEAST_ROWS, MAX_ROWS),
  distance: (value, path) => (typeof value === 'function' ? undefined : is.oneOf(['euclidean', 'scaled'])(value, path)),
  trees: is.oneOrList(is.whole(1, 1e4), 10),
  minSamplesLeaf: is.oneOrList(is.whole(1, MAX_ROWS), 10),
  minSamplesSplit: is.oneOrList(is.whole(2, MAX_ROWS), 10),
});

interface Rows {
  statistics: Matrix;
  models: number[];
}

const pick = ({ statistics, models }: Rows, rows: number[]): Rows => ({
  statistics: takeRows(statistics, rows),
  models: rows.map((i) => models[i]),
});

async function simulateRows(study: Study, summarizer: Summarizer, count: number): Promise<Rows> {
  const { kernel, seed, models } = study.problem;
  const proposal = { round: 1, modelWeights: models.map(({ probability }) => probability), maxAttempts: 1 };
  const proposed = new Proposer(
    kernel,
    seed,
    models.map(({ prior }) => prior),
  ).draw(proposal, 0, count);
  const streams = new Float64Array(count).map((_, i) => streamOf(proposal.round, i));
  const statistics = await summarizer.apply(
    (await study.simulate(proposed, streams, (done) => study.report(done, count))).statistics,
  );
  return pick(
    { statistics, models: [...proposed.models] },
    range(count).filter((i) => rowOf(statistics, i).every(Number.isFinite)),
  );
}

function nearestRows(
  rows: Rows,
  observed: Float64Array,
  { k, distance }: ForestChoiceOptions,
): Rows & { epsilon?: number } {
  if (k === undefined || distance === undefined) return rows;
  const { sds } = momentsOf(rows.statistics);
  const scale = (row: Float64Array) => row.map((value, j) => value / (sds[j] || Infinity));
  const named = { euclidean, scaled: (a: Float64Array, b: Float64Array) => euclidean(scale(a), scale(b)) };
  const measure = typeof distance === 'function' ? distance : named[distance];
  const distances = distancesOf(rows.statistics, observed, measure).map((value) =>
    Number.isNaN(value) ? Infinity : value,
  );
  const kept = ascending(distances).slice(0, k);
  return { ...pick(rows, kept), epsilon: distances[kept[kept.length - 1]] };
}

async function referenceTable(study: Study, options: ForestChoiceOptions): Promise<ReferenceTable> {
  const { table: source, nReference = 10000, k, distance, files } = options;
  const modelNames = study.problem.models.map(({ name }) => name);
  const summarizer = await summarizerFor(study.problem, options.statistics);
  const { names, observed } = summarizer;
  if (names.includes('model')) throw new is.OptionError(['observed'], 'a statistic cannot be named "model"');
  const read =
    source === undefined
      ? undefined
      : await is.atPath(['table'], () => readReferenceTable(source, names, modelNames, files));
  const size = read?.models.length ?? nReference;
  if (k !== undefined && k > size) throw new is.OptionError(['k'], `cannot keep ${k} of ${size} rows`);
  if (k !== undefined && k < size && !distance)
    throw new is.OptionError(['k'], `keeping ${k} of ${size} rows needs a distance`);
  if (k === undefined && distance) throw new is.OptionError(['distance'], 'has no effect without k');
  const all = read
    ? { statistics: fromRows(read.rows), models: read.models }
    : await simulateRows(study, summarizer, size);
  if (all.models.length < LEAST_ROWS)
    throw new RunError(
      [`the reference table has only ${all.models.length} rows`, study.failures].filter(Boolean).join('; '),
    );
  const { statistics, models, epsilon } = nearestRows(all, observed, options);
  const rows = () =>
    models.map((m, i) =>
      Object.fromEntries([['model', modelNames[m]], ...names.map((name, j) => [name, rowOf(statistics, i)[j]])]),
    );
  return { names, statistics, models, observed, epsilon, rows };
}

/** Larger leaves come first, so that they win ties. */
function combinations(
  { trees = 200, minSamplesLeaf, minSamplesSplit = 2 }: ForestChoiceOptions,
  rows: number,
): ForestSettings[] {
  const leaves =
    minSamplesLeaf === undefined ? LEAF_SIZES.filter((size) => size <= rows / 10) : is.asList(minSamplesLeaf);
  return leaves
    .toSorted((a, b) => b - a)
    .flatMap((leaf) =>
      is
        .asList(trees)
        .flatMap((count) =>
          is.asList(minSamplesSplit).map((split) => ({ trees: count, minSamplesLeaf: leaf, minSamplesSplit: split })),
        ),
    );
}

async function searchGrid(study: Study, table: Rows, candidates: ForestSettings[], signal?: AbortSignal) {
  const { seed, algebra, problem } = study;
  const size = table.models.length;
  // Dealing the rows out model by model stratifies the folds.
  const order = algebra.shuffled([seed, 'folds', 0], size).sort((a, b) => table.models[a] - table.models[b]);
  const right = candidates.map(() => 0);
  for (const [fold, split] of dealFolds(order, FOLDS).entries()) {
    const [train, test] = [pick(table, split.train), pick(table, split.test)];
    const sorted = sortRows(train.statistics);
    for (const [c, settings] of candidates.entries()) {
      const scores = (
        await growForest(sorted, train.models, problem.models.length, settings, { seed, signal })
      ).predict(test.statistics);
      right[c] += test.models.filter((m, i) => argMax(rowOf(scores, i)) === m).length;
      study.report(fold * candidates.length + c + 1, FOLDS * candidates.length);
    }
  }
  return candidates.map((settings, c) => ({ ...settings, accuracy: right[c] / size }));
}

export async function forestChoice(
  models: readonly AbcModel[],
  options: ForestChoiceOptions,
): Promise<ForestChoiceResult> {
  checkOptions(options, []);
  if (options.table !== undefined && options.nReference !== undefined)
    throw new is.OptionError(['nReference'], 'has no effect when a table is given');
  return withStudy(models, options, async (study) => {
    const names = study.problem.models.map(({ name }) => name);
    if (names.length < 2) throw new is.OptionError(['models'], 'a choice needs at least two models');
    const table = await referenceTable(study, options);
    const { statistics, observed } = table;
    const context = { seed: study.seed, signal: options.signal };
    const candidates = combinations(options, statistics.rows);
    const grid = candidates.length > 1 ? await searchGrid(study, table, candidates, options.signal) : [];
    const settings = candidates[argMax(grid.map(({ accuracy }) => accuracy))];
    const sorted = sortRows(statistics);
    const forest = await growForest(sorted, table.models, names.length, settings, context);

    const judged = range(statistics.rows).filter((i) => !Number.isNaN(rowOf(forest.outOfBag, i)[0]));
    if (judged.length === 0) throw new RunError('no row was left out of any tree; use more trees');
    const errors = judged.map((i) => Number(argMax(rowOf(forest.outOfBag, i)) !== table.models[i]));
    const inputs = judged.length === statistics.rows ? sorted : sortRows(takeRows(statistics, judged));
    const regression = await growForest(inputs, errors, 0, settings, context);
    const point = fromRows([observed]);
    const votes = forest.predict(point).values;

    const warnings = names
      .filter((_, m) => !table.models.includes(m))
      .map((name) => `the reference table has no row of ${quote(name)}, so it cannot be chosen`);
    if (settings.minSamplesLeaf < 10 && statistics.columns < 5)
      warnings.push(
        `with leaves of ${settings.minSamplesLeaf} and so few statistics, the choice and its probability are noisy; raise minSamplesLeaf`,
      );
    const isOutside = (j: number) =>
      [-1, 1].some((side) => table.models.every((_, i) => side * (observed[j] - rowOf(statistics, i)[j]) > 0));
    const outside = table.names.filter((_, j) => isOutside(j));
    if (outside.length > 0)
      warnings.push(
        `the observed ${outside.slice(0, 5).join(', ')} lies beyond every row of the table, so no model may fit`,
      );
    return {
      ...study.outcome(warnings),
      model: names[argMax(votes)],
      probability: Math.max(0, 1 - regression.predict(point).values[0]),
      votes: Object.fromEntries(names.map((name, m) => [name, votes[m]])),
      outOfBagError: errors.filter(Boolean).length / errors.length,
      settings,
      grid,
      table,
      predict(rows) {
        const points = toFiniteMatrix('statistics', rows);
        if (points.columns === statistics.columns) return forest.predict(points);
        throw new is.OptionError(['statistics'], `a row must have ${statistics.columns} values, not ${points.columns}`);
      },
    };
  });
}
