import type { Command } from 'commander';
import { serveWorker } from '../../node/cluster/serve.js';
import { numberFor } from '../arguments.js';
import { interruption, say } from '../terminal.js';

interface WorkerFlags {
  redis?: string;
  threads?: number;
  simulator?: string[];
}

export function addCommand(program: Command): void {
  program
    .command('worker')
    .description('serve runs that use --backend cluster')
    .option('--redis <url>', "the Redis server (default: MANYKIN_REDIS, else this machine's)")
    .option('--threads <n>', 'how many threads (default: every core)', numberFor('--threads'))
    .option(
      '--simulator <file>',
      'a JavaScript module that runs may use (repeatable)',
      (file, earlier: string[] = []) => [...earlier, file],
    )
    .action(({ redis, threads, simulator }: WorkerFlags) =>
      serveWorker({ redis, threads, simulators: simulator, signal: interruption, onMessage: say }),
    );
}
