// Incremental mixture ABC (Rutter et al., 2019): draws whose outputs lie within ranges around targets, with weights.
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
      const { weights, isFinished, ess } = narrowed;
      const converged = isFinished && ess >= settings.nPost * (1 - 1e-12);
      await study.progress(isFinished ? Math.min(Math.floor(ess), settings.nPost) : 0, settings.nPost);
      const isLast = converged || state.iteration >= state.lastIteration;
      const next = isLast ? undefined : await sampler.extend(narrowed);
      if (next) {
        state = next;
        continue;
      }
      const { bounds, good } = narrowed.state;
      const lack = isFinished
        ? `the effective sample size is ${Math.floor(ess)} of ${settings.nPost}`
        : 'the bounds have not reached the stopping ranges, so the draws are not the posterior';
      const stop = isLast ? 'maxIterations was reached' : "no proposal lay within the priors' limits";
      if (!converged) warnings.push(`not converged: ${stop} after ${state.iteration} iterations, and ${lack}`);
      return {
        ...study.outcome(warnings),
        simulations: state.simulations,
        converged,
        reason: converged ? 'converged' : isLast ? 'maxIterations' : 'noProposals',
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
