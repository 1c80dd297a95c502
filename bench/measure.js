import { Bench } from 'tinybench';

const ROUNDS = 7;

/**
 * The median seconds of each task. The tasks take turns, so that a slow spell of the machine falls on all of them.
 * A task that times itself returns its seconds.
 */
export async function medianSeconds(tasks, rounds = ROUNDS) {
  const samples = Object.fromEntries(Object.keys(tasks).map((name) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    const bench = new Bench({
      time: 0,
      iterations: 1,
      warmup: round === 0,
      warmupTime: 0,
      warmupIterations: 1,
      throws: true,
    });
    for (const [name, task] of Object.entries(tasks)) {
      bench.add(name, async () => {
        const seconds = await task();
        return typeof seconds === 'number' ? { overriddenDuration: 1000 * seconds } : undefined;
      });
    }
    for (const { name, result } of await bench.run()) samples[name].push(result.latency.mean / 1000);
  }
  return Object.fromEntries(
    Object.entries(samples).map(([name, list]) => [name, list.sort((a, b) => a - b)[rounds >> 1]]),
  );
}

export const rounded = (value, digits = 3) => Number(value.toPrecision(digits));

export function printTable(title, rows) {
  const columns = [...new Set(rows.flatMap(Object.keys))];
  const line = (cells) => console.log(`| ${cells.join(' | ')} |`);
  console.log(`\n${title}\n`);
  line(columns);
  line(columns.map(() => '---'));
  for (const row of rows) line(columns.map((name) => row[name] ?? ''));
}
