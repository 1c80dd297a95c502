// Takes the discontinuities out of rates and triggers, so that the solver sees smooth equations between stops.
//
// A *latch* is a discrete value that holds the result of a comparison or of floor() while the solver steps.
// If the compared quantity is a straight line in time, the moment it changes is known and the solver lands on it.
// Otherwise a *root* function turns positive when the latch is out of date, and the solver locates that.
//
// Times a rounding error apart are one time, so latches read the present as the interval timeLow…timeHigh:
// a time inside it is reached (`t >= T` holds) but not passed (`t > T` does not).
import { gradients, timeDerivatives } from './derivative.js';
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
/** Bits for the corners that a formula has inside it. */
const [PEAK, VALLEY] = [1, 2];
const STEPS_PER_PERIOD = 8;
/** A moving state is never found at a value exactly, so within this share of it counts as equal. */
const EQUAL_WITHIN = 1e-12;
/** A clock is read with rounding errors, so a landing closer than this share of the time is taken as made. */
const CLOCK_FUZZ = 1e-9;

export class Switches {
  readonly latches: Latch[] = [];
  readonly roots: Expr[] = [];
  private readonly stopTimes = new Set<Expr>();
  private readonly stepLimits = new Set<Expr>();
  private readonly held = new Map<Expr, Expr>();

  /** Latches are numbered from `firstDiscrete`. `rates` are those of the states, as written, unless they move by jumps. */
  constructor(
    private readonly g: Graph,
    private readonly firstDiscrete: number,
    private readonly rates: readonly Expr[] = [],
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
    const windows = this.windows(this.rates.length > 0 ? exprs : []);
    const onClocks = this.onClocks(exprs);
    return g.rewrite(exprs, (node, args, self) => {
      if (!args.some((arg) => g.dependsOn(arg, ON_MOTION))) return undefined;
      // A kink in a state is left to error control: abs(C) would otherwise stop at every wobble of a C near 0.
      const isKink = KINKS.has(node.op) && (compared.has(self) || onClocks.has(self) || windows.has(self));
      if (isKink || JUMPS.has(node.op)) return this.hold(node, args);
      this.markPulses(node, args, onClocks.has(self));
      return undefined;
    });
  }

  /** `exprs` reading the latches that already exist, so that an event sees the conditions that triggered it. */
  reuse(exprs: readonly Expr[]): Expr[] {
    return this.g.rewrite(exprs, (node, args) => this.held.get(this.g.rebuild(node, args)));
  }

  /** The parts of `exprs` whose only states are clocks: states that move at a steady rate between events. */
  private onClocks(exprs: readonly Expr[]): Set<Expr> {
    const { g } = this;
    const found = new Set<Expr>();
    g.fold<boolean>(exprs, ({ op, value }, inner, self) => {
      const isSteady =
        op === 'state' ? value in this.rates && !g.dependsOn(this.rates[value], ON_MOTION) : !inner.includes(false);
      if (isSteady) found.add(self);
      return isSteady;
    });
    return found;
  }

  /** Kinks that are flat but for a window, such as max(0, 1 - abs(x)). Error control would never see inside it. */
  private windows(exprs: readonly Expr[]): Set<Expr> {
    const { g } = this;
    const found = new Set<Expr>();
    const flip = (shapes: number) => (shapes & PEAK ? VALLEY : 0) | (shapes & VALLEY ? PEAK : 0);
    g.fold<number>(exprs, ({ op, args }, inner, self) => {
      const isNegated = op === 'neg' || (op === 'mul' && args.some((arg) => (g.literal(arg) ?? 0) < 0));
      const shapes = inner.reduce((all, x, k) => all | (isNegated || (op === 'sub' && k === 1) ? flip(x) : x), 0);
      if (!KINKS.has(op) || !g.dependsOn(self, ON_MOTION)) return shapes;
      if (args.every((arg) => g.dependsOn(arg, ON_MOTION))) return shapes | (op === 'min' ? PEAK : VALLEY);
      if (shapes & (op === 'max' ? PEAK : VALLEY)) found.add(self);
      return shapes;
    });
    return found;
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
    const size = g.make('min', g.make('abs', a), g.make('abs', b));
    const slack =
      this.rates.length > 0 && g.dependsOn(g.sub(a, b), ON.states) ? g.mul(g.number(EQUAL_WITHIN), size) : g.zero;
    const equal = g.make('and', this.compare('le', a, g.add(b, slack)), this.compare('le', b, g.add(a, slack)));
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
    const { g } = this;
    return g.select(g.make('eq', x, g.zero), g.number(1e-300), x);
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

  /** The steady rate at which `x`, a formula of clocks and the time, changes, if it has one. */
  private slopeOnClocks(x: Expr): Expr | undefined {
    const { g } = this;
    if (!g.dependsOn(x, ON.states)) return undefined;
    const [slopes] = gradients(g, [x], ({ op, value }) => (op === 'state' ? value : undefined));
    let [slope] = timeDerivatives(g, [x]);
    for (const [state, by] of slopes) slope = g.add(slope, g.mul(by, this.rates[state]));
    return g.dependsOn(slope, ON_MOTION) ? undefined : slope;
  }

  private stopWhenClockReads(x: Expr, slope: Expr, level: Expr): void {
    const { g } = this;
    const now = g.leaf('timeHigh');
    const wait = g.div(g.sub(level, x), slope);
    const isAhead = g.make('lt', g.mul(g.number(CLOCK_FUZZ), g.make('abs', now)), wait);
    this.stopTimes.add(g.select(isAhead, g.add(now, wait), g.number(Infinity)));
  }

  /** A smooth pulse in time is centred where a line inside it is near zero. Landing there lets error control see it. */
  private markPulses({ op }: Node, args: Expr[], isOnClocks: boolean): void {
    const { g } = this;
    const moves = isOnClocks ? ON_MOTION : ON.time;
    const bends = op === 'pow' || (op === 'mul' && args.every((arg) => g.dependsOn(arg, moves)));
    if (!bends && !PERIODIC.has(op) && !SATURATING.has(op)) return;
    for (const arg of args) {
      const line = this.lineInTime(arg);
      const slope = line?.slope ?? (isOnClocks ? this.slopeOnClocks(arg) : undefined);
      if (slope === undefined) continue;
      if (PERIODIC.has(op))
        this.stepLimits.add(g.div(g.number((2 * Math.PI) / STEPS_PER_PERIOD), g.make('abs', slope)));
      else {
        for (const level of (bends ? [0] : [-4, 0, 4]).map((value) => g.number(value))) {
          if (line) this.stopAt(line, level);
          else this.stopWhenClockReads(arg, slope, level);
        }
      }
    }
  }
}
