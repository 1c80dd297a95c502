// The simulator contract on the GPU. Patients it gives up on are solved in WebAssembly, as is a sample to check it by.
import * as abi from '../../codegen/wasm/abi.js';
import { host } from '../../host.js';
import {
  type BatchInput,
  type BatchOutput,
  createSimulator,
  outcomeField,
  type Simulator,
  type SimulatorSpec,
  valuesPerPatient,
} from '../simulator.js';
import { Dispatcher, GIVEN_UP, largestBatch, readRows, type SolvedBatch } from './batch.js';
import { BufferPool, type Buffers } from './buffers.js';
import { type Gpu, openGpu, unlessLost } from './device.js';
import { planJump } from './jump.js';
import { planOde } from './ode.js';
import type { GpuOptions, Plan } from './plan.js';
import type { GpuReport } from './report.js';

export interface GpuOutput<Reduced> extends BatchOutput {
  /** What the GPU made of the patients that it finished. If present, `values` has rows only for `rerun`. */
  reduced?: Reduced;
  /** Positions in the batch. */
  rerun: number[];
}

/** Gives undefined to have the values read back instead. */
export type Reduction<Reduced> = (solved: SolvedBatch) => Promise<Reduced | undefined>;

/** Patients in one call of WebAssembly, between which the calling thread breathes. */
const RERUNS_PER_CALL = 64;

export async function openReport(): Promise<GpuReport> {
  const { name, isSoftware } = await openGpu();
  return { adapter: name, software: isSoftware, rerun: 0, checked: 0 };
}

function pick({ count, first, parameters, streams }: BatchInput, chosen: readonly number[]): BatchInput {
  const width = parameters.length / count;
  const rows = new Float64Array(chosen.length * width);
  for (const [k, i] of chosen.entries()) rows.set(parameters.subarray(i * width, (i + 1) * width), k * width);
  const keys = Float64Array.from(chosen, (i) => streams?.[i] ?? first + i);
  return { count: chosen.length, first, parameters: rows, streams: keys };
}

export class GpuSimulator {
  readonly largestBatch: number;
  private readonly dispatcher: Dispatcher;
  private readonly pool: BufferPool;

  private constructor(
    gpu: Gpu,
    private readonly spec: SimulatorSpec,
    private readonly plan: Plan,
    private readonly fallback: Simulator,
    private readonly report: GpuReport,
    private readonly signal?: AbortSignal,
  ) {
    this.pool = new BufferPool(gpu);
    this.dispatcher = new Dispatcher(spec, plan.solver);
    this.largestBatch = largestBatch(gpu, spec, plan.solver);
  }

  /** What it does is added to `report`. */
  static async create(spec: SimulatorSpec, options: GpuOptions, report: GpuReport): Promise<GpuSimulator> {
    const gpu = await openGpu();
    const plan = spec.kind === 'ode' ? await planOde(gpu, spec, options, report) : planJump(spec, report);
    return new GpuSimulator(gpu, spec, plan, await createSimulator(spec), report, options.signal);
  }

  /** At most `largestBatch` patients. Calls may overlap. */
  async run<Reduced>(batch: BatchInput, reduce?: Reduction<Reduced>): Promise<GpuOutput<Reduced>> {
    const cells = valuesPerPatient(this.spec);
    const everyone = Array.from({ length: batch.count }, (_, i) => i);
    const attempt = () => this.pool.use((buffers) => this.onGpu(buffers, batch, everyone, reduce));
    const { outcomes, reduced, rows } = (await unlessLost(this.report, attempt)) ?? {
      outcomes: new Float64Array(batch.count * abi.OUTCOME_FIELDS).fill(GIVEN_UP),
    };
    const rerun = everyone.filter((i) => outcomeField(outcomes, i, abi.OUTCOME_STATUS) === GIVEN_UP);
    const values = rows ?? new Float64Array(rerun.length * cells);
    for (let done = 0; done < rerun.length; done += RERUNS_PER_CALL) {
      if (done > 0) await host.breathe();
      this.throwIfEnded();
      const some = rerun.slice(done, done + RERUNS_PER_CALL);
      const output = this.fallback.run(pick(batch, some));
      for (const [k, i] of some.entries()) {
        values.set(output.values.subarray(k * cells, (k + 1) * cells), (rows ? i : done + k) * cells);
        outcomes.set(
          output.outcomes.subarray(k * abi.OUTCOME_FIELDS, (k + 1) * abi.OUTCOME_FIELDS),
          i * abi.OUTCOME_FIELDS,
        );
      }
    }
    this.report.rerun += rerun.length;
    return { values, outcomes, log: new Float64Array(0), reduced, rerun };
  }

  close(): void {
    this.pool.close();
  }

  private readonly throwIfEnded = (): void => {
    this.signal?.throwIfAborted();
    if (this.pool.isClosed) throw new Error('the simulator is closed');
  };

  private async onGpu<Reduced>(buffers: Buffers, batch: BatchInput, everyone: number[], reduce?: Reduction<Reduced>) {
    const solved = await this.dispatcher.solve(buffers, batch, this.throwIfEnded);
    await this.check(batch, solved, everyone);
    const reduced = await reduce?.(solved);
    const rows = reduced === undefined ? await readRows(solved, everyone) : undefined;
    return { outcomes: solved.outcomes, reduced, rows };
  }

  private async check(batch: BatchInput, solved: SolvedBatch, everyone: number[]): Promise<void> {
    const isFinished = (i: number) => outcomeField(solved.outcomes, i, abi.OUTCOME_STATUS) === abi.STATUS_OK;
    const chosen = everyone.filter((i) => this.plan.isChecked(batch.first + i) && isFinished(i));
    if (chosen.length === 0) return;
    const rows = await readRows(solved, chosen);
    const sample = pick(batch, chosen);
    const patients = chosen.map((i) => batch.first + i);
    this.plan.audit(sample, rows, this.fallback.run(sample), patients);
  }
}

/** One run of a scenario with no patients. */
export async function solveOnGpu(spec: SimulatorSpec, options: GpuOptions): Promise<[BatchOutput, GpuReport]> {
  const report = await openReport();
  const simulator = await GpuSimulator.create(spec, options, report);
  try {
    return [await simulator.run({ count: 1, first: 0, parameters: new Float64Array(0) }), report];
  } finally {
    simulator.close();
  }
}
