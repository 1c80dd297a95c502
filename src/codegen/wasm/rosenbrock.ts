// The linear algebra of a Rosenbrock step. For a small model it is written out operation by operation.
import { InputError } from '../../errors.js';
import type { Gradient } from '../../model/derivative.js';
import { type Pivot, planElimination, sizeOfPlan } from '../../model/elimination.js';
import { type Expr, type Graph, ON_MOTION } from '../../model/graph.js';
import type { Linearization } from '../../model/linearization.js';
import * as abi from './abi.js';
import type { Store } from './emitter.js';
import type { MemoryImage } from './image.js';
import { stateField } from './layout.js';
import { tabulate } from './sparse.js';
import { INTERMEDIATE_LOSS } from './sparse-layout.js';

/** Sparse rows. */
type Matrix = Map<number, Expr>[];

/** Past this many entries and updates, code no longer fits the processor's caches, and loops over tables are as fast. */
const MAX_WRITTEN_OUT = 6000;
const MAX_ENTRIES = 2e7;

/**
 * Factors SHIFT·I − J, where an intermediate has 1 in place of SHIFT. Off the diagonal the entries are kept negated,
 * which is J's own sign. The result holds each entry's slot; the diagonal is inverted, and the lower part is already
 * divided by it.
 */
function factor(g: Graph, states: number, matrix: Gradient[], plan: Pivot[], image: MemoryImage): [Store[], Matrix] {
  const shift = g.leaf('slot', abi.SHIFT);
  const work: Matrix = matrix.map((row, i) =>
    new Map(row).set(i, g.sub(i < states ? shift : g.one, row.get(i) ?? g.zero)),
  );
  const slots: Matrix = matrix.map(() => new Map());
  const stores: Store[] = [];
  const entry = (i: number, j: number) => work[i].get(j) ?? g.zero;
  const keep = (i: number, j: number, value: Expr) => {
    if (!g.dependsOn(value, ON_MOTION)) slots[i].set(j, value);
    else {
      const address = image.allocate();
      stores.push({ address, value });
      slots[i].set(j, g.leaf('slot', address));
    }
    return value;
  };
  let [ofStates, ofIntermediates] = [g.zero, g.zero];
  for (const { index, rows, columns } of plan) {
    const inverse = keep(index, index, g.div(g.one, entry(index, index)));
    if (index < states) ofStates = g.add(ofStates, g.make('abs', inverse));
    else ofIntermediates = g.add(ofIntermediates, g.make('abs', inverse));
    for (const j of columns) keep(index, j, entry(index, j));
    for (const i of rows) {
      const multiplier = keep(i, index, g.mul(entry(i, index), inverse));
      for (const j of columns)
        work[i].set(j, g.make(i === j ? 'sub' : 'add', entry(i, j), g.mul(multiplier, entry(index, j))));
    }
  }
  const loss = g.add(ofStates, g.mul(ofIntermediates, g.div(g.number(1 / INTERMEDIATE_LOSS), shift)));
  return [[...stores, { address: abi.INVERSE_PIVOT, value: loss }], slots];
}

/** F = (SHIFT·I − J)⁻¹ (rates + B). */
function stage(g: Graph, rates: readonly Expr[], plan: Pivot[], slots: Matrix, image: MemoryImage): Store[] {
  const isState = (i: number) => i < rates.length;
  const x = slots.map((_, i) => (isState(i) ? g.add(rates[i], g.leaf('slot', stateField(i, abi.B))) : g.zero));
  const term = (i: number, j: number) => g.mul(slots[i].get(j) as Expr, x[j]);
  const store = (i: number, field: number) => ({
    address: isState(i) ? stateField(i, field) : image.allocate(),
    value: x[i],
  });
  const forward = plan.map(({ index, rows }) => {
    for (const i of rows) x[i] = g.add(x[i], term(i, index));
    return store(index, abi.B);
  });
  const rank = new Map(plan.map(({ index }, position) => [index, position]));
  const backward = plan.toReversed().map(({ index, columns }) => {
    // The value solved last is added last, so the rest of the sum need not wait for it.
    for (const j of columns.toSorted((a, b) => (rank.get(b) ?? 0) - (rank.get(a) ?? 0)))
      x[index] = g.add(x[index], term(index, j));
    x[index] = term(index, index);
    return store(index, abi.F);
  });
  return [...forward, ...backward];
}

/** `tableCost` counts the operations of a step that the kernel does from tables. */
export function rosenbrockStores(
  g: Graph,
  { rates, bordered, timeDerivatives }: Linearization,
  image: MemoryImage,
  maxEntries = MAX_ENTRIES,
) {
  const plan = planElimination(bordered.map((row) => row.keys()));
  const { entries, updates } = sizeOfPlan(plan);
  if (entries > maxEntries)
    throw new InputError(`the model's states are too densely coupled: its LU needs more than ${maxEntries} entries`);
  const drift = timeDerivatives.flatMap((value, i) =>
    value === g.zero ? [] : [{ address: stateField(i, abi.DFDT), value }],
  );
  image.setWord(abi.IS_AUTONOMOUS, drift.length === 0);
  if (entries + updates > MAX_WRITTEN_OUT) {
    const { factor, stage } = tabulate(g, rates, bordered, plan, image);
    return { factor: [...factor, ...drift], stage, tableCost: 3 * updates + 30 * entries };
  }
  const [factorization, slots] = factor(g, rates.length, bordered, plan, image);
  return { factor: [...factorization, ...drift], stage: stage(g, rates, plan, slots, image), tableCost: 0 };
}
