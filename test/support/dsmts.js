// Runs a case of the SBML stochastic test suite, and judges it.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { loadPlatform, mcBatches } from 'manykin';

const HARD_LIMIT = 4.5;

export const casesIn = (folder) =>
  readdirSync(folder)
    .filter((name) => /^\d+$/.test(name))
    .map((name) => join(folder, name));

export const modelsIn = (folder) =>
  readdirSync(folder)
    .filter((name) => /\.(xml|mod)$/.test(name))
    .map((name) => join(folder, name));

function readCase(folder) {
  const lines = (suffix) =>
    readFileSync(join(folder, `${basename(folder)}-${suffix}`), 'utf8')
      .trim()
      .split(/\r?\n/);
  const settings = Object.fromEntries(lines('settings.txt').map((line) => line.split(/:\s*/)));
  const [header, ...rows] = lines('results.csv').map((line) => line.split(',').map((cell) => cell.trim()));
  const column = (name) => rows.map((row) => Number(row[header.indexOf(name)]));
  const list = (text) => text.split(/\s*,\s*/).map((item) => item.trim());
  const outputs = list(settings.output)
    .filter((name) => name.endsWith('-mean'))
    .map((name) => name.slice(0, -5))
    .map((name) => ({
      name,
      id: name.replace(/^ln\((.*)\)$/, '$1'),
      means: column(`${name}-mean`),
      sds: column(`${name}-sd`),
    }));
  const [meanRange, sdRange] = [settings.meanRange, settings.sdRange].map((text) =>
    Number(/([\d.]+)\s*\)/.exec(text)[1]),
  );
  return { times: rows.map(([time]) => Number(time)), outputs, meanRange, sdRange };
}

/**
 * Y has variance (kurtosis − 1)/2, which in case 3 is far from 1. That case is 100 independent lines of a birth and
 * death process with rates 1 and 1.1, each of which is extinct or has a geometric size.
 */
function sdOfY(folder, time) {
  if (Number(basename(folder)) !== 3) return 1;
  const growth = Math.exp(-0.1 * time);
  const ratio = (growth - 1) / (growth - 1.1);
  const mass = (k) => (k === 0 ? 1.1 * ratio : (1 - 1.1 * ratio) * (1 - ratio) * ratio ** (k - 1));
  const moment = (power) =>
    Array.from({ length: 2000 }, (_, k) => mass(k) * (k - growth) ** power).reduce((a, b) => a + b);
  return Math.sqrt((2 + (moment(4) / moment(2) ** 2 - 3) / 100) / 2);
}

async function excursions(folder, model, n, options) {
  const { times, outputs, meanRange, sdRange } = readCase(folder);
  const ids = [...new Set(outputs.map(({ id }) => id))];
  const observables = ids.map((id) => (model.flat.symbols.get(id).amount === undefined ? id : `amount(${id})`));
  const sums = outputs.map(() => times.map(() => [0, 0]));
  for await (const batch of mcBatches(model, { method: 'gillespie', n, saveat: times, observables, ...options })) {
    const values = batch.values();
    outputs.forEach(({ name, id, means }, output) => {
      for (let at = ids.indexOf(id), row = 0; at < values.length; at += ids.length, row = (row + 1) % times.length) {
        const gap = (name === id ? values[at] : Math.log(values[at])) - means[row];
        sums[output][row][0] += gap;
        sums[output][row][1] += gap * gap;
      }
    });
  }
  const found = new Map();
  let largestZ = 0;
  outputs.forEach(({ name, sds }, output) => {
    sums[output].forEach(([sum, squares], row) => {
      // The Cauchy cases have no sd, and so no test.
      if (!Number.isFinite(sds[row])) return;
      const z = sds[row] === 0 ? (squares === 0 ? 0 : Infinity) : sum / Math.sqrt(n) / sds[row];
      const y = sds[row] === 0 ? 0 : (Math.sqrt(n / 2) * (squares / n / sds[row] ** 2 - 1)) / sdOfY(folder, times[row]);
      largestZ = Math.max(largestZ, Math.abs(z));
      if (!(Math.abs(z) < meanRange)) found.set(`Z of ${name} at ${times[row]}`, z);
      if (!(Math.abs(y) < sdRange)) found.set(`Y of ${name} at ${times[row]}`, y);
    });
  });
  return { found, largestZ };
}

/** A correct simulator strays from the ranges now and then. A fault is |Z| > 4.5, or straying again in a rerun. */
export async function judgeCase(folder, file, n, options = {}) {
  const model = (await loadPlatform(file)).model();
  const seed = Number(basename(folder));
  const { found, largestZ } = await excursions(folder, model, n, { seed, ...options });
  const rerun = found.size > 0 ? await excursions(folder, model, n, { seed: seed + 1000, ...options }) : undefined;
  const faults = [...found].filter(
    ([point, score]) => rerun.found.has(point) || (point[0] === 'Z' && !(Math.abs(score) <= HARD_LIMIT)),
  );
  return { largestZ, excursions: found.size, faults: faults.map(([point, score]) => `${point}: ${score.toFixed(2)}`) };
}
