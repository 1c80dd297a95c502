// Compiles each assembly/<name>.ts into src/generated/<name>.ts (the wasm as text), then src/ into dist/.
// Steps whose inputs have not changed are skipped.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { chmodSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { embedShaders } from './shaders.js';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
mkdirSync('build', { recursive: true });
mkdirSync('src/generated', { recursive: true });

async function whenChanged(name, inputs, output, step) {
  const hash = createHash('sha256');
  for (const file of [...inputs, 'scripts/build.js'].sort()) hash.update(file).update(readFileSync(file));
  const digest = hash.digest('hex');
  const stamp = `build/${name}.stamp`;
  if (existsSync(output) && existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) return;
  rmSync(stamp, { force: true });
  await step();
  writeFileSync(stamp, digest);
}

function importClosure(entry) {
  const files = new Set([entry]);
  for (const file of files) {
    for (const [, path] of readFileSync(file, 'utf8').matchAll(/from '(\.[^']+)'/g)) {
      files.add(relative('.', join(dirname(file), `${path}.ts`)));
    }
  }
  return [...files];
}

/** A decorator on a function is not TypeScript, so the linter could not read it. Sources write it as a comment. */
function readAssemblyScript(file, folder) {
  const path = resolve(folder, file);
  return existsSync(path) ? readFileSync(path, 'utf8').replaceAll('// @inline', '@inline') : null;
}

async function buildKernel(name) {
  const { default: asc } = await import('assemblyscript/asc');
  const names = process.env.MANYKIN_PROFILE ? ['--debug'] : [];
  const args = [`assembly/${name}.ts`, '--outFile', `build/${name}.wasm`, ...names];
  const { error, stderr } = await asc.main(args, { readFile: readAssemblyScript });
  if (error) {
    console.error(stderr.toString());
    process.exit(1);
  }
  const text = readFileSync(`build/${name}.wasm`).toString('base64');
  writeFileSync(`src/generated/${name}.ts`, `const wasm: string = '${text}';\nexport default wasm;\n`);
}

function buildLibrary() {
  rmSync('dist', { recursive: true, force: true });
  try {
    execFileSync(process.execPath, ['node_modules/typescript/bin/tsc'], { stdio: ['ignore', 2, 2] });
  } catch {
    process.exit(1);
  }
  chmodSync('dist/cli/main.js', 0o755);
}

for (const file of readdirSync('assembly').filter((name) => name.endsWith('.ts'))) {
  const name = file.slice(0, -3);
  const inputs = [...importClosure(`assembly/${file}`), 'asconfig.json'];
  await whenChanged(name, inputs, `src/generated/${file}`, () => buildKernel(name));
}
embedShaders();
const sources = readdirSync('src', { recursive: true })
  .map((name) => join('src', name))
  .filter((path) => statSync(path).isFile());
await whenChanged('dist', [...sources, 'tsconfig.json'], 'dist/index.js', buildLibrary);
await whenChanged('web', [...sources, 'scripts/bundle.js'], 'dist/web/manykin.js', async () =>
  (await import('./bundle.js')).bundleForBrowsers(),
);
await whenChanged('site', [...sources, 'scripts/site.js'], 'dist/site/index.html', async () =>
  (await import('./site.js')).bundleSite(),
);
