// Cuts a run of indices into requests sized by measured time, and gives the responses back in index order.
import type { Timed } from './pool.js';

export interface RangeRunner<Request, Response> {
  readonly capacity: number;
  run(request: Request): Promise<Timed<Response>>;
}

export interface Ranges<Request> {
  first: number;
  end: number;
  /** The most indices in one request, which bounds the memory in flight. */
  largest: number;
  request(first: number, count: number): Request;
}

/** Long enough to dwarf a message, short enough to cancel promptly and for the optimising compiler to step in. */
const TARGET_SECONDS = 0.01;

export async function* inIndexOrder<Request, Response>(
  runner: RangeRunner<Request, Response>,
  { first, end, largest, request }: Ranges<Request>,
): AsyncGenerator<Response> {
  const pending: Promise<Response>[] = [];
  let size = 4;
  for (let next = first; next < end || pending.length > 0; ) {
    while (next < end && pending.length < runner.capacity) {
      const count = Math.min(size, largest, end - next);
      const response = runner.run(request(next, count)).then(({ value, seconds }) => {
        size = Math.max(2, Math.min(8 * count, 2 * Math.ceil((count * TARGET_SECONDS) / seconds / 2)));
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
