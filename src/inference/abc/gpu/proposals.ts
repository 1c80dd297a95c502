// Draws ABC's proposals with kernels/propose.wgsl. Priors and the other kernels are drawn from in f64.
import { purposeOf } from '../../../backends/wasm/sampler.js';
import { type BufferPool, USAGE } from '../../../backends/webgpu/buffers.js';
import { BOX, GAUSSIAN, KEEP } from '../../../codegen/wasm/abc-layout.js';
import { constants } from '../../../codegen/wgsl/shader.js';
import math from '../../../generated/wgsl/math.js';
import propose from '../../../generated/wgsl/propose.js';
import random from '../../../generated/wgsl/random.js';
import wide from '../../../generated/wgsl/wide.js';
import type { Mixture } from '../mixture.js';
import type { Proposal, Proposed, Proposer } from '../proposer.js';

/** A proposal that needs more starts afresh in f64, which leaves its distribution as it was. */
const MAX_ATTEMPTS = 32;
const MAX_WIDTH = 64;
const MAX_FLOATS = 2 ** 24;
const KINDS = new Set([KEEP, GAUSSIAN, BOX]);

interface Packed {
  particles: Uint32Array<ArrayBuffer>;
  kernels: Float32Array<ArrayBuffer>;
  /** By particle. */
  owners: { model: number; mixture: Mixture; units: number[]; index: number }[];
}

/** A mixture's kernels, in units of each column's own noise so that f32 holds them. */
function packKernels({ columns, factors, isLocal, weights }: Mixture, width: number) {
  const gaussian = columns.flatMap(({ kind }, k) => (kind === GAUSSIAN ? [k] : []));
  const size = gaussian.length;
  const units = columns.map(
    ({ kind, size: reach }, k) => (kind === GAUSSIAN ? factors[gaussian.indexOf(k) * (size + 1)] : reach) || 1,
  );
  const count = isLocal ? weights.length : 1;
  const rows = new Float32Array(count * width * (width + 1));
  for (let j = 0; j < count; j++) {
    const at = (row: number, column: number) => (j * width + row) * (width + 1) + column;
    for (const [k, column] of columns.entries()) if (column.kind === BOX) rows[at(k, width)] = column.size / units[k];
    for (let r = 0; r < size; r++)
      for (let c = 0; c <= r; c++)
        rows[at(gaussian[r], gaussian[c])] = factors[(j * size + r) * size + c] / units[gaussian[r]];
  }
  return { rows, count, units };
}

function pack({ mixtures = [], modelWeights }: Proposal, width: number): Packed | undefined {
  const alive = mixtures.flatMap((mixture, model) => (mixture && modelWeights[model] > 0 ? [{ mixture, model }] : []));
  const total = alive.reduce((sum, { mixture }) => sum + mixture.weights.length, 0);
  const isKnown = alive.every(({ mixture }) => mixture.columns.every(({ kind }) => KINDS.has(kind)));
  if (!isKnown || total * width === 0 || width > MAX_WIDTH || total * (width + 1) ** 2 > MAX_FLOATS) return undefined;
  const parts = alive.map(({ mixture }) => packKernels(mixture, width));
  const kernels = new Float32Array(parts.reduce((length, { rows }) => length + rows.length, 0));
  const particles = new Uint32Array(total * (2 + 2 * width));
  const room = new Float32Array(particles.buffer);
  const owners: Packed['owners'] = [];
  const scale = 2 ** 32 / alive.reduce((sum, { model }) => sum + modelWeights[model], 0);
  let [share, firstKernel] = [0, 0];
  for (const [m, { mixture, model }] of alive.entries()) {
    const { columns, centres, weights, isLocal } = mixture;
    const { rows, count, units } = parts[m];
    kernels.set(rows, firstKernel * width * (width + 1));
    for (const [index, weight] of weights.entries()) {
      const at = owners.length * (2 + 2 * width);
      share += scale * modelWeights[model] * weight;
      particles.set([Math.min(2 ** 32 - 1, Math.round(share)), firstKernel + (isLocal ? index : 0)], at);
      for (const [k, { isLog, low, high }] of columns.entries()) {
        const reach = (bound: number) => {
          const gap = (isLog ? Math.log(Math.max(0, bound)) : bound) - centres[index * columns.length + k];
          return Math.max(-1e30, Math.min(1e30, gap / units[k]));
        };
        room.set([reach(low), reach(high)], at + 2 + 2 * k);
      }
      owners.push({ model, mixture, units, index });
    }
    firstKernel += count;
  }
  return { particles, kernels, owners };
}

export class GpuProposer {
  private loaded?: { round: number; packed?: Packed };

  constructor(
    private readonly pool: BufferPool,
    private readonly inF64: Proposer,
    private readonly seed: number,
  ) {}

  /** Undefined if this proposal is not one that the GPU draws. */
  async draw(proposal: Proposal, first: number, count: number): Promise<Proposed | undefined> {
    const { width } = this.inF64;
    if (this.loaded?.round !== proposal.round) this.loaded = { round: proposal.round, packed: pack(proposal, width) };
    const { packed } = this.loaded;
    if (!packed) return undefined;
    const read = await this.dispatch(packed, proposal, first, count);
    const [chosen, steps] = [new Uint32Array(read), new Float32Array(read)];
    const proposed = { models: new Int32Array(count), parameters: new Float64Array(count * width).fill(NaN) };
    for (let i = 0; i < count; i++) {
      const { model, mixture, units, index } = packed.owners[chosen[i]] ?? {};
      const isInside = mixture?.columns.every(({ isLog, low, high }, k, { length }) => {
        const moved = mixture.centres[index * length + k] + steps[(k + 1) * count + i] * units[k];
        const value = isLog ? Math.exp(moved) : moved;
        proposed.parameters[i * width + k] = value;
        return value >= low && value <= high && Number.isFinite(value);
      });
      const redrawn = isInside ? undefined : this.inF64.draw(proposal, first + i, 1);
      proposed.models[i] = redrawn?.models[0] ?? model;
      if (redrawn) proposed.parameters.set(redrawn.parameters, i * width);
    }
    return proposed;
  }

  private dispatch({ particles, kernels, owners }: Packed, proposal: Proposal, first: number, count: number) {
    const { pool, seed } = this;
    const { width } = this.inF64;
    const stream = [seed % 2 ** 32, seed / 2 ** 32, purposeOf('abc proposal on a GPU'), proposal.round, first];
    const settings = Uint32Array.of(
      ...stream,
      count,
      Math.min(MAX_ATTEMPTS, proposal.maxAttempts),
      0,
      owners.length,
      0,
    );
    return pool.use(async (buffers) => {
      const pipeline = await pool.gpu.pipeline([constants({ WIDTH: width }), wide, math, random, propose].join('\n'));
      return pool.gpu.checked(() => {
        const output = buffers.reserve('proposals', 4 * count * (1 + width));
        const inputs = [buffers.keep('particles', particles), buffers.keep('kernels', kernels)];
        const bound = [buffers.write('settings', settings, USAGE.uniform), ...inputs, output];
        buffers.dispatch(pipeline, bound, [Math.ceil(count / 64)]);
        return buffers.read(output, 4 * count * (1 + width));
      });
    });
  }
}
