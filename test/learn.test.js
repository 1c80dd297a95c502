import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { createPredictor } from 'manykin';
import { describe, expect, test } from 'vitest';
import { loadAlgebra } from '../dist/inference/learn/algebra.js';
import { growForest, sortRows } from '../dist/inference/learn/forest.js';
import { COVARIANCES, GaussianProcess } from '../dist/inference/learn/gaussian-process.js';
import { argMax, listRows, range, sum, tabulate, toMatrix } from '../dist/inference/learn/matrix.js';
import { hiddenLayerSizes } from '../dist/inference/learn/network.js';
import { Workspace } from '../dist/inference/learn/workspace.js';
import { inputErrorOf, peakError } from './support/helpers.js';

const algebra = await loadAlgebra();
const normals = (seed, rows, columns) => listRows(algebra.normals([seed, 'design', 0], rows, columns));
const dot = (a, b) => sum(a.map((value, i) => value * b[i]));
const rmse = ({ values }, truth) => Math.sqrt(sum(values.map((value, i) => (value - truth[i]) ** 2)) / truth.length);
const fixed = (value) => [Math.log(value), Math.log(value), Math.log(value)];

async function fitted(options, x, y, weights) {
  const predictor = await createPredictor(options);
  await predictor.fit(x, y, weights);
  return predictor;
}

/** An objective's own gradient, and that from central differences. */
function gradients(space, objective, point) {
  const [address, gradient] = [space.write(point), space.zeros(point.length)];
  const shifted = (k, step) => {
    space.view(address, point.length).set(point.map((value, i) => value + (i === k ? step : 0)));
    return objective(address, gradient);
  };
  const differences = point.map((_, k) => (shifted(k, 1e-6) - shifted(k, -1e-6)) / 2e-6);
  shifted(0, 0);
  return [space.read(gradient, 1, point.length).values, differences];
}

describe('dense algebra', () => {
  const size = fc.integer({ min: 1, max: 75 });

  test('products of any shape equal the sums they stand for', () => {
    const property = fc.property(size, size, size, (m, n, k) => {
      const [a, b] = [normals(1, m, k), normals(2, n, k)];
      const product = algebra.product(toMatrix('a', a), toMatrix('b', b));
      expect(
        peakError(
          product.values,
          a.flatMap((row) => b.map((other) => dot(row, other))),
        ),
      ).toBeLessThan(1e-13);
    });
    fc.assert(property, { seed: 1, numRuns: 25 });
  });

  test('a Cholesky solve inverts the product', () => {
    const property = fc.property(size, size, (n, count) => {
      const matrix = algebra.covariance(algebra.normals([n, 'design', 0], 3 * n + 5, n));
      const x = algebra.normals([3, 'design', 0], count, n);
      expect(
        peakError(algebra.solve(algebra.cholesky(matrix, 0), algebra.product(x, matrix)).values, x.values),
      ).toBeLessThan(1e-11);
    });
    fc.assert(property, { seed: 1, numRuns: 25 });
  });
});

describe('linear predictors', () => {
  const x = normals(1, 200, 3).map(([a, b, c]) => [1e-9 * a, 1e6 + b, 7, c, 2 * c]);
  const y = x.map(([a, b, , c]) => [2e9 * a - 3 * (b - 1e6) + 1, c, 5]);

  test.each([true, false])(
    'least squares copes with units, and constant and repeated columns (joint: %s)',
    async (joint) => {
      const predictor = await fitted({ type: 'linear', joint }, x, y);
      expect(peakError(predictor.predict(x).values, y.flat())).toBeLessThan(1e-9);
      expect(predictor.correlations.map((r) => r.toFixed(6))).toEqual(['1.000000', '1.000000', '0.000000']);
      const scores = listRows(predictor.predict(x, true));
      expect(sum(scores.map(([z]) => z * z)) / 200).toBeCloseTo(1, 8);
      expect(scores[0][2]).toBe(0);
    },
  );

  test('a weight of two is the row given twice, but only if weights are asked for', async () => {
    const twice = await fitted('linear', [0, 1, 2, 2], [0, 3, 1, 1]);
    const weighted = await fitted({ type: 'linear', weightSamples: true }, [0, 1, 2], [0, 3, 1], [1, 1, 2]);
    expect(weighted.predict([5]).values[0]).toBeCloseTo(twice.predict([5]).values[0], 12);
    expect((await fitted('linear', [0, 1, 2], [0, 3, 1], [1, 1, 2])).predict([5]).values[0]).toBeCloseTo(10 / 3, 12);
  });

  test('on orthogonal columns the lasso shrinks each coefficient by alpha', async () => {
    const design = [
      [1, 1],
      [1, -1],
      [-1, 1],
      [-1, -1],
    ];
    const lasso = await fitted(
      { type: 'lasso', alpha: 0.5, normalizeLabels: false },
      design,
      design.map(([a, b]) => 4 + 2 * a + 0.3 * b),
    );
    expect([
      ...lasso.predict([
        [0, 0],
        [1, 0],
        [0, 1],
      ]).values,
    ]).toEqual([4, 5.5, 4].map((value) => expect.closeTo(value, 12)));
  });

  test('the default lasso finds a signal among more columns than rows', async () => {
    const rows = normals(2, 260, 81);
    const [features, truth] = [rows.map((row) => row.slice(1)), rows.map((row) => 3 * row[1] - 2 * row[2])];
    const lasso = await fitted(
      'lasso',
      features.slice(0, 60),
      truth.slice(0, 60).map((value, i) => value + 0.3 * rows[i][0]),
    );
    expect(rmse(lasso.predict(features.slice(60)), truth.slice(60))).toBeLessThan(0.3);
  });
});

