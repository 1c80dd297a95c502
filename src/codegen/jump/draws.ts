// The steps that make the random draws that some formulas read.
import { InputError, unknownName } from '../../errors.js';
import type { FlatDraw } from '../../model/flat.js';
import type { Expr, Graph } from '../../model/graph.js';
import type { ReactionSystem } from '../../model/reactions.js';
import type { Linker } from '../wasm/linker.js';
import { ARGUMENTS } from './abi.js';
import * as distrib from './distrib.js';
import { type PathLayout, shared } from './layout.js';
import type { Step } from './routines.js';

/** Each with the numbers of arguments that it takes. Those after the parameters are bounds. */
const FAMILIES = new Map(
  Object.entries({
    normal: { code: distrib.NORMAL, arities: [2, 4] },
    uniform: { code: distrib.UNIFORM, arities: [2] },
    bernoulli: { code: distrib.BERNOULLI, arities: [1] },
    binomial: { code: distrib.BINOMIAL, arities: [2, 4] },
    cauchy: { code: distrib.CAUCHY, arities: [2, 1, 4] },
    chisquare: { code: distrib.CHISQUARE, arities: [1, 3] },
    exponential: { code: distrib.EXPONENTIAL, arities: [1, 3] },
    gamma: { code: distrib.GAMMA, arities: [2, 4] },
    laplace: { code: distrib.LAPLACE, arities: [2, 1, 4] },
    lognormal: { code: distrib.LOGNORMAL, arities: [2, 4] },
    poisson: { code: distrib.POISSON, arities: [1, 3] },
    rayleigh: { code: distrib.RAYLEIGH, arities: [1, 3] },
  }),
);

/** As the kernel takes it: two parameters and two bounds. */
function standardForm(g: Graph, { distribution, args, place }: FlatDraw): { code: number; values: Expr[] } {
  const family = FAMILIES.get(distribution);
  if (!family) throw new InputError(unknownName('distribution', distribution, FAMILIES.keys()), place);
  const { code, arities } = family;
  if (!arities.includes(args.length))
    throw new InputError(
      `${distribution} takes ${arities.toSorted().join(' or ')} arguments, not ${args.length}`,
      place,
    );
  const [count] = arities;
  // A scale alone has its location at zero.
  const [a, b = g.zero] = args.length < count ? [g.zero, ...args] : args.slice(0, count);
  const [low = g.number(-Infinity), high = g.number(Infinity)] = args.slice(count);
  return { code, values: [a, b, low, high] };
}

export class Draws {
  private readonly made = new Set<number>();

  constructor(
    private readonly system: ReactionSystem,
    private readonly layout: PathLayout,
    private readonly linker: Linker,
  ) {}

  /** Each draw is made by the first routine that asks for it; later ones read the value that it left. */
  stepsFor(exprs: readonly Expr[]): Step[] {
    const { graph, draws } = this.system;
    if (draws.length === 0) return [];
    return graph.reachable(exprs).flatMap((expr): Step[] => {
      const { op, value: index } = graph.nodes[expr];
      if (op !== 'discrete' || index >= draws.length || this.made.has(index)) return [];
      this.made.add(index);
      const { code: family, values } = standardForm(graph, draws[index]);
      const offset = this.layout.discretes + 8 * index;
      return [
        ...this.stepsFor(values),
        values.map((value, i) => ({ to: shared(ARGUMENTS + 8 * i), value })),
        (code, path) => code.get(path).i32(family).i32(offset).core('call', this.linker.exported('drawInto')),
      ];
    });
  }
}
