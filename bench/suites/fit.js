// Objective evaluations per second on one core beside native LSODA, and whole fits as a user runs them.
import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadPlatform, mc, objectiveFunction, readScenarios, sim } from '../../dist/index.js';
import { loadMeasurements } from '../../dist/inference/measurements.js';
import { loosestSetting, peakError, remembered } from '../accuracy.js';
import { medianSeconds, printTable, rounded } from '../measure.js';
import { buildPeers, PACKAGES, peersAreInstalled } from '../native/peers.js';

const pathTo = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const SHARED = pathTo('../../../shared/data/heta');
const CLI = pathTo('../../dist/cli/main.js');

const PROBLEMS = {
  pk: { folder: join(SHARED, 'pk') },
  boehm: {
    folder: join(SHARED, 'boehm'),
    scenarios: 'conditions.csv',
    parameters: 'expected/parameters.csv',
    flags: ['--starts', '100', '--seed', '1'],
  },
  example: { folder: pathTo('../../examples/fitting') },
};

/** The vectors on which accuracy is judged. */
const CHECKED = 100;
const DRAWN = 50000;
const SECONDS_PER_TIMING = 0.3;
/** atol is rtol times this; for LSODA also times each state's peak. */
const SHAPES = [1, 1e-2, 1e-4].map((factor) => ({ factor }));
const PEER_SHAPES = [...SHAPES.map((shape) => ({ ...shape, perState: true })), ...SHAPES];

function filesOf({ folder, scenarios = 'scenarios.csv', parameters = 'parameters.csv' }) {
  const [table, measurements, estimate] = [scenarios, 'measurements.csv', parameters].map((name) => join(folder, name));
  return { table, measurements, estimate };
}

/** One scenario for LSODA, which only simulates: it is not charged for the likelihood. */
async function nativeScenario(scenario, names, vectors) {
  const { model, observables, activeEvents, saveat, tspan, constantValues } = scenario;
  const system = model.system(observables, activeEvents);
  const { run, folder } = buildPeers(system);
  const states = system.states.map(({ id }) =>
    model.flat.symbols.get(id).amount === undefined ? id : `amount(${id})`,
  );
  const nominal = await sim(scenario, { observables: states });
  const peaks = states.map((name) => Math.max(...nominal.values(name).map(Math.abs)) || 1);
  const columns = names.map((name) => Object.keys(model.constants).indexOf(name));
  const constants = new Float64Array(DRAWN * constantValues.length);
  for (let i = 0; i < DRAWN; i++) {
    constants.set(constantValues, i * constantValues.length);
    for (const [k, column] of columns.entries())
      constants[i * constantValues.length + column] = vectors[i * names.length + k];
  }
  const solve = (patients, { rtol, shape }) => {
    const atols = peaks.map((peak) => rtol * shape.factor * (shape.perState ? peak : 1));
    const rows = constants.subarray(0, patients * constantValues.length);
    return run('lsoda', { patients, times: saveat, end: tspan[1], rtol, atols, constants: rows });
  };
  return { solve, folder };
}

/** One result for all scenarios, or undefined if any failed. */
const joined = (runs) =>
  runs.every(Boolean)
    ? { cost: runs.reduce((sum, { cost }) => sum + cost, 0), values: runs.map(({ values }) => values) }
    : undefined;

