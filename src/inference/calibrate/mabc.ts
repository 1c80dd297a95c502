// MABC: waves of simulations, each proposed by imputing the parameters that would give the targets.
import { quote, RunError } from '../../errors.js';
import type { TableSource } from '../../formats/tables/table.js';
import type { Prior } from '../abc/prior.js';
import type { AbcModel } from '../abc/problem.js';
import { streamOf } from '../abc/random.js';
import { ascending, fromRows, listRows, sum } from '../learn/matrix.js';
import * as is from '../learn/schema.js';
import type { PredictorMatrix } from './imputation.js';
import { type Axis, propose, spread, TRANSFORMS, type Transform } from './mabc-proposals.js';
import {
  checkState,
  checkTargets,
  type Experiment,
  type MabcResult,
  type MabcState,
  type MabcTarget,
  type Row,
  type Wave,
} from './mabc-state.js';
import { keepSaved, type Resumable } from './saved.js';
import { sobolPoints } from './sobol.js';
import { freeColumns, type Study } from './study.js';
import { geometricMedian, summarize } from './summaries.js';
import { checkTableSource, readStartTable } from './tables.js';
import { TARGETED_CHECKS, type TargetedOptions, type TargetSimulator, withTargets } from './targets.js';

export interface MabcOptions extends TargetedOptions, Resumable<MabcState> {
  targets: Readonly<Record<string, number | MabcTarget>>;
  transforms?: Readonly<Record<string, Transform>>;
  nExperiments?: number;
  /** How many of the closest rows the imputation learns from. */
  nSelected?: number;
  /** The run gives up if a selected row is further than this. */
  maxRmsd?: number;
  /** In all, those of a resumed run included. */
  maxWaves?: number;
  sweeps?: number;
  insidePrior?: boolean;
  /** Rows and columns are the parameters that are not fixed, then the targets. */
  predictorMatrix?: PredictorMatrix;
  /** The first wave's parameters. With a column for every target too, it is not simulated. */
  start?: TableSource;
}

const CHAINS_PER_EXPERIMENT = 10;

const checkMabc = is.fields(
  {
    ...TARGETED_CHECKS,
    targets: checkTargets,
    transforms: is.mappingOf(is.oneOf(Object.keys(TRANSFORMS))),
    nExperiments: is.whole(2, 1e5),
    nSelected: is.whole(4, 1e5),
    maxRmsd: is.atLeast(0),
    maxWaves: is.whole(1, 1000),
    sweeps: is.whole(1, 1e4),
    insidePrior: is.flag,
    predictorMatrix: (value, path) =>
      (is.isList(value) ? is.listOf(is.listOf(is.whole(0, 1))) : is.oneOf(['complete', 'lasso']))(value, path),
    start: checkTableSource,
    resume: is.anything,
    onState: is.callback,
  },
  ['prior', 'targets'],
);

function readTargets({ targets }: MabcOptions): Record<string, MabcTarget> {
  const entries = Object.entries(targets).map(([name, given]): [string, MabcTarget] => {
    const target = typeof given === 'number' ? { value: given } : given;
    if (target.value !== 0 || target.scale) return [name, target];
    throw new is.OptionError(
      ['targets', name],
      'deviations are relative, so a target of 0 needs a scale: { value: 0, scale: 1 }',
    );
  });
  return Object.fromEntries(entries);
}

function readAxes(prior: Prior, free: number[], options: MabcOptions): Axis[] {
  const { transforms = {}, insidePrior = true, predictorMatrix, targets } = options;
  for (const name of Object.keys(transforms)) is.oneOf(prior.names)(name, ['transforms', name]);
  const size = free.length + Object.keys(targets).length;
  if (typeof predictorMatrix === 'object') {
    is.listOf(is.listOf(is.anything, size, size), size, size)(predictorMatrix, ['predictorMatrix']);
    const own = predictorMatrix.findIndex((row, i) => row[i] !== 0);
    if (own >= 0)
      throw new is.OptionError(['predictorMatrix', own], 'a column cannot predict itself; the diagonal must be 0');
  }
  return free.map((j) => {
    const { name, low, high } = prior.marginals[j];
    const transform = Object.hasOwn(transforms, name) ? transforms[name] : 'none';
    const domain = TRANSFORMS[transform];
    if (low < domain.low || high > domain.high)
      throw new is.OptionError(
        ['transforms', name],
        `${transform} needs a prior within ${domain.low} to ${domain.high}, not ${low} to ${high}`,
      );
    return insidePrior ? { transform, low, high } : { transform, low: domain.low, high: domain.high };
  });
}

async function addWave(
  simulate: TargetSimulator,
  state: MabcState,
  points: number[][],
  given?: number[][],
): Promise<MabcState> {
  const wave = state.waves + 1;
  const streams = Float64Array.from(points, (_, i) => streamOf(wave, i));
  const features = given ?? listRows(await simulate(fromRows(points), streams));
  const rows = points.map((parameters, i) => ({ wave, stream: streams[i], parameters, features: features[i] }));
  const complete = rows.filter((row) => row.features.every(Number.isFinite));
  return {
    ...state,
    waves: wave,
    simulations: state.simulations + (given ? 0 : points.length),
    rows: state.rows.concat(complete),
  };
}

