// A shard file: the signature, then frames. A frame is two lengths (u32, little-endian), JSON, and bytes.
//
// Version 1 has one `header`; then in patient order any `paths` and `patients` (CSV without a header) and `values`
// (f64 by patient, time and observable); then any `sketch` (pages as in sketch-layout.ts); and one `end`.
import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { InputError } from '../../errors.js';
import type { Failure } from '../../simulate/tally.js';
import { causeOf } from '../host.js';

export const SIGNATURE = Buffer.from('manykin shard\n');
export const VERSION = 1;

export interface Header {
  kind: 'header';
  version: number;
  /** From 1. */
  shard: number;
  shards: number;
  /** Equal for the shards of one run: a hash of the build, the model, the options and the patients. */
  fingerprint: string;
  seed: number;
  /** In all shards together. */
  patients: number;
  /** The header lines, if the shard holds paths. */
  pathsHeader?: string;
  patientsHeader?: string;
  scenarios: { id: string; observables: readonly string[]; times: number[] }[];
}

export interface End {
  kind: 'end';
  patients: number;
  failed: number;
  failures: readonly Failure[];
}

export type Label = Header | End | { kind: 'paths' | 'patients' } | { kind: 'values' | 'sketch'; scenario: number };

export function frame(label: Label, bytes: Uint8Array = new Uint8Array(0)): Buffer {
  const json = Buffer.from(JSON.stringify(label));
  const lengths = Buffer.alloc(8);
  lengths.writeUInt32LE(json.length, 0);
  lengths.writeUInt32LE(bytes.length, 4);
  return Buffer.concat([lengths, json, bytes]);
}

/** Ends after the `end` frame; a file that stops short of it is an error. */
export function* readFrames(file: string): Generator<[Label, Uint8Array<ArrayBuffer>]> {
  let descriptor: number;
  try {
    descriptor = openSync(file, 'r');
  } catch (error) {
    throw new InputError(`cannot be read: ${causeOf(error)}`, { file });
  }
  try {
    const status = fstatSync(descriptor);
    let left = status.isFile() ? status.size : 0;
    const take = (length: number) => {
      if (length > left) throw new InputError('the shard is cut short', { file });
      const bytes = new Uint8Array(length);
      left -= readSync(descriptor, bytes);
      return bytes;
    };
    if (left < SIGNATURE.length || !SIGNATURE.equals(take(SIGNATURE.length))) {
      throw new InputError('this is not a file written by "mc --shard"', { file });
    }
    for (let label: Label | undefined; label?.kind !== 'end'; ) {
      const lengths = new DataView(take(8).buffer);
      label = parseLabel(take(lengths.getUint32(0, true)), file);
      yield [label, take(lengths.getUint32(4, true))];
    }
  } finally {
    closeSync(descriptor);
  }
}

function parseLabel(json: Uint8Array, file: string): Label {
  let label: Label;
  try {
    label = JSON.parse(Buffer.from(json).toString());
  } catch {
    throw new InputError('the shard is damaged', { file });
  }
  if (label.kind === 'header' && label.version > VERSION)
    throw new InputError('the shard is from a newer manykin', { file });
  return label;
}
