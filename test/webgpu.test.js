import { spawnSync } from 'node:child_process';
import { mc, sim } from 'manykin';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { peakError as worstPeakError } from '../bench/accuracy.js';
import { Buffers } from '../src/backends/webgpu/buffers.ts';
import { CLI, cli, inputErrorOf, modelOf, odes, peakError, ROOT } from './support/helpers.js';
import { hasAdapter, openGpu } from './support/webgpu.js';

const backend = 'webgpu';
const counter = (id, switcher) =>
  `${id} @Record {output: true} .= 0; sw_${id} ${switcher}; ${id} [sw_${id}]= ${id} + 1;`;
const decay = await modelOf(odes({ x: ['x0', '-k*x'], y: ['1 - x0', 'x - y'] }, { k: 1, x0: 2 }));
const DECAY = { saveat: '0:1:3', seed: 2, vary: { k: 'LogNormal(0,0.1)' }, method: 'tsit5' };

/** Runs on both backends, and expects the same statuses and values. */
async function compare(model, options, limit = 1e-4) {
  const [ours, theirs] = [await mc(model, { ...options, backend }), await mc(model, { ...options, rtol: 1e-10 })];
  const { t, observables } = theirs.ensemble();
  const [values, expected] = [ours, theirs].map(({ paths }) => paths.values());
  expect(values.map(Number.isNaN)).toEqual(expected.map(Number.isNaN));
  const filled = [values, expected].map((list) => list.map((value) => value || 0));
  expect(worstPeakError(...filled, t.length, observables.length)).toBeLessThan(limit);
  expect(ours.failures.map(({ id, status }) => [id, status])).toEqual(
    theirs.failures.map(({ id, status }) => [id, status]),
  );
  return ours;
}

afterEach(() => vi.restoreAllMocks());

