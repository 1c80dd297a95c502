// Builds small SBML documents. Formulas are nested lists: ['times', 'k', 2].
const SYMBOLS = 'http://www.sbml.org/sbml/symbols';
const attributesOf = (attributes) =>
  Object.entries(attributes)
    .map(([name, value]) => ` ${name}="${value}"`)
    .join('');

export const tag = (name, attributes = {}, ...inside) =>
  `<${name}${attributesOf(attributes)}>${inside.join('')}</${name}>`;

function expression(node) {
  if (typeof node === 'number') return `<cn>${node}</cn>`;
  if (node === 'time') return `<csymbol definitionURL="${SYMBOLS}/time"/>`;
  if (typeof node === 'string') return node.startsWith('<') ? node : `<ci>${node}</ci>`;
  const [head, ...args] = node;
  const operator = { '#': `<csymbol definitionURL="${SYMBOLS}/${head.slice(1)}"/>`, '@': `<ci>${head.slice(1)}</ci>` };
  return `<apply>${operator[head[0]] ?? `<${head}/>`}${args.map(expression).join('')}</apply>`;
}

export const math = (node) => `<math xmlns="http://www.w3.org/1998/Math/MathML">${expression(node)}</math>`;
export const parameter = (id, value, constant = true) => tag('parameter', { id, value, constant });
export const rateRule = (variable, node) => tag('rateRule', { variable }, math(node));
export const assignmentRule = (variable, node) => tag('assignmentRule', { variable }, math(node));

export const lambda = (id, names, body) =>
  tag(
    'functionDefinition',
    { id },
    math(tag('lambda', {}, ...names.map((name) => tag('bvar', {}, expression(name))), expression(body))),
  );

export function reaction(id, reactants, products, law, ...more) {
  const side = (items) =>
    items.map((item) => tag('speciesReference', typeof item === 'string' ? { species: item } : item));
  const lists = [tag('listOfReactants', {}, ...side(reactants)), tag('listOfProducts', {}, ...side(products))];
  return tag('reaction', { id }, ...lists, tag('kineticLaw', {}, math(law), ...more));
}

export function event(id, trigger, assignments, { delay, priority, fromTrigger = true, ...flags } = {}) {
  const sets = Object.entries(assignments).map(([variable, node]) => tag('eventAssignment', { variable }, math(node)));
  return tag(
    'event',
    { id, useValuesFromTriggerTime: fromTrigger },
    tag('trigger', flags, math(trigger)),
    ...Object.entries({ delay, priority }).flatMap(([name, node]) =>
      node === undefined ? [] : tag(name, {}, math(node)),
    ),
    tag('listOfEventAssignments', {}, ...sets),
  );
}

/** `lists` is by name: `{ Species: […] }`. Each item has a line of its own. */
export function sbml(lists, rootAttributes = {}) {
  const body = Object.entries(lists).map(([name, items]) => tag(`listOf${name}`, {}, `\n${items.join('\n')}`));
  const root = { xmlns: 'http://www.sbml.org/sbml/level3/version2/core', level: 3, version: 2, ...rootAttributes };
  return tag('sbml', root, tag('model', {}, ...body));
}

/** A concentration that decays at the rate k, in a compartment of size 2. */
export const DECAY = {
  Compartments: [tag('compartment', { id: 'c', size: 2 })],
  Species: [tag('species', { id: 'S', compartment: 'c', initialAmount: 6 })],
  Parameters: [parameter('k', 0.5)],
  Reactions: [reaction('r', ['S'], [], ['times', 'k', 'S', 'c'])],
};
