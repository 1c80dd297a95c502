#!/usr/bin/env node
import { finishReport, offerReports } from './report/hooks.js';
import '../node/host.js';
import '../node/cluster/index.js';
import { readdirSync, readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { InputError, RunError } from '../errors.js';
import { discardUnfinished } from '../node/output.js';
import { interruption, listenForInterrupts, say } from './terminal.js';

function exitStatusFor(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (interruption.aborted) {
    say('cancelled');
    return interruption.reason;
  }
  if (error instanceof InputError) for (const line of error.message.split('\n')) say(`error: ${line}`);
  else if (error instanceof RunError) say(`error: ${error.message}`);
  else
    say(
      `internal error: ${process.env.MANYKIN_DEBUG ? (error as Error).stack : `${error} (MANYKIN_DEBUG=1 shows where)`}`,
    );
  return error instanceof InputError ? 2 : 1;
}

const { version, description } = JSON.parse(readFileSync(new URL('../../package.json', import.meta.url), 'utf8'));
const program = new Command('manykin').description(description).version(version).exitOverride();
// Each file in commands/ adds the command of its name. Only the one asked for is loaded, so that it starts fast.
const files = readdirSync(new URL('commands', import.meta.url)).filter((file) => file.endsWith('.js'));
const asked = `${process.argv[2]}.js`;
for (const file of files.includes(asked) ? [asked] : files) (await import(`./commands/${file}`)).addCommand(program);
offerReports(program);

listenForInterrupts();
process.on('exit', discardUnfinished);
// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) =>
  process.exit(error.code === 'EPIPE' ? 0 : exitStatusFor(new RunError(error.message))),
);
try {
  await program.parseAsync();
} catch (error) {
  process.exitCode = exitStatusFor(error);
}
// After the error, if any, since a report shows that too.
await finishReport().catch((error) => {
  process.exitCode = exitStatusFor(error);
});
