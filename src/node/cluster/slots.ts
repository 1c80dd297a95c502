// A cluster worker's threads. Each takes one batch at a time, from whichever run.
import type { Reply } from '../../backends/job.js';
import { Worker } from '../../backends/pool.js';
import { InputError } from '../../errors.js';
import { host, type Thread } from '../../host.js';
import type { Result } from './protocol.js';

interface Slot {
  worker?: Worker;
  /** The setup that the thread has open. */
  job?: object;
}

const isEmpty = (total: unknown): boolean => total === undefined || (Array.isArray(total) && total.length === 0);

export class Slots {
  private readonly free: Slot[];
  private readonly waiting: ((slot: Slot) => void)[] = [];
  private readonly all: Slot[];

  constructor(threads: number) {
    this.all = Array.from({ length: threads }, () => ({}));
    this.free = [...this.all];
  }

  /** A batch's total goes back with it, so that a batch that is lost or repeated is neither missed nor counted twice. */
  async run(job: { name: string; setup: unknown }, request: unknown): Promise<Omit<Result, 'sequence'>> {
    const slot = this.free.pop() ?? (await new Promise<Slot>((resolve) => this.waiting.push(resolve)));
    try {
      slot.worker ??= new Worker((host.startThread as () => Thread)());
      if (slot.job !== job) await slot.worker.ask({ kind: 'open', ...job });
      const [reply, { value: total }] = await Promise.all([
        slot.worker.ask({ kind: 'run', request }),
        slot.worker.ask({ kind: 'finish' }),
      ]);
      slot.job = isEmpty(total) ? job : undefined;
      return { reply, total: isEmpty(total) ? undefined : total };
    } catch (error) {
      slot.worker?.release(error as Error);
      Object.assign(slot, { worker: undefined, job: undefined });
      return { reply: failureReply(error) };
    } finally {
      const next = this.waiting.shift();
      if (next) next(slot);
      else this.free.push(slot);
    }
  }

  close(): void {
    for (const { worker } of this.all) worker?.release(new Error('the worker is stopping'));
  }
}

export function failureReply(error: unknown): Reply {
  return { failure: (error as Error).message, problems: error instanceof InputError ? error.problems : undefined };
}
