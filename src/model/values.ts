// Gives every id of a model its value: while the model runs, and at its start.
import type { Diagnostics } from '../errors.js';
import {
  type Assignment,
  type Component,
  isRecord,
  type ModelDefinition,
  RULE_SCOPE,
  START_SCOPE,
} from '../formats/definition.js';
import { type MathNode, namesIn, rateName, rateTarget } from '../formats/math.js';
import { gradients } from './derivative.js';
import type { FormulaCompiler } from './formulas.js';
import type { Expr, Graph } from './graph.js';
import { dependencyOrder } from './order.js';

interface Flow {
  process: Component;
  stoichiometry: MathNode;
}

const ruleOf = (record: Component): Assignment | undefined => record.assignments?.get(RULE_SCOPE);
const startOf = (record: Component): Assignment | undefined => ruleOf(record) ?? record.assignments?.get(START_SCOPE);
const idsIn = (node?: MathNode): string[] => (node ? namesIn(node).map(({ name }) => name) : []);
const BY_TIME = -1;

/** The compartment by whose size a species' amount is divided, if it is a concentration. */
export const volumeOf = (record: Component): string | undefined =>
  record.isAmount ? undefined : record.compartment?.id;

export function formulasOf({ assignments, actors = [], trigger, priority, delay, start, period, stop }: Component) {
  return [
    ...Array.from(assignments?.values() ?? [], ({ math }) => math),
    ...actors.map(({ stoichiometry }) => stoichiometry),
    ...[trigger, priority, delay, start, period, stop].flatMap((node) => node ?? []),
  ];
}

/** Scopes also hold the rates of change that the model reads, under their `rateName`. */
export class Values {
  readonly constants: Component[];
  readonly records: Map<string, Component>;
  /** The records without a rule, and the index of each. */
  readonly variables: Component[];
  readonly indexOf: Map<string, number>;
  readonly running: Map<string, Expr>;
  private readonly initial: Map<string, Expr>;
  private readonly flows = new Map<string, Flow[]>();
  private readonly inCycles = new Set<string>();

  constructor(
    private readonly graph: Graph,
    private readonly definition: ModelDefinition,
    private readonly formulas: FormulaCompiler,
    private readonly diagnostics: Diagnostics,
  ) {
    const all = [...definition.components.values()];
    this.constants = all.filter((component) => component.class === 'Const');
    this.records = new Map(all.filter(isRecord).map((record) => [record.id, record]));
    this.variables = [...this.records.values()].filter((record) => !ruleOf(record));
    this.indexOf = new Map(this.variables.map(({ id }, index) => [id, index]));
    for (const { id, boundary } of this.variables) if (!boundary) this.flows.set(id, []);
    for (const process of all) {
      for (const { target, stoichiometry } of process.actors ?? [])
        this.flows.get(target.id)?.push({ process, stoichiometry });
    }
    const ids = [...this.records.keys(), ...this.ratesRead(all)];
    this.running = this.startScope(graph.leaf('time'), ids);
    for (const id of this.order(ids, (of) => this.runningNeeds(of), ruleOf, 'rules'))
      this.running.set(id, this.runningValue(id));
    this.initial = this.startScope(graph.leaf('startTime'), ids);
    for (const id of this.order(ids, (of) => this.initialNeeds(of), startOf, 'initial values'))
      this.initial.set(id, this.initialValue(id));
  }

  /** One for no id, so that an amount can be scaled like a concentration. */
  lookUp(id?: string, scope = this.running): Expr {
    return id === undefined ? this.graph.one : (scope.get(id) ?? this.graph.number(NaN));
  }

  initialAmount(variable: Component): Expr {
    const { initial } = this;
    const start = startOf(variable);
    // Not by way of the concentration, so that a count of molecules stays whole.
    if (start?.of === 'amount') return this.formulas.number(start.math, initial);
    return this.graph.mul(this.lookUp(variable.id, initial), this.lookUp(volumeOf(variable), initial));
  }

  /** Whether processes change this record. */
  isMoved(id: string): boolean {
    return this.flows.has(id);
  }

  /** What reactions and processes add to a variable's derivative, or what rate rules do. */
  flowInto(variable: Component, byRateRules: boolean): Expr {
    const { graph } = this;
    // Netting first keeps a catalyst's amount exact.
    const net = new Map<string, Expr>();
    for (const { process, stoichiometry } of this.flows.get(variable.id) ?? []) {
      if ((process.isRateRule ?? false) !== byRateRules) continue;
      const count = this.formulas.number(stoichiometry, this.running);
      net.set(process.id, graph.add(net.get(process.id) ?? graph.zero, count));
    }
    let sum = graph.zero;
    for (const [id, count] of net) sum = graph.add(sum, graph.mul(count, this.lookUp(id)));
    const volume = volumeOf(variable);
    if (!byRateRules || net.size === 0 || volume === undefined) return sum;
    // The rule is for the concentration, but the variable is the amount.
    const growth = graph.mul(this.lookUp(variable.id), this.lookUp(rateName(volume)));
    return graph.add(graph.mul(sum, this.lookUp(volume)), growth);
  }

