import fc from 'fast-check';
import { mc, sim } from 'manykin';
import { describe, expect, test } from 'vitest';
import { decodeKernel } from '../src/codegen/wasm/embedded.js';
import solver from '../src/generated/solver.js';
import { jacobian } from '../src/model/derivative.js';
import { regroup } from '../src/model/regroup.js';
import { modelOf, odes } from './support/helpers.js';

const close = (actual, expected, tolerance) =>
  expect(Math.abs(actual - expected), `${actual} against ${expected}`).toBeLessThanOrEqual(
    tolerance * Math.max(1, Math.abs(expected)),
  );

describe('functions', () => {
  // x is 0.5.
  test.each([
    ['-x^2 + 2^3^x + 2^-1', -0.25 + 2 ** Math.sqrt(3) + 0.5],
    ['1 - x - 2 + 12/x/2*3', 34.5],
    ['abs(-x) + ceil(x) + floor(-x) + sign(-x) + sign(x - x)', -0.5],
    ['add() + add(x, 1, 2) + multiply() * multiply(x, 4) + subtract(x, 2) + divide(1, x)', 6],
    ['square(x) + cube(x) + pow(4, x) + sqrt(8*x) + nthRoot(-16*x, 3) + nthRoot(32*x, 4)', 4.375],
    ['ln(exponentiale/x) + log(x) + log10(200*x) + log2(x) + logbase(18*x, 3) + ln(e)', 5],
    ['max(x, 2, 1) + min(3, x) + factorial(8*x)', 26.5],
    ['factorial(x) + factorial(-3*x)', Math.sqrt(Math.PI) * (0.5 - 2)],
    [
      'ifgt(x, 0.5, 1, 2) + ifge(x, 0.5, 10, 20) + iflt(x, 1, 100, 200) + ifle(1, x, 1e3, 2e3) + ifeq(x, 0.5, 1e4, 0)',
      12112,
    ],
    ['piecewise(1, x > 1, 2, x > 0, 3) + (x > 1 ? 10 : x != 0.5 ? 20 : 30)', 32],
    [
      '(x > 0 and not (x > 1)) + 2*(x > 1 or x < 0) + 4*(x > 0 xor true) + 8*(0 < x < 1) + 16*(x > 1 || x > 0 && true)',
      25,
    ],
    ['sin(pi/3*x) + cos(pi*x/1.5) + tan(pi*x/2) + sec(x - x) + csc(pi*x) + cot(pi*x/2)', 5],
    ['asin(x) + acos(x) + atan(2*x) + acot(2*x) + asec(1/x) + acsc(1/x)', 1.5 * Math.PI],
    ['cosh(x)^2 - sinh(x)^2 + tanh(x)*coth(x) + sech(x)*cosh(x) + csch(x)*sinh(x)', 4],
    ['asinh(sinh(x)) + acosh(cosh(x)) + atanh(tanh(x)) + asech(sech(x)) + acsch(csch(x)) + acoth(coth(x))', 3],
    ['quotient(-14*x, 3) + rem(-14*x, 3)', -3],
  ])('%s', async (formula, expected) => {
    // Folded at load, computed once per patient, and computed along the path.
    for (const x of ['x @Record := 0.5;', 'x @Const = 0.5;', 'x @Record := t;']) {
      const result = await sim(await modelOf(`${x} y @Record {output: true} := ${formula};`), { saveat: [0.5] });
      close(result.values('y')[0], expected, 1e-13);
    }
  });

  test('the vector exp and log are within 4 units in the last place, and pow within 1e-12, special values included', async () => {
    const model = await modelOf(
      'a @Const = 1; b @Const = 1; x @Record := a*t; block @Record {output: true} begin E := exp(x); L := ln(x); P := x^b; end',
    );
    const special = [0, 1, -1, -2.5, 5e-324, 1e-310, 1e308, 709.7, 710, -745, -800, Infinity, -Infinity];
    const values = [
      ...special,
      ...fc.sample(fc.double({ min: -700, max: 700, noNaN: true }), 500),
      ...Array.from({ length: 3000 }, (_, i) => 1.007 ** (i - 2200)),
    ];
    const patients = values.map((a, i) => ({ a: a + 0, b: [1.2, -3, 0.1, 2][i % 4] }));
    const results = (await mc(model, { patients, saveat: [1] })).paths.values();
    for (const [i, { a, b }] of patients.entries()) {
      for (const [k, expected] of [Math.exp(a), Math.log(a), a ** b].entries()) {
        if (!Number.isFinite(expected) || Math.abs(expected) < 1e-300)
          expect(results[3 * i + k]).toSatisfy((x) => Object.is(x, expected) || Math.abs(x - expected) < 1e-310);
        else close(results[3 * i + k] / expected, 1, k === 2 ? 1e-12 : 4 * Number.EPSILON);
      }
    }
  });

  test('an output that rounds a power gets the exact one', async () => {
    const result = await sim(await modelOf('y @Record {output: true} := floor(10^t);'), { saveat: '0:1:9' });
    expect([...result.values('y')]).toEqual([...result.t].map((t) => 10 ** t));
  });

  test('the solver kernel imports nothing but model functions, as linking needs', () => {
    const imports = WebAssembly.Module.imports(new WebAssembly.Module(decodeKernel(solver)));
    expect(new Set(imports.map(({ module, kind }) => `${module} ${kind}`))).toEqual(new Set(['model function']));
  });
});

