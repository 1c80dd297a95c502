// The linear algebra of a Rosenbrock step, written out operation by operation for one sparsity pattern.
import { type Pivot, planElimination } from '../../model/elimination.js';
import { type Expr, type Graph, ON_MOTION } from '../../model/graph.js';
import type { Linearization } from '../../model/linearization.js';
import * as abi from './abi.js';
import type { Store } from './emitter.js';
import type { MemoryImage } from './image.js';
import { stateField } from './layout.js';

/** Sparse rows. */
type Matrix = Map<number, Expr>[];

/**
 * Factors SHIFT·I − J. Off the diagonal the entries are kept negated, which is J's own sign.
 * The result holds each entry's slot; the diagonal is inverted, and the lower part is already divided by it.
 */
function factor(g: Graph, { jacobian }: Linearization, plan: Pivot[], image: MemoryImage): [Store[], Matrix] {
  const shift = g.leaf('slot', abi.SHIFT);
  const work: Matrix = jacobian.map((row, i) => new Map(row).set(i, g.sub(shift, row.get(i) ?? g.zero)));
  const slots: Matrix = jacobian.map(() => new Map());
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
  let sumOfInverses = g.zero;
  for (const { index, rows, columns } of plan) {
    const inverse = keep(index, index, g.div(g.one, entry(index, index)));
    sumOfInverses = g.add(sumOfInverses, g.make('abs', inverse));
    for (const j of columns) keep(index, j, entry(index, j));
    for (const i of rows) {
      const multiplier = keep(i, index, g.mul(entry(i, index), inverse));
      for (const j of columns)
        work[i].set(j, g.make(i === j ? 'sub' : 'add', entry(i, j), g.mul(multiplier, entry(index, j))));
    }
  }
  return [[...stores, { address: abi.INVERSE_PIVOT, value: sumOfInverses }], slots];
}

/** F = (SHIFT·I − J)⁻¹ (rates + B). */
function stage(g: Graph, rates: readonly Expr[], plan: Pivot[], slots: Matrix): Store[] {
  const x = rates.map((rate, i) => g.add(rate, g.leaf('slot', stateField(i, abi.B))));
  const term = (i: number, j: number) => g.mul(slots[i].get(j) as Expr, x[j]);
  const forward = plan.map(({ index, rows }) => {
    for (const i of rows) x[i] = g.add(x[i], term(i, index));
    return { address: stateField(index, abi.B), value: x[index] };
  });
  const rank = new Map(plan.map(({ index }, position) => [index, position]));
  const backward = plan.toReversed().map(({ index, columns }) => {
    // The value solved last is added last, so the rest of the sum need not wait for it.
    for (const j of columns.toSorted((a, b) => (rank.get(b) ?? 0) - (rank.get(a) ?? 0)))
      x[index] = g.add(x[index], term(index, j));
    x[index] = term(index, index);
    return { address: stateField(index, abi.F), value: x[index] };
  });
  return [...forward, ...backward];
}

export function rosenbrockStores(g: Graph, linearization: Linearization, image: MemoryImage) {
  const plan = planElimination(linearization.jacobian.map((row) => row.keys()));
  const [factorization, slots] = factor(g, linearization, plan, image);
  const drift = linearization.timeDerivatives.flatMap((value, i) =>
    value === g.zero ? [] : [{ address: stateField(i, abi.DFDT), value }],
  );
  image.setWord(abi.IS_AUTONOMOUS, drift.length === 0);
  return { factor: [...factorization, ...drift], stage: stage(g, linearization.rates, plan, slots) };
}
