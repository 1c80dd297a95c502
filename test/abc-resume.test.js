import { abc } from 'manykin';
import { describe, expect, test } from 'vitest';
import { contentOf } from './support/abc.js';
import { modelOf } from './support/helpers.js';

const MODEL = `k @Const = 1; b @Const = 0.5; x @Record .= 2; y @Record {output: true} := 3 * x;
  p @Process {actors: x =>} := k * (x + b) + 1e-20 * x^2 + (t > 500 ? b : 0) + exp(-x) / 4;
  dose @TimeSwitcher {start: 1, period: 2}; x [dose]= x + 1;`;
const OPTIONS = {
  prior: { k: 'Uniform(0.1, 1)' },
  measurements: [{ t: 2, measurement: 3, 'prob.mean': 'y', 'prob.sigma': 1 }],
  n: 30,
  seed: 1,
  threads: 1,
};
const run = async (text, more) => abc(await modelOf(text), { ...OPTIONS, generations: 1, ...more });
const resume = async (text, { history }) => run(text, { generations: 2, db: history, resume: true });

describe('resuming a compiled model', () => {
  test.each([
    ['a rate', 'x + b', 'x - b'],
    ['a tiny term', '1e-20', '2e-20'],
    ['a branch that is seldom taken', '? b', '? k'],
    ['a condition', '500', '501'],
    ['a function', 'exp(-x)', 'cos(-x)'],
    ['a stoichiometry', 'x =>', '2x =>'],
    ['an initial value', '.= 2', '.= 2.000001'],
    ['an output', '3 * x', '4 * x'],
    ['a dose', 'x + 1;', 'x + 2;'],
    ['the times of doses', 'period: 2', 'period: 3'],
  ])('refuses an edit to %s', async (_, from, to) => {
    const part = await run(MODEL);
    await expect(resume(MODEL.replace(from, to), part)).rejects.toThrow(/started with: equations$/);
    expect(part.history.maxT).toBe(0);
  });

  test('takes the same equations written another way', async () => {
    const same = MODEL.replace('k * (x + b)', 'b * k + x * k').replace('x^2', 'x * x').replace('/ 4', '* 0.25');
    expect((await resume(`// Tidied.\n${same} z @Record := 2 * y;`, await run(MODEL))).generations).toBe(2);
  });

  test('takes a run that has no fingerprint', async () => {
    const part = await run(MODEL);
    delete part.history.record.identity.equations;
    const whole = await run(MODEL, { generations: 2 });
    expect(contentOf((await resume(MODEL, part)).history)).toEqual(contentOf(whole.history));
  });

  test('has the identity that stored runs hold', async () => {
    expect((await run(MODEL)).history.record.identity).toMatchInlineSnapshot(`
      {
        "data": "4d3f0e94",
        "distance": "41741b5e",
        "equations": "c41d48a2",
        "method": "abc",
        "models": "d8d33e8d",
        "priors": "57c2c99b",
      }
    `);
  });
});
