// The file from which IMABC and MABC resume. It is replaced whole, so a run that is killed leaves a complete one.
import { existsSync } from 'node:fs';
import { InputError } from '../../errors.js';
import { readText } from '../../files/reader.js';
import { readerFor } from '../../host.js';
import type { Resumable } from '../../inference/calibrate/saved.js';
import { OptionError } from '../../inference/learn/schema.js';
import { openFile } from '../../node/output.js';

/** Saving takes at most about one part in this many of the run. */
const RUN_PER_SAVE = 20;

async function readState(file: string): Promise<unknown> {
  const text = await readText(readerFor(), file);
  try {
    return JSON.parse(text) ?? {};
  } catch {
    throw new InputError('this is not a saved state', { file });
  }
}

export async function withStateFile<State, Result>(
  { state: file, resume }: { state?: string; resume?: boolean },
  run: (options: Resumable<State>) => Promise<Result>,
): Promise<Result> {
  if (file === undefined) return run({});
  if (existsSync(file) && !resume)
    throw new InputError('this file exists; add --resume to go on from it, or remove it', { file });
  const saved = existsSync(file) ? ((await readState(file)) as State) : undefined;
  let sink: ReturnType<typeof openFile> | undefined = openFile(file);
  let [unsaved, due]: [State | undefined, number] = [undefined, 0];
  async function save(): Promise<void> {
    if (!unsaved) return;
    const started = performance.now();
    sink ??= openFile(file as string);
    await sink.write(JSON.stringify(unsaved));
    sink.commit();
    [sink, unsaved, due] = [undefined, undefined, started + RUN_PER_SAVE * (performance.now() - started)];
  }
  async function onState(state: State): Promise<void> {
    unsaved = state;
    if (performance.now() >= due) await save();
  }
  try {
    return await run({ resume: saved, onState });
  } catch (error) {
    if (!(error instanceof OptionError) || error.path[0] !== 'resume') throw error;
    throw new InputError(error.message.replace(/^resume[.:] ?/, ''), { file });
  } finally {
    await save();
  }
}
