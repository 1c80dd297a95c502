// Finds the reactions whose hazards are a constant times something free of it, which makes its posterior a gamma.
import { InputError } from '../errors.js';
import type { FlatConstant } from './flat.js';
import type { Expr } from './graph.js';
import type { ReactionSystem } from './reactions.js';

type Form = 'free' | 'proportional' | 'other';

function formsIn({ graph }: ReactionSystem, exprs: Expr[], constant: number): Form[] {
  return graph.fold<Form>(exprs, ({ op, value, args }, forms) => {
    if (op === 'constant' && value === constant) return 'proportional';
    if (forms.every((form) => form === 'free')) return 'free';
    const scales = (k: number) => forms[k] === 'proportional' || args[k] === graph.zero;
    const isScaled = (k: number) => scales(k) && forms[1 - k] === 'free';
    if (op === 'mul' || op === 'div') return isScaled(0) || (op === 'mul' && isScaled(1)) ? 'proportional' : 'other';
    if (op === 'select') return forms[0] === 'free' && scales(1) && scales(2) ? 'proportional' : 'other';
    return (op === 'add' || op === 'sub') && scales(0) && scales(1) ? 'proportional' : 'other';
  });
}

function allButHazards({ states, reactions, discretes, draws, latches, events, outputs }: ReactionSystem): Expr[] {
  return [
    ...states.map(({ initial }) => initial),
    ...reactions.flatMap(({ changes }) => changes.map(({ count }) => count)),
    ...discretes,
    ...draws.flatMap(({ args }) => args),
    ...latches.map(({ value }) => value),
    ...events.flatMap(({ trigger: on, priority, captured, assignments }) => [
      ...(on.kind === 'time' ? [on.start, on.period, on.stop] : [on.condition, on.delay]),
      priority,
      ...captured,
      ...assignments.map(({ value }) => value),
    ]),
    ...outputs,
  ];
}

/** For each reaction, the index of the one of `ids` to which its hazard is proportional, or -1. */
export function rateConstants(system: ReactionSystem, constants: FlatConstant[], ids: readonly string[]): number[] {
  const hazards = system.reactions.map(({ hazard }) => hazard);
  const rates = hazards.map(() => -1);
  for (const id of ids) {
    const constant = constants.findIndex((candidate) => candidate.id === id);
    const forms = formsIn(system, hazards, constant);
    const isShared = forms.some((form, j) => form === 'proportional' && rates[j] >= 0);
    const isElsewhere = formsIn(system, allButHazards(system), constant).some((form) => form !== 'free');
    if (forms.includes('other') || isShared || isElsewhere)
      throw new InputError(`${id} does more than scale hazards of its own, so it has no Gibbs step; use pmmh`);
    for (const [j, form] of forms.entries()) if (form === 'proportional') rates[j] = constant;
  }
  return rates;
}
