// Named components → the flat model.
import { type Diagnostics, unknownName } from '../errors.js';
import {
  type Assignment,
  type Component,
  isRecord,
  isSwitcher,
  type ModelDefinition,
  RULE_SCOPE,
  START_SCOPE,
  TIME_ID,
} from '../formats/definition.js';
import { type MathNode, namesIn } from '../formats/math.js';
import type { FlatEvent, FlatModel, FlatReaction, FlatSymbol, FlatTrigger, FlatVariable } from './flat.js';
import { FormulaCompiler } from './formulas.js';
import { type Expr, Graph, ON_MOTION } from './graph.js';
import { dependencyOrder } from './order.js';
import { validate } from './validate.js';

const ruleOf = (record: Component): Assignment | undefined => record.assignments?.get(RULE_SCOPE);
const startOf = (record: Component): Assignment | undefined => ruleOf(record) ?? record.assignments?.get(START_SCOPE);
/** The compartment by whose size a species' amount is divided, if it is a concentration. */
const volumeOf = (record: Component): string | undefined => (record.isAmount ? undefined : record.compartment?.id);

class Flattener {
  private readonly graph = new Graph();
  private readonly formulas: FormulaCompiler;
  private readonly all: Component[];
  private readonly constants: Component[];
  private readonly records: Map<string, Component>;
  private readonly variables: Map<string, number>;
  /** Each id's value while the model runs, and at its start. */
  private readonly running: Map<string, Expr>;
  private readonly initial: Map<string, Expr>;

  constructor(
    private readonly definition: ModelDefinition,
    private readonly diagnostics: Diagnostics,
  ) {
    const { graph } = this;
    this.formulas = new FormulaCompiler(graph, definition.functions, diagnostics, (name) => this.explainUnknown(name));
    this.all = [...definition.components.values()];
    this.constants = this.all.filter((component) => component.class === 'Const');
    this.records = new Map(this.all.filter(isRecord).map((record) => [record.id, record]));
    const ruleless = [...this.records.values()].filter((record) => !ruleOf(record));
    this.variables = new Map(ruleless.map(({ id }, index) => [id, index]));
    const cycles = new Set<string>();
    this.running = this.resolve(graph.leaf('time'), ruleOf, 'rules', cycles);
    this.initial = this.resolve(graph.leaf('startTime'), startOf, 'initial values', cycles);
  }

  flatten(): FlatModel {
    const reactions = this.all.filter(({ actors }) => actors?.length).map((process) => this.reaction(process));
    return {
      id: this.definition.id,
      graph: this.graph,
      constants: this.constants.map(({ id, num = NaN }) => ({ id, value: num })),
      variables: this.flatVariables(reactions),
      reactions,
      events: this.events(),
      symbols: new Map(this.all.filter(({ id }) => this.running.has(id)).map((c) => [c.id, this.symbol(c)])),
    };
  }

  private explainUnknown(name: string): string {
    const { components, id } = this.definition;
    const component = components.get(name);
    if (component) return `${name} is a ${component.class}, which has no value`;
    if (name === 'time') return `unknown id "time"; did you mean "${TIME_ID}"?`;
    return unknownName(id === 'nameless' ? 'id' : `id in ${id}:`, name, components.keys());
  }

  private valueIn(scope: Map<string, Expr>, id?: string): Expr {
    return id === undefined ? this.graph.one : (scope.get(id) ?? this.graph.number(NaN));
  }

  /** Gives every id a value. A record without a formula stands for its variable. */
  private resolve(time: Expr, formulaOf: typeof ruleOf, what: string, cycles: Set<string>): Map<string, Expr> {
    const { graph, records } = this;
    const scope = new Map(this.constants.map(({ id }, index) => [id, graph.leaf('constant', index)]));
    for (const { id, class: kind, slope = 1, intercept = 0 } of this.all) {
      if (kind === 'TimeScale') scope.set(id, graph.add(graph.mul(graph.number(slope), time), graph.number(intercept)));
    }
    // A placeholder keeps a cycle from also being reported as unknown ids.
    for (const id of records.keys()) scope.set(id, graph.number(NaN));
    const record = (id: string) => records.get(id) as Component;
    const needs = (id: string) => {
      const formula = formulaOf(record(id));
      return formula ? namesIn(formula.math).map(({ name }) => name) : [volumeOf(record(id)) ?? TIME_ID];
    };
    const reportCycle = (path: string[]) => {
      if (path.some((id) => cycles.has(id))) return;
      for (const id of path) cycles.add(id);
      const first = record(path[0]);
      this.diagnostics.error(`circular ${what}: ${path.join(' → ')}`, (formulaOf(first) ?? first).place);
    };
    for (const id of dependencyOrder(records.keys(), needs, reportCycle)) {
      const formula = formulaOf(record(id));
      const stored = () =>
        graph.div(graph.leaf('state', this.variables.get(id)), this.valueIn(scope, volumeOf(record(id))));
      scope.set(id, formula ? this.formulas.number(formula.math, scope) : stored());
    }
    return scope;
  }

