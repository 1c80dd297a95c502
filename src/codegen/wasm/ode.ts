// System → a WebAssembly module: the solver kernel with the model's functions linked in.
// assembly/ode/model.ts says what each function must do.
import kernel from '../../generated/solver.js';
import { type Expr, type Graph, ON, ON_MOTION } from '../../model/graph.js';
import { type Linearization, linearize } from '../../model/linearization.js';
import type { System } from '../../model/system.js';
import * as abi from './abi.js';
import { FunctionBody } from './assembler.js';
import { decodeKernel } from './embedded.js';
import { Emitter, FAST_FUNCTIONS, type Routine, type Store } from './emitter.js';
import { captureStores, eventFlags, fireStores, scheduleStores, settleStores } from './events.js';
import { explicitStageStores } from './explicit.js';
import { Hoister } from './hoisting.js';
import type { MemoryImage } from './image.js';
import { Layout, stateField } from './layout.js';
import { Linker } from './linker.js';
import { maximumStores } from './maxima.js';
import { rosenbrockStores } from './rosenbrock.js';

/** Plain data, so that it can be sent to workers. */
export interface OdeProgram {
  stateCount: number;
  outputCount: number;
  /** The active events, in the kernel's order. */
  events: { id: string; flags: number; address: number }[];
  constants: number;
  image: Pick<MemoryImage, 'words' | 'vectors' | 'end'>;
  /** Why exact propagation cannot be used, if it cannot. */
  exactObstacle?: string;
  /** Operations in one step of each method, for choosing between them. */
  stepCost: { explicit: number; rosenbrock: number };
}

/** The matrix exponential is dense: its memory grows as n² and its time as n³. */
const MAX_EXACT_STATES = 200;
const MAX_UNROLLED_STATES = 12;
const MAX_UNROLLED_COST = 200;
/** How many times its absolute tolerance a state may fall below zero and still count as zero. */
const SLACK = 1000;

function matrixStores(
  { graph, states }: System,
  { jacobian }: Linearization,
  inputs: number[],
  image: MemoryImage,
): Store[] {
  const entries = jacobian.flatMap((row, i) =>
    [...row, [states.length, inputs[i]]].flatMap(([j, value]) => (graph.literal(value) === 0 ? [] : [{ i, j, value }])),
  );
  const first = image.allocate(entries.length, abi.ENTRY_SIZE);
  image.setWord(abi.ENTRIES, first);
  image.setWord(abi.ENTRY_COUNT, entries.length);
  image.setWord(abi.LINEAR_SIZE, states.length + Number(entries.some(({ j }) => j === states.length)));
  image.setWord(
    abi.MATRIX_SWITCHES,
    entries.some(({ value }) => graph.dependsOn(value, ON.discretes)),
  );
  return entries.map(({ i, j, value }, k) => {
    const entry = first + k * abi.ENTRY_SIZE;
    image.setWord(entry + abi.ENTRY_ROW, i);
    image.setWord(entry + abi.ENTRY_COLUMN, j);
    return { address: entry + abi.ENTRY_VALUE, value };
  });
}

function initialStores({ states, discretes }: System, layout: Layout): Store[] {
  return [
    ...states.map(({ initial }, i) => ({ address: stateField(i, abi.Y), value: initial, masked: true })),
    ...discretes.map((value, i) => ({ address: layout.discretes + 16 * i, value, masked: true })),
  ];
}

/** Writes slack leaves out in terms of the kernel's tolerances. */
function bindSlack({ graph: g }: System, stores: readonly Store[]): Store[] {
  const slot = (address: number) => g.leaf('slot', address);
  if (!g.has('slack')) return [...stores];
  const values = g.rewrite(
    stores.map(({ value }) => value),
    ({ op, value: state }, args, self) => {
      if (op !== 'slack') return args.every((arg, i) => arg === g.nodes[self].args[i]) ? self : undefined;
      const fromPeak = g.mul(slot(abi.PEAK_TOLERANCE), slot(stateField(state, abi.PEAK)));
      return g.mul(g.number(SLACK), g.add(slot(stateField(state, abi.ATOL)), fromPeak));
    },
  );
  return stores.map((store, i) => ({ ...store, value: values[i] }));
}

