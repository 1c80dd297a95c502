// Bundles the workbench's page and workers into dist/site, which `manykin studio` serves or copies.
import { copyFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'rolldown';
import { CONTENT_POLICY } from '../dist/studio/policy.js';

export async function bundleSite() {
  rmSync('dist/site', { recursive: true, force: true });
  await build({
    input: { page: 'dist/studio/page/main.js', engine: 'dist/studio/engine/main.js', worker: 'dist/browser/worker.js' },
    platform: 'browser',
    checks: { circularDependency: false, ineffectiveDynamicImport: false },
    output: { dir: 'dist/site', format: 'esm', chunkFileNames: '[name]-[hash].js', minify: true },
  });
  const page = readFileSync('src/studio/index.html', 'utf8');
  writeFileSync('dist/site/index.html', page.replace('CONTENT_POLICY', CONTENT_POLICY));
  for (const name of ['style.css', 'icon.svg']) copyFileSync(`src/studio/${name}`, `dist/site/${name}`);
  // The workbench bundles the same packages as the library.
  copyFileSync('dist/web/LICENSES.txt', 'dist/site/LICENSES.txt');
}
