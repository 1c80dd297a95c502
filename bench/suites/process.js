// Time and memory of whole command-line runs.
import { spawnSync } from 'node:child_process';
import { devNull } from 'node:os';
import { fileURLToPath } from 'node:url';
import { medianSeconds, printTable, rounded } from '../measure.js';
import { loadWorkload, WORKLOAD_NAMES } from '../workloads.js';

const CLI = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const REPORT_MEMORY = new URL('../report-memory.js', import.meta.url).href;

export async function measureCommand(label, args, rounds) {
  let megabytes = 0;
  const task = () => {
    const { status, stderr } = spawnSync(process.execPath, ['--import', REPORT_MEMORY, CLI, ...args], {
      encoding: 'utf8',
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    if (status !== 0) throw new Error(stderr);
    megabytes = Math.max(megabytes, Number(/^kB (\d+)/m.exec(stderr)[1]) / 1000);
  };
  const { seconds } = await medianSeconds({ seconds: task }, rounds);
  return { command: label, seconds: rounded(seconds, 2), 'peak MB': Math.round(megabytes) };
}

function flagsOf({ path, namespace, saveat, observables, set = {}, events = {} }) {
  const pairs = (flag, values) => Object.entries(values).flatMap(([name, value]) => [flag, `${name}=${value}`]);
  const choice = namespace ? ['--namespace', namespace] : [];
  return [
    path,
    ...choice,
    '--saveat',
    saveat,
    '--observables',
    `${observables}`,
    ...pairs('--set', set),
    ...pairs('--event', events),
  ];
}

export async function run() {
  const rows = [];
  for (const name of WORKLOAD_NAMES) {
    const workload = await loadWorkload(name).catch(() => undefined);
    if (workload) rows.push(await measureCommand(`sim, ${name}`, ['sim', ...flagsOf(workload)]));
  }
  const first = await loadWorkload(WORKLOAD_NAMES[0]);
  const vary = Object.entries(first.vary).flatMap(([id, distribution]) => ['--vary', `${id}=${distribution}`]);
  const population = ['mc', ...flagsOf(first), ...vary, '--seed', '1'];
  rows.push(
    await measureCommand(
      `mc --summary, ${first.name}, 1,000,000 patients`,
      [...population, '-n', '1e6', '--summary', devNull],
      3,
    ),
  );
  rows.push(
    await measureCommand(`mc --out, ${first.name}, 20,000 patients`, [...population, '-n', '2e4', '--out', devNull], 3),
  );
  printTable('Whole processes, on every core', rows);
}
