import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { InputError, loadPlatform } from 'manykin';
import { expect, onTestFinished } from 'vitest';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist/cli/main.js');
export const shared = (path = '') => join(ROOT, '../shared/data', path);
export const hasShared = existsSync(shared());

export const platformOf = (source, files = {}) =>
  loadPlatform('index.heta', { files: { 'index.heta': source, ...files } });
export const modelOf = async (source, files) => (await platformOf(source, files)).model();

/** Heta for `x' = rate` from `{ x: [initial, rate] }`, with constants. */
export function odes(equations, constants = {}, more = '') {
  const states = Object.entries(equations).map(
    ([id, [initial, rate]]) =>
      `${id} @Record {output: true} .= ${initial}; d_${id} @Process {actors: => ${id}} := ${rate};`,
  );
  return [...states, ...Object.entries(constants).map(([id, value]) => `${id} @Const = ${value};`), more].join('\n');
}

/** The message of the InputError that the promise, or the function, must end in. */
export async function inputErrorOf(action) {
  const error = await (async () => (typeof action === 'function' ? action() : action))().then(
    () => undefined,
    (thrown) => thrown,
  );
  expect(error).toBeInstanceOf(InputError);
  return error.message;
}

/** The largest error over the largest expected value. NaN if any value is. */
export function peakError(actual, expected) {
  expect(actual.length).toBe(expected.length);
  const largest = (values) => Array.from(values).reduce((most, x) => Math.max(most, Math.abs(x)), 0);
  const error = largest(Array.from(actual, (x, i) => x - expected[i]));
  return error === 0 ? 0 : error / largest(expected);
}

/** A folder with these files, removed after the test. */
export function scratch(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'manykin-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), content);
  }
  return folder;
}

export function cli(args, cwd = ROOT) {
  return spawnSync(process.execPath, [CLI, ...args], { cwd, encoding: 'utf8', maxBuffer: 2 ** 28 });
}

/** CSV without quotes, as objects of text. */
export function parseCsv(text) {
  const [header, ...rows] = text
    .trim()
    .split(/\r?\n/)
    .map((line) => line.split(','));
  return rows.map((cells) => Object.fromEntries(header.map((name, i) => [name, cells[i]])));
}