  private ratesRead(all: Component[]): string[] {
    const diluted = this.variables.filter(({ id }) => this.flows.get(id)?.some(({ process }) => process.isRateRule));
    const named = all.flatMap(formulasOf).flatMap(idsIn);
    const found = new Set<string>();
    const add = (name: string) => this.definition.components.has(rateTarget(name) ?? '') && found.add(name);
    for (const name of [...named, ...diluted.flatMap((record) => volumeOf(record) ?? []).map(rateName)]) add(name);
    for (const name of found) for (const needed of this.runningNeeds(name)) add(needed);
    return [...found];
  }

  private startScope(time: Expr, ids: string[]): Map<string, Expr> {
    const { graph } = this;
    const scope = new Map(this.constants.map(({ id }, index) => [id, graph.leaf('constant', index)]));
    for (const { id, class: kind, slope = 1, intercept = 0 } of this.definition.components.values()) {
      if (kind === 'TimeScale') scope.set(id, graph.add(graph.mul(graph.number(slope), time), graph.number(intercept)));
    }
    // A placeholder keeps a cycle from also being reported as unknown ids.
    for (const id of ids) scope.set(id, graph.number(NaN));
    return scope;
  }

  private order(ids: string[], needs: (id: string) => string[], formulaOf: typeof ruleOf, what: string): string[] {
    return dependencyOrder(ids, needs, (path) => {
      if (path.some((id) => this.inCycles.has(id))) return;
      for (const id of path) this.inCycles.add(id);
      const first = this.records.get(rateTarget(path[0]) ?? path[0]);
      this.diagnostics.error(`circular ${what}: ${path.join(' → ')}`, first && (formulaOf(first) ?? first).place);
    });
  }

  private runningNeeds(id: string): string[] {
    const target = rateTarget(id);
    const record = this.records.get(target ?? id);
    if (!record) return [];
    const [rule, volume] = [ruleOf(record), volumeOf(record)];
    const inputs = rule ? idsIn(rule.math) : volume === undefined ? [] : [volume];
    if (target === undefined) return inputs;
    const flows = this.flows.get(target) ?? [];
    const moving = flows.flatMap(({ process, stoichiometry }) => [process.id, ...idsIn(stoichiometry)]);
    return [target, ...inputs.map(rateName), ...moving];
  }

  private runningValue(id: string): Expr {
    const target = rateTarget(id);
    if (target !== undefined) return this.rateOf(target);
    const record = this.records.get(id) as Component;
    const rule = ruleOf(record);
    if (rule) return this.formulas.number(rule.math, this.running);
    return this.graph.div(this.graph.leaf('state', this.indexOf.get(id)), this.lookUp(volumeOf(record)));
  }

  /** By the chain rule, through the time and every variable. */
  private rateOf(id: string): Expr {
    const { graph } = this;
    const record = this.records.get(id);
    if (record && idsIn(ruleOf(record)?.math).some((name) => rateTarget(name) !== undefined)) {
      this.diagnostics.error(`the rate of ${id} is needed, but its rule reads a rate itself`, record.place);
    }
    const [slopes] = gradients(graph, [this.lookUp(id)], ({ op, value }) =>
      op === 'state' ? value : op === 'time' ? BY_TIME : undefined,
    );
    let sum = graph.zero;
    for (const [index, slope] of slopes) {
      const variable = this.variables[index];
      const rate = variable ? graph.add(this.flowInto(variable, false), this.flowInto(variable, true)) : graph.one;
      sum = graph.add(sum, graph.mul(slope, rate));
    }
    return sum;
  }

  private initialNeeds(id: string): string[] {
    const record = this.records.get(id);
    if (!record) {
      const leaves = this.graph.reachable([this.lookUp(id)]).map((expr) => this.graph.nodes[expr]);
      const read = leaves.filter(({ op }) => op === 'state').map(({ value }) => this.variables[value]);
      return read.flatMap((variable) => [variable.id, volumeOf(variable) ?? variable.id]);
    }
    const start = startOf(record);
    const isConverted = start?.of !== undefined && (start.of === 'amount') !== (record.isAmount ?? false);
    return [...idsIn(start?.math), ...(isConverted && record.compartment ? [record.compartment.id] : [])];
  }

  private initialValue(id: string): Expr {
    const { graph, initial } = this;
    const record = this.records.get(id);
    if (!record) {
      return graph.rewrite([this.lookUp(id)], ({ op, value }) => {
        if (op === 'time') return graph.leaf('startTime');
        return op === 'state' ? this.initialAmount(this.variables[value]) : undefined;
      })[0];
    }
    const start = startOf(record);
    const given = start ? this.formulas.number(start.math, initial, !ruleOf(record)) : graph.number(NaN);
    if (start?.of === undefined) return given;
    const size = this.lookUp(record.compartment?.id, initial);
    if (start.of === 'amount') return record.isAmount ? given : graph.div(given, size);
    return record.isAmount ? graph.mul(given, size) : given;
  }
}
