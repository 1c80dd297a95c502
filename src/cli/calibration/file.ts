// A calibration file: its settings as plain data, and the line of each.
import { isAlias, isMap, isNode, isScalar, isSeq, LineCounter, parseDocument } from 'yaml';
import { InputError, type Place } from '../../errors.js';
import { resolveBeside } from '../../files/paths.js';
import { readText } from '../../files/reader.js';
import { parseYaml } from '../../formats/heta/yaml.js';
import { readerFor } from '../../host.js';
import { isRecord, OptionError, type Path } from '../../inference/learn/schema.js';

const MAX_CHARACTERS = 250000;
const MAX_ALIASES = 2000;

export interface CalibrationFile {
  settings: Record<string, unknown>;
  /** Of the value at this path, or of the nearest that encloses it. */
  placeOf(path: Path): Place;
  /** A path in the file, as seen from the working folder. */
  beside(path: string): string;
}

export async function readCalibrationFile(file: string): Promise<CalibrationFile> {
  const text = await readText(readerFor(), file);
  if (text.length > MAX_CHARACTERS)
    throw new InputError(`the file is longer than ${MAX_CHARACTERS} characters; put data in tables`, { file });
  // This pass refuses bad syntax and deep nesting. It keeps neither the types of values nor the places of keys.
  parseYaml(text, file);
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, merge: true, prettyErrors: false, logLevel: 'silent' });
  const at = (offset: number): Place => ({ file, line: lineCounter.linePos(offset).line });
  const [fault] = [...document.errors, ...document.warnings];
  if (fault)
    throw new InputError(fault.code === 'DUPLICATE_KEY' ? 'this key is given twice' : fault.message, at(fault.pos[0]));

  function placeOf(path: Path): Place {
    let node: unknown = document.contents;
    let offset = document.contents?.range[0] ?? 0;
    for (const step of path) {
      if (isAlias(node)) node = node.resolve(document);
      const pair = isMap(node)
        ? node.items.find(({ key }) => isScalar(key) && String(key.value) === String(step))
        : undefined;
      node = isSeq(node) ? node.items[Number(step)] : pair?.value;
      const marker = pair?.key ?? node;
      if (!isNode(marker)) break;
      offset = marker.range?.[0] ?? offset;
    }
    return at(offset);
  }

  let settings: unknown;
  try {
    settings = document.toJS({ maxAliasCount: MAX_ALIASES });
  } catch (error) {
    throw new InputError((error as Error).message, { file });
  }
  if (!isRecord(settings)) throw new InputError('expected settings such as "method: imabc"', placeOf([]));
  return { settings, placeOf, beside: (path) => resolveBeside(file, path) };
}

/** Gives a line to the errors that lack one: their option's, or else that of the first setting they mention. */
export function placeError({ settings, placeOf }: CalibrationFile, error: unknown): unknown {
  if (!(error instanceof InputError)) return error;
  if (error instanceof OptionError) return new InputError(error.message, placeOf(error.path));
  return new InputError(
    error.problems.map(({ message, place }) => {
      const mentioned = message.split(/\W+/).find((word) => Object.hasOwn(settings, word));
      return { message, place: place ?? placeOf([mentioned ?? 'method']) };
    }),
  );
}
