import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { fileURLToPath } from 'node:url';

const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));

export const hasRedis = spawnSync('redis-server', ['--version']).status === 0;

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address();
  await new Promise((resolve) => server.close(resolve));
  return port;
}

/** Resolves once the process has printed `pattern`. */
async function launch(command, args, pattern, options = {}) {
  const child = spawn(command, args, options);
  const exited = once(child, 'exit');
  let output = '';
  await new Promise((resolve, reject) => {
    const take = (data) => {
      output += data;
      if (pattern.test(output)) resolve();
    };
    child.stdout.on('data', take);
    child.stderr.on('data', take);
    exited.then(() => reject(new Error(`${command} ended: ${output}`)));
  });
  return { output: () => output, kill: (signal = 'SIGKILL') => child.kill(signal) && exited };
}

/** A Redis of the caller's own on loopback, which keeps nothing on disk. */
export async function startRedis(port, more = []) {
  const args = ['--bind', '127.0.0.1', '--port', `${port}`, '--save', '', '--dir', tmpdir(), ...more];
  return launch('redis-server', args, /Ready to accept/);
}

export function startWorker(url, more = [], { cli = CLI, env } = {}) {
  return launch(process.execPath, [cli, 'worker', '--redis', url, '--threads', '1', ...more], /is serving/, {
    env: { ...process.env, ...env },
  });
}
