import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { cli, scratch } from './support/helpers.js';
import { startStudio } from './support/studio.js';

/** A project with secrets beside it, hidden in it, and linked from it. */
function guardedProject() {
  const folder = scratch({
    'secret.csv': 'SECRET',
    'work-old/secret.csv': 'SECRET',
    'work/index.heta': 'x @Record .= 1;',
    'work/data/50% µg #1.csv': 'id',
    'work/page.xml': '<html xmlns="http://www.w3.org/1999/xhtml"/>',
    'work/.hidden.csv': 'SECRET',
    'work/.git/config.json': 'SECRET',
    'work/node_modules/a/package.json': 'SECRET',
    'work/key.pem': 'SECRET',
  });
  const links = {
    'out.csv': '../secret.csv',
    'beside.csv': '../work-old/secret.csv',
    up: '..',
    'shown.csv': '.hidden.csv',
    'key.csv': 'key.pem',
    'loop.csv': 'loop.csv',
    'alias.heta': 'index.heta',
  };
  for (const [name, target] of Object.entries(links)) symlinkSync(target, join(folder, 'work', name));
  return folder;
}
const LISTED = ['alias.heta', 'data/50% µg #1.csv', 'index.heta', 'page.xml'];

/** Unlike fetch, this sends the path and the headers as they are given. */
async function started(args, cwd) {
  const studio = await startStudio(args, cwd);
  onTestFinished(studio.stop);
  async function get(path, options = {}) {
    const [response] = await once(request(studio.url, { path, agent: false, ...options }).end(), 'response');
    return { status: response.statusCode, headers: response.headers, body: await text(response) };
  }
  return { ...studio, get, projects: async () => JSON.parse((await get('/projects.json')).body) };
}

test("the server gives out the project's files, and nothing outside or hidden", async () => {
  const folder = guardedProject();
  const { get, projects } = await started([join(folder, 'work')]);
  const [own] = await projects();
  expect(own).toMatchObject({ name: 'work', isExample: false, paths: LISTED });
  expect(own.notes[0]).toContain('out.csv');
  expect((await get('/project/alias.heta')).body).toBe('x @Record .= 1;');
  expect((await get(`/project/data/${encodeURIComponent('50% µg #1.csv')}`)).body).toBe('id');
  expect((await get('/project/page.xml')).headers['content-type']).toBe('application/octet-stream');
  const paths = [
    ...['../secret.csv', '%2e%2e/secret.csv', '..%2fsecret.csv', '%252e%252e/secret.csv', '..%5csecret.csv'],
    ...['data/../../secret.csv', '../work-old/secret.csv', `${folder}/secret.csv`, 'key.pem%00.csv', 'data', ''],
    ...['out.csv', 'beside.csv', 'up/secret.csv', 'shown.csv', 'key.csv', 'loop.csv', 'key.pem'],
    ...['.hidden.csv', '%2ehidden.csv', '.git/config.json', 'node_modules/a/package.json'],
  ];
  for (const path of [
    ...paths.map((path) => `/project/${path}`),
    '/../index.js',
    '/examples/dosing/../../package.json',
  ])
    expect((await get(path)).status, path).toBe(404);
  expect((await get('/project/%E0%A4%A')).status).toBe(400);
});

test('the server answers only to its own names, only reads, and stops cleanly', async () => {
  const { get, url, stop } = await started([], scratch());
  const { hostname, port } = new URL(url);
  expect(hostname).toBe('127.0.0.1');
  for (const host of ['other.example', `other.example:${port}`, 'localhost.other.example', '127.0.0.1.other.example'])
    expect((await get('/projects.json', { headers: { host } })).status, host).toBe(403);
  expect((await get('/', { headers: { origin: 'http://other.example' } })).status).toBe(403);
  expect((await get('/', { method: 'PUT' })).status).toBe(405);
  const page = await get('/', { headers: { host: `localhost:${port}` } });
  expect(page.status).toBe(200);
  expect(page.headers['content-security-policy']).toMatch(/^default-src 'none'/);
  expect(page.headers['content-security-policy']).not.toMatch(/'unsafe-|blob:|data:|\*/);
  expect(cli(['studio', '--port', port])).toMatchObject({ status: 2, stderr: expect.stringContaining('is in use') });
  expect(await stop()).toBe(0);
});

test('with no folder named, the current one is served only if it holds a model', async () => {
  const folder = scratch({ 'a/private.csv': 'SECRET', 'b/index.heta': '', 'b/huge.csv': '' });
  const elsewhere = await started([], join(folder, 'a'));
  expect((await elsewhere.projects()).filter(({ isExample }) => !isExample)).toEqual([]);
  expect((await elsewhere.get('/project/private.csv')).status).toBe(404);

  truncateSync(join(folder, 'b/huge.csv'), 51e6);
  const inside = await started([], join(folder, 'b'));
  writeFileSync(join(folder, 'b/later.csv'), 'id');
  const [own] = await inside.projects();
  expect(own.paths).toEqual(['index.heta', 'later.csv']);
  expect(own.notes[0]).toMatch(/left out: huge.csv.*50 MB/);
  expect((await inside.get('/project/huge.csv')).status).toBe(404);
});

test('a static site holds a project only if it is named, and replaces nothing', () => {
  const folder = guardedProject();
  expect(cli(['studio', 'work', '--build', 'site'], folder).status).toBe(0);
  expect(readdirSync(join(folder, 'site/project'), { recursive: true }).sort()).toEqual([...LISTED, 'data'].sort());
  expect(readFileSync(join(folder, 'site/index.html'), 'utf8')).toContain("default-src 'none'");
  expect(cli(['studio', '--build', '../bare'], join(folder, 'work')).status).toBe(0);
  expect(existsSync(join(folder, 'bare/project'))).toBe(false);
  expect(cli(['studio', '--build', 'work'], folder).stderr).toContain('work: this folder is not empty');
});

test.each([
  [['missing'], 'missing: cannot be opened'],
  [['package.json'], "give the project's folder"],
  [['--port', '70000'], '--port'],
  [['--port', '1', '--build', 'site'], 'takes no --port'],
])('studio %j is refused', (args, message) => {
  expect(cli(['studio', ...args])).toMatchObject({ status: 2, stderr: expect.stringContaining(message) });
});
