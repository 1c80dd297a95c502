// A compiled model as ABC's simulator on the GPU. Paths are scored there, and only those that may be accepted are
// read back, for their distance in f64.
import { outcomeField, valuesPerPatient } from '../../../backends/simulator.js';
import { Region } from '../../../backends/wasm/memory.js';
import type { ScoringSpec } from '../../../backends/wasm/scorer.js';
import { readRows, type SolvedBatch } from '../../../backends/webgpu/batch.js';
import { refuse } from '../../../backends/webgpu/plan.js';
import { lowerScores } from '../../../backends/webgpu/scores.js';
import type { GpuSimulator } from '../../../backends/webgpu/simulator.js';
import { TERM_FIELDS } from '../../../codegen/wasm/abc-layout.js';
import { OUTCOME_STATUS, STATUS_OK } from '../../../codegen/wasm/abi.js';
import {
  type CompiledSource,
  causeOf,
  type PathsSpec,
  type Stage,
  scoreBound,
  toDistances,
} from '../compiled-simulator.js';
import { type BatchSimulator, FAILED, REJECTED, SIMULATED, type SimulatorContext } from '../simulator.js';
import { takeRows, where } from '../trials.js';

function asPaths({ scenarios, offset }: ScoringSpec, columns: Int32Array, isLikelihood: boolean): PathsSpec {
  let [next, counted] = [0, 0];
  const stages = scenarios.map(({ simulator, terms }): Stage => {
    const fields = terms.flatMap(({ row, mean, sigma, isLognormal, target, weight }) => {
      if (row === undefined) return refuse('measurements whose scope is not ode_');
      // The scorer's offset holds the fixed sigmas' logarithms, which the terms will add again.
      if (isLikelihood && sigma.output < 0 && sigma.value > 0) counted += 2 * weight * Math.log(sigma.value);
      const operands = [mean, sigma].flatMap(({ output, value }) => [
        output < 0 ? -1 : row * simulator.outputCount + output,
        value,
      ]);
      return [columns[next++], ...operands, Number(isLognormal), target, weight];
    });
    return { simulator, terms: Float64Array.from(fields), isTrial: false };
  });
  return { stages, offset: offset - counted, seedColumn: -1 };
}

export async function openCompiledOnGpu(
  source: CompiledSource,
  { kernel, layout, names }: SimulatorContext,
  open: (stage: Stage) => Promise<GpuSimulator>,
): Promise<BatchSimulator> {
  const isLikelihood = source.score === 'likelihood';
  const spec = 'paths' in source ? source.paths : asPaths(source.scoring, source.columns, isLikelihood);
  const stages: (Stage & { runner: GpuSimulator; address: number; narrowed: Float32Array<ArrayBuffer> })[] = [];
  for (const stage of spec.stages.filter(({ isTrial }) => !isTrial)) {
    const address = new Region(kernel).writeF64(stage.terms);
    stages.push({ ...stage, runner: await open(stage), address, narrowed: Float32Array.from(stage.terms) });
  }
  const [pathRegion, rowRegion, statisticRegion, scoreRegion] = Array.from({ length: 4 }, () => new Region(kernel));
  /** Decides which simulations are checked in f64. */
  let started = 0;

  return {
    preferredBatch: 2,
    async run({ count, parameters, streams: given, bound }) {
      const streams = spec.seedColumn < 0 ? given : given.map((_, i) => parameters[i * names.length + spec.seedColumn]);
      const [status, statistics] = [new Uint8Array(count), new Float64Array(count * layout.width)];
      const scores = new Float64Array(count).fill(spec.offset);
      const offset = started;
      started += count;
      let failure: string | undefined;

      function addResiduals(stage: (typeof stages)[number], values: Float64Array, rows: number[]): void {
        const paths = [
          pathRegion.writeF64(values),
          rows.length,
          valuesPerPatient(stage.simulator),
          rowRegion.writeI32(rows),
        ];
        const targets = [statisticRegion.writeF64(statistics), layout.width, scoreRegion.writeF64(scores)];
        kernel.addResiduals(
          ...paths,
          stage.address,
          stage.terms.length / TERM_FIELDS,
          Number(isLikelihood),
          ...targets,
        );
        statistics.set(statisticRegion.f64(statistics.length));
        scores.set(scoreRegion.f64(count));
        for (const row of rows) status[row] = SIMULATED;
      }

      for (const stage of stages) {
        // ln sigma² can lower a score, so a likelihood is only judged once it is whole.
        const limit = isLikelihood && stage !== stages.at(-1) ? Infinity : scoreBound(source.score, bound);
        const alive = where(count, (i) => status[i] === SIMULATED);
        for (let first = 0; first < alive.length; first += stage.runner.largestBatch) {
          const some = alive.slice(first, first + stage.runner.largestBatch);
          const shortlist = async (solved: SolvedBatch) => {
            if (limit === Infinity) return undefined;
            const lower = await lowerScores(solved, stage.narrowed, TERM_FIELDS, isLikelihood);
            const isDone = (i: number) => outcomeField(solved.outcomes, i, OUTCOME_STATUS) === STATUS_OK;
            const isPast = (i: number) => Number.isFinite(lower[i]) && scores[some[i]] + lower[i] > limit;
            const kept = where(some.length, (i) => isDone(i) && !isPast(i));
            return { kept, values: await readRows(solved, kept) };
          };
          const rows = { parameters: takeRows(parameters, count, some), streams: takeRows(streams, count, some) };
          const batch = { count: some.length, first: offset + first, ...rows };
          const { values, outcomes, reduced, rerun } = await stage.runner.run(batch, shortlist);
          for (const row of some) status[row] = REJECTED;
          if (reduced)
            addResiduals(
              stage,
              reduced.values,
              reduced.kept.map((i) => some[i]),
            );
          addResiduals(stage, values, reduced ? rerun.map((i) => some[i]) : some);
          for (const [i, row] of some.entries()) {
            const outcome = outcomeField(outcomes, i, OUTCOME_STATUS);
            if (outcome !== STATUS_OK) [status[row], failure] = [FAILED, failure ?? causeOf(outcome)];
            else if (scores[row] > limit) status[row] = REJECTED;
          }
        }
      }
      return { statistics, status, distances: toDistances(source.score, scores), failure };
    },
  };
}
