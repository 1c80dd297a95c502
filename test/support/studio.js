import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';

const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

/** Runs `manykin studio` on a free port. `stop` interrupts it and gives its exit status. */
export async function startStudio(args = [], cwd = undefined) {
  const child = spawn(process.execPath, [CLI, 'studio', ...args, '--port', '0'], { cwd });
  const exit = once(child, 'exit');
  const [first] = await Promise.race([once(child.stdout, 'data'), exit]);
  if (!Buffer.isBuffer(first)) throw new Error(`the workbench did not start: ${child.stderr.read()}`);
  return {
    url: String(first).trim(),
    async stop() {
      child.kill('SIGINT');
      return (await exit)[0];
    },
  };
}
