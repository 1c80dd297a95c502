// ABC on one core: with a JavaScript function, with compiled models beside `mc`, and the importance weights.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { abc, mc, sim } from '../../dist/index.js';
import { MixtureDensity } from '../../dist/inference/abc/density.js';
import { createAbcKernel } from '../../dist/inference/abc/kernel.js';
import { KernelFitter } from '../../dist/inference/abc/kernel-fit.js';
import { planKernel } from '../../dist/inference/abc/kernel-plan.js';
import { invertFactor } from '../../dist/inference/abc/mixture.js';
import { Prior, parsePrior } from '../../dist/inference/abc/prior.js';
import { medianSeconds, printTable, rounded } from '../measure.js';
import { loadWorkload, WORKLOAD_NAMES } from '../workloads.js';

const row = (task, rate, peer, peerRate) => ({
  task,
  'per second': rounded(rate),
  peer,
  "peer's per second": peerRate && rounded(peerRate),
  ratio: peerRate && rounded(rate / peerRate),
});

/** θ ~ N(0, 1), y ~ N(θ, 1), observed 2; each run makes a new history file. */
export async function measureFunction(measure = medianSeconds) {
  const folder = mkdtempSync(join(tmpdir(), 'manykin-'));
  const options = { prior: { theta: 'Normal(0, 1)' }, observed: 2, n: 1000, epsilon: [1, 0.5, 0.1], seed: 1 };
  let [files, simulations] = [0, 0];
  const task = async () => {
    const db = join(folder, `${files++}.db`);
    ({ simulations } = await abc(({ theta }, random) => random.normal(theta, 1), { ...options, db }));
  };
  const { seconds } = await measure({ seconds: task }).finally(() => rmSync(folder, { recursive: true }));
  return row('simulations of a JavaScript function, stored', simulations / seconds);
}

/** The measurements are the nominal patient's every output, with a sigma of a tenth of each observable's peak. */
export async function measureCompiled(name, alpha, generations, measure = medianSeconds) {
  const { scenario, vary } = await loadWorkload(name);
  const nominal = await sim(scenario);
  const measurements = scenario.observables.flatMap((id) => {
    const values = nominal.values(id);
    const sigma = 0.1 * Math.max(...values.map(Math.abs));
    return Array.from(nominal.t, (t, i) => ({ t, measurement: values[i], 'prob.mean': id, 'prob.sigma': sigma }));
  });
  const common = { seed: 1, threads: 1 };
  const options = { ...common, measurements, prior: vary, n: 1000, epsilon: { type: 'quantile', alpha }, generations };
  let simulations;
  // It takes its turn before `mc`, which is then given as many patients.
  const calibrate = async () => {
    ({ simulations } = await abc(scenario, options));
  };
  const seconds = await measure(
    { abc: calibrate, mc: async () => (await mc(scenario, { ...common, vary, n: simulations })).summary() },
    3,
  );
  return row(`simulations of ${name}, quantile ${alpha}`, simulations / seconds.abc, 'mc', simulations / seconds.mc);
}

/** The peer is given points that are already whitened, and takes no care of underflow. */
function plainDensities(points, centres, weights, size) {
  const sums = new Float64Array(points.length / size);
  for (let i = 0; i < sums.length; i++) {
    let sum = 0;
    for (let j = 0; j < weights.length; j++) {
      let squares = 0;
      for (let k = 0; k < size; k++) {
        const gap = points[i * size + k] - centres[j * size + k];
        squares += gap * gap;
      }
      sum += weights[j] * Math.exp(-0.5 * squares);
    }
    sums[i] = Math.log(sum);
  }
  return sums;
}

export async function measureWeights(count = 10000, size = 5, measure = medianSeconds) {
  const kernel = await createAbcKernel();
  const prior = new Prior(
    kernel,
    parsePrior(Object.fromEntries(Array.from({ length: size }, (_, k) => [`p${k}`, 'Normal(0, 1)']))),
  );
  const [centres, points] = [1, 2].map((round) => prior.draw(1, 0, count, round));
  const weights = new Float64Array(count).fill(1 / count);
  const mixture = await new KernelFitter(kernel, prior, planKernel(prior.marginals)).fitWith(
    { points: centres, weights },
    1,
  );
  const inverse = invertFactor(mixture.factors, 0, size);
  const whiten = (rows) =>
    rows.map((_, i) =>
      prior.names.reduce((sum, _, k) => sum + inverse[(i % size) * size + k] * rows[i - (i % size) + k], 0),
    );
  const [whitePoints, whiteCentres, density] = [whiten(points), whiten(centres), new MixtureDensity(kernel)];
  const logs = {};
  const tasks = {
    ours: () => Object.assign(logs, { ours: density.use(mixture).logDensity(points, count) }),
    plain: () => Object.assign(logs, { plain: plainDensities(whitePoints, whiteCentres, weights, size) }),
  };
  const seconds = await measure(tasks, 3);
  const offset = logs.ours[0] - logs.plain[0];
  if (!logs.ours.every((value, i) => Math.abs(value - logs.plain[i] - offset) < 1e-8))
    throw new Error('the weights differ');
  return row(
    `weights of ${count} particles in ${size} dimensions`,
    count / seconds.ours,
    'a typed-array loop',
    count / seconds.plain,
  );
}

export async function run() {
  const rows = [await measureFunction()];
  for (const name of WORKLOAD_NAMES.slice(0, 4)) rows.push(await measureCompiled(name, 0.5, 10));
  for (const name of WORKLOAD_NAMES.slice(0, 3)) rows.push(await measureCompiled(name, 0.05, 2));
  printTable('ABC, on one core', [...rows, await measureWeights()]);
}
