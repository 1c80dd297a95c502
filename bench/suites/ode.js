// Patients per second on one core beside native solvers, and on two threads.
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { mc, sim } from '../../dist/index.js';
import { loosestSetting, peakError, remembered } from '../accuracy.js';
import { medianSeconds, printTable, rounded } from '../measure.js';
import { buildPeers, PACKAGES, PEERS, peersAreInstalled } from '../native/peers.js';
import { loadWorkload, WORKLOAD_NAMES } from '../workloads.js';

/** The patients on whom accuracy is judged. */
const CHECKED = 200;
const SECONDS_PER_TIMING = 0.7;
const SEED = 1;

/** atol is rtol times this, either plainly or times each state's peak. */
const FACTORS = [1, 1e-1, 1e-2, 1e-4];
const PLAIN_SHAPES = FACTORS.map((factor) => ({ factor }));
const PEER_SHAPES = [...FACTORS.map((factor) => ({ factor, perState: true })), ...PLAIN_SHAPES];

const describe = ({ factor, perState }) =>
  factor === undefined ? 'automatic' : `${factor}·rtol${perState ? '·peak' : ''}`;

function engine({ scenario, vary }) {
  return async (n, { rtol, shape = {} }, options = {}) => {
    const started = performance.now();
    const atol = shape.factor && rtol * shape.factor;
    const result = await mc(scenario, { n, vary, seed: SEED, threads: 1, rtol, atol, ...options });
    if (!options.keepPaths) result.summary();
    return { result, seconds: (performance.now() - started) / 1000, values: result.hasPaths && result.paths.values() };
  };
}

/** The peers are given the engine's patients, and are not charged for drawing or summarising them. */
async function nativeRunner({ scenario, vary }, drawn) {
  const { model, observables, activeEvents, saveat, tspan, constantValues } = scenario;
  const system = model.system(observables, activeEvents);
  const { run, folder } = buildPeers(system);
  const names = system.states.map(({ id }) => (model.flat.symbols.get(id).amount === undefined ? id : `amount(${id})`));
  const nominal = await sim(scenario, { observables: names });
  const peaks = names.map((name) => nominal.values(name).reduce((peak, x) => Math.max(peak, Math.abs(x)), 0) || 1);
  const columns = Object.keys(vary).map((id) => Object.keys(model.constants).indexOf(id));
  const runPeer = (peer, patients, { rtol, shape, timeout }) => {
    const constants = new Float64Array(patients * constantValues.length);
    for (let i = 0; i < patients; i++) {
      constants.set(constantValues, i * constantValues.length);
      for (const [k, column] of columns.entries())
        constants[i * constantValues.length + column] = drawn[i * columns.length + k];
    }
    const atols = peaks.map((peak) => rtol * shape.factor * (shape.perState ? peak : 1));
    return run(peer, { patients, times: saveat, end: tspan[1], rtol, atols, constants, timeout });
  };
  const key = createHash('sha256')
    .update(JSON.stringify([vary, saveat, constantValues]))
    .digest('hex')
    .slice(0, 8);
  return { native: runPeer, settingsFile: (peer) => join(folder, `${peer}-${key}.json`) };
}

