import { once } from 'node:events';
import { existsSync, readdirSync } from 'node:fs';
import type { Command } from 'commander';
import { InputError } from '../../errors.js';
import { serveStudio } from '../../node/studio/server.js';
import { Site } from '../../node/studio/site.js';
import { checkInteger } from '../../options.js';
import { entriesAmong } from '../../studio/catalogue.js';
import { numberFor } from '../arguments.js';
import { interruption, say, warn } from '../terminal.js';

const USUAL_PORT = 7420;

const isInProject = () => entriesAmong(readdirSync('.')).length > 0 || existsSync('src/index.heta');

async function build(folder: string | undefined, target: string): Promise<void> {
  const site = await Site.open(folder);
  warn((await site.projects()).flatMap(({ notes }) => notes));
  await site.write(target);
  say(`Wrote the workbench${folder === undefined ? '' : `, with the models and tables of ${folder},`} in ${target}`);
}

async function serve(folder: string | undefined, port?: number): Promise<void> {
  if (port !== undefined) checkInteger('--port', port, 0, 65535);
  const site = await Site.open(folder ?? (isInProject() ? '.' : undefined));
  const server = await serveStudio(site, port ?? USUAL_PORT).catch((error) => {
    if (port !== undefined) throw error;
    return serveStudio(site, 0);
  });
  console.log(server.url);
  say('Open this address in a browser. Ctrl+C stops the workbench.');
  if (!interruption.aborted) await once(interruption, 'abort');
  server.close();
}

export function addCommand(program: Command): void {
  program
    .command('studio')
    .description('open a workbench in the browser')
    .argument('[folder]', 'a project (default: here, if a model is; else only the examples)')
    .option(
      '--port <number>',
      `on loopback; 0 is any (default: ${USUAL_PORT}, or any if that is taken)`,
      numberFor('--port'),
    )
    .option('--build <folder>', 'write the workbench there as a static site, and serve nothing')
    .action((folder: string | undefined, flags: { port?: number; build?: string }) => {
      if (flags.build === undefined) return serve(folder, flags.port);
      if (flags.port !== undefined) throw new InputError('--build serves nothing, so it takes no --port');
      return build(folder, flags.build);
    });
}
