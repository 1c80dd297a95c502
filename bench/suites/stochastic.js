// The direct method against C, the share of a particle filter's time that simulates, and the exact 2-D method's growth.
// Times are CPU time on one thread.
import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { classicModel, mc, sim, simSpatial } from 'manykin';
import { Filter } from '../../dist/inference/particle/filter-model.js';
import { prepareFilter } from '../../dist/inference/particle/prepare.js';
import { medianSeconds, printTable, rounded } from '../measure.js';

const PATHS = 10000;
const FILTER_RUNS = 20;
const SIDES = [16, 32, 64, 128, 256, 512];
const EVENTS_PER_GRID = 2e6;

const lotkaVolterra = classicModel('lotka-volterra');

async function cpuSeconds(action) {
  const before = process.cpuUsage();
  await action();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1e6;
}

function buildPeer() {
  const [source, folder] = ['../native/gillespie.c', '../../build/bench'].map((path) =>
    fileURLToPath(new URL(path, import.meta.url)),
  );
  mkdirSync(folder, { recursive: true });
  execFileSync('gcc', ['-O3', '-march=native', source, '-o', `${folder}/gillespie`, '-lm']);
  return () =>
    execFileSync(`${folder}/gillespie`, [`${PATHS}`], { encoding: 'utf8' })
      .split(' ')
      .map(Number);
}

async function directMethod() {
  const runPeer = buildPeer();
  const options = { method: 'gillespie', n: PATHS, saveat: [10], seed: 1, threads: 1 };
  const { paths } = await mc(lotkaVolterra, options);
  let events = 0;
  for (let i = 0; i < PATHS; i++) events += paths.patient(i).result.steps;
  const [peerEvents] = runPeer();
  if (Math.abs(events / peerEvents - 1) > 0.03) throw new Error(`C fired ${peerEvents} events, and manykin ${events}`);
  const seconds = await medianSeconds({
    ours: () => cpuSeconds(() => mc(lotkaVolterra, options)),
    peer: () => runPeer()[1],
  });
  const [ours, peer] = [events / seconds.ours, peerEvents / seconds.peer];
  return [
    { measure: 'Lotka–Volterra, million events/s: manykin', value: rounded(ours / 1e6) },
    { measure: 'Lotka–Volterra, million events/s: C', value: rounded(peer / 1e6) },
    { measure: 'manykin / C', value: rounded(ours / peer), target: '≥ 1.5' },
  ];
}

/** LVnoise10 if it is at hand, and else a path of our own with the same times and sigma. */
async function measurements() {
  const { hasShared, lvMeasurements } = await import('../../test/support/lv-data.js');
  if (hasShared) return ['LVnoise10', lvMeasurements()];
  const rows = (await sim(lotkaVolterra, { method: 'gillespie', saveat: '0:2:30', seed: 1 })).rows();
  const cell = (row, id) => ({ t: row.t, measurement: row[id], 'prob.mean': id, 'prob.sigma': 10 });
  return ['a simulated path', rows.flatMap((row) => [cell(row, 'x1'), cell(row, 'x2')])];
}

async function filterShare() {
  const [name, rows] = await measurements();
  const vary = { x1_0: 'Poisson(50)', x2_0: 'Poisson(100)' };
  const filter = await Filter.create((await prepareFilter(lotkaVolterra, { measurements: rows, vary })).model, 150);
  const [swarm] = filter.swarms;
  const advance = swarm.advance.bind(swarm);
  let simulating = 0;
  swarm.advance = (...args) => {
    simulating -= performance.now();
    advance(...args);
    simulating += performance.now();
  };
  const runs = Array.from({ length: 5 * FILTER_RUNS }, (_, index) => {
    simulating = 0;
    const started = performance.now();
    filter.run({}, { seed: 1, purpose: 0, index });
    const total = performance.now() - started;
    return { total, share: simulating / total };
  }).slice(FILTER_RUNS);
  const median = (key) => runs.map((run) => run[key]).sort((a, b) => a - b)[runs.length >> 1];
  return [
    { measure: `150 particles on ${name}, ms`, value: rounded(median('total')) },
    { measure: 'share of that spent simulating, %', value: rounded(100 * median('share')), target: '≥ 85' },
  ];
}

/** Two runs of different lengths, so that setting the grid up is not counted. */
async function nanosecondsPerEvent(side) {
  const span = EVENTS_PER_GRID / (500 * side * side);
  const options = { grid: [side, side], diffusion: { x1: 0.6, x2: 0.6 }, seed: 1 };
  const events = {};
  const timed = (end) => () =>
    cpuSeconds(async () => {
      events[end] = (await simSpatial(lotkaVolterra, { ...options, saveat: [end] })).steps;
    });
  const seconds = await medianSeconds({ long: timed(span), none: timed(0) }, 3);
  return (1e9 * (seconds.long - seconds.none)) / events[span];
}

async function gridGrowth() {
  const costs = [];
  for (const side of SIDES) costs.push(await nanosecondsPerEvent(side));
  const [first, last] = [SIDES[0], SIDES.at(-1)];
  return [
    ...SIDES.map((side, i) => ({ measure: `exact ${side} × ${side} grid, ns/event`, value: rounded(costs[i]) })),
    {
      measure: `growth from ${first}² to ${last}² voxels`,
      value: rounded(costs.at(-1) / costs[0]),
      target: `≤ ${rounded(Math.log(last) / Math.log(first))} (logarithmic)`,
    },
  ];
}

export async function run(names = []) {
  const parts = Object.entries({ direct: directMethod, filter: filterShare, grid: gridGrowth });
  const rows = [];
  for (const [name, part] of parts) if (names.length === 0 || names.includes(name)) rows.push(...(await part()));
  printTable('Stochastic simulation, on one core', rows);
}