describe.skipIf(!hasAdapter)('on the GPU', () => {
  test('short infusions a million hours in keep their length, and doses their times', async () => {
    const rate = 'ifgt(0.01, t - 100000.1*floor(t/100000.1), 100, 0)';
    const doses = 'dose @TimeSwitcher {start: 0, period: tau}; y [dose]= y + 1; wave @Record {output: true} := sin(t);';
    const model = await modelOf(odes({ x: [0, rate], y: [0, '-y*exp(-y)/1000'] }, { tau: 50000.05 }, doses));
    const options = { saveat: [5, 1000001.005, 1000001.5, 1000003], n: 3, seed: 1, method: 'tsit5' };
    const { paths, gpu } = await compare(model, { ...options, vary: { tau: 'Uniform(50000,50000.1)' } });
    expect(peakError(paths.patient(0).result.values('x'), [1, 10.5, 11, 11])).toBeLessThan(1e-5);
    expect(gpu.rerun).toBe(0);
  });

  test.each(['tsit5', 'rodas5p'])('events of every kind fire as in f64, with %s', async (method) => {
    const events = [
      counter('up', '@CSwitcher {trigger: u}'),
      counter('atOnce', '@DSwitcher {trigger: t < 5, atStart: true}'),
      counter('reached', '@DSwitcher {trigger: t >= 3}'),
      counter('passed', '@DSwitcher {trigger: t > 3}'),
      counter('tenths', '@TimeSwitcher {start: -1, period: 0.1, stop: 3}'),
      'order @Record {output: true} .= 0; order [sw_reached]= 10*order + 1;',
      'early @TimeSwitcher {start: 3, priority: 2}; order [early]= 10*order + 2;',
      'refill @DSwitcher {trigger: x < 0.3}; x [refill]= 1; when @Record {output: true} .= 0; when [refill]= t;',
      'halt @StopSwitcher {trigger: up > 2};',
    ];
    const equations = { u: [1, 'v'], v: [0, '-w*u'], x: [1, '-x + ifgt(u, 0, 0.1*cos(t), 0)'] };
    const model = await modelOf(odes(equations, { w: 1 }, events.join('\n')));
    const { gpu } = await compare(
      model,
      { method, saveat: '0:1:20', n: 40, seed: 1, vary: { w: 'Uniform(0.5,2)' } },
      5e-4,
    );
    expect(gpu.rerun).toBeLessThan(4);
  });

  test('a patient whose output jumps too near a row to call is rerun', async () => {
    const more = `above @Record {output: true} := ifgt(x, 0.5, 1, 0); ${counter('n', '@DSwitcher {trigger: x < 0.1}')}`;
    const model = await modelOf(odes({ x: [1, '-k*x'] }, { k: 1 }, more));
    const patients = [1, Math.LN2 + 1e-5, Math.LN2 / 3 - 1e-5, Math.LN10 + 2e-5].map((k) => ({ k }));
    const { gpu } = await compare(model, { saveat: '0:1:3', patients, method: 'tsit5' });
    expect(gpu.rerun).toBe(3);
  });

  test('every function is within 3e-6 of its peak', async () => {
    const formulas = `exp(z) ln(1+z/1000) log10(z+1) log2(z+1) sin(9*z) cos(9*z) tan(z) asin(z) acos(z) atan(40*z) sinh(z)
      cosh(z) tanh(z/1000) asinh(z) acosh(2+z) atanh(z) factorial(4*z+4) pow(z+1,2.5) pow(z,floor(9*z+20)) sqrt(z+1)`;
    const records = formulas.split(/\s+/).map((formula, i) => `f${i} @Record {output: true} := ${formula};`);
    const model = await modelOf(`z @Record := t - 0.9; ${records.join('\n')}`);
    const [ours, theirs] = [
      await sim(model, { saveat: '0:0.07:1.8', backend }),
      await sim(model, { saveat: '0:0.07:1.8' }),
    ];
    const errors = theirs.observables.map((name) => peakError(ours.values(name), theirs.values(name)));
    expect(ours.gpu.rerun).toBe(0);
    // The argument of the logarithm is rounded before its 1 is lost.
    expect(errors.map((error, i) => error < (i === 1 ? 1e-4 : 3e-6))).toEqual(errors.map(() => true));
  });

  test('amounts of 1e-24 can be multiplied, and what f32 cannot hold is rerun', async () => {
    const model = await modelOf(odes({ x: ['x0*1e-24', '-k*x*x/1e-48*1e-24'] }, { k: 1, x0: 1 }));
    const patients = [
      { k: 1, x0: 1 },
      { k: 3, x0: 2 },
      { k: 1e-45, x0: 1e45 },
      { k: 1e9, x0: 1e-9 },
      { k: -1, x0: 1 },
    ];
    const { gpu, failures } = await compare(model, { saveat: [0, 0.5, 2], patients, method: 'tsit5' });
    expect([gpu.rerun, failures.length]).toEqual([3, 1]);
  });

  test('results do not depend on how the work is cut into dispatches', async () => {
    const options = { ...DECAY, backend, n: 70, saveat: '0:1:40' };
    const dispatch = vi.spyOn(Buffers.prototype, 'dispatch');
    const whole = await mc(decay, options);
    const usual = dispatch.mock.calls.length;
    // A clock that makes every dispatch seem slow.
    vi.spyOn(performance, 'now').mockImplementation(() => 1e4 * dispatch.mock.calls.length);
    expect((await mc(decay, options)).paths.values()).toEqual(whole.paths.values());
    expect(dispatch.mock.calls.length).toBeGreaterThan(3 * usual);
  });

  test('a large summary is reduced there, exactly, and its values are not read back', async () => {
    const options = { ...DECAY, backend, n: 12288 };
    const kept = await mc(decay, { ...options, keepPaths: true });
    const read = vi.spyOn(Buffers.prototype, 'read');
    const reduced = await mc(decay, options);
    expect(reduced.hasPaths).toBe(false);
    expect(Math.max(...read.mock.calls.map(([, bytes]) => bytes))).toBeLessThan(4096 * 8 * 4);
    for (const [i, row] of kept.summary().entries()) {
      const other = reduced.summary()[i];
      expect(other.n).toBe(12288);
      for (const key of ['mean', 'sd']) expect(other[key]).toBeCloseTo(row[key], 12);
      for (const key of ['q0.05', 'q0.5']) expect(Math.abs(other[key] / row[key] - 1)).toBeLessThan(1e-3);
    }
    expect((await reduced.ensemble().at(1.5)).median('x')).toBeCloseTo(2 * Math.exp(-1.5), 2);
  });

  test('Poisson leaps have the right mean and variance, however rare or common the firings', async () => {
    const means = [0.002, 0.7, 9, 11, 300, 2e6];
    const lines = means.map(
      (mean, i) => `x${i} @Species {compartment: c} .= 0; r${i} @Reaction {actors: => x${i}} := ${mean};`,
    );
    const model = await modelOf(`c @Compartment .= 1; ${lines.join('\n')}`);
    const n = 40000;
    const result = await mc(model, { backend, method: 'poisson', dt: 1, saveat: [1], n, seed: 1 });
    for (const [i, mean] of means.entries()) {
      const at = result.ensemble().atStep(0);
      expect(Math.abs(at.mean(`x${i}`) - mean)).toBeLessThan(4 * Math.sqrt(mean / n));
      expect(Math.abs(at.variance(`x${i}`) - mean)).toBeLessThan(4 * Math.sqrt((mean + 2 * mean ** 2) / n));
    }
    expect(result.gpu).toMatchObject({ rerun: 0, checked: 256, zScore: expect.any(Number) });
  });

  test('a random path that fails gets no second chance, and one too large for f32 is drawn afresh with a warning', async () => {
    const model = await modelOf(
      'c @Compartment .= 1; x0 @Const = 0; x @Species {compartment: c} .= x0; r @Reaction {actors: x =>} := 1;',
    );
    const options = { backend, method: 'gillespie', saveat: [1], seed: 1 };
    const { failed, failures } = await mc(model, { ...options, n: 2000, vary: { x0: 0 } });
    expect(failures[0].status).toBe('negative-count');
    expect(Math.abs(failed / 2000 - (1 - Math.exp(-1)))).toBeLessThan(0.04);
    const large = await mc(model, { ...options, n: 500, vary: { x0: 1e9 } });
    expect(Math.abs(large.ensemble().mean('x')[0] - (1e9 - 1))).toBeLessThan(0.2);
    expect(large.warnings).toEqual([expect.stringMatching(/^500 paths were beyond the GPU/)]);
  });

  test('an error that is too large is a failure that says so', async () => {
    const model = await modelOf(odes({ x: [1e6, 1] }, {}, 'gain @Record {output: true} := x - 1e6;'));
    await expect(sim(model, { saveat: '0:0.1:1', backend })).rejects.toThrow(
      /f32 is not accurate enough.*peak error of/,
    );
  });

  test('what it cannot do is refused by name', async () => {
    const refusal = (options, model = decay) => inputErrorOf(sim(model, { saveat: [1], backend, ...options }));
    expect(await refusal({ method: 'exact' })).toMatch(/webgpu does not support the method "exact"/);
    expect(await refusal({ rtol: 1e-9 })).toMatch(/an rtol below/);
    const dosed = await modelOf(counter('n', '@TimeSwitcher {start: 0.5}'));
    expect(await refusal({ eventsSave: { sw_n: [true, true] } }, dosed)).toMatch(/eventsSave/);
    const large = await modelOf(odes(Object.fromEntries(Array.from({ length: 129 }, (_, i) => [`x${i}`, [1, -1]]))));
    expect(await refusal({}, large)).toMatch(/more than 128 states/);
  });

  test('a run can be cancelled', async () => {
    const controller = new AbortController();
    const options = { ...DECAY, backend, n: 1e7, signal: controller.signal, onProgress: () => controller.abort() };
    await expect(mc(decay, options)).rejects.toThrow(/aborted/);
  });

  test('the command line names the adapter, and exits', () => {
    const flags = ['mc', 'examples/epidemic', '--saveat', '0:50:200', '-n', '8', '--backend', 'webgpu'];
    const { status, stderr } = cli(flags);
    expect([status, stderr]).toEqual([
      0,
      expect.stringMatching(/backend webgpu.*\n.*: 8 checked against f64, peak error/),
    ]);
    const env = { ...process.env, VK_ICD_FILENAMES: '/absent.json' };
    const without = spawnSync(process.execPath, [CLI, ...flags], { cwd: ROOT, env, encoding: 'utf8' });
    expect([without.status, without.stderr]).toEqual([1, expect.stringMatching(/WebGPU found no adapter/)]);
  });

  test('a lost device keeps what was finished, and the next run opens another', async () => {
    const { device } = await openGpu();
    const options = { ...DECAY, n: 14000, keepPaths: true };
    const result = await mc(decay, { ...options, backend, onProgress: () => device.destroy() });
    expect(result.warnings).toEqual([expect.stringMatching(/the GPU was lost.*the rest ran on the backend wasm/)]);
    expect(result.gpu.rerun).toBeGreaterThan(0);
    expect(result.gpu.rerun).toBeLessThanOrEqual(14000 - 4096);
    expect(peakError(result.paths.values(), (await mc(decay, options)).paths.values())).toBeLessThan(1e-4);
    expect((await sim(decay, { tspan: 1, backend })).gpu).toMatchObject({ rerun: 0, checked: 1 });
  });
});
