// Scores a batch where it lies (kernels/scores.wgsl).
import math from '../../generated/wgsl/math.js';
import scores from '../../generated/wgsl/scores.js';
import wide from '../../generated/wgsl/wide.js';
import type { SolvedBatch } from './batch.js';
import { USAGE } from './buffers.js';

/** For each patient, a little less than its score. `terms` are rows of `fields` numbers, as the kernel's `Term`. */
export async function lowerScores(
  { buffers, count, values }: SolvedBatch,
  terms: Float32Array<ArrayBuffer>,
  fields: number,
  addsLogSigma: boolean,
): Promise<Float32Array> {
  const pipeline = await buffers.gpu.pipeline([wide, math, scores].join('\n'));
  const read = await buffers.gpu.checked(() => {
    const settings = Uint32Array.of(count, terms.length / fields, Number(addsLogSigma), 0);
    const output = buffers.reserve('scores', 4 * count);
    const bound = [
      buffers.write('score settings', settings, USAGE.uniform),
      values,
      buffers.keep('terms', terms),
      output,
    ];
    buffers.dispatch(pipeline, bound, [Math.ceil(count / 64)]);
    return buffers.read(output, 4 * count);
  });
  return new Float32Array(read);
}
