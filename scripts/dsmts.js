// npm run dsmts [folder of cases] [paths]: the SBML stochastic test suite, in each case's newest SBML form.
import { existsSync } from 'node:fs';
import { basename } from 'node:path';
import { casesIn, judgeCase, modelsIn } from '../test/support/dsmts.js';

const [suite = '../shared/data/dsmts', paths = 10000] = process.argv.slice(2);
if (!existsSync(suite)) {
  console.error(`${suite} does not exist; name the suite's folder cases/stochastic`);
  process.exit(2);
}
const cases = casesIn(suite);
let passed = 0;
for (const folder of cases) {
  const file = modelsIn(folder).findLast((name) => name.endsWith('.xml'));
  const { largestZ, excursions, faults } = await judgeCase(folder, file, Number(paths));
  const verdict = faults.length === 0 ? 'pass' : `FAIL ${faults.join('; ')}`;
  console.log(`${basename(folder)}  largest |Z| ${largestZ.toFixed(2)}  excursions ${excursions}  ${verdict}`);
  if (faults.length === 0) passed++;
}
console.log(`${passed} of ${cases.length} cases pass at ${paths} paths`);
process.exitCode = passed === cases.length && passed > 0 ? 0 : 1;
