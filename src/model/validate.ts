// Checks that a model's components are complete and refer to components of the right class.
import { type Diagnostics, unknownName } from '../errors.js';
import {
  type Component,
  isRecord,
  isSwitcher,
  type ModelDefinition,
  type Reference,
  RULE_SCOPE,
  START_SCOPE,
} from '../formats/definition.js';
import { namesIn } from '../formats/math.js';
import { formulasOf } from './values.js';

/** Every id that some formula, process or species needs the value of. */
function idsInUse(components: Iterable<Component>): Set<string> {
  return new Set(
    [...components].flatMap((component) => [
      ...formulasOf(component).flatMap((formula) => namesIn(formula).map(({ name }) => name)),
      ...(component.actors ?? []).map(({ target }) => target.id),
    ]),
  );
}

export function validate({ components }: ModelDefinition, diagnostics: Diagnostics): void {
  let inUse: Set<string> | undefined;

  function reportNoValue({ id, place, mayLackValue }: Component, message: string): void {
    if (!mayLackValue) diagnostics.error(message, place);
    else {
      inUse ??= idsInUse(components.values());
      if (inUse.has(id)) diagnostics.error(`${id} is used, but has no value`, place);
      else diagnostics.warn(`${id} has no value`, place);
    }
  }

  function checkReference({ id, place }: Reference, wanted: string, fits: (target: Component) => boolean): void {
    const target = components.get(id);
    if (!target) diagnostics.error(unknownName('id', id, components.keys()), place);
    else if (!fits(target)) diagnostics.error(`${id} is a ${target.class}, but a ${wanted} is needed here`, place);
  }

  function checkAssignments(record: Component): void {
    const { id, assignments = new Map() } = record;
    const hasRule = assignments.has(RULE_SCOPE);
    if (!hasRule && !assignments.has(START_SCOPE))
      reportNoValue(record, `${id} has no value; give it one with ".=" or ":="`);
    for (const [scope, assignment] of assignments) {
      if (scope === RULE_SCOPE || scope === START_SCOPE) continue;
      const switcher = components.get(scope);
      let reason: string | undefined;
      if (!switcher || !isSwitcher(switcher)) {
        reason = unknownName(
          'switcher',
          scope,
          [...components.values()].filter(isSwitcher).map((known) => known.id),
        );
      } else if (hasRule) reason = `${id} has a rule`;
      else if (switcher.class === 'StopSwitcher') reason = 'a StopSwitcher assigns nothing';
      if (reason) diagnostics.warn(`the assignment ${id} [${scope}]= is ignored: ${reason}`, assignment.place);
    }
  }

  for (const component of components.values()) {
    const { id, place } = component;
    const lacks = (what: string) => diagnostics.error(`the ${component.class} ${id} has no ${what}`, place);
    if (component.class === 'Const' && component.num === undefined)
      reportNoValue(component, `the Const ${id} has no value; give it one with "="`);
    if (isSwitcher(component) && component.class !== 'TimeSwitcher' && !component.trigger) lacks('trigger');
    if (component.class === 'Species' && !component.compartment) lacks('compartment');
    if (component.compartment) checkReference(component.compartment, 'Compartment', (c) => c.class === 'Compartment');
    if (isRecord(component)) checkAssignments(component);
    for (const { target } of component.actors ?? []) {
      if (component.class === 'Reaction') checkReference(target, 'Species', (c) => c.class === 'Species');
      else checkReference(target, 'Record', isRecord);
    }
    for (const modifier of component.modifiers ?? [])
      checkReference(modifier, 'Record or Const', (c) => !isSwitcher(c));
  }
}
