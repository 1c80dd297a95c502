// Carries out statements one after another, building up namespaces, functions and scenarios.
import { type Diagnostics, describePlace, InputError, type Place, unknownName } from '../../errors.js';
import { LIMITS } from '../../limits.js';
import {
  CLASSES,
  type Component,
  type ComponentClass,
  DEFAULT_NAMESPACE,
  type FunctionDefinition,
  type ProjectDefinition,
  RESERVED_WORDS,
  type ScenarioDefinition,
  TIME_ID,
} from '../definition.js';
import { withProperties } from './properties.js';
import { readRenaming, renameComponent } from './rename.js';
import { readScenarioStatement } from './scenario.js';
import { asId, asList, asMath, asText, optional, required, type Statement, type Value } from './values.js';

interface Namespace {
  abstract: boolean;
  components: Map<string, Component>;
}

const spaceOf = (statement: Statement): string => optional(statement.properties, 'space', asId) ?? DEFAULT_NAMESPACE;

function asClass(value: Value): ComponentClass {
  const name = asId(value);
  const known = CLASSES.find((candidate) => candidate.toLowerCase() === name.toLowerCase());
  if (!known) throw new InputError(unknownName('class', name, CLASSES), value.place);
  return known;
}

/** Older files declare units and exports as classes; neither bears on a simulation. */
function isObsoleteDeclaration({ properties }: Statement): boolean {
  return /^(unitDef|UnitDef|\w*Export)$/.test(optional(properties, 'class', asText) ?? '');
}

export class ProjectBuilder {
  private readonly namespaces = new Map<string, Namespace>();
  private readonly functions = new Map<string, FunctionDefinition>();
  private readonly scenarios: ScenarioDefinition[] = [];
  private readonly damagedIds = new Set<string>();
  private work = 0;

  private readonly actions = new Map<string, (statement: Statement) => void>([
    ['upsert', (s) => (s.component || s.properties.has('class') ? this.insert(s, true) : this.update(s))],
    ['insert', (s) => this.insert(s, true)],
    ['forceInsert', (s) => this.insert(s, false)],
    ['update', (s) => this.update(s)],
    ['delete', (s) => this.delete(s)],
    ['setNS', (s) => this.setNamespace(s)],
    ['deleteNS', (s) => this.namespace(s) && this.namespaces.delete(spaceOf(s))],
    ['importNS', (s) => this.importNamespace(s)],
    ['import', (s) => this.importComponent(s)],
    ['defineFunction', (s) => this.defineFunction(s)],
    ['setScenario', (s) => this.scenarios.push(readScenarioStatement(s, this.diagnostics))],
    // Units are labels, and the other two speak to other tools.
    ['defineUnit', (s) => required(s, 'id', asId)],
    ['export', () => {}],
    ['hasMeta', () => {}],
  ]);

  constructor(
    entry: Place,
    private readonly diagnostics: Diagnostics,
  ) {
    this.createNamespace(DEFAULT_NAMESPACE, entry);
  }

  run(statement: Statement): void {
    this.countWork(1, statement.place);
    const id = statement.properties.get('id');
    const own = id?.kind === 'text' ? [id.text] : [];
    const faults = this.diagnostics.errors.length;
    if (!statement.damagedIds) this.carryOut(statement);
    const damaged = statement.damagedIds ?? (this.diagnostics.errors.length > faults ? own : []);
    for (const name of damaged) this.damagedIds.add(name);
  }

  private carryOut(statement: Statement): void {
    this.diagnostics.attempt(() => {
      if (isObsoleteDeclaration(statement)) return;
      const name = optional(statement.properties, 'action', asId) ?? 'upsert';
      const action = this.actions.get(name);
      if (!action)
        throw new InputError(unknownName('action', name, [...this.actions.keys(), 'include']), statement.place);
      action(statement);
    });
  }

  /** Includes and imports can double a project at every step, so their total is capped. */
  countWork(statements: number, place: Place): void {
    this.work += statements;
    if (this.work <= LIMITS.statements) return;
    this.diagnostics.error(
      `the project has more than ${LIMITS.statements} statements, counting includes and imports`,
      place,
    );
    this.diagnostics.throwIfFailed();
  }

  hasFunction(id: string): boolean {
    return this.functions.has(id);
  }

