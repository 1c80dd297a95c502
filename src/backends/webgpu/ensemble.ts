// The job behind `mc`, on the GPU. Patients are drawn in f64, so they are the same ones on every backend.
import type { Runner } from '../runner.js';
import { type BatchOutput, valuesPerPatient } from '../simulator.js';
import { type Chunk, drawPatients, type EnsembleRequest, type EnsembleSetup, withDefaults } from '../wasm/ensemble.js';
import { createPopulationKernel } from '../wasm/population-kernel.js';
import { Sampler } from '../wasm/sampler.js';
import { Sketch } from '../wasm/sketch.js';
import type { GpuOptions } from './plan.js';
import { GpuSimulator, openReport } from './simulator.js';
import { summarize } from './summary.js';

/** Bounds the memory of paths on their way back. */
const VALUES_PER_CHUNK = 2 ** 22;
/** Each scenario has buffers of its own. */
const SOLVES_PER_CHUNK = 2 ** 19;
/** A software adapter has few lanes to fill, and its progress should show. */
const SOFTWARE_BATCH = 4096;

export async function openEnsemble(
  setup: EnsembleSetup,
  options: GpuOptions,
): Promise<Runner<EnsembleRequest, Chunk, Uint8Array[]>> {
  const { simulators: specs, seed, draws, width } = setup;
  const report = await openReport();
  const simulators: GpuSimulator[] = [];
  for (const spec of specs) simulators.push(await GpuSimulator.create(spec, options, report));
  const kernel = await createPopulationKernel(setup.population);
  const sampler = new Sampler(kernel, seed, draws, width);
  const sketches = setup.summarize ? specs.map((spec) => new Sketch(kernel, valuesPerPatient(spec))) : [];
  const cells = specs.reduce((sum, spec) => sum + valuesPerPatient(spec), 0);

  async function run(request: EnsembleRequest) {
    const started = performance.now();
    const { first, count, given } = request;
    const { parameters, streams } = drawPatients(sampler, request, width);
    const outputs: BatchOutput[] = [];
    for (const [i, simulator] of simulators.entries()) {
      const batch = { first, count, streams, parameters: given ? withDefaults(parameters, specs[i]) : parameters };
      const { values, outcomes, log, reduced } = await simulator.run(batch, setup.summarize ? summarize : undefined);
      if (reduced) sketches[i].merge(reduced);
      if (setup.summarize && values.length > 0) sketches[i].add(values);
      outputs.push({ values: setup.summarize ? new Float64Array(0) : values, outcomes, log });
    }
    return { value: { first, count, parameters, outputs }, seconds: (performance.now() - started) / 1000 };
  }

  return {
    capacity: 2,
    targetSeconds: 1,
    fixedCount: Math.min(
      ...simulators.map(({ largestBatch }) => largestBatch),
      Math.ceil(((setup.summarize ? 8 : 1) * VALUES_PER_CHUNK) / cells),
      Math.ceil(SOLVES_PER_CHUNK / specs.length),
      report.software ? SOFTWARE_BATCH : Infinity,
    ),
    report,
    run,
    runHere: run,
    finish: async () => [sketches.map((sketch) => sketch.export())],
    close() {
      for (const simulator of simulators) simulator.close();
    },
  };
}
