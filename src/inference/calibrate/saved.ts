// The states from which IMABC and MABC resume.
import * as is from '../learn/schema.js';

export interface Resumable<State> {
  /** A result's `state`, or one that `onState` was given. */
  resume?: State;
  /** Called after each round of simulations. */
  onState?(state: State): unknown;
}

export function checkSaved(state: unknown, format: string, version: number, checks: Record<string, is.Check>): void {
  if (!is.isRecord(state) || state.format !== format)
    throw new is.OptionError(['resume'], `this is not a saved state of the format ${format}`);
  if (typeof state.version === 'number' && state.version > version)
    throw new is.OptionError(
      ['resume'],
      `this state has version ${state.version}, from a newer manykin; this one reads up to ${version}`,
    );
  is.fields({ format: is.anything, version: is.whole(1, version), ...checks }, ['version', ...Object.keys(checks)])(
    state,
    ['resume'],
  );
}

/** The draws so far hold only under the saved values of these options, so those win. */
export function keepSaved<Options extends object, Name extends keyof Options & string>(
  options: Options,
  saved: Pick<Options, Name> | undefined,
  names: readonly Name[],
): { kept: Options; warnings: string[] } {
  if (!saved) return { kept: options, warnings: [] };
  const changed = names.filter(
    (name) => options[name] !== undefined && JSON.stringify(options[name]) !== JSON.stringify(saved[name]),
  );
  return {
    kept: { ...options, ...Object.fromEntries(names.map((name) => [name, saved[name]])) },
    warnings: changed.map((name) => `a resumed run keeps its saved ${name}, so the new value is not used`),
  };
}
