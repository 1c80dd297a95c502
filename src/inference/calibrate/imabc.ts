// Incremental mixture ABC (Rutter et al., 2019): draws whose outputs lie within ranges around targets, with weights.
import { quote } from '../../errors.js';
import type { AbcModel } from '../abc/problem.js';
import { fromRows } from '../learn/matrix.js';
import * as is from '../learn/schema.js';
import { Sampler } from './imabc-sampler.js';
import {
  checkState,
  checkTargets,
  DEFAULTS,
  type ImabcResult,
  type ImabcState,
  reopen,
  SETTING_CHECKS,
  type Settings,
} from './imabc-state.js';
import { checkRanges, type ImabcTarget } from './imabc-targets.js';
import { keepSaved, type Resumable } from './saved.js';
import { summarize } from './summaries.js';
import { TARGETED_CHECKS, type TargetedOptions, withTargets } from './targets.js';

export interface ImabcOptions extends TargetedOptions, Partial<Settings>, Resumable<ImabcState> {
  targets: Readonly<Record<string, ImabcTarget>>;
}

const checkImabc = is.fields(
  { ...TARGETED_CHECKS, ...SETTING_CHECKS, targets: checkTargets, resume: is.anything, onState: is.callback },
  ['prior', 'targets'],
);

const CAUSES = {
  maxIterations: 'maxIterations was reached',
  noProposals: "no proposal lay within the priors' limits",
  stalled: 'the bounds had stopped narrowing',
};

function shortfall({ targets, bounds, settings }: ImabcState, ess: number): string {
  const open = Object.entries(targets).flatMap(([name, { stop }], k) =>
    bounds[k].every((bound, side) => bound === stop[side])
      ? []
      : `${quote(name)} (${bounds[k].map((bound) => Number(bound.toPrecision(4))).join(' to ')})`,
  );
  if (open.length === 0) return `the effective sample size is ${Math.floor(ess)} of ${settings.nPost}`;
  return `the draws are not the posterior, as these bounds are short of their stopping ranges: ${open.join(', ')}`;
}

export async function imabc(model: AbcModel, options: ImabcOptions): Promise<ImabcResult> {
  checkImabc(options, []);
  const { resume: saved, onState } = options;
  if (saved) checkState(saved);
  const given = Object.entries(options).filter(([name, value]) => name in DEFAULTS && value !== undefined);
  const settings: Settings = { ...DEFAULTS, ...saved?.settings, ...Object.fromEntries(given) };
  const { kept, warnings } = keepSaved(
    { ...options, nStart: settings.nStart },
    saved && { ...saved, nStart: saved.settings.nStart },
    ['prior', 'targets', 'seed', 'nStart'],
  );
  settings.nStart = kept.nStart;
  for (const [name, target] of Object.entries(kept.targets)) checkRanges(name, target);
  return withTargets(model, kept, kept.targets, async (study, simulate) => {
    const sampler = new Sampler(study, simulate, { prior: kept.prior, targets: kept.targets, settings });
    let state = saved ? reopen(saved, settings) : await sampler.start();
    for (;;) {
      await onState?.(state);
      const narrowed = sampler.narrow(state);
      const { weights, isFinished, isStalled, ess } = narrowed;
      const converged = isFinished && ess >= settings.nPost * (1 - 1e-12);
      await study.progress(isFinished ? Math.min(Math.floor(ess), settings.nPost) : 0, settings.nPost);
      const isLast = state.iteration >= state.lastIteration;
      const ending = converged ? 'converged' : isStalled ? 'stalled' : isLast ? 'maxIterations' : undefined;
      const next = ending ? undefined : await sampler.extend(narrowed);
      if (next) {
        state = next;
        continue;
      }
      const { bounds, good } = narrowed.state;
      const reason = ending ?? 'noProposals';
      if (reason !== 'converged')
        warnings.push(
          `not converged: ${CAUSES[reason]} after ${state.iteration} iterations, and ${shortfall(narrowed.state, ess)}`,
        );
      return {
        ...study.outcome(warnings),
        simulations: state.simulations,
        converged,
        reason,
        iterations: state.iteration,
        ess,
        draws: sampler.describe(bounds, good).map((draw, i) => ({ ...draw, weight: weights[i] })),
        all: sampler.describe(bounds, state.all),
        summary: summarize(
          study.problem.models[0].prior.names,
          fromRows(good.map(({ parameters }) => parameters)),
          weights,
        ),
        bounds: Object.fromEntries(Object.keys(kept.targets).map((name, k) => [name, bounds[k]])),
        components: state.components,
        state,
      };
    }
  });
}
