// Regroups products so that everything constant between events becomes one coefficient, which is computed
// once, and so that each divisor is inverted once. This changes rounding, so it is used on rates only:
// conditions, outputs and event assignments keep the arithmetic that was written.
import { type Expr, type Graph, type Node, ON_MOTION } from './graph.js';

/** ± coefficient × the factors. Only the factors vary along a solution. */
interface Product {
  negative: boolean;
  coefficient: Expr;
  factors: Expr[];
}

/** Past this, copying a product's factors into each of its users costs more than it can save. */
const MAX_FACTORS = 6;

class Regrouper {
  constructor(
    private readonly g: Graph,
    /** How many products each factor stands in, from an earlier pass. Common factors are multiplied first, to be shared. */
    private readonly popularity: ReadonlyMap<Expr, number>,
  ) {}

  readonly counts = new Map<Expr, number>();
  private readonly counted = new Set<string>();

  run(roots: readonly Expr[]): Expr[] {
    return this.g.fold<Product>(roots, (node, args, self) => this.visit(node, args, self)).map((p) => this.signed(p));
  }

  private atom(expr: Expr, negative = false): Product {
    const { g } = this;
    if (g.dependsOn(expr, ON_MOTION)) return { negative, coefficient: g.one, factors: [expr] };
    // With the sign kept apart, -2·v and 2·v share their product.
    const literal = g.literal(expr) ?? 0;
    if (literal < 0) return { negative: !negative, coefficient: g.number(-literal), factors: [] };
    return { negative, coefficient: expr, factors: [] };
  }

  private visit(node: Node, args: Product[], self: Expr): Product {
    const { g } = this;
    if (args.length === 0 || !g.dependsOn(self, ON_MOTION)) return this.atom(self);
    const [a, b] = args;
    switch (node.op) {
      case 'neg':
        return { ...a, negative: !a.negative };
      case 'mul':
        return this.product(a, b, g.mul(a.coefficient, b.coefficient), b.factors);
      case 'div': {
        const inverse = b.factors.length > 0 ? [g.div(g.one, this.magnitude({ ...b, coefficient: g.one }))] : [];
        return this.product(a, b, g.div(a.coefficient, b.coefficient), inverse);
      }
      case 'add':
        return this.sum(a, b);
      case 'sub':
        return this.sum(a, { ...b, negative: !b.negative });
      default:
        return this.atom(
          g.rebuild(
            node,
            args.map((arg) => this.signed(arg)),
          ),
        );
    }
  }

  private product(a: Product, b: Product, coefficient: Expr, more: Expr[]): Product {
    const product = { negative: a.negative !== b.negative, coefficient, factors: [...a.factors, ...more] };
    if (product.factors.length <= MAX_FACTORS) return product;
    return { ...product, factors: [this.magnitude({ ...product, coefficient: this.g.one })] };
  }

  private sum(a: Product, b: Product): Product {
    const [x, y] = [this.magnitude(a), this.magnitude(b)];
    if (a.negative === b.negative) return this.atom(this.g.add(x, y), a.negative);
    return this.atom(a.negative ? this.g.sub(y, x) : this.g.sub(x, y));
  }

  private signed(product: Product): Expr {
    return product.negative ? this.g.neg(this.magnitude(product)) : this.magnitude(product);
  }

  private magnitude({ coefficient, factors }: Product): Expr {
    const { g } = this;
    if (factors.length === 0) return coefficient;
    const key = `${factors.toSorted()}`;
    if (!this.counted.has(key))
      for (const factor of factors) this.counts.set(factor, (this.counts.get(factor) ?? 0) + 1);
    this.counted.add(key);
    const uses = (factor: Expr) => this.popularity.get(factor) ?? 0;
    const sorted = factors.toSorted((a, b) => uses(b) - uses(a) || a - b);
    const lone = sorted.find((f) => uses(f) === 1 && g.nodes[f].op === 'div' && g.nodes[f].args[0] === g.one);
    if (lone === undefined) return g.mul(sorted.reduce(g.mul), coefficient);
    return g.div(g.mul(sorted.filter((f) => f !== lone).reduce(g.mul, g.one), coefficient), g.nodes[lone].args[1]);
  }
}

export function regroup(g: Graph, roots: readonly Expr[]): Expr[] {
  const survey = new Regrouper(g, new Map());
  survey.run(roots);
  return new Regrouper(g, survey.counts).run(roots);
}
