// Work that can run on this thread or on any other: set up once, asked many times, and finished once.
import { InputError, type Problem, RunError } from '../errors.js';
import type { Runner, RunnerOptions } from './runner.js';

export interface Job<Request, Response, Total> {
  /** The response must own its typed arrays: they are moved to the caller. */
  run(request: Request): Response | Promise<Response>;
  /** What the job has gathered over all its requests. */
  finish(): Total;
}

/** The setup, requests and results must survive structured cloning. List each definition in src/jobs.ts. */
export interface JobDefinition<Setup, Request, Response, Total> {
  name: string;
  create(setup: Setup): Promise<Job<Request, Response, Total>>;
  /** The same job with the backend `webgpu`, if it can run there. */
  openOnGpu?(setup: Setup, options: RunnerOptions<Total>): Promise<Runner<Request, Response, Total>>;
}

export type Command =
  | { kind: 'open'; name: string; setup: unknown }
  | { kind: 'run'; request: unknown }
  | { kind: 'finish' }
  | { kind: 'close' };

export type Reply = { value: unknown; seconds: number } | { failure: string; problems?: readonly Problem[] };

function buffersIn(value: unknown, found = new Set<ArrayBuffer>()): Set<ArrayBuffer> {
  if (ArrayBuffer.isView(value)) found.add(value.buffer as ArrayBuffer);
  else if (typeof value === 'object' && value !== null) for (const part of Object.values(value)) buffersIn(part, found);
  return found;
}

export function errorOf({ failure, problems }: Extract<Reply, { failure: string }>): Error {
  return problems ? new InputError(problems) : new RunError(failure);
}

/** The worker's side. Returns the handler for commands; each gets one reply, in order. */
export function serveJobs(
  definitions: Record<string, () => Promise<JobDefinition<never, never, unknown, unknown>>>,
  post: (reply: Reply, transfer: ArrayBuffer[]) => void,
): (command: Command) => void {
  let job: Job<never, unknown, unknown> | undefined;
  let queue = Promise.resolve();
  async function carryOut(command: Command): Promise<unknown> {
    if (command.kind === 'run') return job?.run(command.request as never);
    if (command.kind === 'finish') return job?.finish();
    job =
      command.kind === 'open' ? await (await definitions[command.name]()).create(command.setup as never) : undefined;
    return undefined;
  }
  return (command) => {
    queue = queue.then(async () => {
      const started = performance.now();
      try {
        const value = await carryOut(command);
        if (command.kind !== 'close')
          post({ value, seconds: (performance.now() - started) / 1000 }, [...buffersIn(value)]);
      } catch (error) {
        const failure = error instanceof Error ? error.message : String(error);
        post({ failure, problems: error instanceof InputError ? error.problems : undefined }, []);
      }
    });
  };
}
