// The renaming that #importNS and #import apply to ids and to every reference.
import { type Component, type Reference, RULE_SCOPE, START_SCOPE, TIME_ID } from '../definition.js';
import { type MathNode, NAMED_NUMBERS, renameMath } from '../math.js';
import { asDictionary, asId, asText, optional, type Statement } from './values.js';

export type Rename = (id: string) => string;

export function readRenaming({ properties }: Statement, source: ReadonlyMap<string, Component>): Rename {
  const prefix = optional(properties, 'prefix', asText) ?? '';
  const suffix = optional(properties, 'suffix', asText) ?? '';
  const table = optional(properties, 'rename', asDictionary) ?? new Map();
  return (id) => {
    const builtIn = id === TIME_ID || (NAMED_NUMBERS.has(id) && !source.has(id));
    return optional(table, id, asId) ?? (builtIn ? id : prefix + id + suffix);
  };
}

export function renameComponent(component: Component, rename: Rename): Component {
  const reference = ({ id, place }: Reference): Reference => ({ id: rename(id), place });
  const math = (node?: MathNode) => node && renameMath(node, rename);
  const scope = (key: string) => (key === START_SCOPE || key === RULE_SCOPE ? key : rename(key));
  return {
    ...component,
    id: rename(component.id),
    alias: undefined,
    assignments:
      component.assignments &&
      new Map(
        Array.from(component.assignments, ([key, assignment]) => [
          scope(key),
          { ...assignment, math: renameMath(assignment.math, rename) },
        ]),
      ),
    compartment: component.compartment && reference(component.compartment),
    actors: component.actors?.map(({ target, stoichiometry }) => ({
      target: reference(target),
      stoichiometry: renameMath(stoichiometry, rename),
    })),
    modifiers: component.modifiers?.map(reference),
    priority: math(component.priority),
    delay: math(component.delay),
    start: math(component.start),
    period: math(component.period),
    stop: math(component.stop),
    trigger: math(component.trigger),
  };
}