describe('Gaussian processes', () => {
  const settings = { terms: ['rbf'], ard: true, amplitude: fixed(1), length: fixed(1), noise: fixed(0.1) };
  const threePoints = () => GaussianProcess.fit(toMatrix('x', [0, 1, 2]), toMatrix('y', [1, 0, 1]), settings);

  test('three points give the known mean, variance and likelihood', async () => {
    const [process, variance] = [await threePoints(), new Float64Array(1)];
    expect(process.predict(toMatrix('x', [0.5]), variance).values[0]).toBeCloseTo(0.353177, 5);
    expect(variance[0]).toBeCloseTo(0.03502, 5);
    expect(process.logLikelihood).toBeCloseTo(-4.656213, 5);
  });

  test('a joint draw has the predictive variance, and differs at a repeated point by the noise alone', async () => {
    const process = await threePoints();
    const points = toMatrix('x', [0.5, 0.5, 9]);
    const draws = normals(4, 2000, 3).map((z) => process.sampleJointly(algebra, points, Float64Array.from(z)));
    const meanSquare = (value) => sum(draws.map((draw) => value(draw) ** 2)) / 2000;
    const ratios = [
      meanSquare(([a]) => a - 0.353177) / 0.03502,
      meanSquare(([a, b]) => a - b) / 0.02,
      meanSquare((draw) => draw[2]) / 1.01,
    ];
    for (const ratio of ratios) expect(Math.abs(ratio - 1)).toBeLessThan(4 * Math.sqrt(2 / 2000));
  });

  test.each([true, false])('the gradient of a sum of every covariance matches differences (ard: %s)', async (ard) => {
    const [x, y] = [algebra.normals([5, 'design', 0], 37, 3), algebra.normals([6, 'design', 0], 37, 2)];
    const { space, ranges } = await GaussianProcess.fit(x, y, { ...settings, terms: COVARIANCES, ard });
    const point = normals(7, 1, ranges.length)[0].map((z) => 0.4 * z);
    expect(peakError(...gradients(space, space.kernel.processObjective, point))).toBeLessThan(1e-6);
  });

  const python = (code, input) => spawnSync('/usr/bin/python3', ['-c', code], { input, encoding: 'utf8' });
  test.skipIf(python('import importlib.util as u; assert u.find_spec("sklearn")').status !== 0)(
    'each covariance predicts as scikit-learn does',
    async () => {
      const x = normals(8, 50, 3);
      const y = x.map(([a, b, noise]) => Math.sin(a) + 0.5 * b + 0.1 * noise);
      const inputs = x.map((row) => row.slice(0, 2));
      const code = `
import json, sys
from sklearn.gaussian_process import GaussianProcessRegressor as G
from sklearn.gaussian_process.kernels import Matern, WhiteKernel
x, y = json.load(sys.stdin)
print(json.dumps([G(Matern([1, 1], nu=nu) + WhiteKernel(), normalize_y=True).fit(x, y).predict([[0.3, -1], [2, 2]]).tolist()
  for nu in [float('inf'), 0.5, 1.5, 2.5]]))`;
      const expected = JSON.parse(python(code, JSON.stringify([inputs, y])).stdout);
      for (const [k, kernel] of COVARIANCES.entries()) {
        const ours = await fitted({ type: 'gp', kernel, normalizeFeatures: false }, inputs, y);
        expect(
          peakError(
            ours.predict([
              [0.3, -1],
              [2, 2],
            ]).values,
            expected[k],
          ),
          kernel,
        ).toBeLessThan(1e-3);
      }
    },
  );
});