/** Each estimated parameter is the model's value times exp(0.3·z). */
async function evaluationRates(name, problem) {
  const { table, measurements, estimate } = filesOf(problem);
  const platform = (await loadPlatform(problem.folder)).addScenarios(await readScenarios(table));
  const scenarios = (await loadMeasurements(platform, { measurements })).scenarios.map(({ scenario }) => scenario);
  const names = (await objectiveFunction(platform, { measurements, estimate })).parameters;
  const { constants } = scenarios[0].model;
  const vary = Object.fromEntries(names.map((id) => [id, `LogNormal(${Math.log(constants[id])},0.3)`]));
  const population = { vary, seed: 1, threads: 1, keepPaths: true };
  const vectors = (await mc(scenarios[0], { ...population, n: DRAWN, saveat: [0], tspan: 0 })).paths.parameters;

  const tolerances = ({ rtol, shape }) => ({ rtol, atol: shape.factor && rtol * shape.factor });
  const simulate = async (setting) => {
    const { paths } = await mc(scenarios, { ...population, n: CHECKED, ...tolerances(setting) });
    const stepsOf = (k) => Array.from({ length: CHECKED }, (_, i) => paths.patient(i).results[k].steps);
    return joined(
      scenarios.map(({ id }, k) => ({ values: paths.values(id), cost: stepsOf(k).reduce((a, b) => a + b) })),
    );
  };
  const peers = [];
  if (peersAreInstalled()) for (const scenario of scenarios) peers.push(await nativeScenario(scenario, names, vectors));
  const native = (count, setting) => joined(peers.map(({ solve }) => solve(count, setting)));
  const tight = { rtol: 1e-11, shape: { factor: 1e-3, perState: true } };
  const exact = peers.length > 0 ? native(CHECKED, tight) : await simulate({ rtol: 1e-12, shape: {} });
  const errorOf = (values) =>
    Math.max(...scenarios.map((s, k) => peakError(values[k], exact.values[k], s.saveat.length, s.observables.length)));

  const ours = await loosestSetting([{}, ...SHAPES], (rtol, shape) => simulate({ rtol, shape }), errorOf);
  const objective = await objectiveFunction(platform, { measurements, estimate: names, ...tolerances(ours) });
  const timed = (count) => {
    const started = performance.now();
    objective.batch(vectors.subarray(0, count * names.length));
    return (performance.now() - started) / 1000 / count;
  };
  const countFor = (seconds) => Math.min(DRAWN, Math.ceil(SECONDS_PER_TIMING / seconds));
  const count = countFor(Math.min(timed(2000), timed(2000)));
  const tasks = { manykin: () => timed(count) };
  const theirs =
    peers.length > 0 &&
    (await remembered(join(peers[0].folder, `fit-${name}.json`), () =>
      loosestSetting(PEER_SHAPES, (rtol, shape) => native(CHECKED, { rtol, shape }), errorOf),
    ));
  if (theirs) {
    const peerCount = countFor(theirs.cost / CHECKED);
    tasks.lsoda = () => native(peerCount, theirs).cost / peerCount;
  }
  const seconds = await medianSeconds(tasks);
  return {
    'manykin, evaluations/s': rounded(1 / seconds.manykin),
    'LSODA, evaluations/s': theirs ? rounded(1 / seconds.lsoda) : '',
    ratio: theirs ? `${rounded(seconds.lsoda / seconds.manykin)}×` : '',
    'peak errors': [ours, theirs].flatMap((setting) => (setting ? setting.error.toExponential(1) : [])).join(', '),
  };
}

async function wholeFit(problem) {
  const { table, measurements, estimate } = filesOf(problem);
  const files = ['--scenarios', table, '--measurements', measurements, '--parameters', estimate];
  let result;
  const once = () => {
    const args = [CLI, 'fit', problem.folder, ...files, ...(problem.flags ?? []), '--json'];
    result = JSON.parse(spawnSync(process.execPath, args, { encoding: 'utf8' }).stdout);
  };
  const { seconds } = await medianSeconds({ seconds: once }, 3);
  return {
    'whole fit, s': rounded(seconds),
    objective: result.objective.toFixed(4),
    'starts at optimum': `${result.startsAtOptimum} of ${result.starts.length}`,
  };
}

export async function run(chosen) {
  if (!peersAreInstalled()) console.log(`The native peer is left out; on Debian, install: ${PACKAGES}`);
  const rows = [];
  for (const [name, problem] of Object.entries(PROBLEMS)) {
    if (!existsSync(problem.folder) || (chosen.length > 0 && !chosen.includes(name))) continue;
    rows.push({ problem: name, ...(await evaluationRates(name, problem)), ...(await wholeFit(problem)) });
  }
  printTable('Objective evaluations on one core, and whole fits on all', rows);
}