  finish(): ProjectDefinition {
    const models = [...this.namespaces]
      .filter(([, namespace]) => !namespace.abstract)
      .map(([id, { components }]) => ({ id, components, functions: this.functions }));
    return { models, scenarios: this.scenarios, damagedIds: this.damagedIds };
  }

  private createNamespace(id: string, place: Place): Namespace {
    const time: Component = { id: TIME_ID, class: 'TimeScale', place };
    const namespace = { abstract: false, components: new Map([[TIME_ID, time]]) };
    this.namespaces.set(id, namespace);
    return namespace;
  }

  private namespace(statement: Statement, id = spaceOf(statement)): Map<string, Component> {
    const namespace = this.namespaces.get(id);
    if (!namespace) throw new InputError(unknownName('namespace', id, this.namespaces.keys()), statement.place);
    return namespace.components;
  }

  private find(components: Map<string, Component>, id: string, place: Place): Component {
    const component = components.get(id);
    if (component) return component;
    const message = unknownName('id', id, components.keys());
    throw new InputError(
      message.endsWith('?') ? message : `${message}; declare it first, with a class such as @Const`,
      place,
    );
  }

  private insert(statement: Statement, warnOnReplace: boolean): void {
    const { place } = statement;
    const components = this.namespace(statement);
    const blank: Component = statement.component ?? {
      id: required(statement, 'id', asId),
      class: required(statement, 'class', asClass),
      place,
    };
    const isReserved = RESERVED_WORDS.includes(blank.id) || (blank.id === TIME_ID && blank.class !== 'TimeScale');
    if (isReserved && !statement.component) {
      throw new InputError(`"${blank.id}" is a reserved word and cannot be the id of a ${blank.class}`, place);
    }
    const earlier = components.get(blank.id);
    if (earlier && warnOnReplace && blank.id !== TIME_ID) {
      this.diagnostics.warn(
        `${blank.id} replaces the ${earlier.class} declared at ${describePlace(earlier.place)}`,
        place,
      );
    }
    components.set(blank.id, withProperties(blank, statement, this.diagnostics));
  }

  private update(statement: Statement): void {
    const components = this.namespace(statement);
    const id = required(statement, 'id', asId);
    if (this.damagedIds.has(id) && !components.has(id)) return;
    const component = this.find(components, id, statement.place);
    if ((optional(statement.properties, 'class', asClass) ?? component.class) !== component.class) {
      throw new InputError(`#update cannot change the class of ${component.id}; use #forceInsert`, statement.place);
    }
    components.set(component.id, withProperties(component, statement, this.diagnostics));
  }

  private delete(statement: Statement): void {
    const components = this.namespace(statement);
    const { id } = this.find(components, required(statement, 'id', asId), statement.place);
    if (id === TIME_ID) throw new InputError('the time t cannot be deleted', statement.place);
    components.delete(id);
  }

  private setNamespace(statement: Statement): void {
    const id = spaceOf(statement);
    const namespace = this.namespaces.get(id) ?? this.createNamespace(id, statement.place);
    const type = optional(statement.properties, 'type', asId);
    if (type === undefined) return;
    if (type !== 'abstract' && type !== 'concrete') {
      throw new InputError(unknownName('namespace type', type, ['abstract', 'concrete']), statement.place);
    }
    namespace.abstract = type === 'abstract';
  }

  private importNamespace(statement: Statement): void {
    const target = this.namespace(statement);
    const source = this.namespace(statement, required(statement, 'fromSpace', asId));
    if (source === target) throw new InputError('a namespace cannot import itself', statement.place);
    this.countWork(source.size, statement.place);
    const rename = readRenaming(statement, source);
    for (const component of source.values()) target.set(rename(component.id), renameComponent(component, rename));
  }

  private importComponent(statement: Statement): void {
    const source = this.namespace(statement, required(statement, 'fromSpace', asId));
    const original = this.find(source, required(statement, 'fromId', asId), statement.place);
    const id = required(statement, 'id', asId);
    this.namespace(statement).set(id, { ...renameComponent(original, readRenaming(statement, source)), id });
  }

  private defineFunction(statement: Statement): void {
    this.functions.set(
      required(statement, 'id', asId),
      statement.definition ?? {
        parameters: optional(statement.properties, 'arguments', asList)?.map(asId) ?? [],
        body: required(statement, 'math', asMath),
        place: statement.place,
      },
    );
  }
}
