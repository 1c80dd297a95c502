// Turns a list of stores into straight-line SIMD code.
import type { Expr, Graph, Node } from '../../model/graph.js';
import { MASK, SINK } from './abi.js';
import { FunctionBody, type SimdInstruction } from './assembler.js';
import type { MemoryImage } from './image.js';
import type { Linker } from './linker.js';

/** Stores happen in order, and a value is computed no sooner than the first store that needs it. */
export interface Store {
  address: number;
  value: Expr;
  /** Leave the lanes outside MASK as they are. */
  masked?: boolean;
}

export interface Routine {
  stores: readonly Store[];
  /** Where a node's value already stands in memory. It must answer for every leaf that is not a literal. */
  addressOf(expr: Expr): number | undefined;
  /** Use the vector exp, log and pow, which may be a few units in the last place off. */
  fastMath?: boolean;
}

type Step = Expr | Store;

const INSTRUCTIONS: Partial<Record<Node['op'], SimdInstruction>> = {
  add: 'f64x2.add',
  sub: 'f64x2.sub',
  mul: 'f64x2.mul',
  div: 'f64x2.div',
  neg: 'f64x2.neg',
  abs: 'f64x2.abs',
  sqrt: 'f64x2.sqrt',
  floor: 'f64x2.floor',
  min: 'f64x2.min',
  max: 'f64x2.max',
  lt: 'f64x2.lt',
  le: 'f64x2.le',
  eq: 'f64x2.eq',
  and: 'v128.and',
  or: 'v128.or',
  xor: 'v128.xor',
  not: 'v128.not',
  select: 'v128.bitselect',
};
export const FAST_FUNCTIONS: Partial<Record<Node['op'], string>> = { exp: 'fastExp', log: 'fastLog', pow: 'fastPow' };

/** The optimising compiler's time grows faster than a function's length, so long routines are cut up. */
const STEPS_PER_FUNCTION = 2000;
/** A stored value not used for this many steps is loaded again, rather than holding a register. */
const REGISTER_REACH = 24;
/**
 * V8 keeps loads in order but delays arithmetic until a store needs it, so a long sum would load all its terms
 * first and run out of registers. After this many loads, the partial results are stored just to pin them down.
 */
const LOADS_BETWEEN_STORES = 12;

export class Emitter {
  constructor(
    private readonly graph: Graph,
    private readonly image: MemoryImage,
    private readonly linker: Linker,
  ) {}

  /** Appends the routine to `body`, and returns how many operations it has. */
  emit(routine: Routine, body: FunctionBody): number {
    const steps = this.schedule(routine);
    const spills = this.planSpills(steps);
    const homes = new Map<Expr, number>();
    if (steps.length <= STEPS_PER_FUNCTION) this.emitSteps(steps, routine, body, spills, homes);
    else {
      for (let first = 0; first < steps.length; first += STEPS_PER_FUNCTION) {
        const part = new FunctionBody();
        this.emitSteps(steps.slice(first, first + STEPS_PER_FUNCTION), routine, part, spills, homes);
        body.call(this.linker.addHelper(part.finish()));
      }
    }
    return steps.length;
  }

  /** Depth first, so that a value is used soon after it is made. */
  private schedule({ stores, addressOf }: Routine): Step[] {
    const { nodes } = this.graph;
    const steps: Step[] = [];
    const done = new Set<Expr>();
    const isReady = (expr: Expr) => nodes[expr].args.length === 0 || done.has(expr) || addressOf(expr) !== undefined;
    for (const store of stores) {
      for (const stack = isReady(store.value) ? [] : [store.value]; stack.length > 0; ) {
        const expr = stack[stack.length - 1];
        const waiting = nodes[expr].args.filter((arg) => !isReady(arg));
        // The later argument is the longer chain more often than not, and should not wait for the other.
        if (waiting.length > 0) stack.push(Math.max(...waiting));
        else {
          done.add(expr);
          steps.push(expr);
          stack.pop();
        }
      }
      steps.push(store);
    }
    return steps;
  }

  /** The values that a later function needs, which must therefore pass through memory. */
  private planSpills(steps: Step[]): Set<Expr> {
    const madeIn = new Map<Expr, number>();
    const spills = new Set<Expr>();
    steps.forEach((step, position) => {
      const part = Math.floor(position / STEPS_PER_FUNCTION);
      for (const used of typeof step === 'number' ? this.graph.nodes[step].args : [step.value]) {
        if ((madeIn.get(used) ?? part) !== part) spills.add(used);
      }
      if (typeof step === 'number') madeIn.set(step, part);
    });
    return spills;
  }

  private emitSteps(
    steps: Step[],
    routine: Routine,
    body: FunctionBody,
    spills: Set<Expr>,
    homes: Map<Expr, number>,
  ): void {
    const { graph, image } = this;
    const locals = new Map<Expr, { local: number; lastUse: number }>();
    const unstored = new Set<Expr>();
    let [position, loads] = [0, 0];
    const push = (expr: Expr) => {
      const { op, value } = graph.nodes[expr];
      let address = homes.get(expr) ?? routine.addressOf(expr);
      if (op === 'number' || op === 'truth') address = op === 'number' ? image.number(value) : image.mask(value === 1);
      let held = locals.get(expr);
      if (!held || (address !== undefined && position - held.lastUse > REGISTER_REACH)) {
        if (address === undefined) throw new Error(`no address for a ${op} node`);
        body.load(address);
        loads++;
        held = { local: body.setNewLocal(), lastUse: position };
        locals.set(expr, held);
      }
      held.lastUse = position;
      unstored.delete(expr);
      body.getLocal(held.local);
    };
    const store = ({ address, value, masked }: Store) => {
      body.base();
      push(value);
      if (masked) {
        body.load(address);
        body.load(MASK);
        body.simd('v128.bitselect');
      } else if (graph.nodes[value].args.length > 0) homes.set(value, address);
      body.store(address);
      if (unstored.size === 0) loads = 0;
    };
    for (const step of steps) {
      position++;
      if (typeof step !== 'number') {
        store(step);
        continue;
      }
      const { op, args } = graph.nodes[step];
      for (const arg of op === 'select' ? [args[1], args[2], args[0]] : args) push(arg);
      const instruction = INSTRUCTIONS[op];
      if (instruction) body.simd(instruction);
      else body.call(this.linker.exported((routine.fastMath && FAST_FUNCTIONS[op]) || op));
      locals.set(step, { local: body.setNewLocal(), lastUse: position });
      unstored.add(step);
      if (spills.has(step)) store({ address: image.allocate(), value: step });
      if (loads < LOADS_BETWEEN_STORES || typeof steps[position] !== 'number') continue;
      for (const expr of unstored) {
        body.base();
        push(expr);
        body.store(SINK);
      }
      loads = 0;
    }
  }
}
