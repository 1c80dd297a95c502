// For a small model, all the stages of an explicit step as one function. Each stage waits for the one before,
// and passing its values through memory and a call would double that wait.
import type { Expr, Graph } from '../../model/graph.js';
import * as abi from './abi.js';
import type { Store } from './emitter.js';
import { stateField } from './layout.js';

const NEW_STAGES = 6;

export function explicitStageStores(g: Graph, rates: readonly Expr[]): Store[] {
  const slot = (address: number) => g.leaf('slot', address);
  const h = slot(abi.STEP_SIZE);
  const stages = [rates.map((_, i) => slot(stateField(i, abi.K)))];
  const stores: Store[] = [];
  const keep = (field: number, values: Expr[]) =>
    stores.push(...values.map((value, i) => ({ address: stateField(i, field), value })));
  for (let s = 1; s <= NEW_STAGES; s++) {
    const coefficient = (j: number) => slot(abi.TABLEAU + 16 * (abi.TABLEAU_WIDTH * (s - 1) + j));
    const time = s >= NEW_STAGES - 1 ? slot(abi.STEP_END) : g.add(g.leaf('time'), g.mul(h, coefficient(NEW_STAGES)));
    const x = rates.map((_, i) => {
      const earlier = stages.slice(0, -1).reduce((sum, k, j) => g.add(sum, g.mul(coefficient(j), k[i])), g.zero);
      const known = g.add(slot(stateField(i, abi.Y)), g.mul(h, earlier));
      return g.add(known, g.mul(g.mul(h, coefficient(s - 1)), stages[s - 1][i]));
    });
    stages.push(g.rewrite(rates, ({ op, value }) => (op === 'state' ? x[value] : op === 'time' ? time : undefined)));
    if (s === NEW_STAGES) keep(abi.X, x);
    keep(s === NEW_STAGES ? abi.F : abi.K + 16 * s, stages[s]);
  }
  return stores;
}
