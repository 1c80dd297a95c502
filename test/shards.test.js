import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cli, ROOT, scratch } from './support/helpers.js';

const RUN = [
  'mc',
  join(ROOT, 'examples/antibody'),
  '--saveat',
  '0:1:2',
  '--vary',
  'CL=LogNormal(-1.6,0.3)',
  '--seed',
  '3',
];

function runShards(folder, ...flags) {
  for (const i of [1, 2, 3])
    expect(cli([...RUN, ...flags, '--shard', `${i}/3`, '--out', `${i}.shard`], folder).status).toBe(0);
  return ['3.shard', '1.shard', '2.shard'];
}

test.each(['100', '10001'])('merged shards of %s patients give the bytes of the whole run', (n) => {
  const folder = scratch();
  const outputs = (prefix) => [
    '--out',
    `${prefix}1.csv`,
    '--summary',
    `${prefix}2.csv`,
    '--save-patients',
    `${prefix}3.csv`,
  ];
  const read = (prefix) => [1, 2, 3].map((i) => readFileSync(join(folder, `${prefix}${i}.csv`), 'utf8'));
  cli([...RUN, '-n', n, ...outputs('whole')], folder);
  cli(['merge', ...runShards(folder, '-n', n, '--keep-paths'), ...outputs('merged')], folder);
  expect(read('merged')).toEqual(read('whole'));
  expect(cli(['merge', ...runShards(folder, '-n', n)], folder).stdout).toBe(read('whole')[1]);
});

test('shards that are missing, repeated, foreign or cut short are refused', () => {
  const folder = scratch({ 'text.csv': 'id,t\n1,2\n3,4\n5,6\n' });
  runShards(folder, '-n', '9');
  cli([...RUN, '-n', '9', '--set', 'kon=1', '--shard', '3/3', '--out', 'other.shard'], folder);
  writeFileSync(join(folder, 'short.shard'), readFileSync(join(folder, '3.shard')).subarray(0, -5));
  for (const [last, message] of [
    [[], '1 of 3 shards are missing, such as 3'],
    [['1.shard'], 'given twice'],
    [['other.shard'], 'not from the same run'],
    [['short.shard'], 'cut short'],
    [['text.csv'], 'not a file written by'],
  ]) {
    expect(cli(['merge', '1.shard', '2.shard', ...last], folder)).toMatchObject({
      status: 2,
      stderr: expect.stringContaining(message),
    });
  }
});

test('shards stored in version 1 still merge', () => {
  const files = ['1', '2'].map((name) => join(ROOT, `test/fixtures/shards-v1/${name}.shard`));
  // x is uniform on 1…2.
  const [n, mean, sd, low] = cli(['merge', ...files])
    .stdout.split('\n')[1]
    .split(',')
    .slice(3)
    .map(Number);
  expect([n, mean, sd, low]).toEqual([
    20000,
    expect.closeTo(1.5, 1.7),
    expect.closeTo(12 ** -0.5, 2),
    expect.closeTo(1.05, 1.7),
  ]);
});
