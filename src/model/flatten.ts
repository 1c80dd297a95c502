// Named components → the flat model.
import { type Diagnostics, unknownName } from '../errors.js';
import { type Component, isSwitcher, type ModelDefinition, TIME_ID } from '../formats/definition.js';
import type { MathNode } from '../formats/math.js';
import type { FlatEvent, FlatModel, FlatReaction, FlatSymbol, FlatTrigger, FlatVariable } from './flat.js';
import { FormulaCompiler } from './formulas.js';
import { Graph, ON_MOTION } from './graph.js';
import { validate } from './validate.js';
import { Values, volumeOf } from './values.js';

class Flattener {
  private readonly graph = new Graph();
  private readonly formulas: FormulaCompiler;
  private readonly all: Component[];
  private readonly values: Values;

  constructor(
    private readonly definition: ModelDefinition,
    private readonly diagnostics: Diagnostics,
  ) {
    const { graph } = this;
    this.formulas = new FormulaCompiler(graph, definition.functions, diagnostics, (name) => this.explainUnknown(name));
    this.all = [...definition.components.values()];
    this.values = new Values(graph, definition, this.formulas, diagnostics);
  }

  flatten(): FlatModel {
    const { values } = this;
    const processes = this.all.filter(({ actors, isRateRule }) => actors?.length && !isRateRule);
    return {
      id: this.definition.id,
      graph: this.graph,
      constants: values.constants.map(({ id, num = NaN }) => ({ id, value: num })),
      variables: values.variables.map((record) => this.variable(record)),
      reactions: processes.map((process) => this.reaction(process)),
      events: this.events(),
      draws: this.formulas.draws,
      symbols: this.symbols(),
    };
  }

  private explainUnknown(name: string): string {
    const { components, id } = this.definition;
    const component = components.get(name);
    if (component) return `${name} is a ${component.class}, which has no value`;
    if (name === 'time') return `unknown id "time"; did you mean "${TIME_ID}"?`;
    return unknownName(id === 'nameless' ? 'id' : `id in ${id}:`, name, components.keys());
  }

  private reaction({ id, actors = [], reversible }: Component): FlatReaction {
    const { values } = this;
    const changes = actors.flatMap(({ target, stoichiometry }) => {
      const variable = values.indexOf.get(target.id);
      if (variable === undefined || !values.isMoved(target.id)) return [];
      return [{ variable, stoichiometry: this.formulas.number(stoichiometry, values.running) }];
    });
    return { id, rate: values.lookUp(id), reversible, changes };
  }

  private variable(record: Component): FlatVariable {
    const { graph, values } = this;
    const rateRule = values.flowInto(record, true);
    return {
      id: record.id,
      initial: values.initialAmount(record),
      derivative: graph.add(values.flowInto(record, false), rateRule),
      rateRule: rateRule === graph.zero ? undefined : rateRule,
    };
  }

  private symbols(): Map<string, FlatSymbol> {
    const valued = this.all.filter(({ id }) => this.values.running.has(id));
    const symbols = new Map(valued.map((component) => [component.id, this.symbol(component)]));
    for (const component of valued) {
      const { alias } = component;
      if (alias && !symbols.has(alias)) symbols.set(alias, { ...this.symbol(component), output: false });
    }
    return symbols;
  }

  private symbol({ id, compartment, isAmount, units, title, output = false }: Component): FlatSymbol {
    const { graph } = this;
    const value = this.values.lookUp(id);
    if (!compartment) return { value, units, title, output };
    const size = this.values.lookUp(compartment.id);
    const variable = this.values.indexOf.get(id);
    const amount = isAmount ? value : variable === undefined ? graph.mul(value, size) : graph.leaf('state', variable);
    return { value, amount, concentration: isAmount ? graph.div(value, size) : value, units, title, output };
  }

  private trigger(switcher: Component): FlatTrigger {
    const { graph, formulas } = this;
    const { running } = this.values;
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
    const delay = switcher.delay ? formulas.number(switcher.delay, running, true) : graph.zero;
    return { kind: 'condition', condition, atStart, delay, persistent: switcher.persistent ?? true };
  }

  private events(): FlatEvent[] {
    const { graph, formulas, values } = this;
    const switchers = this.all.filter(isSwitcher);
    const events = new Map<string, FlatEvent>();
    for (const switcher of switchers) {
      events.set(switcher.id, {
        id: switcher.id,
        active: switcher.active ?? true,
        trigger: this.trigger(switcher),
        priority: switcher.priority ? formulas.number(switcher.priority, values.running, true) : graph.zero,
        tiesAtRandom: switcher.tiesAtRandom,
        captured: [],
        assignments: [],
        stops: switcher.class === 'StopSwitcher',
      });
    }
    // Only a delay or another event can come between a trigger and its assignments.
    const capturing = new Set(
      switchers
        .filter(({ usesTriggerValues, delay }) => usesTriggerValues && (delay || switchers.length > 1))
        .map(({ id }) => id),
    );
    for (const [variable, record] of values.variables.entries()) {
      for (const [scope, { math }] of record.assignments ?? []) {
        const event = events.get(scope);
        if (!event || event.stops) continue;
        let value = formulas.number(math, values.running, true);
        if (capturing.has(scope) && graph.dependsOn(value, ON_MOTION))
          value = graph.leaf('captured', event.captured.push(value) - 1);
        event.assignments.push({ variable, value: graph.mul(value, values.lookUp(volumeOf(record))) });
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
