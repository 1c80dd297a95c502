// ReactionSystem → a compute shader for Gillespie's method, Poisson leaps or the chemical Langevin equation.
import counts from '../../generated/wgsl/counts.js';
import gillespie from '../../generated/wgsl/gillespie.js';
import leaps from '../../generated/wgsl/leaps.js';
import random from '../../generated/wgsl/random.js';
import { type Expr, ON, ON_MOTION } from '../../model/graph.js';
import type { ReactionSystem } from '../../model/reactions.js';
import * as abi from '../jump/abi.js';
import { STATUS_TOO_MANY_STEPS } from '../wasm/abi.js';
import { component, Emitter } from './emitter.js';
import { assemble, constants, FAILED, type Shader, slots } from './shader.js';

export interface JumpVariant {
  method: 'gillespie' | 'poisson' | 'cle';
  varied: readonly number[];
}

const x = (state: number) => component('x', state);

/** For each reaction, `write` is given the text of each change's state and count. */
function byReaction(
  { reactions }: ReactionSystem,
  emitter: Emitter,
  write: (reaction: number, changes: { state: number; count: string }[]) => string,
): string {
  return reactions
    .map(({ changes }, j) => {
      const load = emitter.block(changes.map(({ count }, k) => ({ target: `count${k}`, value: count })));
      const named = changes.map(({ state }, k) => ({ state, count: `count${k}` }));
      return `{ ${named.map(({ count }) => `var ${count}: f32;`).join(' ')} ${load} ${write(j, named)} }`;
    })
    .join('\n');
}

function reactCode(system: ReactionSystem, emitter: Emitter): string {
  const firings = byReaction(system, emitter, (j, changes) =>
    changes.map(({ state, count }) => `${x(state)} += select(0.0, ${count}, chosen == ${j}u);`).join(' '),
  );
  return `fn react(chosen: u32) {\n${firings}\n}`;
}

/** A Poisson leap fires no more often than its reactants allow; the Langevin equation reflects species at zero. */
function leapCode(system: ReactionSystem, emitter: Emitter, isPoisson: boolean, counted: number[]): string {
  const { graph, states } = system;
  const drifts = states.map(({ drift }, i) => ({ target: component('gain', i), value: drift }));
  const drifting = drifts.filter(({ value }) => value !== graph.zero);
  const firings = byReaction(system, emitter, (j, changes) => {
    const caps = changes
      .filter(({ state }) => isPoisson && states[state].isSpecies)
      .map(
        ({ state, count }) =>
          `if (${count} < 0.0) { firings[${j}] = min(firings[${j}], timesThatFit(${x(state)}, -${count})); }`,
      );
    return [...caps, ...changes.map(({ state, count }) => `${x(state)} += ${count} * firings[${j}];`)].join(' ');
  });
  const reflections = states.map(({ isSpecies }, i) => (isSpecies && !isPoisson ? `${x(i)} = abs(${x(i)});` : ''));
  return `${constants({ IS_POISSON: isPoisson })}
fn hazardsWhenWhole() { ${counted.map((i) => `${x(i)} = floor(${x(i)});`).join(' ')} hazards(); }
fn leap(h: f32) {
var gain: States; ${emitter.block(drifting)}
for (var v = 0u; ${drifting.length > 0} && v < VECTORS; v++) { x[v] += h * gain[v]; }
${firings}
${reflections.join(' ')}
}`;
}

/** Whether every trigger and latch still stands as it was last settled. */
function quietCode({ graph: g, events, latches, nextStop }: ReactionSystem, emitter: Emitter): string {
  const moves = (expr: Expr) => g.dependsOn(expr, ON.states);
  if (moves(nextStop) || latches.some(({ value }) => moves(value))) return 'fn isQuiet() -> bool { return false; }';
  const checks = events.map(({ trigger }, i) => {
    if (trigger.kind === 'time' || !g.dependsOn(trigger.condition, ON_MOTION)) return '';
    const load = emitter.block([{ target: 'holds', value: g.asTruth(trigger.condition) }]);
    return `${load} quiet &= u32(holds) == me.agenda.events[${i}].wasTrue;`;
  });
  return `fn isQuiet() -> bool { var quiet = true; var holds: bool; ${checks.join('\n')} return quiet; }`;
}

export function generateJumpShader(system: ReactionSystem, { method, varied }: JumpVariant): Shader {
  const { states, reactions } = system;
  const emitter = new Emitter(system.graph, varied);
  const counted = [...new Set(reactions.flatMap(({ changes }) => changes.map(({ state }) => state)))];
  const whole = method === 'cle' ? [] : counted;
  const fitting = states.map((_, i) => `${whole.includes(i) ? 'isCount' : 'isFinite'}(${x(i)})`);
  const negative = whole.filter((i) => states[i].isSpecies).map((i) => `(${x(i)} < 0.0)`);
  return assemble(system, emitter, [
    constants({
      REACTIONS: reactions.length,
      REACTION_SLOTS: slots(reactions.length),
      OUT_OF_STEPS: FAILED + (method === 'gillespie' ? abi.STATUS_RUNAWAY : STATUS_TOO_MANY_STEPS),
      NEGATIVE_COUNT: FAILED + abi.STATUS_NEGATIVE_COUNT,
      NEGATIVE_HAZARD: FAILED + abi.STATUS_NEGATIVE_HAZARD,
    }),
    random,
    counts,
    method === 'gillespie'
      ? gillespie + reactCode(system, emitter)
      : leaps + leapCode(system, emitter, method === 'poisson', counted),
    `fn hazards() ${emitter.block(reactions.map(({ hazard }, j) => ({ target: `hazard[${j}]`, value: hazard })))}`,
    `fn fitsF32() -> bool { return ${['true', ...fitting].join(' & ')}; }`,
    `fn hasNegativeCount() -> bool { return ${['false', ...negative].join(' | ')}; }`,
    quietCode(system, emitter),
  ]);
}
