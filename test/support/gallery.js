// A result of every kind, and the awkward ones, each with the options to plot it with.
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as m from 'manykin';

const example = (path) => join(fileURLToPath(new URL('../../examples', import.meta.url)), path);
const modelOf = async (source) => (await m.loadPlatform('index.heta', { files: { 'index.heta': source } })).model();
const projectOf = async (name) =>
  (await m.loadPlatform(example(name))).addScenarios(await m.readScenarios(example(`${name}/scenarios.csv`)));

const FIXED = { seed: 1, threads: 1 };
const LONG = 'concentration_of_the_free_drug_in_the_interstitial_space_of_the_tumour_compartment';

async function simulations() {
  const dosing = await projectOf('dosing');
  const arms = (count, name) =>
    Array.from(
      { length: count },
      (_, i) => new m.Scenario(dosing.model(), { id: `${name}_${i}`, tspan: 72, parameters: { dose: 50 * i } }),
    );
  const population = { ...FIXED, n: 100, vary: { CL: 'LogNormal(1.4,0.3)' } };
  const extremes = await modelOf(`
    ${LONG} @Record {output: true, units: mole/litre/second/metre/kilogram/kelvin/ampere} := 1e-200 * exp(-10 * t);
    zero @Record {output: true} := 0; flat @Record {output: true} := 1e9 + 1e-4 * t;
    huge @Record {output: true} := -1e300 * t; missing @Record {output: true} := sqrt(-1 - t);
    pole @Record {output: true} := 1 / (t - 5);`);
  const explosive = await modelOf('k @Const = 1; x @Record {output: true} .= 1; p @Process {actors: => x} := k * x^2;');
  return {
    trajectories: [await m.sim(dosing, { saveat: '0:0.25:72' })],
    bands: [await m.mc(dosing, population), { logY: true }],
    'seven long names': [await m.sim(arms(7, LONG))],
    'many scenarios': [await m.mc(arms(9, LONG), population), { variables: ['plasma'] }],
    'one time': [await m.mc(dosing, { ...population, saveat: [12] })],
    'one time alone': [await m.sim(dosing, { saveat: [12] })],
    extremes: [await m.sim(extremes, { saveat: '0:0.5:10' }), { title: LONG.repeat(3) }],
    'extremes on logarithms': [await m.sim(extremes, { saveat: '0:0.5:10' }), { logX: true, logY: true }],
    'failed patients': [await m.mc(explosive, { ...FIXED, n: 50, tspan: 2, vary: { k: 'Uniform(0,1)' } })],
    'a failed run': [await m.sim(explosive, { tspan: 2 }), { logY: true }],
    series: [m.simTs((x, _, dt) => ({ a: x.a + dt * x.b, b: x.b - dt * x.a }), { a: 1, b: 0 }, 0, 10)],
  };
}

async function grids() {
  const model = m.classicModel('lotka-volterra');
  const options = { diffusion: { x1: 0.6, x2: 0.6 }, method: 'cle', seed: 1 };
  const initial = { x1: (row, column) => (row === 8 && column % 12 === 0 ? 50 : 0), x2: 0 };
  return {
    line: [await m.simSpatial(model, { ...options, grid: 30, tspan: 15 })],
    plane: [await m.simSpatial(model, { ...options, grid: [20, 70], saveat: [0, 1, 3], initial })],
  };
}

async function calibrations() {
  const fitting = await projectOf('fitting');
  const data = { measurements: example('fitting/measurements.csv'), estimate: example('fitting/parameters.csv') };
  const predation = (await m.loadPlatform(example('predation'))).model();
  const counts = { measurements: example('predation/measurements.csv'), method: 'gillespie' };
  const prior = { a: 'Uniform(0,4)', b: 'LogUniform(0.001,10)', c: 'DiscreteUniform(1,5)' };
  const simulate = ({ a, b }, random) => ({ y: a + b / 10 + 0.3 * random.normal() });
  const models = [
    { name: LONG, simulate, prior },
    { name: 'narrow', simulate, prior: { a: 'Uniform(0,2)', b: 1 } },
  ];
  const logLikelihood = ({ a, b }) => -8 * (a - 2) ** 2 - 8 * (b - a) ** 2;
  const chains = { seed: 1, prior: { a: 'Uniform(0,4)', b: 'Uniform(0,4)' }, n: 2000, chains: 3 };
  return {
    fit: [await m.fit(fitting, { ...data, ...FIXED, profile: ['ka', 'lag', 'Km'], starts: 3 })],
    loss: [await m.loss(fitting, data), { logY: true }],
    abc: [await m.abc(models, { ...FIXED, observed: { y: 2 }, n: 200, generations: 3 })],
    chains: [await m.metropolisHastings(logLikelihood, chains)],
    filter: [await m.particleFilter(predation, { ...counts, ...FIXED, particles: 30 })],
    paths: [await m.pimh(predation, { ...counts, ...FIXED, particles: 10, n: 15 })],
  };
}

async function cohorts() {
  const candidates = await m.mcEndpoints(await projectOf('trial'), {
    ...FIXED,
    n: 100,
    vary: { CL: 'LogNormal(4.6,0.5)', size0: 'Uniform(10,160)', growth: 'LogUniform(0.001,0.02)' },
    endpoints: {
      baseline: 'size0',
      cmax: 'maximum(plasma)',
      response: 'minimum(size) <= 0.7 * size0',
      progression: 'first_above(size, 1.2 * size0)',
    },
  });
  const summary = await m.statisticsSummary(candidates.rows(), example('trial/metrics.csv'));
  return { endpoints: [candidates], cohort: [summary] };
}

export async function gallery() {
  return { ...(await simulations()), ...(await grids()), ...(await calibrations()), ...(await cohorts()) };
}
