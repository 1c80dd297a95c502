// System → a compute shader: a stepper's kernels with the model's functions joined in.
import integrate from '../../generated/wgsl/integrate.js';
import rodas5p from '../../generated/wgsl/rodas5p.js';
import roots from '../../generated/wgsl/roots.js';
import tsit5 from '../../generated/wgsl/tsit5.js';
import { planElimination } from '../../model/elimination.js';
import { type Expr, Graph, ON } from '../../model/graph.js';
import { type Linearization, linearize } from '../../model/linearization.js';
import type { System, SystemEvent } from '../../model/system.js';
import { type Assignment, component, Emitter } from './emitter.js';
import { assemble, constants, type Shader, slots, stateAssignments } from './shader.js';

export interface OdeVariant {
  isExplicit: boolean;
  /** Give up on a patient for whom an absolute tolerance proves too loose. */
  checksTolerance: boolean;
  varied: readonly number[];
}

/** Relative; a few times the error that the tolerance is chosen for. */
const CLOSE_CALL = 2e-4;

/** The shader's constants: the model's, one that nothing reads, and then each state's scale and scaled atol. */
export function odeConstants(values: Float64Array, scales: Float64Array, atols: Float64Array): number[] {
  return [...values, 0, ...Array.from(scales, (scale, i) => [scale, atols[i] / scale]).flat()];
}

const stateConstant = ({ graph, constantCount }: System, state: number, field: number): Expr =>
  graph.leaf('constant', constantCount + 1 + 2 * state + field);

/**
 * The same system with each state over its scale. The scales fold into the rates' coefficients, so amounts
 * of 1e-21 mol can be multiplied together although f32 ends at 1e-38.
 */
function rescale(system: System): System {
  const graph = new Graph();
  const scale = (state: number) => stateConstant({ ...system, graph }, state, 0);
  const copyAll = (exprs: readonly Expr[]) =>
    system.graph.rewrite(
      exprs,
      ({ op, value }) =>
        op === 'state' || op === 'slack' ? graph.mul(graph.leaf(op, value), scale(value)) : undefined,
      graph,
    );
  const copy = (expr: Expr) => copyAll([expr])[0];
  const copyEvent = ({ trigger, priority, captured, assignments, ...rest }: SystemEvent): SystemEvent => ({
    ...rest,
    trigger:
      trigger.kind === 'time'
        ? { ...trigger, start: copy(trigger.start), period: copy(trigger.period), stop: copy(trigger.stop) }
        : { ...trigger, condition: copy(trigger.condition), delay: copy(trigger.delay) },
    priority: copy(priority),
    captured: copyAll(captured),
    assignments: assignments.map(({ target, value }) => {
      const node = system.graph.nodes[target];
      const divisor = node.op === 'state' ? scale(node.value) : graph.one;
      return { target: graph.rebuild(node, []), value: graph.div(copy(value), divisor) };
    }),
  });
  const rates = copyAll(system.states.map(({ rate }) => rate));
  return {
    ...system,
    graph,
    states: system.states.map(({ id, initial }, i) => ({
      id,
      initial: graph.div(copy(initial), scale(i)),
      rate: graph.div(rates[i], scale(i)),
    })),
    discretes: copyAll(system.discretes),
    latches: system.latches.map(({ discrete, value }) => ({ discrete, value: copy(value) })),
    roots: copyAll(system.roots),
    nextStop: copy(system.nextStop),
    maxStep: copy(system.maxStep),
    events: system.events.map(copyEvent),
    outputs: copyAll(system.outputs),
  };
}

/**
 * factor() factors shift·I − J and returns the largest inverse pivot; solve() applies the inverse to `rate`.
 * Every entry is a variable of its own, which a driver can keep in a register. Off the diagonal they have J's sign.
 */
