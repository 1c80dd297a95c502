import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { progressLine } from '../src/cli/terminal.js';
import { CLI, cli, odes, parseCsv, ROOT, scratch } from './support/helpers.js';

const DOSING = join(ROOT, 'examples/dosing');
const TABLE = ['--scenarios', join(DOSING, 'scenarios.csv')];
const VARY = ['--vary', 'CL=LogNormal(1.4,0.3)', '--seed', '1'];

test('sim prints CSV, with flags overriding the scenario', () => {
  const flags = [
    '--scenario',
    'once_daily',
    '--saveat',
    '0,1',
    '--observables',
    'dose,amount(depot)',
    '--set',
    'dose=7',
    '--event',
    'doses=off',
  ];
  const { status, stdout } = cli(['sim', DOSING, ...TABLE, ...flags]);
  expect([status, stdout]).toEqual([
    0,
    't,dose,amount(depot),scope,scenario\n0,7,0,ode_,once_daily\n1,7,0,ode_,once_daily\n',
  ]);
});

test('check says what was loaded', () => {
  expect(JSON.parse(cli(['check', DOSING, ...TABLE, '--json']).stdout)).toMatchObject({
    models: [{ id: 'nameless', constants: 11, reactions: 3, switchers: 1 }],
    scenarios: ['once_daily', 'twice_daily'],
  });
});

test('mc writes the same bytes for any threads and batch size, and its saved patients replay', () => {
  const folder = scratch();
  const run = (...flags) => {
    const { stdout } = cli(
      ['mc', DOSING, ...TABLE, '--out', 'o.csv', '--summary', 's.csv', '--json', ...flags],
      folder,
    );
    expect(JSON.parse(stdout)).toMatchObject({ patients: 500, failed: 0, method: 'exact', backend: 'wasm' });
    return ['o.csv', 's.csv'].map((name) => readFileSync(join(folder, name), 'utf8'));
  };
  const first = run('-n', '500', ...VARY, '--threads', '1', '--save-patients', 'p.csv');
  expect(first.map((text) => text.split('\n')[0])).toEqual([
    'id,t,plasma,effect,scope,scenario,status',
    'scenario,t,variable,n,mean,sd,q0.05,q0.5,q0.95',
  ]);
  expect(parseCsv(first[0])).toHaveLength(500 * 2 * 11);
  expect(run('-n', '500', ...VARY, '--threads', '2', '--batch-size', '33')).toEqual(first);
  expect(run('--patients', 'p.csv')).toEqual(first);
});

test('a seed that is drawn is reported, and repeats the run', () => {
  const run = (...flags) => cli(['mc', DOSING, '--saveat', '5', '-n', '9', '--vary', 'CL=Uniform(1,9)', ...flags]);
  const first = run();
  expect(run('--seed', /seed (\d+)/.exec(first.stderr)[1]).stdout).toBe(first.stdout);
});

test.each([
  [['sim', 'bad.heta', '--tspan', '1'], 'error: bad.heta:1:14: unknown id "y"'],
  [['sim', 'nowhere'], 'is not a file'],
  [['sim', DOSING], 'needs a tspan or a saveat'],
  [['sim', DOSING, '--tspan', 'long'], '--tspan: expected a number'],
  [['sim', DOSING, '--tspan', '1', '--set', 'dos=1'], 'did you mean "dose"'],
  [['sim', DOSING, '--tspan', '1', '--method', 'tsit'], 'did you mean "tsit5"'],
  [['sim', DOSING, '--tspan', '1', '--out', 'no/such/folder.csv'], 'cannot be written'],
  [['sim', DOSING, '--unheard-of'], 'unknown option'],
  [['mc', DOSING, '--tspan', '1', '-n', '5', '--vary', 'CL=Normal(1,-1)', '--out', 'o.csv'], 'sd must not be negative'],
  [['mc', DOSING, '--tspan', '1', '-n', '5', '--quantiles', '95'], 'from 0 to 1'],
])('bad input %# exits with 2, a message and no file', (args, message) => {
  const folder = scratch({ 'bad.heta': 'x @Record := y;' });
  const { status, stdout, stderr } = cli(args, folder);
  expect([status, stdout, readdirSync(folder)]).toEqual([2, '', ['bad.heta']]);
  expect(stderr).toContain(message);
  expect(stderr).not.toMatch(/\n\s+at /);
});

test('a failed run exits with 1; failed patients among others are a warning', () => {
  const folder = scratch({ 'm.heta': odes({ x: [1, 'k*x^2'] }, { k: 1 }), 'p.csv': 'k\n1\n-1\n' });
  expect(cli(['sim', 'm.heta', '--tspan', '2', '--out', 'o.csv'], folder)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('blows up'),
  });
  expect(readdirSync(folder)).not.toContain('o.csv');
  expect(cli(['mc', 'm.heta', '--tspan', '2', '--patients', 'p.csv'], folder)).toMatchObject({
    status: 0,
    stderr: expect.stringContaining('1 of 2 patients failed'),
  });
});

test.each(['1', '2'])(
  'Ctrl-C with %s thread(s) leaves no half-written file, and the earlier file whole',
  async (threads) => {
    const folder = scratch({ 'o.csv': 'earlier' });
    const child = spawn(
      process.execPath,
      [CLI, 'mc', DOSING, ...TABLE, ...VARY, '-n', '1e9', '--threads', threads, '--out', 'o.csv'],
      { cwd: folder },
    );
    await vi.waitUntil(() => readdirSync(folder).some((name) => statSync(join(folder, name)).size > 1000), {
      timeout: 60000,
    });
    child.kill('SIGINT');
    expect((await once(child, 'exit'))[0]).toBe(130);
    expect([readdirSync(folder), readFileSync(join(folder, 'o.csv'), 'utf8')]).toEqual([['o.csv'], 'earlier']);
  },
);

test('the progress bar shows the share done and the time left', () => {
  expect(progressLine({ done: 50, total: 100, seconds: 75, eta: 75 })).toBe(
    `[${'#'.repeat(15)}${'-'.repeat(15)}] 50%  50/100  ETA 1 min 15 s`,
  );
});
