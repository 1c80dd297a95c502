// Bundles the browser entry and its worker into dist/web, where no import is bare and heavy parts are lazy chunks.
import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { build } from 'rolldown';

/** The packages that are bundled keep their licences beside them. */
function licences(chunks) {
  const ids = chunks.flatMap(({ moduleIds = [] }) => moduleIds.map((id) => id.replaceAll('\\', '/')));
  const folders = new Set(ids.flatMap((id) => /^[^\0]*\/node_modules\/(?:@[^/]+\/)?[^/]+/.exec(id) ?? []));
  const notices = [...folders].sort().map((folder) => {
    const { name, version, license } = JSON.parse(readFileSync(`${folder}/package.json`, 'utf8'));
    const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
    return `${name} ${version} (${license})\n\n${file ? readFileSync(`${folder}/${file}`, 'utf8') : ''}`;
  });
  return notices.join('\n\n');
}

export async function bundleForBrowsers() {
  rmSync('dist/web', { recursive: true, force: true });
  const { output } = await build({
    input: { manykin: 'dist/browser/index.js', worker: 'dist/browser/worker.js' },
    platform: 'browser',
    onLog(level, log, report) {
      if (log.code === 'UNRESOLVED_IMPORT') report('error', log);
      else if (log.code !== 'CIRCULAR_DEPENDENCY') report(level, log);
    },
    // Names stay, for stack traces and for the classes that users see.
    output: { dir: 'dist/web', format: 'esm', chunkFileNames: '[name]-[hash].js', minify: { mangle: false } },
  });
  writeFileSync('dist/web/LICENSES.txt', licences(output));
}
