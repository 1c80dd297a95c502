import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { CLI, cli, parseCsv, ROOT, scratch } from './support/helpers.js';

const example = (name) => join(ROOT, `examples/calibration/${name}.yaml`);

function calibrate(args, cwd) {
  const { status, stdout, stderr } = cli(['calibrate', ...args, '--threads', '1'], cwd);
  expect(status, stderr).toBe(0);
  return args.includes('--json') ? JSON.parse(stdout) : stdout;
}

test.each(['selection', 'emulated'])('the %s example finds the model and the values that made its data', (name) => {
  const folder = scratch();
  const { models, warnings } = calibrate([example(name), '--json', '--out', 'out.csv', '--db', 'run.db'], folder);
  expect(warnings).toEqual([]);
  expect(models[0].name).toBe('linear');
  expect(models[0].probability).toBeGreaterThan(0.5);
  for (const [id, truth] of Object.entries({ ka: 1.2, V: 30, CL: 4 }))
    expect(Math.abs(models[0].parameters[id].mean / truth - 1)).toBeLessThan(0.2);
  const rows = parseCsv(readFileSync(join(folder, 'out.csv'), 'utf8')).filter(({ model }) => model === 'linear');
  expect(rows.reduce((total, { weight }) => total + Number(weight), 0)).toBeCloseTo(models[0].probability, 9);
});

test('the learned example finds the values that made its data', () => {
  const { models, fits, warnings } = calibrate([example('learned'), '--json']);
  expect([fits.length, warnings]).toEqual([2, []]);
  for (const [id, truth] of Object.entries({ growth: 0.3, capacity: 200 })) {
    const { mean, sd } = models[0].parameters[id];
    expect(Math.abs(mean - truth)).toBeLessThan(3 * sd);
    expect(sd).toBeLessThan(0.25 * truth);
  }
});

test('the forest example gives the same choice from its saved table', () => {
  const folder = scratch();
  const first = calibrate([example('forest'), '--json', '--save-table', 'table.csv'], folder);
  expect(first).toMatchObject({ model: 'superspreading', simulations: 2000 });
  const text = readFileSync(example('forest'), 'utf8').replaceAll('file: ', `file: ${ROOT}/examples/calibration/`);
  writeFileSync(join(folder, 'again.yaml'), text.replace('nReference: 2000', 'table: table.csv'));
  expect(calibrate([join(folder, 'again.yaml'), '--json'])).toMatchObject({
    probability: first.probability,
    simulations: 0,
  });
});

test('the IMABC and MABC examples meet their targets', () => {
  const draws = parseCsv(calibrate([example('imabc')]));
  expect(draws.length).toBeGreaterThanOrEqual(300);
  expect(draws.every(({ peak, recovered }) => Math.abs(peak - 1e5) < 1e4 && Math.abs(recovered - 5e5) < 5e4)).toBe(
    true,
  );
  const rows = parseCsv(calibrate([example('mabc')]));
  expect(
    rows.filter(({ attackRate, duration }) => Math.abs(attackRate - 0.3) < 0.03 && Math.abs(duration - 8) < 0.8),
  ).toHaveLength(64);
});

const SBML = `<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model id="m">
<listOfParameters><parameter id="x" value="0" constant="false"/><parameter id="k" value="1" constant="true"/></listOfParameters>
<listOfRules><rateRule variable="x"><math xmlns="http://www.w3.org/1998/Math/MathML"><ci>k</ci></math></rateRule></listOfRules>
</model></sbml>`;
const GOOD = `method: imabc
model: growth.xml
prior:
  k: Uniform(0, 5)
targets:
  x:
    t: 2
    value: 4
    start: [0, 10]
    stop: [3.9, 4.1]
seed: 1
`;

test('an SBML model is calibrated, and an impossible target fails by name', () => {
  const folder = scratch({
    'growth.xml': SBML,
    'run.yaml': GOOD,
    'far.yaml': GOOD.replace('Uniform(0, 5)', 'Uniform(6, 7)'),
  });
  expect(calibrate(['run.yaml', '--json'], folder).parameters.k.mean).toBeCloseTo(2, 1);
  expect(cli(['calibrate', 'far.yaml'], folder)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('no draw met "x"'),
  });
});

test.each([
  ['imabc', 'targets:\n  y: {value: 1, start: [0, 3], stop: [0.99, 1.01]}\nnPost: 150'],
  ['mabc', 'targets: {y: 1}\nmaxWaves: 6'],
])('%s resumes after kill -9 as if unbroken', async (method, settings) => {
  const folder = scratch({
    'model.mjs': `let calls = 0;
      export async function simulate({ k }, random) {
        if (process.env.STALL && ++calls > 1200) await new Promise((resolve) => setTimeout(resolve, 1e5));
        return { y: random.normal(k, 0.02) };
      }`,
    'run.yaml': `method: ${method}\nmodel: model.mjs\nprior:\n  k: Uniform(0, 2)\n${settings}\nseed: 3\n`,
  });
  const args = ['run.yaml', '--state', 'state.json'];
  const child = spawn(process.execPath, [CLI, 'calibrate', ...args, '--threads', '1'], {
    cwd: folder,
    env: { ...process.env, STALL: '1' },
  });
  const exit = once(child, 'exit');
  while (!existsSync(join(folder, 'state.json')) && child.exitCode === null) await setTimeout(10);
  child.kill('SIGKILL');
  expect((await exit)[1]).toBe('SIGKILL');
  expect(cli(['calibrate', ...args], folder).stderr).toContain('state.json: this file exists; add --resume');
  expect(calibrate([...args, '--resume'], folder)).toBe(calibrate(['run.yaml'], folder));

  const newer = readFileSync(join(folder, 'state.json'), 'utf8').replace('"version":1', '"version":2');
  writeFileSync(join(folder, 'state.json'), newer);
  expect(cli(['calibrate', ...args, '--resume'], folder).stderr).toContain('state.json: this state has version 2');
  expect(readFileSync(join(folder, 'state.json'), 'utf8')).toBe(newer);
});

test.each([
  ['method: imabc', 'method: imbac', '1: method: unknown choice "imbac"; did you mean "imabc"?'],
  ['growth.xml', 'lost.xml', '2: model: there is no file'],
  ['  k: Uniform(0, 5)', '  kk: Uniform(0, 5)', '4: prior.kk: '],
  ['Uniform(0, 5)', 'Uniform(5, 0)', '4: prior.k: in Uniform(a, b), a must not be above b'],
  ['\n  k: Uniform(0, 5)', ' {k: Uniform(0, 5)}', '3: prior.k: a bracket is not closed'],
  ['  x:', '  y:', '6: targets.y: unknown'],
  ['value: 4', 'value: 5', '8: targets.x.value: 5 lies outside the stopping range'],
  ['[0, 10]', '[0, ten]', '9: targets.x.start[1]: must be a finite number, not "ten"'],
  ['seed: 1', 'nPots: 1', '11: nPots: unknown option "nPots"; did you mean "nPost"?'],
  ['seed: 1', 'seed: 1\nseed: 2', '12: this key is given twice'],
  ['seed: 1', 'version: 2', '11: version: the file needs a newer manykin'],
  ['seed: 1', `seed: ${'['.repeat(5000)}`, '11:'],
])('replacing %j is refused at its line', (from, to, message) => {
  const { status, stderr } = cli(
    ['calibrate', 'run.yaml'],
    scratch({ 'growth.xml': SBML, 'run.yaml': GOOD.replace(from, to) }),
  );
  expect(stderr).toContain(`error: run.yaml:${message}`);
  expect(status).toBe(2);
});
