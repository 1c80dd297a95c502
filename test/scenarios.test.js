import { readScenarios, Scenario, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { csvLine } from '../src/formats/tables/csv.js';
import { inputErrorOf, modelOf, odes, platformOf } from './support/helpers.js';

const MODEL = odes({ x: ['x0', '-k*x'] }, { k: 1, x0: 1 }, 'sw @TimeSwitcher {start: 1, active: false}; x [sw]= 0;');
const CLEAN =
  'id,parameters.k,saveat[],tspan,events_active.sw,events_save.sw,observables[]\na,0.25,0.5;1:0.5:2,1.5,TRUE,1;0,x;k\nb,,,3,,,\n';
const read = async (content) =>
  (await readScenarios('s.csv', { files: { 's.csv': content } })).map(({ places, ...rest }) => rest);
const add = async (content) =>
  (await platformOf(MODEL)).addScenarios(await readScenarios('s.csv', { files: { 's.csv': content } }));

describe('a scenarios table', () => {
  test('gives each row its settings, and an empty cell changes nothing', async () => {
    const platform = await add(CLEAN);
    expect(platform.scenario('a')).toMatchObject({
      parameters: { k: 0.25 },
      tspan: [0, 1.5],
      saveat: Float64Array.of(0.5, 1, 1.5),
      eventsActive: { sw: true },
      eventsSave: { sw: [true, false] },
      observables: ['x', 'k'],
    });
    expect(platform.scenario('b')).toMatchObject({ tspan: [0, 3], saveat: undefined, observables: ['x'] });
    expect(platform.scenario('b').parameters).toEqual({});
  });

  test.each([
    ['UTF-16 with tabs', Buffer.from(`\uFEFF${CLEAN.replaceAll(',', '\t').replaceAll('\n', '\r\n')}`, 'utf16le')],
    [
      'semicolons and decimal commas',
      'id;parameters.k;saveat[];tspan;events_active.sw;events_save.sw;observables[]\na;0,25;"0,5;1:0,5:2";1,5;true;"1;0";"x;k"\nb;;;3;;;\n',
    ],
    ['a title, empty rows and trailing columns', `Study 7, arm list\n\n${CLEAN.replaceAll('\n', ',,\n,,,\n')}`],
    [
      'other case and spaces',
      CLEAN.replace('id,parameters.k,saveat[],tspan', ' ID , Parameters.k,SaveAt,TSPAN').replace('0.25', ' 0.25 '),
    ],
  ])('saved with %s reads the same', async (_, content) => {
    expect(await read(content)).toEqual(await read(CLEAN));
  });

  test.each([
    [
      'id,parameters.kk,tspan\na,1,2',
      's.csv, row 2, column "parameters.kk": unknown parameter "kk"; did you mean "k"?',
    ],
    ['id,parameters.x,tspan\na,1,2', 'x is not a Const'],
    ['id,tspan\na,1\n\nb,soon', 's.csv, row 4, column "tspan": expected a number but found "soon"'],
    ['id,paramters.k,tspan\na,1,2', 'did you mean "parameters"'],
    ['id,parameters.k,tspan\na,"1,500",2.5', 'could be 1.5 or 1500'],
    ['id,parameters.k,tspan\na,0,5,2', 's.csv:2: this row has more cells than the header'],
    ['id,events_active.sw,tspan\na,maybe,1', 'expected true or false'],
    ['id,saveat[]\na,0:1e-12:1', 'more than 1000000 points'],
    ['id,model,tspan\na,mouse,1', 'column "model": unknown model "mouse"'],
    ['name,tspan\na,1', 'needs a column "id"'],
  ])('%j is refused', async (content, message) => {
    expect(await inputErrorOf(add(content))).toContain(message);
  });
});

describe('a scenario', () => {
  test('overrides the model, and the call overrides it', async () => {
    const scenario = new Scenario(await modelOf(MODEL), {
      saveat: [0],
      parameters: { k: 2, x0: 3 },
      observables: ['k', 'x'],
    });
    expect((await sim(scenario, { parameters: { k: 5 } })).rows()).toEqual([
      { t: 0, k: 5, x: 3, scope: 'ode_', scenario: 'default' },
    ]);
  });

  test('may come from the model, or from rows in memory, and replaces one with its id', async () => {
    const platform = await platformOf(
      `${MODEL} a #setScenario {tspan: [0, 2]}; b #setScenario {saveat: [1], parameters: {k: 2}};`,
    );
    platform.addScenarios(await readScenarios([{ id: 'a', saveat: [1], 'parameters.k': 3 }]));
    expect((await sim(platform)).map((result) => Math.log(result.values('x')[0]))).toEqual([
      expect.closeTo(-3, 12),
      expect.closeTo(-2, 12),
    ]);
  });

  test.each(['auto', 'tsit5'])('gives a result that can be read at any time (%s)', async (method) => {
    const result = await sim(await modelOf(MODEL), { saveat: [0, 4], method });
    expect((await result.at(1.234)).x).toBeCloseTo(Math.exp(-1.234), 6);
    expect(await inputErrorOf(result.at(5))).toMatch(/from 0 to 4/);
  });

  test.each([
    [{}, 'needs a tspan or a saveat'],
    [{ tspan: -1 }, 'not end before it starts'],
    [{ saveat: '-1;2' }, 'before the start'],
    [{ tspan: 1, observables: ['concentration(x)'] }, 'x is not a species'],
    [{ tspan: 1, eventsActive: { sv: true } }, 'did you mean "sw"'],
    [{ tspan: 1, parameter: { k: 1 } }, 'unknown option "parameter"; did you mean "parameters"'],
    [{ tspan: 1, rtol: 0 }, 'rtol must be'],
  ])('with %j is refused', async (options, message) => {
    expect(await inputErrorOf(sim(await modelOf(MODEL), options))).toContain(message);
  });
});

test('CSV output keeps text as text', () => {
  expect(csvLine(['=1+1', '@x', 'a,"b"', '-3', -0.1, undefined])).toBe(`'=1+1,'@x,"a,""b""",-3,-0.1,\n`);
});