describe('networks', () => {
  test('layer sizes follow the rules', () => {
    expect(hiddenLayerSizes(10, 3, 1000)).toEqual([6]);
    expect(hiddenLayerSizes(10, 3, 1000, { rules: ['max'] })).toEqual([10]);
    expect(hiddenLayerSizes(10, 3, 1000, { rules: ['heuristic'], layers: 2, rowsPerWeight: 2 })).toEqual([19, 19]);
    expect(hiddenLayerSizes(10, 3, 1000, { rules: ['max', 'heuristic'], maxSize: 1 })).toEqual([2]);
  });

  test('the gradient of two hidden layers matches differences', async () => {
    const space = await Workspace.create();
    const [x, y] = [normals(1, 131, 3).flat(), normals(2, 131, 2).flat()];
    space.kernel.startNetwork(space.writeIntegers([3, 5, 4, 2]), 3, space.write(x), space.write(y), 131, 0.7);
    expect(peakError(...gradients(space, space.kernel.networkObjective, normals(3, 1, 54)[0]))).toBeLessThan(1e-6);
  });

  test('it learns a curve, and a missing input gives no prediction', async () => {
    const [x, fresh] = [normals(1, 500, 2), normals(2, 200, 2)];
    const curve = ([a, b]) => Math.abs(a) + Math.max(a, b);
    const network = await fitted({ type: 'mlp', hidden: [12] }, x, x.map(curve));
    expect(rmse(network.predict(fresh), fresh.map(curve))).toBeLessThan(0.03);
    expect(network.predict([[NaN, 1]]).values[0]).toBeNaN();
  });
});

describe('selection', () => {
  const x = normals(1, 80, 1);
  const y = x.map(([a]) => 1 + a * a);
  const own = { fit() {}, predict: ({ values }) => values.map((a) => 1 + a * a) };

  test.each([{}, { folds: 5 }, { score: 'relative' }])('the curve beats the line with %o', async (options) => {
    const { selection, correlations } = await fitted(
      { type: 'select', predictors: ['linear', 'gp'], ...options },
      x,
      y,
    );
    expect(selection.chosen).toBe(1);
    expect(correlations[0]).toBeGreaterThan(0.999);
  });

  test("it takes a user's predictor and a user's score", async () => {
    const predictors = ['linear', own];
    expect((await fitted({ type: 'select', predictors }, x, y)).selection).toMatchObject({
      chosen: 1,
      scores: { 1: 0 },
    });
    const score = (predicted, actual) => -rmse(predicted, actual.values);
    expect((await fitted({ type: 'select', predictors, score }, x, y)).selection.chosen).toBe(0);
  });

  test.each([
    [() => createPredictor('laso'), 'did you mean "lasso"'],
    [() => createPredictor({ type: 'gp', alpha: 1 }), 'predictor.alpha: unknown option'],
    [async () => (await createPredictor('gp')).predict(x), 'not been fitted'],
    [() => fitted('linear', [[1], [2, 3]], [1, 2]), 'row 2 of x'],
    [() => fitted('linear', [1, 2], [1, NaN]), 'row 2, column 1 of y'],
    [() => fitted('linear', [1, 2], [1, 2, 3]), 'x has 2 rows, but y has 3'],
    [() => fitted('gp', range(5001), range(5001)), 'at most 5000 rows'],
    [() => fitted({ type: 'select', predictors: [{ fit() {}, predict: () => [1] }] }, x, y), 'gave 1 × 1 values'],
  ])('bad input is named: %#', async (action, message) => expect(await inputErrorOf(action)).toContain(message));
});

describe('forests', () => {
  const settings = { trees: 40, minSamplesLeaf: 1, minSamplesSplit: 2 };
  const x = algebra.normals([1, 'design', 0], 1500, 4);
  const errorOf = ({ outOfBag }, y) =>
    listRows(outOfBag).filter((shares, i) => argMax(shares) !== y[i]).length / y.length;

  test.each([2, 4])('it separates %d classes, and finds nothing in labels that are noise', async (classes) => {
    const y = listRows(x).map(([a, b]) => (Number(a > 0) + 2 * Number(b > 0.5)) % classes);
    expect(errorOf(await growForest(sortRows(x), y, classes, settings, { seed: 1 }), y)).toBeLessThan(0.01);
    const noise = y.map((_, i) => i % classes);
    const error = errorOf(await growForest(sortRows(x), noise, classes, settings, { seed: 1 }), noise);
    expect(Math.abs(error - (1 - 1 / classes))).toBeLessThan(0.055);
  });

  test('tied values are never split, so a leaf holds the mean of its level', async () => {
    const levels = tabulate(1500, 2, (i, j) => (j ? 4 : i % 3));
    const y = listRows(x).map(([noise], i) => 10 * (i % 3) + noise);
    const forest = await growForest(sortRows(levels), y, 0, settings, { seed: 1 });
    const means = range(3).map((level) => sum(y.filter((_, i) => i % 3 === level)) / 500);
    expect(
      rmse(
        forest.predict(
          toMatrix('x', [
            [0.4, 0],
            [0.6, 0],
            [9, 9],
          ]),
        ),
        means,
      ),
    ).toBeLessThan(0.03);
  });
});
