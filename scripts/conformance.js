// Runs the semantic cases of the SBML Test Suite: npm run conformance [-- case…]
// Fails if any case gives a wrong answer, or if a core case does not pass, apart from those in KNOWN.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { InputError, loadPlatform, sim } from 'manykin';

const { values: flags, positionals: chosen } = parseArgs({
  allowPositionals: true,
  options: {
    suite: { type: 'string', default: fileURLToPath(new URL('../../shared/data/sbml', import.meta.url)) },
    rtol: { type: 'string' },
    seed: { type: 'string', default: '1' },
  },
});

/** The outcome expected of a case that does not pass. docs/sbml.md gives the causes. */
const KNOWN = { '00374': 'failed' };
/** This copy lacks the fast="true" that the expected results assume, so it is another model. */
const FAULTY_FILES = ['01399-sbml-l2v5.xml'];

const splitAt = (separator, text) => text.split(separator).map((item) => item.trim());
const readRows = (path) => splitAt('\n', readFileSync(path, 'utf8').trim()).map((line) => splitAt(',', line));
const toNumber = (text) => Number(text.replace(/inf$/i, 'Infinity'));

function readSettings(path) {
  const entries = splitAt('\n', readFileSync(path, 'utf8')).map((line) => splitAt(':', line));
  const { start, duration, steps, absolute, relative, ...lists } = Object.fromEntries(entries);
  const [variables, amount, concentration] = ['variables', 'amount', 'concentration'].map((key) =>
    splitAt(',', lists[key] ?? ''),
  );
  const saveat = Array.from({ length: Number(steps) + 1 }, (_, k) => Number(start) + (k * duration) / steps);
  return { saveat, variables, amount, concentration, absolute: Number(absolute), relative: Number(relative) };
}

/** The first value outside the suite's tolerance, if there is one. */
function firstMiss(result, { saveat, absolute, relative }, rows) {
  for (const [column, name] of result.observables.entries()) {
    const values = result.values(name);
    for (const [i, time] of saveat.entries()) {
      const [value, expected] = [values[i], toNumber(rows[i][column + 1])];
      const isClose =
        Number.isFinite(expected) && Math.abs(value - expected) <= absolute + relative * Math.abs(expected);
      if (!isClose && !Object.is(value, expected)) return `${name} is ${value} at ${time}, not ${expected}`;
    }
  }
  return undefined;
}

async function runFile(path, settings, rows) {
  try {
    const model = (await loadPlatform(path)).model();
    const observables = settings.variables.map((id) => {
      const form = ['amount', 'concentration'].find((key) => settings[key].includes(id));
      return form && model.flat.symbols.get(id)?.amount !== undefined ? `${form}(${id})` : id;
    });
    const result = await sim(model, {
      saveat: settings.saveat,
      seed: Number(flags.seed),
      observables,
      rtol: flags.rtol && Number(flags.rtol),
    });
    if (result.status !== 'ok') return { outcome: 'failed', cause: result.status };
    const cause = firstMiss(result, settings, rows);
    return { outcome: cause ? 'wrong' : 'passed', cause };
  } catch (error) {
    if (!(error instanceof InputError)) return { outcome: 'wrong', cause: error.stack };
    return { outcome: 'refused', cause: error.problems[0].message };
  }
}

const OUTCOMES = ['passed', 'refused', 'failed', 'wrong'];

/** A case is as good as the worst of its levels. */
async function runCase(id) {
  const folder = join(flags.suite, id);
  const settings = readSettings(join(folder, `${id}-settings.txt`));
  const rows = readRows(join(folder, `${id}-results.csv`)).slice(1);
  const results = [];
  for (const file of readdirSync(folder).filter((name) => /-sbml-l[23]v\d\.xml$/.test(name))) {
    if (FAULTY_FILES.includes(file)) continue;
    results.push({ file, ...(await runFile(join(folder, file), settings, rows)) });
  }
  return results.sort((a, b) => OUTCOMES.indexOf(b.outcome) - OUTCOMES.indexOf(a.outcome))[0];
}

if (!existsSync(join(flags.suite, 'index.csv'))) {
  console.error(`there is no test suite at ${flags.suite}; name its folder with --suite`);
  process.exit(2);
}
const counts = {};
const refusals = {};
for (const [id, group] of readRows(join(flags.suite, 'index.csv')).slice(1)) {
  if (chosen.length > 0 && !chosen.includes(id)) continue;
  const { file, outcome, cause } = await runCase(id);
  counts[group] ??= Object.fromEntries(OUTCOMES.map((name) => [name, 0]));
  counts[group][outcome]++;
  if (outcome === 'passed') continue;
  if (outcome === 'refused' && group !== 'core') {
    const kind = cause.replace(/, and .*/, '');
    refusals[kind] = (refusals[kind] ?? 0) + 1;
    continue;
  }
  console.log(`${file} (${group}) ${outcome}: ${cause}`);
  if (KNOWN[id] !== outcome) process.exitCode = 1;
}
console.table(counts);
for (const [cause, count] of Object.entries(refusals)) console.log(`${count} refused: ${cause}`);
