// Runs the manual's samples in a copy of the examples. A page's `js` blocks run as one program, and its
// `manykin` commands one by one. A block marked `title=NAME` is first saved as that file; other `heta` blocks must load.
import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { CLI, platformOf, ROOT, scratch } from './support/helpers.js';

const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const { scripts } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

function blocksOf(page) {
  const found = readFileSync(join(ROOT, page), 'utf8').matchAll(/^```(\w+)(?: title=(\S+))?\n(.*?)^```/gms);
  return Array.from(found, ([, language, title, code]) => ({ language, title, code }));
}

function workspace(blocks) {
  const program = blocks.filter(({ language, title }) => language === 'js' && !title).map(({ code }) => code);
  const files = Object.fromEntries(blocks.filter(({ title }) => title).map(({ title, code }) => [title, code]));
  const folder = scratch({ ...files, 'page.mjs': program.join('\n') });
  cpSync(join(ROOT, 'examples'), join(folder, 'examples'), { recursive: true });
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/manykin'));
  return folder;
}

function expectSuccess(command, cwd) {
  const shell = `manykin() { "${process.execPath}" "${CLI}" "$@"; }; ${command}`;
  const { status, stderr } = spawnSync('sh', ['-c', shell], { cwd, encoding: 'utf8', maxBuffer: 2 ** 28 });
  expect(status, `${command}\n${stderr}`).toBe(0);
}

test.each(PAGES.filter((page) => blocksOf(page).some(({ language }) => language !== 'text')))(
  'the samples in %s run',
  async (page) => {
    const blocks = blocksOf(page);
    const folder = workspace(blocks);
    for (const { language, title, code } of blocks) {
      if (title) continue;
      if (language === 'heta') expect((await platformOf(code)).warnings).toEqual([]);
      if (language !== 'sh') continue;
      for (const line of code.replaceAll('\\\n', '').trim().split('\n')) {
        const [, script] = /^npm (?:run )?(\w+)/.exec(line) ?? [];
        if (script) expect(scripts).toHaveProperty(script);
        else expectSuccess(line.replace(/^npx /, ''), folder);
      }
    }
    expectSuccess(`"${process.execPath}" page.mjs`, folder);
  },
);

test('npm start prints the summary of 100,000 patients', () => {
  const { stdout } = spawnSync('sh', ['-c', scripts.start], { cwd: ROOT, encoding: 'utf8' });
  expect(stdout).toMatch(/^scenario,t,variable,n,mean,sd,q0.05,q0.5,q0.95\ntwice_daily,0,plasma,100000,/);
});
