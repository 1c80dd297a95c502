// Installs the package as a newcomer would, from a tarball and from a git URL, and uses each outside the checkout.
// The git install takes the last commit.
import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { launchChromium, openPage, serve, withLibrary } from '../test/support/browser.js';

const ROOT = fileURLToPath(new URL('..', import.meta.url));
const tool = (name) => join(ROOT, 'node_modules/.bin', name);
const run = (cwd, command, ...args) =>
  execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'] });

const PROGRAM = `import { loadPlatform, mc, type McResult } from 'manykin';
const model = (await loadPlatform('starter')).model();
const result: McResult = await mc(model, { n: 500, saveat: [1], vary: { CL: 'Uniform(1,9)' }, threads: 2 });
console.log(result.patients);
`;

function expectIn(text, wanted, what) {
  if (!String(text).includes(wanted)) throw new Error(`${what}: expected ${wanted} in ${text}`);
  console.log(`ok: ${what}`);
}

async function runInBrowser(folder) {
  const [server, browser] = await Promise.all([serve(folder), launchChromium()]);
  try {
    const { page } = await openPage(browser, server.url);
    const action = async ({ loadPlatform, mc }, files) =>
      (await mc((await loadPlatform('.', { files })).model(), { n: 500, saveat: [1], threads: 2 })).patients;
    const files = { 'index.heta': readFileSync(join(folder, 'starter/index.heta'), 'utf8') };
    return await withLibrary(page, action, files, '/node_modules/manykin/dist/web/manykin.js');
  } finally {
    await browser.close();
    server.close();
  }
}

async function tryInstall(folder, source, ...flags) {
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{ "type": "module", "private": true }');
  run(folder, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...flags, source);
  run(folder, 'npx', 'manykin', 'init', 'starter');
  const summary = run(
    folder,
    'npx',
    'manykin',
    'mc',
    'starter',
    '--saveat',
    '1',
    '-n',
    '100000',
    '--vary',
    'CL=LogNormal(1.4,0.3)',
  );
  expectIn(summary, 'default,1,plasma,100000,', `${source} runs the main job`);
  writeFileSync(join(folder, 'use.ts'), PROGRAM);
  run(folder, tool('tsc'), '--strict', '--module', 'nodenext', '--target', 'es2022', 'use.ts');
  expectIn(run(folder, process.execPath, 'use.js'), '500', `${source} works from TypeScript`);
  expectIn(await runInBrowser(folder), '500', `${source} works in a browser`);
}

const scratch = mkdtempSync(join(tmpdir(), 'manykin-package-'));
try {
  const tarball = join(
    scratch,
    run(ROOT, 'npm', 'pack', '--silent', '--pack-destination', scratch).trim().split('\n').at(-1),
  );
  console.log(run(ROOT, tool('publint'), 'run', '--strict', tarball));
  console.log(run(ROOT, tool('attw'), tarball, '--profile', 'esm-only'));
  // With no install scripts there can be no compiler at work.
  await tryInstall(join(scratch, 'tarball'), tarball, '--ignore-scripts', '--omit=optional');
  await tryInstall(join(scratch, 'git'), `git+${pathToFileURL(ROOT).href.replace(/\/$/, '')}`, '--omit=optional');
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
