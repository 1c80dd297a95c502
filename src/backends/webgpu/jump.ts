// Stochastic methods on the GPU. Its paths are not those of WebAssembly, so they are checked by their means.
import { generateJumpShader } from '../../codegen/wgsl/jump.js';
import { RunError } from '../../errors.js';
import { ON } from '../../model/graph.js';
import type { ReactionSystem } from '../../model/reactions.js';
import type { StochasticSpec } from '../jump/kernel.js';
import { recipeOf } from '../modules.js';
import { ALL_METHOD_NAMES, valuesPerPatient } from '../simulator.js';
import { checkModel, type Plan, refuse, shaderFor } from './plan.js';
import type { GpuReport } from './report.js';

const CHECKED_PATHS = 256;
/** With fewer pairs, a gap in standard errors means little. */
const FEWEST_PAIRS = 100;
const MAX_Z_SCORE = 6;
/** Rounding may move a value that has no noise by this share of itself. */
const ROUNDING = 1e-3;

function createAudit(spec: StochasticSpec, report: GpuReport): Plan['audit'] {
  const cells = valuesPerPatient(spec);
  const [pairs, sums, squares, sizes] = Array.from({ length: 4 }, () => new Float64Array(cells));
  return (sample, rows, { values }) => {
    report.checked += sample.count;
    for (let at = 0; at < rows.length; at++) {
      const [cell, gap] = [at % cells, rows[at] - values[at]];
      if (!Number.isFinite(gap)) continue;
      pairs[cell]++;
      sums[cell] += gap;
      squares[cell] += gap * gap;
      sizes[cell] += Math.abs(values[at]);
    }
    for (const [cell, n] of pairs.entries()) {
      if (n < FEWEST_PAIRS) continue;
      const spread = Math.sqrt(Math.max(0, squares[cell] - sums[cell] ** 2 / n) / (n - 1) / n);
      const z = Math.abs(sums[cell] / n) / Math.max(spread, (ROUNDING * sizes[cell]) / n / MAX_Z_SCORE) || 0;
      report.zScore = Math.max(report.zScore ?? 0, z);
      if (z <= MAX_Z_SCORE) continue;
      const [time, output] = [spec.times[Math.floor(cell / spec.outputCount)], cell % spec.outputCount];
      throw new RunError(
        `the GPU's f32 is not accurate enough for this model: at t = ${time}, the mean of observable number ` +
          `${output + 1} is ${z.toFixed(1)} standard errors from that in f64; use the backend wasm`,
      );
    }
  };
}

export function planJump(spec: StochasticSpec, report: GpuReport): Plan {
  const { method, constants, start, seed, dt } = spec;
  const system = recipeOf(spec.module)?.source as ReactionSystem;
  const hazards = system.reactions.map(({ hazard }) => hazard);
  checkModel(system, spec, hazards);
  if (method === 'first-reaction' || method === 'euler') refuse(`the method "${method}"`);
  if (system.draws.length > 0) refuse('random draws in initial values or events');
  if (method === 'gillespie' && hazards.some((hazard) => system.graph.dependsOn(hazard, ON.time)))
    refuse('the method "gillespie" with a hazard that changes smoothly with time');
  const shader = shaderFor(generateJumpShader, system, { method, varied: [...spec.varied] });
  const maxSteps = Math.min(spec.maxSteps, 4e9);
  const table = shader.table(constants, start);
  return {
    solver: { shader, table, method: ALL_METHOD_NAMES.indexOf(method), maxSteps, step: dt, rtol: 0, seed },
    isChecked: (index) => index < CHECKED_PATHS,
    audit: createAudit(spec, report),
  };
}
