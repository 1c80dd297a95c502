// Takes the discontinuities out of rates and triggers, so that the solver sees smooth equations between stops.
//
// A *latch* is a discrete value that holds the result of a comparison or of floor() while the solver steps.
// If the compared quantity is a straight line in time, the moment it changes is known and the solver lands on it.
// Otherwise a *root* function turns positive when the latch is out of date, and the solver locates that.
//
// Times a rounding error apart are one time, so latches read the present as the interval timeLow…timeHigh:
// a time inside it is reached (`t >= T` holds) but not passed (`t > T` does not).
import { timeDerivatives } from './derivative.js';
import { type Expr, type Graph, type Node, ON, ON_MOTION } from './graph.js';

export interface Latch {
  discrete: number;
  /** Reads only latches that come before it. */
  value: Expr;
}

interface Line {
  slope: Expr;
  offset: Expr;
}

const KINKS = new Set(['abs', 'min', 'max']);
const JUMPS = new Set(['lt', 'le', 'eq', 'floor']);
const PERIODIC = new Set(['sin', 'cos', 'tan']);
const SATURATING = new Set(['exp', 'tanh', 'cosh', 'atan']);
const STEPS_PER_PERIOD = 8;

export class Switches {
  readonly latches: Latch[] = [];
  readonly roots: Expr[] = [];
  private readonly stopTimes = new Set<Expr>();
  private readonly stepLimits = new Set<Expr>();
  private readonly held = new Map<Expr, Expr>();

  /** Latches are numbered from `firstDiscrete`. */
  constructor(
    private readonly g: Graph,
    private readonly firstDiscrete: number,
  ) {}

  /** The first known time after the present at which the solver must stop. */
  get nextStop(): Expr {
    const { g } = this;
    const never = g.number(Infinity);
    return this.least([...this.stopTimes].map((time) => g.select(g.make('le', g.leaf('timeHigh'), time), time, never)));
  }

  get maxStep(): Expr {
    return this.least([...this.stepLimits]);
  }

  /** `exprs` with every jump latched. */
  smooth(exprs: readonly Expr[]): Expr[] {
    const { g } = this;
    const jumps = g.reachable(exprs).filter((expr) => JUMPS.has(g.nodes[expr].op));
    const compared = new Set(g.reachable(jumps));
    return g.rewrite(exprs, (node, args, self) => {
      if (!args.some((arg) => g.dependsOn(arg, ON_MOTION))) return undefined;
      // A kink in a state is left to error control: abs(C) would otherwise stop at every wobble of a C near 0.
      const isKink = KINKS.has(node.op) && (compared.has(self) || !g.dependsOn(self, ON.states));
      if (isKink || JUMPS.has(node.op)) return this.hold(node, args);
      this.markPulses(node, args);
      return undefined;
    });
  }

  /** `exprs` reading the latches that already exist, so that an event sees the conditions that triggered it. */
  reuse(exprs: readonly Expr[]): Expr[] {
    return this.g.rewrite(exprs, (node, args) => this.held.get(this.g.rebuild(node, args)));
  }

  private least(exprs: Expr[]): Expr {
    const { g } = this;
    return exprs.reduce((least, x) => g.select(g.make('lt', x, least), x, least), g.number(Infinity));
  }

  private hold({ op }: Node, [a, b]: Expr[]): Expr {
    const { g } = this;
    if (op === 'floor') return this.floor(a);
    if (op === 'abs') return g.select(this.compare('lt', a, g.zero), g.neg(a), a);
    if (op === 'min') return g.select(this.compare('lt', b, a), b, a);
    if (op === 'max') return g.select(this.compare('lt', a, b), b, a);
    if (op !== 'eq') return this.compare(op as 'lt' | 'le', a, b);
    const equal = g.make('and', this.compare('le', a, b), this.compare('le', b, a));
    this.held.set(g.make('eq', a, b), equal);
    return equal;
  }

