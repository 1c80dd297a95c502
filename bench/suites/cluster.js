// Two one-thread workers behind Redis beside two local threads, and what each batch costs Redis.
import { execFileSync } from 'node:child_process';
import { mc } from '../../dist/index.js';
import { freePort, hasRedis, startRedis, startWorker } from '../../test/support/redis.js';
import { medianSeconds, printTable, rounded } from '../measure.js';
import { loadWorkload, WORKLOAD_NAMES } from '../workloads.js';

const SECONDS_PER_RUN = 5;

function counters(port) {
  const info = execFileSync('redis-cli', ['-p', `${port}`, 'info', 'all'], { encoding: 'utf8' });
  const read = (name) => Number(new RegExp(`^${name}[:=]([\\d.]+)`, 'm').exec(info)?.[1] ?? 0);
  return {
    batches: read('cmdstat_rpush:calls'),
    commands: read('total_commands_processed'),
    bytes: read('total_net_input_bytes') + read('total_net_output_bytes'),
    seconds: read('used_cpu_sys') + read('used_cpu_user'),
  };
}

export async function run() {
  if (!hasRedis) return console.log('The cluster is left out: it needs redis-server');
  const { name, scenario, vary } = await loadWorkload(WORKLOAD_NAMES.at(-1));
  const population = (n, options) => mc(scenario, { n, vary, seed: 1, ...options });
  const n = Math.ceil((SECONDS_PER_RUN * 5000) / (await population(5000, { threads: 2 })).seconds);
  const port = await freePort();
  const redis = `redis://127.0.0.1:${port}`;
  const server = await startRedis(port);
  const workers = await Promise.all([startWorker(redis), startWorker(redis)]);
  try {
    const timed = (options) => async () => (await population(n, options)).seconds;
    const { local, cluster } = await medianSeconds(
      { local: timed({ threads: 2 }), cluster: timed({ backend: 'cluster', redis }) },
      3,
    );
    const { batches, commands, bytes, seconds } = counters(port);
    printTable('Two one-thread workers beside two local threads', [
      {
        workload: `${name}, ${n} patients`,
        'local, s': rounded(local),
        'cluster, s': rounded(cluster),
        speed: `${Math.round((100 * local) / cluster)}%`,
        'kB per batch': rounded(bytes / batches / 1000),
        'Redis commands per batch': rounded(commands / batches),
        'Redis CPU per batch, ms': rounded((1000 * seconds) / batches, 2),
      },
    ]);
  } finally {
    await Promise.all([...workers, server].map(({ kill }) => kill()));
  }
}
