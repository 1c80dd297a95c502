// Models from a Petri net written in code.
import { Diagnostics, InputError } from '../errors.js';
import { type Component, RESERVED_WORDS, RULE_SCOPE, START_SCOPE, TIME_ID } from '../formats/definition.js';
import { numberNode, parseMath } from '../formats/math.js';
import { flatten } from '../model/flatten.js';
import { checkInteger, checkOptionNames, checkRange } from '../options.js';
import { Model } from './model.js';

export interface PetriNet {
  id?: string;
  /** Each species' initial count, a number or a formula of the parameters. Their order is that of the columns. */
  species: Readonly<Record<string, number | string>>;
  /** A row for each reaction: what it takes, and what it gives. */
  pre: readonly (readonly number[])[];
  post: readonly (readonly number[])[];
  /** For each reaction, a formula of the species, the parameters and `t`, or a number for mass action at that rate. */
  hazards: readonly (string | number)[];
  parameters?: Readonly<Record<string, number>>;
}

const MAX_ORDER = 100;

/** rate × the number of ways to choose the reactants. */
export function massAction(rate: string | number, species: readonly string[], taken: readonly number[]): string {
  const factors = species.flatMap((id, i) =>
    Array.from({ length: checkInteger('a count in pre', taken[i], 0, MAX_ORDER) }, (_, k) =>
      k === 0 ? id : `max(${id} - ${k}, 0) / ${k + 1}`,
    ),
  );
  return [rate, ...factors].join(' * ');
}

function checkShapes({ species, pre, post, hazards, parameters = {} }: PetriNet): void {
  const width = Object.keys(species ?? {}).length;
  if (width === 0) throw new InputError('species must give each initial count by name, such as { X: 100 }');
  if (!Array.isArray(hazards) || !hazards.every((hazard) => ['string', 'number'].includes(typeof hazard)))
    throw new InputError("hazards must be a list of formulas such as 'k * X', or of mass-action rates");
  for (const [name, rows] of Object.entries({ pre, post })) {
    if (!Array.isArray(rows) || rows.length !== hazards.length || rows.some((row) => row?.length !== width))
      throw new InputError(`${name} must have ${hazards.length} rows (reactions) of ${width} counts (species)`);
    for (const count of rows.flat()) checkInteger(`a count in ${name}`, count, 0, Number.MAX_SAFE_INTEGER);
  }
  for (const id of [...Object.keys(species), ...Object.keys(parameters)]) {
    if (!/^[A-Za-z_]\w*$/.test(id) || [TIME_ID, ...RESERVED_WORDS].includes(id))
      throw new InputError(`${JSON.stringify(id)} cannot name a species or a parameter`);
    if (Object.hasOwn(species, id) && Object.hasOwn(parameters, id))
      throw new InputError(`${id} is both a species and a parameter`);
  }
}

export function petriNet(net: PetriNet): Model {
  checkOptionNames(net ?? {}, ['id', 'species', 'pre', 'post', 'hazards', 'parameters']);
  checkShapes(net ?? {});
  const { id = 'net', species, pre, post, hazards, parameters = {} } = net;
  const names = Object.keys(species);
  const place = { file: id };
  const components = new Map<string, Component>();
  const add = (component: Omit<Component, 'place'>) => components.set(component.id, { ...component, place });
  const unused = (name: string): string => (components.has(name) || names.includes(name) ? unused(`${name}_`) : name);
  const formula = (scope: string, text: string | number, file: string) =>
    new Map([[scope, { math: parseMath(String(text), { file }), place: { file } }]]);
  add({ id: TIME_ID, class: 'TimeScale' });
  for (const [name, value] of Object.entries(parameters))
    add({ id: name, class: 'Const', num: checkRange(name, value, -Infinity, Infinity) });
  const compartment = { id: unused('space'), place };
  add({ id: compartment.id, class: 'Compartment', assignments: formula(START_SCOPE, 1, id) });
  for (const name of names) {
    const assignments = formula(START_SCOPE, species[name], `the initial count of ${name}`);
    add({ id: name, class: 'Species', compartment, isAmount: true, output: true, assignments });
  }
  hazards.forEach((hazard, j) => {
    const changes = names.map((name, i) => ({ target: { id: name, place }, count: post[j][i] - pre[j][i] }));
    const text = typeof hazard === 'number' ? massAction(hazard, names, pre[j]) : hazard;
    add({
      id: unused(`r${j + 1}`),
      class: 'Reaction',
      actors: changes.flatMap(({ target, count }) =>
        count === 0 ? [] : [{ target, stoichiometry: numberNode(count) }],
      ),
      assignments: formula(RULE_SCOPE, text, `hazard ${j + 1}`),
    });
  });
  const diagnostics = new Diagnostics();
  const flat = flatten({ id, components, functions: new Map() }, diagnostics);
  diagnostics.throwIfFailed();
  return new Model(flat);
}