  private addLatch(value: Expr): Expr {
    const discrete = this.firstDiscrete + this.latches.length;
    this.latches.push({ discrete, value });
    return this.g.leaf('discrete', discrete);
  }

  /** Root functions count only when positive; this makes zero count too. */
  private inclusive(x: Expr): Expr {
    return this.g.add(x, this.g.number(1e-300));
  }

  private compare(op: 'lt' | 'le', a: Expr, b: Expr): Expr {
    const { g } = this;
    const live = g.make(op, a, b);
    const known = this.held.get(live);
    if (known !== undefined) return known;
    const gap = g.sub(b, a);
    const line = this.lineInTime(gap);
    const flag = g.asTruth(this.addLatch(g.asNumber(line ? this.isAbove(line, g.zero, op === 'lt') : live)));
    if (line) this.stopAt(line, g.zero);
    else if (op === 'lt') this.roots.push(g.select(flag, this.inclusive(g.neg(gap)), gap));
    else this.roots.push(g.select(flag, g.neg(gap), this.inclusive(gap)));
    this.held.set(live, flag);
    return flag;
  }

  private floor(x: Expr): Expr {
    const { g } = this;
    const live = g.make('floor', x);
    const known = this.held.get(live);
    if (known !== undefined) return known;
    const line = this.lineInTime(x);
    const nearest = g.make('floor', g.add(x, g.number(0.5)));
    const level = this.addLatch(
      line ? g.select(this.isAbove(line, nearest, false), nearest, g.sub(nearest, g.one)) : live,
    );
    const above = g.add(level, g.one);
    if (line) for (const edge of [level, above]) this.stopAt(line, edge);
    else this.roots.push(g.sub(level, x), this.inclusive(g.sub(x, above)));
    this.held.set(live, level);
    return level;
  }

  private lineInTime(x: Expr): Line | undefined {
    const { g } = this;
    if (g.dependsOn(x, ON.states) || !g.dependsOn(x, ON.time)) return undefined;
    const [slope] = timeDerivatives(g, [x]);
    if (g.dependsOn(slope, ON_MOTION)) return undefined;
    return { slope, offset: g.rewrite([x], (node) => (node.op === 'time' ? g.zero : undefined))[0] };
  }

  private crossing({ slope, offset }: Line, level: Expr): Expr {
    return this.g.div(this.g.sub(level, offset), slope);
  }

  private stopAt(line: Line, level: Expr): void {
    this.stopTimes.add(this.crossing(line, level));
  }

  /** Decided by the crossing time alone, so that a latch and the stop made for it cannot disagree. */
  private isAbove(line: Line, level: Expr, strictly: boolean): Expr {
    const { g } = this;
    const time = this.crossing(line, level);
    const [low, high] = [g.leaf('timeLow'), g.leaf('timeHigh')];
    const when = (a: Expr, b: Expr) => g.make('and', a, b);
    const rising = when(g.make('lt', g.zero, line.slope), g.make('lt', time, strictly ? low : high));
    const falling = when(g.make('lt', line.slope, g.zero), g.make('le', strictly ? high : low, time));
    const flat = when(g.make('eq', line.slope, g.zero), g.make(strictly ? 'lt' : 'le', level, line.offset));
    return g.make('or', g.make('or', rising, falling), flat);
  }

  /** A smooth pulse in time is centred where a line inside it is near zero. Landing there lets error control see it. */
  private markPulses({ op }: Node, args: Expr[]): void {
    const { g } = this;
    const bends = op === 'pow' || (op === 'mul' && args.every((arg) => g.dependsOn(arg, ON.time)));
    if (!bends && !PERIODIC.has(op) && !SATURATING.has(op)) return;
    for (const line of args.flatMap((arg) => this.lineInTime(arg) ?? [])) {
      if (PERIODIC.has(op))
        this.stepLimits.add(g.div(g.number((2 * Math.PI) / STEPS_PER_PERIOD), g.make('abs', line.slope)));
      else for (const level of bends ? [0] : [-4, 0, 4]) this.stopAt(line, g.number(level));
    }
  }
}