/** In floor(log(x)) or 2^t >= 8 the last digit matters, so the vector functions will not do. */
function decidesOnPowers(graph: Graph, exprs: readonly Expr[]): boolean {
  const jumps = graph.reachable(exprs).filter((expr) => graph.isTruth(expr) || graph.nodes[expr].op === 'floor');
  return graph
    .reachable(jumps)
    .some((expr) => graph.nodes[expr].op in FAST_FUNCTIONS && graph.dependsOn(expr, ON_MOTION));
}

export function generateOde(system: System): { bytes: Uint8Array<ArrayBuffer>; program: OdeProgram } {
  const { graph, events, states } = system;
  const layout = new Layout(system);
  const { image } = layout;
  const linker = new Linker(decodeKernel(kernel));
  const emitter = new Emitter(graph, image, linker);
  const hoister = new Hoister(graph, image, layout.leafAddress);
  const hot = (stores: Store[], fastMath = false) => ({ ...hoister.hot(bindSlack(system, stores)), fastMath });
  const cold = (stores: Store[]) => hoister.cold(bindSlack(system, stores));
  const define = (name: string, routine: Routine) => {
    const body = new FunctionBody();
    const operations = emitter.emit(routine, body);
    linker.define(name, body.finish());
    return operations;
  };
  const defineByEvent = (name: string, routines: Routine[]) => {
    const body = new FunctionBody(1);
    // A function each, since one function may have only so many locals.
    const helpers = routines.map((routine) => {
      const helper = new FunctionBody();
      emitter.emit(routine, helper);
      return linker.addHelper(helper.finish());
    });
    body.dispatch(helpers.map((helper) => () => body.call(helper)));
    linker.define(name, body.finish());
  };

  const linearization = linearize(system);
  const { linear, rates } = linearization;
  const tooLarge = states.length > MAX_EXACT_STATES ? `it has more than ${MAX_EXACT_STATES} states` : undefined;
  const exactObstacle = 'obstacle' in linear ? linear.obstacle : tooLarge;
  const rosenbrock = rosenbrockStores(graph, linearization, image);
  const settle = settleStores(system, layout);
  const scratch = image.allocate(events.reduce((most, event) => Math.max(most, event.assignments.length), 0));

  const rateStores = rates.map((value, i) => ({ address: stateField(i, abi.F), value }));
  const rateCost = define('rates', hot(rateStores, true));
  const isSmall = states.length <= MAX_UNROLLED_STATES && rateCost <= MAX_UNROLLED_COST;
  define('explicitStages', hot(isSmall ? explicitStageStores(graph, rates) : [], true));
  image.setWord(abi.HAS_EXPLICIT_STAGES, isSmall);
  const factorCost = define('factor', hot(rosenbrock.factor, true));
  const stageCost = define('stage', hot(rosenbrock.stage, true));
  define(
    'loadMatrix',
    hot('inputs' in linear && !tooLarge ? matrixStores(system, linearization, linear.inputs, image) : []),
  );
  const outputStores = system.outputs.map((value, i) => ({ address: layout.outputs + 16 * i, value }));
  define('observe', hot(outputStores, !decidesOnPowers(graph, system.outputs)));
  const rootStores = system.roots.map((value, i) => ({ address: layout.roots + i * abi.ROOT_SIZE, value }));
  define('watch', hot([...rootStores, ...maximumStores(system, layout)]));
  define('settle', cold(settle));
  defineByEvent(
    'capture',
    events.map((event) => cold(captureStores(event, layout))),
  );
  defineByEvent(
    'fire',
    events.map((event) => cold(fireStores(system, event, layout, scratch))),
  );
  define('refresh', hoister.afterStop([{ address: abi.MAX_STEP, value: system.maxStep }]));
  define('prepare', hoister.forPatient([...scheduleStores(system, layout), ...initialStores(system, layout)]));
  image.setWord(abi.HAS_LOGIC, settle.length > 0 || system.discretes.length > 0);
  image.setWord(abi.MODEL_END, image.end);

  return {
    bytes: linker.link(image.tables),
    program: {
      stateCount: states.length,
      outputCount: system.outputs.length,
      events: events.map((event, i) => ({ id: event.id, flags: eventFlags(event), address: layout.eventField(i, 0) })),
      constants: layout.constants,
      image: { words: image.words, vectors: image.vectors, end: image.end },
      exactObstacle,
      stepCost: {
        explicit: 300 + 6 * rateCost + 100 * states.length,
        rosenbrock: 400 + rosenbrock.tableCost + factorCost + 8 * stageCost + 200 * states.length,
      },
    },
  };
}
