// Formulas such as `100 * (minimum(size) / at(size, 0) - 1)` → scenarios that report them once, at the end.
import { isStochastic } from '../../backends/simulator.js';
import { Diagnostics, InputError, type Place, quote, unknownName } from '../../errors.js';
import { type MathNode, parseMath } from '../../formats/math.js';
import { columnKey } from '../../formats/tables/table.js';
import { BUILTINS } from '../../model/builtins.js';
import { FormulaCompiler } from '../../model/formulas.js';
import { type Expr, ON_MOTION } from '../../model/graph.js';
import { Model } from '../../simulate/model.js';
import type { SolveOptions } from '../../simulate/prepare.js';
import { Scenario } from '../../simulate/scenario.js';
import { EndpointModel, type Window } from './endpoint-model.js';
import { COHORT_LIMITS } from './limits.js';

type Call = Extract<MathNode, { kind: 'call' }>;

const FUNCTIONS = ['at', 'maximum', 'minimum', 'tmax', 'tmin', 'auc', 'first_above', 'first_below'];
const SPECIES_FORMS = ['amount', 'concentration'];
const RESERVED_COLUMNS = ['id', 'scenario', 'include', 'preselected'];

class EndpointCompiler {
  readonly extended: EndpointModel;
  /** The times that the formulas name, to be checked in each scenario. */
  readonly windows: (Window & { place: Place; isInstant: boolean })[] = [];
  private readonly diagnostics = new Diagnostics();
  private readonly scope: Map<string, Expr>;
  private readonly formulas: FormulaCompiler;

  constructor(
    private readonly model: Model,
    private readonly span: readonly [number, number],
    jumps: boolean,
  ) {
    const { graph, symbols } = model.flat;
    this.extended = new EndpointModel(model.flat, span, jumps);
    this.scope = new Map(Array.from(symbols, ([id, { value }]) => [id, value]));
    const explain = (name: string) => unknownName('name', name, symbols.keys());
    this.formulas = new FormulaCompiler(graph, new Map(), this.diagnostics, explain);
  }

  compile(node: MathNode, isInside = false): Expr {
    const expr = this.formulas.number(this.lower(node, isInside), this.scope);
    this.diagnostics.throwIfFailed();
    return expr;
  }

  /** Replaces each call that the formula compiler does not know by a name for its result. */
  private lower(node: MathNode, isInside: boolean): MathNode {
    if (node.kind === 'number') return node;
    if (node.kind === 'chain') return { ...node, operands: node.operands.map((x) => this.lower(x, isInside)) };
    const { name, place } = node;
    if (node.kind === 'call' && BUILTINS.has(name))
      return { ...node, args: node.args.map((x) => this.lower(x, isInside)) };
    const isEndpoint = node.kind === 'call' && !SPECIES_FORMS.includes(name);
    if (isEndpoint && !FUNCTIONS.includes(name)) {
      const known = [...FUNCTIONS, ...SPECIES_FORMS, ...BUILTINS.keys()].filter((word) => /^\w/.test(word));
      throw new InputError(`${unknownName('function', name, known)} (endpoints are ${FUNCTIONS.join(', ')})`, place);
    }
    if (isEndpoint && isInside) throw new InputError(`${name} cannot stand inside another endpoint function`, place);
    const expr = node.kind === 'name' ? this.scope.get(name) : isEndpoint ? this.call(node) : this.speciesForm(node);
    if (expr === undefined) return node;
    if (!isEndpoint && !isInside && this.model.flat.graph.dependsOn(expr, ON_MOTION)) {
      const functions = FUNCTIONS.join(', ');
      throw new InputError(`${name} may change in time, so it must stand inside one of ${functions}`, place);
    }
    this.scope.set(`#${expr}`, expr);
    return { kind: 'name', name: `#${expr}`, place };
  }

  private speciesForm({ name, args, place }: Call): Expr {
    if (args.length !== 1 || args[0].kind !== 'name') throw new InputError(`${name} takes the id of a species`, place);
    return this.model.observable(`${name}(${args[0].name})`, place);
  }

