// Loaded into a measured process, to print its peak memory. On Linux, maxRSS would include the parent's.
import { existsSync, readFileSync } from 'node:fs';

const STATUS = '/proc/self/status';

process.on('exit', () => {
  const own = existsSync(STATUS) ? /VmHWM:\s*(\d+)/.exec(readFileSync(STATUS, 'utf8'))?.[1] : undefined;
  console.error('kB', own ?? process.resourceUsage().maxRSS);
});
