// Chooses the GPU's stepper, scales and tolerance from the scenario's nominal patient, and checks its results.
import * as abi from '../../codegen/wasm/abi.js';
import { generateOdeShader, odeConstants } from '../../codegen/wgsl/ode.js';
import { RunError } from '../../errors.js';
import type { System } from '../../model/system.js';
import { recipeOf } from '../modules.js';
import { type BatchInput, type BatchOutput, createSimulator, outcomeField, STATUS_NAMES } from '../simulator.js';
import { OdeSimulator, type OdeSpec } from '../wasm/ode.js';
import { evenTimes, planSolve } from '../wasm/tuning.js';
import { Dispatcher, readRows, type Solver } from './batch.js';
import { Buffers } from './buffers.js';
import type { Gpu } from './device.js';
import { checkModel, type GpuOptions, type Plan, refuse, shaderFor } from './plan.js';
import type { GpuReport } from './report.js';

const PEAK_ERROR = 1e-3;
/** Twenty times inside the limit, since other patients will be harder than the nominal one. */
const TARGET_ERROR = PEAK_ERROR / 20;
const RTOLS = { explicit: [1e-5, 1e-6], rosenbrock: [1e-4, 1e-5, 1e-6] };
const TIGHTEST_RTOL = 1e-7;
const PILOT_GAPS = 64;

/** The worst output's largest error over its peak, which `path` may show better than the rows do. */
function peakError(values: Float64Array, reference: Float64Array, outputs: number, path = reference) {
  let worst = { error: 0, output: 0 };
  for (let output = 0; output < outputs; output++) {
    let [peak, error] = [0, 0];
    for (const rows of [reference, path])
      for (let at = output; at < rows.length; at += outputs) peak = Math.max(peak, Math.abs(rows[at]) || 0);
    for (let at = output; at < values.length; at += outputs) {
      if (Object.is(values[at], reference[at])) continue;
      const gap = Math.abs(values[at] - reference[at]);
      error = Math.max(error, Number.isNaN(gap) ? Infinity : gap);
    }
    if (error / peak > worst.error) worst = { error: error / peak, output };
  }
  return worst;
}

async function createAudit(spec: OdeSpec, pilot: OdeSpec, limit: number, report: GpuReport): Promise<Plan['audit']> {
  const { outputCount, times } = spec;
  // A few output times may all miss an output's peak.
  const overview = times.length < PILOT_GAPS / 4 ? await createSimulator(pilot) : undefined;
  report.error ??= 0;
  return (batch, rows, reference, patients) => {
    const paths = overview?.run(batch).values;
    const rowOf = (values: Float64Array, i: number) =>
      values.subarray((i * values.length) / batch.count, ((i + 1) * values.length) / batch.count);
    for (let i = 0; i < batch.count; i++) {
      const status = outcomeField(reference.outcomes, i, abi.OUTCOME_STATUS);
      // The two solvers count their steps differently.
      if (status === abi.STATUS_TOO_MANY_STEPS) continue;
      if (status !== abi.STATUS_OK)
        throw new RunError(
          `patient ${patients[i] + 1} finishes in the GPU's f32, but ends as ${STATUS_NAMES[status]} in f64; use the backend wasm`,
        );
      const { error, output } = peakError(
        rowOf(rows, i),
        rowOf(reference.values, i),
        outputCount,
        paths && rowOf(paths, i),
      );
      report.checked++;
      report.error = Math.max(report.error ?? 0, error);
      if (error <= limit) continue;
      throw new RunError(
        `the GPU's f32 is not accurate enough for this model: observable number ${output + 1} of patient ${patients[i] + 1} ` +
          `has a peak error of ${error.toExponential(1)} against f64, and the limit is ${limit}; use the backend wasm`,
      );
    }
  };
}

/** The loosest candidate that is accurate enough for the nominal patient, or else the most accurate. */
async function chooseSolver(gpu: Gpu, pilot: OdeSpec, nominal: BatchInput, truth: BatchOutput, candidates: Solver[]) {
  let best = { solver: candidates[Math.min(1, candidates.length - 1)], error: Infinity };
  const buffers = new Buffers(gpu);
  try {
    for (const solver of candidates.length > 1 ? candidates : []) {
      const solved = await new Dispatcher(pilot, solver).solve(buffers, nominal);
      if (solved.outcomes[abi.OUTCOME_STATUS] !== abi.STATUS_OK) continue;
      const { error } = peakError(await readRows(solved, [0]), truth.values, pilot.outputCount);
      if (error < best.error / 1.5) best = { solver, error };
      if (error <= TARGET_ERROR) break;
    }
  } finally {
    buffers.destroy();
  }
  return best.solver;
}

export async function planOde(gpu: Gpu, spec: OdeSpec, options: GpuOptions, report: GpuReport): Promise<Plan> {
  const { method = 'auto', rtol, atol } = options;
  const system = recipeOf(spec.module)?.source as System;
  checkModel(
    system,
    spec,
    system.states.map(({ rate }) => rate),
  );
  if (system.maxima?.length) refuse('running maxima');
  if (method === 'exact') refuse('the method "exact"');
  if (rtol !== undefined && rtol < TIGHTEST_RTOL) refuse(`an rtol below ${TIGHTEST_RTOL}, as it computes in f32`);

  const { start, end, varied, constants } = spec;
  const problem = {
    ...spec,
    times: evenTimes(start, end, PILOT_GAPS),
    program: { ...spec.program, exactObstacle: 'GPU' },
  };
  const choice = { method: method as 'auto' | 'tsit5' | 'rodas5p', atol };
  const pilot: OdeSpec = { ...problem, plan: await planSolve(problem, choice, () => {}) };
  const nominal = { count: 1, first: 0, parameters: Float64Array.from(varied, (index) => constants[index] ?? 0) };
  const simulator = new OdeSimulator(await WebAssembly.instantiate(spec.module), pilot);
  const truth = simulator.run(nominal);
  const { peaks } = simulator.kernel;
  const smallest = peaks.reduce((least, peak) => (peak > 0 && peak < least ? peak : least), Infinity);
  const scales = peaks.map((peak) => {
    const size = peak > 0 && peak < Infinity ? peak : smallest < Infinity ? smallest : 1;
    return 2 ** Math.round(Math.log2(size));
  });

  const [first] = pilot.plan.methods;
  const isExplicit = first.method === abi.METHOD_EXPLICIT;
  const shader = shaderFor(generateOdeShader, system, {
    isExplicit,
    checksTolerance: atol === undefined,
    varied: [...varied],
  });
  const rtols = rtol === undefined ? RTOLS[isExplicit ? 'explicit' : 'rosenbrock'] : [rtol];
  const candidates = rtols.map((tolerance): Solver => {
    const atols = scales.map((scale) => Math.max(1e-30 * scale, atol ?? 1e-6 * tolerance * scale));
    return {
      shader,
      table: shader.table(odeConstants(constants, scales, atols), start),
      method: first.method,
      // One slow patient holds up its whole workgroup, so it is better solved elsewhere.
      maxSteps: Math.min(first.maxSteps, pilot.plan.refinementSteps),
      step: pilot.plan.firstStep,
      rtol: tolerance,
    };
  });
  return {
    solver: await chooseSolver(gpu, pilot, nominal, truth, candidates),
    isChecked: (index) => index < 32 || index % 512 === 0,
    audit: await createAudit(spec, pilot, Math.max(PEAK_ERROR, 100 * (rtol ?? 0)), report),
  };
}
