import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { InputError } from '../../errors.js';
import { causeOf } from '../../node/host.js';

const STARTER = new URL('../../../examples/dosing/', import.meta.url);
const FILES = ['index.heta', 'scenarios.csv'];

function run(folder = '.'): void {
  const existing = FILES.map((name) => join(folder, name)).find((path) => existsSync(path));
  if (existing) throw new InputError('this file already exists, so nothing was written', { file: existing });
  try {
    mkdirSync(folder, { recursive: true });
    for (const name of FILES) writeFileSync(join(folder, name), readFileSync(new URL(name, STARTER)), { flag: 'wx' });
  } catch (error) {
    throw new InputError(`cannot be written: ${causeOf(error)}`, { file: folder });
  }
  console.log(`Wrote ${FILES.join(' and ')} in ${folder}. From there, try:
  manykin sim . --scenarios scenarios.csv
  manykin mc . --scenarios scenarios.csv -n 10000 --vary "CL=LogNormal(1.4,0.3)"`);
}

export function addCommand(program: Command): void {
  program
    .command('init')
    .description('write a starter project')
    .argument('[folder]', 'where (default: here)')
    .action(run);
}
