// Cuts a run of indices into requests sized by measured time, and gives the responses back in index order.
import type { Timed } from './pool.js';

export interface RangeRunner<Request, Response> {
  readonly capacity: number;
  readonly targetSeconds: number;
  readonly fixedCount?: number;
  run(request: Request): Promise<Timed<Response>>;
}

export interface Ranges<Request> {
  first: number;
  end: number;
  /** The most indices in one request, which bounds the memory in flight. */
  largest: number;
  request(first: number, count: number): Request;
}

export async function* inIndexOrder<Request, Response>(
  runner: RangeRunner<Request, Response>,
  { first, end, largest, request }: Ranges<Request>,
): AsyncGenerator<Response> {
  const pending: Promise<Response>[] = [];
  let size = 4;
  for (let next = first; next < end || pending.length > 0; ) {
    while (next < end && pending.length < runner.capacity) {
      // Towards the end requests shrink, so that all threads finish together.
      const share = Math.max(size >> 3, 2, Math.ceil((end - next) / runner.capacity));
      const count = Math.min(runner.fixedCount ?? Math.min(size, share, largest), end - next);
      const response = runner.run(request(next, count)).then(({ value, seconds }) => {
        size = Math.max(2, Math.min(8 * count, 2 * Math.ceil((count * runner.targetSeconds) / seconds / 2)));
        return value;
      });
      // Its failure is met when its turn comes, or never if the caller stops early.
      response.catch(() => {});
      pending.push(response);
      next += count;
    }
    yield await (pending.shift() as Promise<Response>);
  }
}
