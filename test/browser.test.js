import { cpSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import * as manykin from 'manykin';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { hasChromium, launchChromium, openPage, serve, WEB, withLibrary } from './support/browser.js';
import { ROOT, scratch } from './support/helpers.js';

const example = (name) => readFileSync(join(ROOT, 'examples', name, 'index.heta'), 'utf8');
const DOSING = { source: example('dosing'), options: { saveat: '0:2:72', vary: { CL: 'LogNormal(1.4,0.3)' } } };
const CASES = {
  dosing: DOSING,
  epidemic: { source: example('epidemic'), options: { saveat: '0:5:200', vary: { beta: 'Gamma(20,0.02)' } } },
  antibody: { source: example('antibody'), options: { saveat: '0:2:84', vary: { CL: 'LogUniform(0.1,0.4)' } } },
};

/** A digest of every byte of a run. It runs in Node and in pages alike. */
async function digestOfRun({ loadPlatform, mc, sim }, { source, options, threads = 2 }) {
  const model = (await loadPlatform('index.heta', { files: { 'index.heta': source } })).model();
  const result = await mc(model, { ...options, n: 200, seed: 7, threads });
  const text = result.paths.toCsv() + JSON.stringify(result.summary()) + (await sim(model, { tspan: 50 })).toCsv();
  const digest = await crypto.subtle.digest('SHA-256', new TextEncoder().encode(text));
  return `${result.failed} failed, ${new Uint8Array(digest).join()}`;
}

describe.skipIf(!hasChromium)('in Chromium', () => {
  let browser;
  beforeAll(async () => {
    browser = await launchChromium();
  });
  afterAll(() => browser?.close());

  async function visit(folder, headers) {
    const server = await serve(folder, headers);
    const opened = await openPage(browser, server.url);
    onTestFinished(() => opened.page.close().finally(server.close));
    return { ...opened, server };
  }

  test('results are byte-identical to Node’s, on workers, with no eval and no isolation', async () => {
    const { page, problems } = await visit(WEB);
    for (const item of Object.values(CASES)) {
      const expected = await digestOfRun(manykin, { ...item, threads: 1 });
      expect(expected).toMatch(/^0 failed/);
      expect(await withLibrary(page, digestOfRun, item)).toBe(expected);
    }
    expect(page.workers().length).toBe(2);
    expect(await page.evaluate('crossOriginIsolated')).toBe(false);
    expect(problems).toEqual([]);
  });

  test('the code that sim and mc load, wasm and worker included, is under 200 KB gzipped', async () => {
    const { page, server } = await visit(WEB);
    await withLibrary(page, digestOfRun, DOSING);
    const sizes = [...new Set(server.requested)].map((file) => [file, gzipSync(readFileSync(file)).length]);
    const total = sizes.reduce((sum, [, size]) => sum + size, 0);
    if (process.env.MANYKIN_DEBUG) console.log(total, sizes);
    expect(total, sizes.join('\n')).toBeLessThan(200_000);
  });

  test('a path needs the option "files", and lazy readers load', async () => {
    const { page } = await visit(WEB);
    const answers = await withLibrary(page, async ({ loadPlatform }) => {
      const files = {
        'index.heta': 'k @Const = 3;',
        'platform.yml': 'importModule: { type: heta, source: index.heta }',
      };
      const { constants } = (await loadPlatform('platform.yml', { files })).model();
      return [constants.k, await loadPlatform('index.heta').catch(String)];
    });
    expect(answers).toEqual([3, expect.stringMatching(/^InputError: there is no file system here/)]);
  });

  test('the library loads from another origin, and inside a worker', async () => {
    const library = await serve(WEB, { 'access-control-allow-origin': '*' });
    onTestFinished(library.close);
    const inner = `import * as m from '${library.url}manykin.js';
      (${digestOfRun})(m, ${JSON.stringify(DOSING)}).catch(String).then(postMessage);`;
    const { page } = await visit(scratch({ 'inner.js': inner }), {});
    const answer = await page.evaluate(
      "new Promise((done) => { new Worker('/inner.js', { type: 'module' }).onmessage = ({ data }) => done(data); })",
    );
    expect(answer).toBe(await digestOfRun(manykin, { ...DOSING, threads: 1 }));
  });

  test('a worker that cannot load is an error that says so', async () => {
    const folder = scratch();
    cpSync(WEB, folder, { recursive: true, filter: (path) => !path.endsWith('worker.js') });
    const { page } = await visit(folder);
    await expect(withLibrary(page, digestOfRun, DOSING)).rejects.toThrow(/worker.js did not load/);
  });

  test('Vite serves and builds an app with no configuration', async () => {
    const { build, createServer } = await import('vite');
    const root = scratch({
      'package.json': '{ "type": "module" }',
      'index.html': '<!doctype html><script type="module" src="/main.js"></script>',
      'main.js': `import * as m from 'manykin'; window.answer = (${digestOfRun})(m, ${JSON.stringify(DOSING)});`,
      'node_modules/manykin/package.json': readFileSync(join(ROOT, 'package.json')),
    });
    cpSync(WEB, join(root, 'node_modules/manykin/dist/web'), { recursive: true });
    const expected = await digestOfRun(manykin, { ...DOSING, threads: 1 });
    const answerOf = async (page) => (await page.waitForFunction(() => window.answer)).jsonValue();

    const dev = await (
      await createServer({ root, logLevel: 'error', server: { host: '127.0.0.1', port: 0 } })
    ).listen();
    onTestFinished(() => dev.close());
    const { page } = await openPage(browser, dev.resolvedUrls.local[0]);
    expect(await answerOf(page)).toBe(expected);
    await page.close();

    await build({ root, logLevel: 'error' });
    expect(await answerOf((await visit(join(root, 'dist'))).page)).toBe(expected);
  });
});