  private reaction({ id, actors = [] }: Component): FlatReaction {
    const changes = actors.flatMap(({ target, stoichiometry }) => {
      const variable = this.variables.get(target.id);
      if (variable === undefined || this.records.get(target.id)?.boundary) return [];
      return [{ variable, stoichiometry: this.formulas.number(stoichiometry, this.running) }];
    });
    return { id, rate: this.valueIn(this.running, id), changes };
  }

  private flatVariables(reactions: FlatReaction[]): FlatVariable[] {
    const { graph, initial } = this;
    const variables = [...this.variables.keys()].map((id) => {
      const volume = this.valueIn(initial, volumeOf(this.records.get(id) as Component));
      return { id, initial: graph.mul(this.valueIn(initial, id), volume), derivative: graph.zero };
    });
    for (const { rate, changes } of reactions) {
      // Netting first keeps a catalyst's amount exact.
      const net = new Map<number, Expr>();
      for (const { variable, stoichiometry } of changes)
        net.set(variable, graph.add(net.get(variable) ?? graph.zero, stoichiometry));
      for (const [index, count] of net)
        variables[index].derivative = graph.add(variables[index].derivative, graph.mul(count, rate));
    }
    return variables;
  }

  private symbol({ id, compartment, isAmount, units, title, output = false }: Component): FlatSymbol {
    const { graph } = this;
    const value = this.valueIn(this.running, id);
    if (!compartment) return { value, units, title, output };
    const size = this.valueIn(this.running, compartment.id);
    const variable = this.variables.get(id);
    const amount = isAmount ? value : variable === undefined ? graph.mul(value, size) : graph.leaf('state', variable);
    return { value, amount, concentration: isAmount ? graph.div(value, size) : value, units, title, output };
  }

  private trigger(switcher: Component): FlatTrigger {
    const { graph, formulas, running } = this;
    const { id, place, trigger } = switcher;
    if (!trigger) {
      const time = (name: string, node: MathNode | undefined, otherwise: number) => {
        const expr = node ? formulas.number(node, running) : graph.number(otherwise);
        if (graph.dependsOn(expr, ON_MOTION))
          this.diagnostics.error(`the ${name} of ${id} must be a number or a Const`, place);
        return expr;
      };
      const { start, period, stop } = switcher;
      return {
        kind: 'time',
        start: time('start', start, 0),
        period: time('period', period, 0),
        stop: time('stop', stop, Infinity),
      };
    }
    const value = formulas.compile(trigger, running);
    // A record may hold a condition as 1 or 0, which would never cross zero.
    const isCondition = graph.isTruth(value) || graph.asNumber(graph.asTruth(value)) === value;
    const crosses = switcher.class === 'CSwitcher' && !isCondition;
    if (!crosses && !isCondition && trigger.kind === 'chain' && graph.dependsOn(value, ON_MOTION)) {
      this.diagnostics.error(
        `the trigger of ${id} must be a condition such as x > 1; a CSwitcher takes a number`,
        place,
      );
    }
    const condition = crosses ? graph.make('le', graph.zero, value) : graph.asTruth(value);
    const atStart = switcher.atStart ?? switcher.class === 'StopSwitcher';
    return { kind: 'condition', condition, atStart, delay: graph.zero, persistent: true };
  }

  private events(): FlatEvent[] {
    const { graph, formulas, running } = this;
    const events = new Map<string, FlatEvent>();
    for (const switcher of this.all.filter(isSwitcher)) {
      events.set(switcher.id, {
        id: switcher.id,
        active: switcher.active ?? true,
        trigger: this.trigger(switcher),
        priority: switcher.priority ? formulas.number(switcher.priority, running) : graph.zero,
        captured: [],
        assignments: [],
        stops: switcher.class === 'StopSwitcher',
      });
    }
    for (const [id, variable] of this.variables) {
      const record = this.records.get(id) as Component;
      for (const [scope, { math }] of record.assignments ?? []) {
        const event = events.get(scope);
        if (!event || event.stops) continue;
        const value = graph.mul(formulas.number(math, running), this.valueIn(running, volumeOf(record)));
        event.assignments.push({ variable, value });
      }
    }
    return [...events.values()];
  }
}

/** Faults go to `diagnostics`; if there are any, the model returned must not be run. */
export function flatten(definition: ModelDefinition, diagnostics: Diagnostics): FlatModel {
  validate(definition, diagnostics);
  return new Flattener(definition, diagnostics).flatten();
}
