// Compares what each project means with the reference compiler's flat form (DynMS), by evaluating both.
import { readdirSync, readFileSync } from 'node:fs';
import { loadPlatform } from 'manykin';
import { describe, expect, test } from 'vitest';
import { hasShared, shared } from './support/helpers.js';

const sum = (...terms) => terms.reduce((a, b) => a + b, 0);
const product = (...factors) => factors.reduce((a, b) => a * b, 1);
const NAMED = { Pi: Math.PI, ExponentialE: Math.E, True: 1, False: 0 };
const OPERATORS = {
  ...Object.fromEntries(
    ['Abs', 'Cos', 'Exp', 'Floor', 'Max', 'Min', 'Sign', 'Sin', 'Sqrt'].map((name) => [name, Math[name.toLowerCase()]]),
  ),
  Add: sum,
  Multiply: product,
  Negate: (x) => -x,
  Divide: (x, y) => x / y,
  Power: Math.pow,
  Ln: Math.log,
  Factorial: (n) => product(...Array.from({ length: n }, (_, i) => i + 1)),
  Sec: (x) => 1 / Math.cos(x),
  Csc: (x) => 1 / Math.sin(x),
  Cot: (x) => 1 / Math.tan(x),
  Arcsec: (x) => Math.acos(1 / x),
  Arccsc: (x) => Math.asin(1 / x),
  Arccot: (x) => Math.atan(1 / x),
  Equal: (x, y) => x === y,
  NotEqual: (x, y) => x !== y,
  Less: (x, y) => x < y,
  LessEqual: (x, y) => x <= y,
  Greater: (x, y) => x > y,
  GreaterEqual: (x, y) => x >= y,
  And: (...all) => all.every(Boolean),
  Or: (...all) => all.some(Boolean),
  Xor: (...all) => all.filter(Boolean).length % 2,
  Not: (x) => !x,
  If: (condition, a, b) => (condition ? a : b),
  Which: (...pairs) => pairs.find((_, i) => i % 2 === 1 && pairs[i - 1]) ?? NaN,
};

/** Evaluates the reference's expressions at a time, given its states; without them, at the start. */
function referenceAt(reference, time, states) {
  const formulas = new Map([
    ...reference.constants.map(({ id, value }) => [id, value]),
    ...reference.assignments.map(({ id, rhs }) => [id, rhs]),
    ...[...reference.dynamic, ...reference.static].map(({ id, initial }) => [id, states?.get(id) ?? initial]),
    ['t', time],
  ]);
  const evaluate = (node) => {
    if (Array.isArray(node)) return Number(OPERATORS[node[0]](...node.slice(1).map(evaluate)));
    if (typeof node === 'string') return evaluate(formulas.get(node) ?? NAMED[node]);
    return typeof node === 'number' ? node : 'num' in node ? Number(node.num) : evaluate(node.expr);
  };
  return evaluate;
}

function expectSame(actual, expected, what) {
  if (Number.isFinite(expected))
    expect(Math.abs(actual - expected), what).toBeLessThanOrEqual(1e-11 * Math.abs(expected));
  else expect(actual, what).toBe(expected);
}

function compareEvents({ events }, reference, { ours, theirs, idOfState }) {
  const all = [...reference.timeEvents, ...reference.events];
  expect(events.map(({ id }) => id).sort()).toEqual(all.map(({ id }) => id).sort());
  for (const { id, trigger, actions, active, priority = 0, stopSimulation = false } of all) {
    const event = events.find((own) => own.id === id);
    expect([event.active, event.stops], id).toEqual([active, stopSimulation]);
    expectSame(ours(event.priority), theirs(priority), `${id}: priority`);
    if (trigger.type === 'time') {
      for (const [name, otherwise] of Object.entries({ start: 0, period: 0, stop: Infinity }))
        expectSame(ours(event.trigger[name]), theirs(trigger[name] ?? otherwise), `${id}: ${name}`);
    } else {
      const value = theirs(trigger.rhs);
      expect(ours(event.trigger.condition), id).toBe(Number(trigger.type === 'crossing' ? value >= 0 : value));
      expect(event.trigger.atStart, id).toBe(trigger.atStart ?? stopSimulation);
    }
    const assigned = new Map(event.assignments.map(({ variable, value }) => [idOfState[variable], value]));
    expect([...assigned.keys()].sort(), id).toEqual(actions.map(({ state }) => state).sort());
    for (const { state, rhs } of actions) expectSame(ours(assigned.get(state), event), theirs(rhs), `${id}: ${state}`);
  }
}

function compare(model, reference) {
  const { graph, constants, variables, symbols } = model.flat;
  const states = new Map([...reference.dynamic, ...reference.static].map((state) => [state.id, state]));
  const idOfState = variables.map(({ id }) => (states.has(id) ? id : `${id}_amt_`));
  expect(idOfState.toSorted()).toEqual([...states.keys()].sort());
  const atStart = referenceAt(reference, 0);
  expect(model.constants).toEqual(Object.fromEntries(reference.constants.map(({ id }) => [id, atStart(id)])));
  // The reference leaves a TimeScale out of its observables, against the specification.
  const marked = [...symbols].filter(([id, { output }]) => output && id !== 'tid').map(([id]) => id);
  expect(marked.sort()).toEqual(reference.observables.map(({ symbol }) => symbol).sort());

  for (const [time, size] of [
    [0.7, 0.3],
    [13, 2],
    [61, 20],
  ]) {
    // The reference applies a species' rate rule to its amount, which agrees with SBML only at a size of 1.
    const amounts = variables.map(({ id }, i) => (id === 'sbml__comp_1' ? 1 : size * (1.5 + Math.sin(i + time))));
    const ours = (expr, event) =>
      graph.evaluate([expr], ({ op, value }) => {
        if (op === 'captured') return ours(event.captured[value]);
        return { constant: constants[value]?.value, state: amounts[value], time, startTime: 0 }[op];
      })[0];
    const theirs = referenceAt(reference, time, new Map(idOfState.map((id, i) => [id, amounts[i]])));
    for (const [i, id] of idOfState.entries()) {
      expectSame(ours(variables[i].initial), atStart(id), `${id}: start`);
      expectSame(ours(variables[i].derivative), theirs(states.get(id).derivative ?? 0), `${id}: derivative`);
    }
    for (const { id } of reference.assignments) expectSame(ours(symbols.get(id).value), theirs(id), id);
    compareEvents(model.flat, reference, { ours, theirs, idOfState });
  }
}

const foldersIn = (parent) =>
  hasShared ? readdirSync(shared(parent)).filter((name) => !['LICENSE', 'tables'].includes(name)) : ['absent'];

describe.skipIf(!hasShared).each([
  ['heta-language', 'flat.json'],
  ['heta', 'expected/flat.json'],
])('%s', (parent, file) => {
  test.each(foldersIn(parent))('%s means what the reference compiler makes of it', async (name) => {
    const platform = await loadPlatform(shared(`${parent}/${name}`));
    const { models } = JSON.parse(readFileSync(shared(`${parent}/${name}/${file}`), 'utf8'));
    expect([...platform.models.keys()].sort()).toEqual(models.map(({ id }) => id).sort());
    for (const reference of models) compare(platform.model(reference.id), reference);
  });
});
