// The page's end of a worker.
import { InputError } from '../../errors.js';
import type { FromEngine, Input, Operation, Output, Report, ToEngine } from '../messages.js';

export class Cancelled extends Error {}

interface Waiting {
  name: Operation;
  resolve(output: never): void;
  reject(error: Error): void;
  onReport?(report: Report): void;
}

export class Engine {
  private worker?: Worker;
  private readonly waiting = new Map<number, Waiting>();
  private lastId = 0;

  ask<Name extends Operation>(name: Name, input: Input<Name>, onReport?: Waiting['onReport']): Promise<Output<Name>> {
    const id = ++this.lastId;
    this.worker ??= this.start();
    this.worker.postMessage({ id, name, input } satisfies ToEngine);
    return new Promise((resolve, reject) => this.waiting.set(id, { name, resolve, reject, onReport }));
  }

  isDoing(operation: Operation): boolean {
    return [...this.waiting.values()].some(({ name }) => name === operation);
  }

  /** Asks all but downloads to stop. A fit or ABC then answers with what it has. */
  cancel(): void {
    for (const [id, { name }] of this.waiting)
      if (name !== 'download') this.worker?.postMessage({ id, cancel: true } satisfies ToEngine);
  }

  /** Ends the worker and all that it holds. The next request starts another. */
  discard(reason: Error = new Cancelled()): void {
    this.worker?.terminate();
    this.worker = undefined;
    for (const { reject } of this.waiting.values()) reject(reason);
    this.waiting.clear();
  }

  private start(): Worker {
    const worker = new Worker('engine.js', { type: 'module' });
    worker.onerror = (event) => {
      event.preventDefault();
      this.discard(new InputError(`the worker failed: ${event.message ?? 'it did not load'}; reload the page`));
    };
    worker.onmessage = ({ data }: MessageEvent<FromEngine>) => {
      const waiting = this.waiting.get(data.id);
      if ('report' in data) return waiting?.onReport?.(data.report);
      this.waiting.delete(data.id);
      if ('output' in data) waiting?.resolve(data.output as never);
      else waiting?.reject('problems' in data ? new InputError(data.problems) : new Cancelled());
    };
    return worker;
  }
}