async function firstWave(
  study: Study,
  simulate: TargetSimulator,
  options: MabcOptions,
  free: number[],
  axes: Axis[],
): Promise<MabcState> {
  const { prior, targets, start, files, nExperiments = 256 } = options;
  const { seed, algebra } = study;
  const [subject] = study.problem.models;
  const empty: MabcState = {
    format: 'manykin-mabc',
    version: 1,
    seed,
    prior,
    targets,
    waves: 0,
    simulations: 0,
    rows: [],
  };
  if (start === undefined) {
    const levels = sobolPoints(algebra, seed, nExperiments, subject.prior.dimension);
    return addWave(simulate, empty, listRows({ ...levels, values: subject.prior.quantiles(levels.values) }));
  }
  const domains = subject.prior.marginals.map((marginal, j) => ({
    marginal,
    ...TRANSFORMS[axes[free.indexOf(j)]?.transform ?? 'none'],
  }));
  const { parameters, features } = await is.atPath(['start'], () =>
    readStartTable(start, domains, Object.keys(targets), files),
  );
  return addWave(simulate, empty, parameters, features);
}

export async function mabc(model: AbcModel, given: MabcOptions): Promise<MabcResult> {
  checkMabc(given, []);
  if (given.resume) checkState(given.resume);
  const { kept: options, warnings } = keepSaved(given, given.resume, ['prior', 'targets', 'seed']);
  const {
    nExperiments = 256,
    nSelected = 64,
    maxRmsd = 2,
    maxWaves = 4,
    sweeps = 50,
    predictorMatrix = 'complete',
  } = options;
  if (nSelected > nExperiments && !options.start && !options.resume)
    throw new is.OptionError(
      [options.nSelected ? 'nSelected' : 'nExperiments'],
      `${nSelected} rows cannot be selected from ${nExperiments} experiments`,
    );
  const targets = readTargets(options);
  const [names, goals] = [Object.keys(targets), Object.values(targets)];
  const named = (keys: readonly string[], values: ArrayLike<number>) =>
    Object.fromEntries(keys.map((key, k) => [key, values[k]]));
  const rmsdOf = ({ features }: Row) =>
    Math.sqrt(sum(goals.map(({ value, scale = value }, k) => ((features[k] - value) / scale) ** 2)) / goals.length);
  const closest = (rows: Row[]) =>
    ascending(rows.map(rmsdOf))
      .slice(0, nSelected)
      .map((i) => rows[i]);

  return withTargets(model, options, targets, async (study, simulate) => {
    const { algebra, seed } = study;
    const [{ prior }] = study.problem.models;
    const free = freeColumns(study, 'MABC');
    const axes = readAxes(prior, free, options);

    async function advance(state: MabcState): Promise<MabcState | MabcResult['reason']> {
      const selected = closest(state.rows);
      const furthest = rmsdOf(selected[nSelected - 1]);
      if (furthest === 0) return 'exact';
      if (furthest > maxRmsd) {
        warnings.push(
          `gave up after wave ${state.waves}: the selected rows reach an RMSD of ${furthest.toPrecision(3)}, above maxRmsd, ${maxRmsd}; narrow the priors, or raise nExperiments or maxRmsd`,
        );
        return 'maxRmsd';
      }
      if (state.waves >= maxWaves) return 'maxWaves';
      const table = selected.map(({ parameters, features }) => [...free.map((j) => parameters[j]), ...features]);
      const imputation = {
        predictors: predictorMatrix,
        chains: CHAINS_PER_EXPERIMENT * nExperiments,
        sweeps,
        seed,
        wave: state.waves,
      };
      const proposals = propose(
        algebra,
        table,
        axes,
        goals.map(({ value }) => value),
        imputation,
      );
      if (proposals.length < nExperiments) {
        warnings.push(
          `stopped after wave ${state.waves}: only ${proposals.length} of ${imputation.chains} proposals lie within the priors, so the targets probably need parameters outside them`,
        );
        return 'fewProposals';
      }
      const points = spread(algebra, proposals, axes, nExperiments, seed, state.waves);
      return addWave(
        simulate,
        state,
        points.map((point) => prior.marginals.map(({ low }, j) => point[free.indexOf(j)] ?? low)),
      );
    }

    let state = options.resume ?? (await firstWave(study, simulate, options, free, axes));
    if (state.rows.length < nSelected) {
      const cause = study.failures && `; ${study.failures}`;
      throw new RunError(
        `only ${state.rows.length} rows have every one of ${names.map(quote).join(', ')}, and nSelected is ${nSelected}${cause}`,
      );
    }
    let next: Awaited<ReturnType<typeof advance>> = state;
    for (; typeof next !== 'string'; next = await advance(state)) {
      state = next;
      await options.onState?.(state);
      await study.progress(state.waves, Math.max(maxWaves, state.waves));
    }

    const describe = (row: Row): Experiment => ({
      ...row,
      parameters: named(prior.names, row.parameters),
      features: named(names, row.features),
      rmsd: rmsdOf(row),
    });
    const median = (rows: Row[]) =>
      rows.length > 0 ? named(names, geometricMedian(fromRows(rows.map(({ features }) => features)))) : {};
    const waves = Array.from({ length: state.waves }, (_, w): Wave => {
      const all = state.rows.filter(({ wave }) => wave <= w + 1);
      const [own, selected] = [all.filter(({ wave }) => wave === w + 1), closest(all)];
      const medians = { wave: median(own), all: median(all), selected: median(selected) };
      return {
        experiments: own.map(describe),
        selected: selected.map(describe),
        maxRmsd: rmsdOf(selected[selected.length - 1]),
        medians,
      };
    });
    const summary = summarize(prior.names, fromRows(closest(state.rows).map(({ parameters }) => parameters)));
    return {
      ...study.outcome(warnings),
      simulations: state.simulations,
      reason: next,
      waves,
      selected: waves[state.waves - 1].selected,
      summary,
      state,
    };
  });
}
