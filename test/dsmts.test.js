import { basename } from 'node:path';
import { loadPlatform, mc, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { casesIn, judgeCase, modelsIn } from './support/dsmts.js';
import { hasShared, inputErrorOf, shared } from './support/helpers.js';
import { expectMoments, expectNear, meanOf } from './support/statistics.js';

/** These fire some 100,000 times in each path. `npm run dsmts` gives them their full 10,000 paths. */
const SLOW = ['00005', '00023'];

describe.skipIf(!hasShared)('the DSMTS', () => {
  const judge = (id, n, options) => {
    const folder = shared(`dsmts/${id}`);
    return judgeCase(
      folder,
      modelsIn(folder).find((file) => file.includes('l3v')),
      n,
      { threads: 1, ...options },
    );
  };

  test.each(hasShared ? casesIn(shared('dsmts')).map((folder) => basename(folder)) : ['none'])(
    'case %s',
    async (id) => {
      expect((await judge(id, SLOW.includes(id) ? 500 : 10000)).faults).toEqual([]);
    },
  );

  test.each(['00029', '00033', '00037'])('case %s by the first-reaction method', async (id) => {
    expect((await judge(id, 3000, { method: 'first-reaction' })).faults).toEqual([]);
  });

  test('the gate fails a rate that is 2% off', async () => {
    expect((await judge('00001', 2000, { parameters: { Mu: 0.1122 } })).faults).not.toEqual([]);
  });
});

describe("draws from SBML's distrib package", () => {
  const math = (inner) => `<math xmlns="http://www.w3.org/1998/Math/MathML">${inner}</math>`;
  const draw = (name, args) =>
    `<apply><csymbol definitionURL="http://www.sbml.org/sbml/symbols/distrib/${name}">${name}</csymbol>
      ${args.map((x) => (typeof x === 'number' ? `<cn>${x}</cn>` : x)).join('')}</apply>`;

  /** As in the suite: a parameter named t is a clock, and an event draws X once in each unit of time. */
  async function redrawing(name, args) {
    const text = `<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
      <listOfParameters>
        <parameter id="t" value="0" constant="false"/><parameter id="X" value="0" constant="false"/>
        <parameter id="first" constant="true"/><parameter id="same" constant="true"/>
      </listOfParameters>
      <listOfInitialAssignments>
        <initialAssignment symbol="first">${math(draw('normal', [3, 2]))}</initialAssignment>
        <initialAssignment symbol="same">${math('<ci>first</ci>')}</initialAssignment>
      </listOfInitialAssignments>
      <listOfRules><rateRule variable="t">${math('<cn>1</cn>')}</rateRule></listOfRules>
      <listOfEvents><event id="again">
        <trigger initialValue="true" persistent="true">${math('<apply><geq/><ci>t</ci><cn>0.5</cn></apply>')}</trigger>
        <listOfEventAssignments>
          <eventAssignment variable="t">${math('<cn>-0.5</cn>')}</eventAssignment>
          <eventAssignment variable="X">${math(draw(name, args))}</eventAssignment>
        </listOfEventAssignments>
      </event></listOfEvents></model></sbml>`;
    return (await loadPlatform('m.xml', { files: { 'm.xml': text } })).model();
  }
  const run = async (name, args, observables = ['X']) =>
    mc(await redrawing(name, args), {
      method: 'gillespie',
      n: 2000,
      saveat: '1:1:5',
      observables,
      seed: 1,
      threads: 1,
    });

  test.each([
    ['normal', [1, 2], 1, 2],
    ['normal', [0, 1, 0, 1e9], Math.sqrt(2 / Math.PI), Math.sqrt(1 - 2 / Math.PI)],
    ['uniform', [1, 4], 2.5, Math.sqrt(0.75)],
    ['exponential', [4], 0.25, 0.25],
    ['exponential', [1, 2, 1e9], 3, 1],
    ['gamma', [0.5, 3], 1.5, Math.sqrt(4.5)],
    ['poisson', [30], 30, Math.sqrt(30)],
    ['poisson', [1, 1, 2], 4 / 3, Math.sqrt(2) / 3],
    ['chisquare', [3], 3, Math.sqrt(6)],
    ['rayleigh', [2], Math.sqrt(2 * Math.PI), Math.sqrt(8 - 2 * Math.PI)],
    ['bernoulli', [0.2], 0.2, 0.4],
    ['binomial', [100, 0.2], 20, 4],
    ['lognormal', [0, 0.5], Math.exp(0.125), Math.sqrt(Math.exp(0.5) - Math.exp(0.25))],
    ['laplace', [2], 0, Math.sqrt(8)],
    ['laplace', [5, 1], 5, Math.SQRT2],
    ['cauchy', [0, 1, -1, 1], 0, Math.sqrt(4 / Math.PI - 1)],
    ['normal', [draw('uniform', [0, 6]), 1], 3, 2],
  ])('%s%j', async (name, args, mean, sd) => {
    expectMoments((await run(name, args)).paths.values(), mean, sd);
  });

  test('an event draws afresh, and an initial value is drawn once', async () => {
    const ensemble = (await run('normal', ['<ci>first</ci>', 2], ['X', 'first', 'same'])).ensemble();
    const first = await ensemble.values('first', 1);
    expectMoments(first, 3, 2);
    expect(await ensemble.values('same', 5)).toEqual(first);
    expectNear(await ensemble.correlation('X', 1, 2), 0.5, 0.75 / Math.sqrt(2000));
    expectNear(meanOf(await ensemble.values('X', 3)), 3, Math.sqrt(8 / 2000));
  });

  test('bad calls are refused, and bad arguments fail the path', async () => {
    expect(await inputErrorOf(run('normal', [1, 2, 3]))).toMatch(/m.xml:\d+:\d+: normal takes 2 or 4 arguments/);
    expect(await inputErrorOf(run('gama', [1, 2]))).toMatch(/did you mean "gamma"/);
    expect((await sim(await redrawing('normal', [0, -1]), { method: 'gillespie', saveat: [1] })).status).toBe(
      'not-finite',
    );
  });
});