function linearAlgebra({ jacobian, timeDerivatives }: Linearization, emitter: Emitter): string {
  const plan = planElimination(jacobian.map((row) => row.keys()));
  const names = new Set<string>();
  const entry = (i: number, j: number) => {
    names.add(`m${i}_${j}`);
    return `m${i}_${j}`;
  };
  const b = (i: number) => component('rate', i);
  const slopes = jacobian.flatMap((row, i) =>
    Array.from(row, ([j, value]): Assignment => ({ target: entry(i, j), value })),
  );
  const elimination = plan.flatMap(({ index: p, rows, columns }) => [
    `${entry(p, p)} = 1.0 / (shift - ${entry(p, p)}); largest = max(largest, abs(${entry(p, p)}));`,
    ...rows.flatMap((i) => [
      `${entry(i, p)} *= ${entry(p, p)};`,
      ...columns.map((j) => `${entry(i, j)} += ${entry(i, p)} * ${entry(p, j)};`),
    ]),
  ]);
  const forward = plan.flatMap(({ index: p, rows }) => rows.map((i) => `${b(i)} += ${entry(i, p)} * ${b(p)};`));
  const backward = plan
    .toReversed()
    .map(
      ({ index: p, columns }) =>
        `${b(p)} = ${entry(p, p)} * (${[b(p), ...columns.map((j) => `${entry(p, j)} * ${b(j)}`)].join(' + ')});`,
    );
  return `${Array.from(names, (name) => `var<private> ${name}: f32;`).join('\n')}
fn factor(shift: f32) -> f32 {
${Array.from(names, (name) => `${name} = 0.0;`).join('\n')}
${emitter.block([...slopes, ...stateAssignments('drift', timeDerivatives)])}
var largest = 0.0;
${elimination.join('\n')}
return largest;
}
fn solve() {\n${[...forward, ...backward].join('\n')}\n}`;
}

/** Whether an output jumps so near the present state that the solver's error could put it on the wrong side. */
function closeCall({ graph: g, outputs }: System): Expr {
  const abs = (x: Expr) => g.make('abs', x);
  const calls = g.reachable(outputs).flatMap((expr) => {
    const { op, args } = g.nodes[expr];
    if (!['lt', 'le', 'floor'].includes(op) || !g.dependsOn(expr, ON.states)) return [];
    const [a, b = g.make('floor', g.add(a, g.number(0.5)))] = args;
    const gap = abs(g.sub(a, b));
    return g.make('and', g.make('lt', g.zero, gap), g.make('lt', gap, g.mul(g.number(CLOSE_CALL), abs(b))));
  });
  return calls.reduce((any, call) => g.make('or', any, call), g.leaf('truth', 0));
}

export function generateOdeShader(written: System, { isExplicit, checksTolerance, varied }: OdeVariant): Shader {
  const system = rescale(written);
  const { graph, states } = system;
  const linearization = linearize(system);
  const emitter = new Emitter(graph, varied);
  // The lanes that pad the last vector need a tolerance too.
  const atols = Array.from({ length: 4 * slots(Math.ceil(states.length / 4)) }, (_, i) =>
    i < states.length ? stateConstant(system, i, 1) : graph.one,
  );
  return assemble(system, emitter, [
    constants({
      ROOTS: system.roots.length,
      ROOT_SLOTS: slots(system.roots.length),
      IS_AUTONOMOUS: !linearization.rates.some((rate) => graph.dependsOn(rate, ON.time)),
      CHECKS_TOLERANCE: checksTolerance,
    }),
    integrate,
    roots,
    isExplicit ? tsit5 : rodas5p + linearAlgebra(linearization, emitter),
    `fn rates() ${emitter.block(stateAssignments('rate', linearization.rates))}`,
    `fn watch() ${emitter.block(system.roots.map((value, i) => ({ target: `watched[${i}]`, value })))}`,
    `fn maxStep() -> f32 { var longest: f32; ${emitter.block([{ target: 'longest', value: system.maxStep }])} return longest; }`,
    `fn isCloseCall() -> bool { var isClose: bool; ${emitter.block([{ target: 'isClose', value: closeCall(system) }])} return isClose; }`,
    `var<private> atols: States;\nfn loadAtols() ${emitter.block(stateAssignments('atols', atols))}`,
  ]);
}