/** Smooth formulas of x, y and k, each as Heta text and as a JavaScript function. */
const { formula } = fc.letrec((tie) => {
  const unary = [
    [(a) => `(-${a})`, (a) => -a],
    [(a) => `(${a}^2)`, (a) => a * a],
    ...['sin', 'cos', 'tanh', 'atan', 'asinh'].map((name) => [(a) => `${name}(${a})`, Math[name]]),
    ...['exp', 'tan', 'sinh', 'cosh'].map((name) => [(a) => `${name}(sin(${a}))`, (a) => Math[name](Math.sin(a))]),
    ...['asin', 'acos', 'atanh'].map((name) => [(a) => `${name}(sin(${a})/2)`, (a) => Math[name](Math.sin(a) / 2)]),
    ...['sqrt', 'log', 'log10', 'log2', 'acosh'].map((name) => [
      (a) => `${name}(3 + sin(${a}))`,
      (a) => Math[name](3 + Math.sin(a)),
    ]),
  ];
  const binary = [
    [(a, b) => `(${a} + ${b})`, (a, b) => a + b],
    [(a, b) => `(${a} - ${b})`, (a, b) => a - b],
    [(a, b) => `(${a} * ${b})`, (a, b) => a * b],
    [(a, b) => `(${a} * -2 * ${b} / k / y)`, (a, b, { k, y }) => (a * -2 * b) / k / y],
    [(a, b) => `(${a} / (1 + ${b}^2))`, (a, b) => a / (1 + b * b)],
    [(a, b) => `((2 + sin(${a}))^cos(${b}))`, (a, b) => (2 + Math.sin(a)) ** Math.cos(b)],
    [(a, b) => `(min(${a}, 1e9) + max(-1e9, ${b}) * abs(-x))`, (a, b, { x }) => a + b * x],
  ];
  const leaf = fc.oneof(
    fc.constantFrom('x', 'y', 'k').map((text) => ({ text, at: (point) => point[text] })),
    fc.constantFrom(0, 1, 2, 0.3).map((value) => ({ text: `${value}`, at: () => value })),
  );
  return {
    formula: fc.oneof(
      { maxDepth: 4 },
      leaf,
      fc
        .tuple(fc.constantFrom(...unary), tie('formula'))
        .map(([[text, f], a]) => ({ text: text(a.text), at: (p) => f(a.at(p)) })),
      {
        weight: 4,
        arbitrary: fc
          .tuple(fc.constantFrom(...binary), tie('formula'), tie('formula'))
          .map(([[text, f], a, b]) => ({ text: text(a.text, b.text), at: (p) => f(a.at(p), b.at(p), p) })),
      },
    ),
  };
});
const coordinate = fc.integer({ min: 50, max: 150 }).map((n) => n / 100);
const point = fc.record({ x: coordinate, y: coordinate, k: coordinate });
const modelFor = ({ text }, { x, y, k }) => modelOf(odes({ x: [x, 1], y: [y, 1] }, { k }, `f @Record := ${text};`));

describe('for any formula', () => {
  test('generated code gives its value', async () => {
    await fc.assert(
      fc.asyncProperty(formula, point, async (f, p) => {
        close((await sim(await modelFor(f, p), { saveat: [0], observables: ['f'] })).values('f')[0], f.at(p), 1e-9);
      }),
    );
  });

  test('regrouping keeps its value, and its derivatives match differences', async () => {
    await fc.assert(
      fc.asyncProperty(formula, point, async (f, p) => {
        const { graph, symbols } = (await modelFor(f, p)).flat;
        const evaluate = (expr) =>
          graph.evaluate([expr], ({ op, value }) => (op === 'constant' ? p.k : [p.x, p.y][value]))[0];
        const [regrouped] = regroup(graph, [symbols.get('f').value]);
        close(evaluate(regrouped), f.at(p), 1e-9);
        const [row] = jacobian(graph, [regrouped]);
        for (const [i, name] of ['x', 'y'].entries()) {
          const difference = (h) =>
            (f.at({ ...p, [name]: p[name] + h }) - f.at({ ...p, [name]: p[name] - h })) / (2 * h);
          close(
            evaluate(regroup(graph, [row.get(i) ?? graph.zero])[0]),
            (4 * difference(1e-5) - difference(2e-5)) / 3,
            1e-5,
          );
        }
      }),
      { numRuns: 300 },
    );
  });

  test('both steppers agree on a system with it as a rate', async () => {
    await fc.assert(
      fc.asyncProperty(formula, point, async (f, { x, y, k }) => {
        const model = await modelOf(odes({ x: [x, `sin(${f.text})`], y: [y, 'x - y'] }, { k }));
        const end = async (method) => (await sim(model, { saveat: [0.3], method, rtol: 1e-10 })).values('x')[0];
        close(await end('rodas5p'), await end('tsit5'), 1e-7);
      }),
      { numRuns: 40 },
    );
  });
});
