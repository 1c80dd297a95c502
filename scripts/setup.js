// Lets `npm start` and `npm test` work in a fresh clone: installs what is missing, then builds.
import { execSync, spawnSync } from 'node:child_process';
import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const names = Object.keys({ ...dependencies, ...devDependencies });
if (names.some((name) => !existsSync(`node_modules/${name}/package.json`))) {
  execSync('npm ci --include=dev --ignore-scripts --no-audit --no-fund', { stdio: ['ignore', 2, 2] });
}
// Compiling SQLite takes a minute, and only the tests need it. If it fails, they skip what uses it.
if (process.argv.includes('--sqlite') && !existsSync('node_modules/better-sqlite3/build/Release/better_sqlite3.node')) {
  spawnSync('npm rebuild better-sqlite3', { shell: true, stdio: ['ignore', 2, 2] });
}
await import('./build.js');
