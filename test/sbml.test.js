// What the SBML Test Suite (npm run conformance) does not cover: use from Heta, seeds, refusals and messages.
import { loadPlatform, mc, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { inputErrorOf, modelOf, platformOf } from './support/helpers.js';
import {
  assignmentRule,
  DECAY,
  event,
  lambda,
  math,
  parameter,
  rateRule,
  reaction,
  sbml,
  tag,
} from './support/sbml.js';

const load = (text) => loadPlatform('m.xml', { files: { 'm.xml': text } });
const modelFrom = async (lists) => (await load(sbml(lists))).model();

async function valuesAt(model, time, observables, options = {}) {
  const result = await sim(await model, { saveat: [time], observables, rtol: 1e-9, ...options });
  expect(result.status).toBe('ok');
  return observables.map((name) => result.values(name)[0]);
}

const near = (...values) => values.map((value) => expect.closeTo(value, 6));

describe('a model alone', () => {
  test('reports its species, keeps its reactions, and lets a parameter be set', async () => {
    const model = await modelFrom(DECAY);
    expect([model.observables, model.constants]).toEqual([['S'], { k: 0.5 }]);
    expect(model.flat.reactions.map(({ id }) => id)).toEqual(['r']);
    const values = await valuesAt(model, 1, ['S', 'amount(S)'], { parameters: { k: 2 } });
    expect(values).toEqual(near(3 * Math.exp(-2), 6 * Math.exp(-2)));
  });

  test('a local parameter hides a global one, and can be set', async () => {
    const locals = tag('listOfLocalParameters', {}, tag('localParameter', { id: 'k', value: 1 }));
    const model = await modelFrom({
      ...DECAY,
      Reactions: [reaction('r', ['S'], [], ['times', 'k', 'S', 'c'], locals)],
    });
    expect(model.constants).toEqual({ k: 0.5, local_r_k: 1 });
    expect(await valuesAt(model, 1, ['S'])).toEqual(near(3 / Math.E));
  });

  test('an initial amount stays whole in any compartment', async () => {
    const lists = { Compartments: [tag('compartment', { id: 'c', size: 49 })] };
    const model = modelFrom({ ...lists, Species: [tag('species', { id: 'S', compartment: 'c', initialAmount: 1 })] });
    expect(await valuesAt(model, 0, ['amount(S)'])).toEqual([1]);
  });

  test('a rate rule for a concentration holds while a rule changes the compartment', async () => {
    const Rules = [assignmentRule('c', ['plus', 2, ['power', 'time', 2]]), rateRule('S', 1)];
    const model = modelFrom({ ...DECAY, Reactions: [], Rules });
    expect(await valuesAt(model, 2, ['S', 'amount(S)'])).toEqual(near(5, 30));
  });

  test('rateOf works through a function, and in an initial assignment', async () => {
    const model = modelFrom({
      ...DECAY,
      FunctionDefinitions: [lambda('outer', ['y'], ['@slope', 'y']), lambda('slope', ['x'], ['#rateOf', 'x'])],
      Parameters: [parameter('k', 0.5), parameter('now', 0, false), parameter('first', 0)],
      InitialAssignments: [tag('initialAssignment', { symbol: 'first' }, math(['#rateOf', 'S']))],
      Rules: [assignmentRule('now', ['@outer', 'S'])],
    });
    expect(await valuesAt(model, 2, ['now', 'first'])).toEqual(near(-1.5 / Math.E, -1.5));
  });

  test('ids that mean something in Heta stay the model’s own', async () => {
    const model = modelFrom({
      FunctionDefinitions: [lambda('ln', ['x'], ['times', 2, ['ln', 'x']])],
      Parameters: [parameter('t', 5, false), parameter('pi', 3), parameter('y', 0, false)],
      Rules: [rateRule('t', 'pi'), assignmentRule('y', ['plus', 'time', '<pi/>', ['@ln', '<exponentiale/>']])],
    });
    expect(await valuesAt(model, 1, ['t', 'y'])).toEqual(near(8, 3 + Math.PI));
  });

  test('takes a declaration after blank lines, prefixed MathML, HTML in notes and any file name', async () => {
    const prefixed = sbml(DECAY)
      .replace(/<(\/?)(math|apply|ci|times)\b/g, '<$1m:$2')
      .replace('xmlns="http://www.w3.org', 'xmlns:m="http://www.w3.org')
      .replace('<model>', '<model><notes><p>a&nbsp;b</p></notes>');
    const files = { 'model.txt': `\n<?xml version="1.0"?>\n${prefixed}` };
    const model = (await loadPlatform('model.txt', { files })).model();
    expect(await valuesAt(model, 2, ['S'])).toEqual(near(3 / Math.E));
  });

  test('warns of what it assumes or leaves unchecked', async () => {
    const { warnings } = await load(
      sbml({
        ...DECAY,
        Compartments: [tag('compartment', { id: 'c' })],
        Parameters: [tag('parameter', { id: 'unused' })],
        Reactions: [tag('reaction', { id: 'r' })],
        Constraints: [tag('constraint', {}, math(['lt', 'S', 1]))],
      }),
    );
    expect(warnings.join('\n')).toMatch(/c has no size.*r has no kinetic law.*not checked.*unused has no value/s);
  });
});

describe('events', () => {
  const Parameters = [parameter('x', 0, false), parameter('y', 0, false)];
  const run = (Events, time) => valuesAt(modelFrom({ Parameters, Rules: [rateRule('x', 1)], Events }), time, ['y']);

  test.each([
    [true, 1],
    [false, 3],
  ])('with useValuesFromTriggerTime %s, a delayed event assigns %s', async (fromTrigger, y) => {
    const events = [event('e', ['geq', 'x', 1], { y: 'x' }, { delay: 2, fromTrigger })];
    expect([await run(events, 2.9), await run(events, 3.1)]).toEqual([[0], near(y)]);
  });

  test.each([
    [true, 1],
    [false, 0],
  ])('with persistent %s, an event whose trigger lapses assigns %s', async (persistent, y) => {
    expect(await run([event('e', ['lt', 1, 'x', 2], { y: 1 }, { delay: 2, persistent })], 5)).toEqual([y]);
  });

  test('one event can be waiting several times, each with its own values', async () => {
    const events = [event('e', ['gt', ['sin', 'time'], 0.5], { y: 'time' }, { delay: 20 })];
    expect(await run(events, 28)).toEqual(near(Math.PI / 6 + 2 * Math.PI));
  });

  const race = (priority) =>
    modelFrom({
      Parameters,
      Events: [1, 2, 3].map((y) => event(`e${y}`, ['geq', 'time', 1], { y }, { priority })),
    });

  async function winners(model, options) {
    const outputFunc = ({ result }) => ({ output: result.values('y')[0] });
    return (await mc(model, { n: 900, saveat: [2], outputFunc, ...options })).value;
  }

  test('equal priorities are ordered evenly at random, by the seed and the patient alone', async () => {
    const model = await race(5);
    const last = await winners(model, { seed: 1, threads: 1 });
    const standardError = Math.sqrt((900 * 2) / 9);
    for (const y of [1, 2, 3])
      expect(Math.abs(last.filter((won) => won === y).length - 300)).toBeLessThan(4 * standardError);
    expect(await winners(model, { seed: 1, threads: 2, batchSize: 37 })).toEqual(last);
    expect(await winners(model, { seed: 2, threads: 1 })).not.toEqual(last);
    expect((await sim(model, { saveat: [2], seed: 7 })).seed).toBe(7);
  });

  test('events without priorities run in the order written', async () => {
    expect(new Set(await winners(await race(), { n: 20, threads: 1 }))).toEqual(new Set([3]));
  });
});

describe('as a Heta module', () => {
  test('can be changed, dosed and observed from Heta', async () => {
    const source =
      'include m.xml type sbml; k = 1; S .= 1; dose @TimeSwitcher {start: 1}; S [dose]= S + 1; S {output: true};';
    const model = await modelOf(source, { 'm.xml': sbml(DECAY) });
    expect(await valuesAt(model, 2, model.observables)).toEqual(near(Math.exp(-2) + Math.exp(-1)));
  });

  test('ids that Heta cannot write are renamed, and observable under both names', async () => {
    const files = {
      'm.xml': sbml({ Parameters: [parameter('t', 5), parameter('end', 1, false)], Rules: [rateRule('end', 't')] }),
    };
    const model = modelOf('include m.xml; sbml_t_1 = 2;', files);
    expect(await valuesAt(model, 3, ['sbml_end_1', 'end', 't'])).toEqual(near(7, 7, 3));
  });

  test('two modules keep their own functions of one name, and their delays and rates when imported', async () => {
    const module = (factor) =>
      sbml({
        FunctionDefinitions: [lambda('f', ['x'], ['times', factor, 'x'])],
        Parameters: [parameter('lag', 1), parameter('x', 0, false), parameter('y', 0, false)],
        Rules: [rateRule('x', ['@f', 1])],
        Events: [event('e', ['geq', 'time', 1], { y: ['#rateOf', 'x'] }, { delay: 'lag' })],
      });
    const source = ['a', 'b'].map(
      (id) => `abstract namespace ${id} begin include ${id}.xml; end #importNS {fromSpace: ${id}, prefix: ${id}_};`,
    );
    const model = await modelOf(source.join('\n'), { 'a.xml': module(2), 'b.xml': module(3) });
    expect(await valuesAt(model, 3, ['a_y', 'b_y'], { parameters: { b_lag: 5 } })).toEqual([2, 0]);
    expect(await valuesAt(model, 3, ['a_y', 'b_y'])).toEqual([2, 3]);
  });

  test('may leave a value for Heta to give', async () => {
    const files = { 'm.xml': sbml({ ...DECAY, Parameters: [tag('parameter', { id: 'k' })] }) };
    expect(await inputErrorOf(platformOf('include m.xml;', files))).toContain('k is used, but has no value');
    expect((await modelOf('include m.xml; k = 4;', files)).constants).toEqual({ k: 4 });
  });
});

describe('refusals name the construct and its place', () => {
  const withLaw = (law) => sbml({ ...DECAY, Reactions: [reaction('r', ['S'], [], law)] });
  const comp = { 'xmlns:c': 'http://www.sbml.org/sbml/level3/version1/comp/version1', 'c:required': true };

  test.each([
    ['m.xml:6:1: algebraic rules', sbml({ ...DECAY, Rules: [tag('algebraicRule', {}, math('S'))] })],
    ['m.xml:5:1: fast reactions', sbml(DECAY).replace('id="r"', 'id="r" fast="true"')],
    ['the delay function', withLaw(['#delay', 'S', 1])],
    ['package "comp"', sbml(DECAY, comp)],
    ['Level "1"', sbml(DECAY, { level: 1 })],
    ['unknown id "kk"; did you mean "k"?', withLaw('kk')],
    ['MathML operator "diff"', withLaw(['diff', 'S'])],
    ['"listOfReaction"; did you mean', sbml({ Reaction: [] })],
    ['only in an initial assignment or an event', withLaw(['#distrib/normal', 0, 1])],
    ['the id k is already used at m.xml:2:1', sbml({ Parameters: [parameter('k', 1), parameter('k', 2)] })],
    ['already set by another <rateRule>', sbml({ ...DECAY, Rules: [rateRule('k', 1), assignmentRule('k', 1)] })],
    ['circular rules', withLaw(['#rateOf', 'S'])],
    ['circular functions: f → f', sbml({ FunctionDefinitions: [lambda('f', ['x'], ['@f', 'x'])] })],
    ['not well-formed', sbml(DECAY).slice(0, -20)],
    ['this is not SBML: it begins with <html>', '<html></html>'],
  ])('%s', async (message, text) => {
    expect(await inputErrorOf(load(text))).toContain(message);
  });

  test('an ODE method refuses a random draw', async () => {
    const InitialAssignments = [tag('initialAssignment', { symbol: 'S' }, math(['#distrib/normal', 0, 1]))];
    const model = await modelFrom({ ...DECAY, InitialAssignments });
    expect(await inputErrorOf(sim(model, { tspan: 1 }))).toMatch(/^m\.xml:6:\d+: a draw from normal .*distrib/);
  });
});
