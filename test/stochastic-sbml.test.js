import { readdirSync, readFileSync } from 'node:fs';
import { InputError, loadPlatform, mc, sim } from 'manykin';
import { expect, test } from 'vitest';
import { hasShared, parseCsv, shared } from './support/helpers.js';
import { expectNear, meanOf } from './support/statistics.js';

test.skipIf(!hasShared)("without reactions, the SBML suite's events run as they do in the ODE solvers", async () => {
  const cases = parseCsv(readFileSync(shared('sbml/index.csv'), 'utf8'));
  let compared = 0;
  for (const { case: id, group, tags } of cases) {
    if (group !== 'core' || !/Event/.test(tags) || /Random|Reaction/.test(tags)) continue;
    const file = readdirSync(shared(`sbml/${id}`)).findLast((name) => name.endsWith('.xml'));
    const model = (await loadPlatform(shared(`sbml/${id}/${file}`))).model();
    const [, end] = /duration: *(\S+)/.exec(readFileSync(shared(`sbml/${id}/${id}-settings.txt`), 'utf8'));
    const saveat = Array.from({ length: 51 }, (_, i) => (i * end) / 50);
    const run = await sim(model, { saveat, method: 'gillespie' }).catch((error) => error);
    if (run instanceof InputError) continue;
    const expected = await sim(model, { saveat });
    for (const name of expected.observables)
      expect([...run.values(name)], `${name} in ${id}`).toEqual(
        Array.from(expected.values(name), (x) => expect.closeTo(x, 4)),
      );
    compared++;
  }
  expect(compared).toBeGreaterThan(60);
});

test('events of one priority fire in a random order', async () => {
  const math = (inner) => `<math xmlns="http://www.w3.org/1998/Math/MathML">${inner}</math>`;
  const event = (k) => `<event><trigger initialValue="false">${math('<true/>')}</trigger>
    <priority>${math('<cn>1</cn>')}</priority><listOfEventAssignments>
    <eventAssignment variable="last">${math(`<cn>${k}</cn>`)}</eventAssignment></listOfEventAssignments></event>`;
  const text = `<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
    <listOfParameters><parameter id="last" value="0" constant="false"/></listOfParameters>
    <listOfEvents>${[1, 2, 3].map(event).join('')}</listOfEvents></model></sbml>`;
  const platform = await loadPlatform('m.xml', { files: { 'm.xml': text } });
  const { paths } = await mc(platform, { method: 'gillespie', n: 3000, saveat: [1], seed: 1 });
  for (const k of [1, 2, 3]) expectNear(meanOf(paths.values().map((x) => x === k)), 1 / 3, Math.sqrt(2 / 9 / 3000));
});
