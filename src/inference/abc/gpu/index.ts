// ABC's work on a GPU. With WebGPU: proposals, compiled models, distances and weights. With gpu.js: the last two.
import { Pool } from '../../../backends/pool.js';
import type { Runner, RunnerOptions } from '../../../backends/runner.js';
import { openArrayKernels } from '../../../backends/webgpu/arrays.js';
import { BufferPool } from '../../../backends/webgpu/buffers.js';
import { isSoftware, openGpu, unlessLost } from '../../../backends/webgpu/device.js';
import type { GpuOptions } from '../../../backends/webgpu/plan.js';
import type { GpuReport } from '../../../backends/webgpu/report.js';
import { GpuSimulator, openReport } from '../../../backends/webgpu/simulator.js';
import { InputError } from '../../../errors.js';
import type { DensityStep } from '../density.js';
import { type AbcRequest, type AbcResponse, type AbcSetup, abcJob } from '../job.js';
import type { DistanceStep } from '../judge.js';
import { createAbcKernel } from '../kernel.js';
import { Prior } from '../prior.js';
import { Proposer } from '../proposer.js';
import { openCompiledOnGpu } from './compiled.js';
import { distancesOn } from './distances.js';
import { GpuProposer } from './proposals.js';
import { densityOn } from './weights.js';

export interface Offload {
  report: GpuReport;
  distances: DistanceStep;
  logDensity: DensityStep;
  close(): void;
}

/** Enough proposals to fill a GPU, unless fewer are expected to be wanted. */
const LEAST_BATCH = 16384;

/** For the calling thread, which judges and weighs. */
export async function openOffload({ backend, gpujs, signal }: RunnerOptions & { gpujs?: unknown }): Promise<Offload> {
  if (backend === 'webgpu' && gpujs) throw new InputError('choose the backend webgpu or gpujs, not both');
  const webgl = gpujs ? (await import('../../../backends/webgl/gpujs.js')).openGpuJs(gpujs, signal) : undefined;
  const kernels = webgl?.kernels ?? openArrayKernels(await openGpu(), signal);
  const report = webgl
    ? { adapter: webgl.adapter, software: isSoftware(webgl.adapter), rerun: 0, checked: 0 }
    : await openReport();
  const logDensity = densityOn(kernels, await createAbcKernel(), report);
  return { report, distances: distancesOn(kernels, report), logDensity, close: kernels.close };
}

/** A user's functions run where they would without a GPU. */
export async function openAbcRunner(
  setup: AbcSetup,
  options: RunnerOptions<undefined> & GpuOptions,
): Promise<Runner<AbcRequest, AbcResponse, undefined>> {
  const report = await openReport();
  const kernel = await createAbcKernel(setup.kernel);
  const priors = setup.models.map(({ marginals }) => new Prior(kernel, marginals));
  const buffers = new BufferPool(await openGpu());
  const proposer = new GpuProposer(buffers, new Proposer(kernel, setup.seed, priors), setup.seed);
  const simulators: GpuSimulator[] = [];
  const openCompiled: AbcSetup['openCompiled'] = (source, context) =>
    openCompiledOnGpu(source, context, async ({ simulator: spec }) => {
      const simulator = await GpuSimulator.create(spec, options, report);
      simulators.push(simulator);
      return simulator;
    });
  const isCompiled = setup.models.some(({ source }) => source.kind === 'compiled');
  const pool = isCompiled
    ? new Pool(abcJob, { ...setup, openCompiled }, { ...options, threads: 1 })
    : new Pool(abcJob, setup, options);
  const onlyCompiled = setup.models.every(({ source }) => source.kind === 'compiled');

  async function run(request: AbcRequest) {
    if (request.kind !== 'sample' || 'models' in request.from) return pool.run(request);
    const { from, first, count } = request;
    const drawn = await unlessLost(report, () => proposer.draw(from, first, count));
    return pool.run({ ...request, from: drawn ?? from });
  }

  return {
    get capacity() {
      return onlyCompiled ? 2 : pool.capacity;
    },
    targetSeconds: 0.1,
    fixedCount: onlyCompiled ? LEAST_BATCH : undefined,
    report,
    run,
    runHere: (request) => pool.runHere(request),
    finish: () => pool.finish(),
    close() {
      for (const part of [pool, buffers, ...simulators]) part.close();
    },
  };
}
