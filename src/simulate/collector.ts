// Gathers a run's values: whole while they are few enough for exact statistics, and in sketches after that.
import { valuesPerPatient } from '../backends/simulator.js';
import type { Chunk } from '../backends/wasm/ensemble.js';
import { ExactStatistics } from '../backends/wasm/exact-statistics.js';
import type { PopulationKernel } from '../backends/wasm/population-kernel.js';
import { Sketch } from '../backends/wasm/sketch.js';
import { joinChunks } from './chunks.js';
import { Ensemble } from './ensemble.js';
import type { Run } from './run.js';

const EXACT_PATIENTS = 10000;
const EXACT_VALUES = 2 ** 24;

export const isExactSize = (patients: number, cells: number): boolean =>
  patients <= EXACT_PATIENTS && patients * cells <= EXACT_VALUES;

export class Collector {
  private chunks: Chunk[] = [];
  private count = 0;
  private sketches?: Sketch[];

  constructor(
    private readonly run: Run,
    private readonly kernel: PopulationKernel,
    private readonly keepPaths: boolean,
  ) {
    if (keepPaths) run.checkFitsInMemory(run.population.size, 'stream them with mcBatches instead of keepPaths');
  }

  /** Whether this many patients are kept whole. */
  keeps(patients: number): boolean {
    return this.keepPaths || isExactSize(patients, this.run.cells);
  }

  add(chunk: Chunk): void {
    this.chunks.push(chunk);
    this.count += chunk.count;
    if (this.keeps(this.count)) return;
    for (const { outputs } of this.chunks.splice(0)) {
      for (const [i, sketch] of this.openSketches().entries()) sketch.add(outputs[i].values);
    }
  }

  /** One thread's exported sketches, by scenario. */
  merge(exported: readonly Uint8Array[]): void {
    for (const [i, sketch] of this.openSketches().entries()) sketch.merge(exported[i]);
  }

  finish(patients: number): { ensembles: Ensemble[]; kept?: Chunk } {
    const { run, kernel, sketches } = this;
    const kept = sketches ? undefined : joinChunks(this.chunks.splice(0));
    const exact = (values: Float64Array, cells: number) => new ExactStatistics(kernel, values, cells);
    const ensembles = run.scenarios.map((prepared, i) => {
      const { spec } = prepared;
      const paths = kept?.outputs[i].values ?? new Float64Array(0);
      const valuesAt = async (time: number) => {
        const step = kept ? spec.times.indexOf(time) : -1;
        if (step < 0) return run.solveAt(i, time, patients);
        const width = spec.outputCount;
        return new Float64Array(patients * width).map(
          (_, k) => paths[(Math.floor(k / width) * spec.times.length + step) * width + (k % width)],
        );
      };
      return new Ensemble(prepared, {
        statistics: sketches?.[i] ?? exact(paths, valuesPerPatient(spec)),
        valuesAt,
        exact,
      });
    });
    return { ensembles, kept };
  }

  private openSketches(): Sketch[] {
    this.sketches ??= this.run.scenarios.map(({ spec }) => new Sketch(this.kernel, valuesPerPatient(spec)));
    return this.sketches;
  }
}