/** Accuracy is judged on `checked` patients, and a peer is timed on `most` at most. */
export async function measureWorkload(workload, { checked = CHECKED, peers = PEERS, most = 300000, rounds } = {}) {
  const { name, scenario, vary } = workload;
  const ours = engine(workload);
  const draw = async (n) =>
    (await mc(scenario, { n, vary, seed: SEED, saveat: [0], tspan: 0, keepPaths: true })).paths.parameters;
  const drawn = await draw(most);
  const { native, settingsFile } = peersAreInstalled() ? await nativeRunner(workload, drawn) : {};
  const tight = { rtol: 1e-11, shape: { factor: 1e-3, perState: true } };
  const exact =
    (peers.lsoda && native?.('lsoda', checked, tight)) ??
    native?.('cvode', checked, tight) ??
    (await ours(checked, { rtol: 1e-12 }));
  const errorOf = (values) => peakError(values, exact.values, scenario.saveat.length, scenario.observables.length);

  const check = async (setting, maxSteps) => {
    const run = await ours(checked, setting, { keepPaths: true, maxSteps });
    const steps = Array.from({ length: checked }, (_, i) => run.result.paths.patient(i).result.steps);
    return { ...run, cost: steps.reduce((a, b) => a + b) };
  };
  const standard = await check({});
  // Too loose a tolerance can send a solver astray for minutes. A run this far over an accurate one's cost has failed.
  const maxSteps = 1000 + Math.ceil((10 * standard.cost) / checked);
  const timeoutFor = (bestSeconds) => Math.ceil(500 + 1000 * (bestSeconds ? 4 * bestSeconds : Math.max(exact.cost, 5)));
  const best = await loosestSetting([{}, ...PLAIN_SHAPES], (rtol, shape) => check({ rtol, shape }, maxSteps), errorOf);
  const { method } = (await check(best)).result;
  const warm = await ours(10 * checked, best, { keepPaths: true });
  const n = Math.ceil((SECONDS_PER_TIMING * 10 * checked) / warm.seconds);
  const timed = (count, setting, threads) => async () => (await ours(count, setting, { threads })).seconds / count;
  const solvers = {
    manykin: { ...best, method },
    'manykin, defaults': { error: errorOf(standard.values), method: standard.result.method },
  };
  const tasks = {
    manykin: timed(n, best, 1),
    'manykin, defaults': timed(n, {}, 1),
    one: timed(3 * n, best, 1),
    two: timed(3 * n, best, 2),
  };
  for (const [peer, label] of Object.entries(native ? peers : {})) {
    const setting = await remembered(settingsFile(peer), () =>
      loosestSetting(
        PEER_SHAPES,
        (rtol, shape, cost) => native(peer, checked, { rtol, shape, timeout: timeoutFor(cost) }),
        errorOf,
      ),
    );
    if (!setting) continue;
    const count = Math.min(most, Math.ceil((SECONDS_PER_TIMING * checked) / setting.cost));
    solvers[label] = setting;
    tasks[label] = () => native(peer, count, setting).cost / count;
  }
  const seconds = await medianSeconds(tasks, rounds);
  const fastestPeer = Math.min(...Object.values(peers).map((label) => seconds[label] ?? Infinity));
  const micro = (label) => (label in seconds ? rounded(1e6 * seconds[label]) : 'fails');
  const lead = (label) => (native ? `${rounded(fastestPeer / seconds[label])}×` : '');
  return {
    speed: {
      workload: name,
      manykin: micro('manykin'),
      ...Object.fromEntries(Object.values(native ? peers : {}).map((label) => [label, micro(label)])),
      'over fastest peer': lead('manykin'),
      'at defaults': `${micro('manykin, defaults')} ${lead('manykin, defaults')}`,
      'two threads': `${rounded(seconds.one / seconds.two)}×`,
    },
    settings: Object.entries(solvers).map(([solver, { method, rtol, shape, error }]) => ({
      workload: name,
      solver: method ? `${solver} (${method})` : solver,
      rtol: method === 'exact' ? '' : rtol,
      atol: shape && method !== 'exact' ? describe(shape) : '',
      'peak error': error.toExponential(1),
    })),
  };
}

export function printResults(results) {
  printTable(
    'Microseconds per patient on one core',
    results.map(({ speed }) => speed),
  );
  printTable(
    'Tolerances and errors',
    results.flatMap(({ settings }) => settings),
  );
}

export async function run(chosen) {
  if (!peersAreInstalled()) console.log(`The native peers are left out; on Debian, install: ${PACKAGES}`);
  const results = [];
  for (const name of WORKLOAD_NAMES.filter((known) => chosen.length === 0 || chosen.includes(known))) {
    const workload = await loadWorkload(name).catch((error) => console.log(`${name} is left out: ${error.message}`));
    if (workload) results.push(await measureWorkload(workload));
  }
  printResults(results);
}
