// Extends a flat model with variables and events that reduce each patient's path to endpoints as it is solved.
import type { FlatEvent, FlatModel } from '../../model/flat.js';
import type { Expr, Graph } from '../../model/graph.js';

/** Times, as expressions of constants. */
export interface Window {
  from: Expr;
  to: Expr;
}

type Assignments = [variable: Expr, value: Expr][];

/** Each method returns an expression to read when the run ends. NaN stands for a time that it did not reach. */
export class EndpointModel {
  readonly flat: FlatModel;
  private readonly g: Graph;
  private readonly time: Expr;
  private readonly nan: Expr;
  private readonly known = new Map<string, Expr[]>();

  /** `jumps` is for stochastic methods, whose paths have no interpolant to search. */
  constructor(
    model: FlatModel,
    private readonly span: readonly [number, number],
    private readonly jumps: boolean,
  ) {
    this.flat = {
      ...model,
      variables: [...model.variables],
      events: [...model.events],
      symbols: new Map(model.symbols),
    };
    this.g = model.graph;
    this.time = this.g.leaf('time');
    this.nan = this.g.number(NaN);
  }

  /** The value before any switcher that fires at that time. */
  at(value: Expr, when: Expr): Expr {
    const { g } = this;
    const live = g.select(g.make('eq', when, this.time), value, this.nan);
    if (g.literal(when) === this.span[1]) return live;
    const [held, isHeld] = this.once(`at ${value} ${when}`, () => {
      const variables = [this.variable(NaN), this.variable(0)];
      this.onTime(when, [
        [variables[0], value],
        [variables[1], g.one],
      ]);
      return variables;
    });
    // The last row is written before the timed events of its time.
    return g.select(g.asTruth(isHeld), held, live);
  }

  integral(value: Expr, window: Window): Expr {
    const { g } = this;
    const [total] = this.once(`integral ${value} ${window.from} ${window.to}`, () => {
      const isWhole = g.literal(window.from) === this.span[0] && g.literal(window.to) === this.span[1];
      return [this.variable(0, isWhole ? value : g.select(g.asTruth(this.gate(window)), value, g.zero))];
    });
    return this.within(window, total);
  }

  /** The highest value, and the first time that it is taken. */
  maximum(value: Expr, window: Window): { value: Expr; time: Expr } {
    const { g, flat } = this;
    const [highest, time] = this.once(`maximum ${value} ${window.from} ${window.to}`, () => {
      const variables = [this.variable(NaN), this.variable(NaN)];
      const note: Assignments = [
        [variables[0], value],
        [variables[1], this.time],
      ];
      this.onTime(window.from, note);
      const followed = g.select(g.asTruth(this.gate(window)), value, this.nan);
      const [first, second] = variables.map((variable) => g.nodes[variable].value);
      if (this.jumps) this.onCondition(g.make('lt', variables[0], followed), note);
      else flat.maxima = [...(flat.maxima ?? []), { value: followed, highest: first, time: second }];
      return variables;
    });
    return { value: this.within(window, highest), time: this.within(window, time) };
  }

  /** The first time at which `excess` is zero or more; Infinity if it never is. */
  firstReached(excess: Expr, window: Window): Expr {
    const { g } = this;
    const [time] = this.once(`first ${excess} ${window.from} ${window.to}`, () => {
      const [first, isArmed] = [this.variable(Infinity), this.gate(window)];
      // Once disarmed, later crossings cost the solver nothing.
      this.onCondition(g.make('le', g.zero, g.select(g.asTruth(isArmed), excess, g.number(-1))), [
        [first, this.time],
        [isArmed, g.zero],
      ]);
      return [first];
    });
    return this.within(window, time);
  }

  /** Reading the time also keeps the result out of what is computed only at stops. */
  private within({ from, to }: Window, result: Expr): Expr {
    const { g } = this;
    const [start, end] = this.span.map((time) => g.number(time));
    const conditions = [g.make('le', start, from), g.make('lt', from, to), g.make('le', to, end)];
    const isValid = conditions.reduce((a, b) => g.make('and', a, b), g.make('le', from, this.time));
    return g.select(isValid, result, this.nan);
  }

  private once(key: string, make: () => Expr[]): Expr[] {
    const made = this.known.get(key) ?? make();
    this.known.set(key, made);
    return made;
  }

  private variable(initial: number, derivative = this.g.zero): Expr {
    const { g, flat } = this;
    const rule = derivative === g.zero ? {} : { id: 'an auc endpoint', rateRule: derivative };
    flat.variables.push({ id: 'an endpoint', initial: g.number(initial), derivative, ...rule });
    return g.leaf('state', flat.variables.length - 1);
  }

  /** A variable that is 1 inside the window. */
  private gate({ from, to }: Window): Expr {
    const { g } = this;
    const isOpen = this.variable(0);
    this.onTime(from, [[isOpen, g.one]]);
    this.onTime(to, [[isOpen, g.zero]]);
    return isOpen;
  }

  private onTime(start: Expr, assignments: Assignments): void {
    this.addEvent({ kind: 'time', start, period: this.g.zero, stop: this.g.number(Infinity) }, assignments);
  }

  private onCondition(condition: Expr, assignments: Assignments): void {
    this.addEvent({ kind: 'condition', condition, atStart: true, delay: this.g.zero, persistent: true }, assignments);
  }

  /** It runs before the model's own events of the same time. */
  private addEvent(trigger: FlatEvent['trigger'], assignments: Assignments): void {
    const { g, flat } = this;
    flat.events.push({
      id: `endpoint event ${flat.events.length}`,
      active: true,
      trigger,
      priority: g.number(Infinity),
      captured: [],
      assignments: assignments.map(([variable, value]) => ({ variable: g.nodes[variable].value, value })),
      stops: false,
    });
  }
}
