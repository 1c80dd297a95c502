// npm run bench [suite [name…]]. Each file in suites/ exports run(names).
import { readdirSync } from 'node:fs';
import { cpus } from 'node:os';

const suites = readdirSync(new URL('suites', import.meta.url)).map((file) => file.replace(/\.js$/, ''));
const [chosen, ...names] = process.argv.slice(2);
if (chosen !== undefined && !suites.includes(chosen)) {
  console.error(`choose a suite from ${suites.join(', ')}`);
  process.exit(2);
}
console.log(`${cpus()[0].model}, ${cpus().length} cores, Node ${process.version}`);
for (const suite of chosen ? [chosen] : suites) await (await import(`./suites/${suite}.js`)).run(names);
