// Moves work out of the hot routines: what depends only on constants is computed once for each patient,
// and what also depends on discrete values, once after each stop.
import { type Expr, type Graph, ON, ON_MOTION } from '../../model/graph.js';
import type { Routine, Store } from './emitter.js';
import type { MemoryImage } from './image.js';

export class Hoister {
  private readonly perPatient = new Map<Expr, number>();
  private readonly perStop = new Map<Expr, number>();

  constructor(
    private readonly graph: Graph,
    private readonly image: MemoryImage,
    private readonly leafAddress: (expr: Expr) => number | undefined,
  ) {}

  /** A routine that runs between stops. */
  hot(stores: readonly Store[]): Routine {
    return this.hoist(stores, ON_MOTION);
  }

  /** A routine that runs at a stop, while discrete values are changing. */
  cold(stores: readonly Store[]): Routine {
    return this.hoist(stores, ON_MOTION | ON.discretes);
  }

  /** Call after every `hot`. */
  afterStop(more: readonly Store[]): Routine {
    return this.cold([...storesOf(this.perStop), ...more]);
  }

  /** Call last. */
  forPatient(more: readonly Store[]): Routine {
    return { stores: [...storesOf(this.perPatient), ...more], addressOf: this.leafAddress };
  }

  private hoist(stores: readonly Store[], changing: number): Routine {
    const { graph } = this;
    const isSteady = (expr: Expr) => !graph.dependsOn(expr, changing);
    const slotsFor = (expr: Expr) => (graph.dependsOn(expr, ON.discretes) ? this.perStop : this.perPatient);
    for (const expr of graph.reachable(
      stores.map(({ value }) => value),
      isSteady,
    )) {
      if (isSteady(expr) && graph.nodes[expr].args.length > 0 && !slotsFor(expr).has(expr)) {
        slotsFor(expr).set(expr, this.image.allocate());
      }
    }
    return {
      stores,
      addressOf: (expr) => this.leafAddress(expr) ?? (isSteady(expr) ? slotsFor(expr).get(expr) : undefined),
    };
  }
}

function storesOf(slots: Map<Expr, number>): Store[] {
  return Array.from(slots, ([value, address]) => ({ address, value }));
}
