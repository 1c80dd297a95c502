// What commands say beside their results: warnings, progress, and the reaction to Ctrl-C.
import type { Progress } from '../simulate/progress.js';

const BAR_WIDTH = 30;
const MILLISECONDS_BETWEEN_FRAMES = 100;

const controller = new AbortController();
let barIsShown = false;
let lastFrame = performance.now();

/** Aborted by the first Ctrl-C or SIGTERM; a second one ends the process at once. */
export const interruption: AbortSignal = controller.signal;

export function listenForInterrupts(): void {
  for (const [name, status] of [
    ['SIGINT', 130],
    ['SIGTERM', 143],
    ['SIGHUP', 129],
  ] as const) {
    process.on(name, () => (interruption.aborted ? process.exit(status) : controller.abort(status)));
  }
}

export function clearProgress(): void {
  if (barIsShown) process.stderr.write('\r\x1b[K');
  barIsShown = false;
}

/** Each hears all that is said. */
export const listeners: ((message: string) => void)[] = [];

/** Control characters from users' files must not reach the terminal. */
export function say(message: string): void {
  for (const listener of listeners) listener(message);
  clearProgress();
  process.stderr.write(`${message.replace(/[^\P{Cc}\n\t]/gu, '\uFFFD')}\n`);
}

export function warn(warnings: readonly string[]): void {
  for (const warning of warnings) say(`warning: ${warning}`);
}

export function printJson(value: object): void {
  process.stdout.write(`${JSON.stringify(value)}\n`);
}

function duration(seconds: number): string {
  const whole = Math.ceil(seconds);
  if (whole < 60) return `${whole} s`;
  return whole < 3600
    ? `${Math.floor(whole / 60)} min ${whole % 60} s`
    : `${Math.floor(whole / 3600)} h ${Math.floor(whole / 60) % 60} min`;
}

export function progressLine({ done, total, eta }: Progress): string {
  const filled = Math.round((BAR_WIDTH * done) / total);
  const bar = '#'.repeat(filled) + '-'.repeat(BAR_WIDTH - filled);
  return `[${bar}] ${Math.floor((100 * done) / total)}%  ${done}/${total}  ETA ${duration(eta)}`;
}

/** Draws only on a terminal, and not for a run that ends within a moment. */
export function showProgress(progress: Progress): void {
  if (!process.stderr.isTTY || performance.now() - lastFrame < MILLISECONDS_BETWEEN_FRAMES) return;
  lastFrame = performance.now();
  barIsShown = true;
  process.stderr.write(`\r${progressLine(progress).slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`);
}
