// Training time beside scikit-learn, in CPU seconds on one core, on the same data.
import { spawnSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { loadAlgebra } from '../../dist/inference/learn/algebra.js';
import { growForest, sortRows } from '../../dist/inference/learn/forest.js';
import { GaussianProcess } from '../../dist/inference/learn/gaussian-process.js';
import { argMax, listRows, momentsOf, standardize, toMatrix } from '../../dist/inference/learn/matrix.js';
import { PREDICTOR_PROCESS } from '../../dist/inference/learn/regressions.js';
import { medianSeconds, printTable, rounded } from '../measure.js';

const PEER = fileURLToPath(new URL('../native/learn.py', import.meta.url));
const TREES = 200;

function runPeer(task) {
  const env = { ...process.env, OMP_NUM_THREADS: '1', OPENBLAS_NUM_THREADS: '1' };
  const python = process.env.MANYKIN_PYTHON ?? '/usr/bin/python3';
  const { status, stdout } = spawnSync(python, [PEER], { input: JSON.stringify(task), env, encoding: 'utf8' });
  return status === 0 ? JSON.parse(stdout) : undefined;
}

/** Three overlapping classes that differ in the means, spreads and products of half the features. */
function forestTask(algebra) {
  const x = listRows(algebra.normals([1, 'design', 0], 10000, 20));
  const y = x.map((_, i) => i % 3);
  x.forEach((row, i) => {
    for (let j = 0; j < 6; j++) row[j] += j % 3 === y[i] ? 0.8 : 0;
    row[6 + y[i]] *= 1.6;
    row[9] += (y[i] - 1) * row[0] * row[1];
  });
  async function train() {
    const settings = { trees: TREES, minSamplesLeaf: 1, minSamplesSplit: 2 };
    const { outOfBag } = await growForest(sortRows(toMatrix('x', x)), y, 3, settings, { seed: 1 });
    return listRows(outOfBag).filter((shares, i) => argMax(shares) !== y[i]).length / y.length;
  }
  return {
    label: `forest, ${TREES} trees, 10,000 × 20`,
    measure: 'out-of-bag error',
    train,
    peer: { kind: 'forest', trees: TREES, x, y },
    rounds: 1,
  };
}

function processTask(algebra) {
  const x = algebra.normals([2, 'design', 0], 500, 5);
  const noise = algebra.normals([2, 'design', 1], 500).values;
  const raw = toMatrix(
    'y',
    listRows(x).map(([a, b, c, d], i) => Math.sin(2 * a) + 0.5 * b * c + 0.3 * d + 0.1 * noise[i]),
  );
  const y = standardize(raw, momentsOf(raw));
  const train = async () => (await GaussianProcess.fit(x, y, PREDICTOR_PROCESS)).logLikelihood;
  return {
    label: 'Gaussian process, 500 × 5',
    measure: 'log likelihood',
    train,
    peer: { kind: 'process', x: listRows(x), y: [...y.values] },
    rounds: 3,
  };
}

export async function run(names) {
  const algebra = await loadAlgebra();
  const rows = [];
  for (const [name, create] of Object.entries({ forest: forestTask, process: processTask })) {
    if (names.length > 0 && !names.includes(name)) continue;
    const { label, measure, train, peer, rounds } = create(algebra);
    let quality;
    const ours = async () => {
      const started = process.cpuUsage();
      quality = await train();
      const { user, system } = process.cpuUsage(started);
      return (user + system) / 1e6;
    };
    const { seconds } = await medianSeconds({ seconds: ours }, 3);
    const runs = Array.from({ length: rounds }, () => runPeer(peer)).sort((a, b) => a.seconds - b.seconds);
    const theirs = runs[rounds >> 1];
    rows.push({
      task: label,
      'manykin s': rounded(seconds),
      'scikit-learn s': theirs ? rounded(theirs.seconds) : 'not installed',
      ratio: theirs && rounded(theirs.seconds / seconds),
      quality: measure,
      manykin: rounded(quality, 5),
      'scikit-learn': theirs && rounded(theirs.quality, 5),
    });
  }
  printTable('Training, on one core', rows);
}
