import { existsSync, readFileSync } from 'node:fs';
import { loadPlatform, readScenarios, Scenario, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { hasShared, parseCsv, peakError, shared } from './support/helpers.js';

const PROJECTS = ['pk', 'mc', 'pkpd', 'alco', 'boehm', 'faah', 'insulin', 'covid'];

async function worstError(project, options) {
  const platform = await loadPlatform(shared(`heta/${project}`));
  const table = shared(`heta/${project}/scenarios.csv`);
  if (existsSync(table)) platform.addScenarios(await readScenarios(table));
  const rows = parseCsv(readFileSync(shared(`heta/${project}/expected/trajectories.csv`), 'utf8'));
  const observables = Object.keys(rows[0]).filter((name) => name !== 't' && name !== 'scenario');
  let worst = 0;
  for (const id of new Set(rows.map(({ scenario }) => scenario))) {
    const own = rows.filter(({ scenario }) => scenario === id);
    const saveat = own.map(({ t }) => Number(t));
    const scenario = platform.scenarios.get(id) ?? new Scenario(platform.model());
    const result = await sim(scenario, { ...options, saveat, tspan: saveat.at(-1), observables });
    expect(result.warnings).toEqual([]);
    for (const name of observables)
      worst = Math.max(
        worst,
        peakError(
          result.values(name),
          own.map((row) => Number(row[name])),
        ),
      );
  }
  return worst;
}

describe.skipIf(!hasShared).each(PROJECTS)('the published model %s', (project) => {
  test('is within 1e-4 by default', async () => {
    expect(await worstError(project, {})).toBeLessThan(1e-4);
  });

  test.each([{ atol: 1e-12 }, { method: 'rodas5p', atol: 1e-18 }])(
    'is within 1e-7 at rtol 1e-10 with %j',
    async (options) => {
      expect(await worstError(project, { ...options, rtol: 1e-10 })).toBeLessThan(1e-7);
    },
  );
});