  private call({ name, args, place }: Call): Expr {
    const { extended } = this;
    const g = this.model.flat.graph;
    const leading = name.startsWith('first') ? ['x', 'level'] : ['x'];
    const forms = name === 'at' ? [['x', 'time']] : [leading, [...leading, 'from', 'to']];
    if (!forms.some((form) => form.length === args.length))
      throw new InputError(`write ${forms.map((form) => `${name}(${form.join(', ')})`).join(' or ')}`, place);
    const exprs = args.map((arg) => this.compile(arg, true));
    const times = exprs.slice(leading.length);
    if (times.some((time) => g.dependsOn(time, ON_MOTION)))
      throw new InputError(`the times in ${name} must be made of numbers and constants`, place);
    const window = { from: times[0] ?? g.number(this.span[0]), to: times.at(-1) ?? g.number(this.span[1]) };
    this.windows.push({ ...window, place, isInstant: name === 'at' });
    const [x, level] = exprs;
    if (name === 'at') return extended.at(x, window.from);
    if (name === 'auc') return extended.integral(x, window);
    if (name === 'first_above') return extended.firstReached(g.sub(x, level), window);
    if (name === 'first_below') return extended.firstReached(g.sub(level, x), window);
    const { value, time } = extended.maximum(name.includes('max') ? x : g.neg(x), window);
    return name.startsWith('t') ? time : name === 'maximum' ? value : g.neg(value);
  }
}

function checkWindows(scenario: Scenario, windows: EndpointCompiler['windows']): void {
  const [start, end] = scenario.requireSpan();
  const constants = scenario.constantValues;
  for (const { place, isInstant, ...window } of windows) {
    const [from, to] = scenario.model.flat.graph.evaluate([window.from, window.to], ({ op, value }) =>
      op === 'constant' ? constants[value] : start,
    );
    if (from >= start && to <= end && (isInstant || from < to)) continue;
    const what = isInstant ? `the time ${from}` : `the interval from ${from} to ${to}`;
    const fault = from >= to && !isInstant ? 'is empty' : `is not within ${start} to ${end}`;
    throw new InputError(`${what} ${fault} in the scenario ${quote(scenario.id)}`, place);
  }
}

function parseEndpoints(endpoints: Readonly<Record<string, string>>): [string, MathNode][] {
  const entries = typeof endpoints === 'object' && !Array.isArray(endpoints) ? Object.entries(endpoints ?? {}) : [];
  if (entries.length === 0 || entries.length > COHORT_LIMITS.endpoints)
    throw new InputError(`name from 1 to ${COHORT_LIMITS.endpoints} endpoints, such as cmax = maximum(C)`);
  return entries.map(([name, formula]) => {
    if (!/^[A-Za-z]\w*$/.test(name) || RESERVED_COLUMNS.includes(columnKey(name))) {
      const rule = `use letters, digits and _, and none of ${RESERVED_COLUMNS.join(', ')}`;
      throw new InputError(`an endpoint cannot be named ${quote(name)}; ${rule}`);
    }
    return [name, parseMath(String(formula), { file: `endpoint ${name}`, line: 1, column: 1 })];
  });
}

/** Each scenario with the endpoints as its observables, at its end or where a StopSwitcher ends it. */
export function withEndpoints(
  scenarios: readonly Scenario[],
  endpoints: Readonly<Record<string, string>>,
  { method = 'auto', backend = 'wasm' }: SolveOptions,
): Scenario[] {
  const formulas = parseEndpoints(endpoints);
  if (backend === 'webgpu') throw new InputError('the backend webgpu cannot compute endpoints; use wasm or cluster');
  const jumps = isStochastic(method);
  // An endpoint may share its name with a record.
  const observables = formulas.map(([name]) => `endpoint ${name}`);
  const built: { source: Model; span: string; model: Model; windows: EndpointCompiler['windows'] }[] = [];
  const build = (source: Model, span: readonly [number, number]) => {
    const compiler = new EndpointCompiler(source, span, jumps);
    const { flat } = compiler.extended;
    for (const [i, [, node]] of formulas.entries())
      flat.symbols.set(observables[i], { value: compiler.compile(node), output: false });
    built.push({ source, span: `${span}`, model: new Model(flat), windows: compiler.windows });
    return built[built.length - 1];
  };
  return scenarios.map((scenario) => {
    const { id, parameters, eventsActive } = scenario;
    const tspan = scenario.requireSpan();
    const { model, windows } =
      built.find(({ source, span }) => source === scenario.model && span === `${tspan}`) ??
      build(scenario.model, tspan);
    checkWindows(scenario, windows);
    const stops = model.flat.events.filter((event) => event.stops);
    const eventsSave = Object.fromEntries(stops.map((event) => [event.id, [false, true] as const]));
    return new Scenario(model, { id, tspan, saveat: [tspan[1]], observables, parameters, eventsActive, eventsSave });
  });
}
