import { classicModel, petriNet, simSpatial } from 'manykin';
import { expect, test } from 'vitest';
import { inputErrorOf, modelOf } from './support/helpers.js';
import { expectMoments, expectNear, meanOf } from './support/statistics.js';

const inert = petriNet({ species: { X: 0 }, pre: [], post: [], hazards: [] });
const sum = (values) => values.reduce((a, b) => a + b, 0);
const release = (grid, count, options) =>
  simSpatial(inert, {
    grid,
    diffusion: { X: 0.6 },
    initial: { X: (row, column) => (row === 0 && column === 0 ? count : 0) },
    saveat: [2],
    seed: 1,
    ...options,
  });

test.each([
  [[20], 0.276622],
  [[20, 20], 0.07652],
])('on a grid of %j the first voxel keeps a binomial share, and the edges wrap', async (grid, share) => {
  const kept = [];
  for (let seed = 0; seed < 200; seed++) kept.push((await release(grid, 300, { seed })).values.X[0]);
  expectMoments(kept, 300 * share, Math.sqrt(300 * share * (1 - share)));
  const { X } = (await release(grid, 1e5)).values;
  expect(sum(X)).toBe(1e5);
  expectNear(X[0], 1e5 * share, Math.sqrt(1e5 * share));
  for (const voxel of grid.length === 1 ? [19] : [19, 20, 380]) expectNear(X[voxel], X[1], Math.sqrt(2 * X[1]));
  const langevin = (await release(grid, 1e5, { method: 'cle', dt: 0.002 })).values.X;
  expectNear(langevin[0], 1e5 * share, Math.sqrt(1e5 * share));
});

test('clamping the Langevin equation turns 1,000 molecules into 1,011', async () => {
  const totals = [];
  for (let seed = 0; seed < 100; seed++) totals.push(sum((await release(20, 1000, { method: 'cle', seed })).values.X));
  expectNear(meanOf(totals), 1011, 0.4);
});

test.each(['gillespie', 'cle'])('%s: immigration and death leave a Poisson count in every voxel', async (method) => {
  const options = { grid: [30, 40], diffusion: { X: 0.5 }, parameters: { lambda: 50, mu: 1 }, saveat: [0, 3], seed: 1 };
  const { values, shape, t, status } = await simSpatial(classicModel('immigration-death'), { ...options, method });
  expect([shape, [...t], status, sum(values.X.subarray(0, 1200))]).toEqual([[30, 40], [0, 3], 'ok', 0]);
  const mean = 50 * (1 - Math.exp(-3));
  expectMoments(values.X.subarray(1200), mean, Math.sqrt(mean));
});

test('a large grid keeps its law while its pace changes a billionfold, and then dies out', async () => {
  // A wakes slowly into a B, which at once becomes C; D is gone in the first instant.
  const chain = petriNet({
    species: { A: 4, B: 0, C: 0, D: 3 },
    pre: [
      [1, 0, 0, 0],
      [0, 1, 0, 0],
      [0, 0, 0, 1],
    ],
    post: [
      [0, 1, 0, 0],
      [0, 0, 1, 0],
      [0, 0, 0, 0],
    ],
    hazards: [1e-3, 1e6, 1e6],
  });
  const size = 101 * 99;
  const options = { grid: [101, 99], diffusion: { A: 1e-3 }, saveat: [1e-6, 1000, 1e9], seed: 1 };
  const { status, values } = await simSpatial(chain, options);
  const total = (id, row) => sum(values[id].slice(row * size, (row + 1) * size));
  const left = Math.exp(-1);
  expect(status).toBe('ok');
  expectNear(total('D', 0), 3 * size * left, Math.sqrt(3 * size * left * (1 - left)));
  expectNear(total('A', 1), 4 * size * left, Math.sqrt(4 * size * left * (1 - left)));
  expect(['A', 'B', 'C', 'D'].map((id) => total(id, 2))).toEqual([0, 0, 4 * size, 0]);
});

test('a grid does not round a model in moles down to nothing', async () => {
  const model = await modelOf(
    'c @Compartment .= 1e-15; X @Species {compartment: c} .= 5e-7; r @Reaction {actors: X =>} := X;',
  );
  expect((await simSpatial(model, { grid: [4], diffusion: { X: 1 }, saveat: [1] })).status).toBe('non-integer-count');
});

test('a path does not depend on its output times or on where time begins', async () => {
  const run = (options) =>
    simSpatial(classicModel('lotka-volterra'), { grid: 5, diffusion: { x1: 1 }, seed: 4, ...options });
  const { values } = await run({ saveat: [1] });
  expect((await run({ saveat: '0:0.1:1' })).values.x2.slice(-5)).toEqual(values.x2);
  expect((await run({ tspan: [-4, -3], saveat: [-3] })).values.x2).toEqual(values.x2);
});

test('failures are reported, and what a grid cannot do is refused', async () => {
  expect((await release(4, 2.5)).status).toBe('non-integer-count');
  expect(await release(4, 1000, { maxSteps: 10, saveat: [0, 2] })).toMatchObject({
    status: 'runaway',
    t: Float64Array.of(0),
  });
  expect(await inputErrorOf(release([4, 4], 1, { method: 'cle', dt: 0.5 }))).toMatch(
    /unstable unless dt is at most 0.41/,
  );
  expect(await inputErrorOf(release(4, 1, { diffusion: { Y: 1 } }))).toMatch(/unknown species "Y"/);
  expect(await inputErrorOf(release(4, 1, { initial: { X: [1, 2] } }))).toMatch(
    /2 initial amounts, but the grid has 4/,
  );
  expect(await inputErrorOf(release([1e4, 1e4], 1))).toMatch(/voxels × species/);
  const timed = await modelOf(
    'X @Record .= 0; r @Process {actors: => X} := t < 1 ? 100 : 0; d @TimeSwitcher {start: 1};',
  );
  const options = { grid: 500, diffusion: {}, saveat: [2], seed: 1 };
  expect(await inputErrorOf(simSpatial(timed, options))).toMatch(/cannot run events; turn d off/);
  const quiet = { ...options, eventsActive: { d: false } };
  expect(await inputErrorOf(simSpatial(timed, quiet))).toMatch(/only the method cle/);
  expectNear(meanOf((await simSpatial(timed, { ...quiet, method: 'cle' })).values.X), 100, 10 / Math.sqrt(500));
});
