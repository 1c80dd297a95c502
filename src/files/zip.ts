// Reads files from a zip archive in memory, refusing one that would unpack to far more than it should.
import { Inflate } from 'fflate';
import { InputError, quote } from '../errors.js';
import { LIMITS } from '../limits.js';

interface Entry {
  method: number;
  size: number;
  packedSize: number;
  offset: number;
}

/** Real sheets pack 5 to 30 times. Small files may pack as well as they like. */
const MAX_RATIO = 100;
const SMALL_BYTES = 2e6;
/** Deflate expands at most 1,032 times, so a false size shows within a few megabytes. */
const PIECE_BYTES = 4096;
const SEE_ZIP64 = 0xffffffff;
const END_OF_DIRECTORY = 0x06054b50;
const ZIP64_LOCATOR = 0x07064b50;
const DIRECTORY_ENTRY = 0x02014b50;

export class ZipArchive {
  private readonly view: DataView;
  /** By name in lower case. */
  private readonly entries = new Map<string, Entry>();

  constructor(
    private readonly bytes: Uint8Array,
    private readonly file: string,
  ) {
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.guarded(() => this.readDirectory());
  }

  read(name: string): Uint8Array | undefined {
    const entry = this.entries.get(name.toLowerCase());
    if (!entry) return undefined;
    const { size, packedSize } = entry;
    if (size > LIMITS.fileBytes || size > Math.max(SMALL_BYTES, MAX_RATIO * Math.min(packedSize, this.bytes.length))) {
      const limit = `more than ${MAX_RATIO} times its packed size, or ${LIMITS.fileBytes / 1e6} MB`;
      throw new InputError(`${quote(name)} in this archive would unpack to ${limit}`, { file: this.file });
    }
    return this.guarded(() => this.unpack(entry));
  }

  /** Any bad offset, size or code ends in an exception of some kind, and all mean the same to the user. */
  private guarded<T>(action: () => T): T {
    try {
      return action();
    } catch {
      throw new InputError('this workbook is damaged or incomplete', { file: this.file });
    }
  }

  private u16 = (at: number): number => this.view.getUint16(at, true);
  private u32 = (at: number): number => this.view.getUint32(at, true);
  private u64 = (at: number): number => Number(this.view.getBigUint64(at, true));

  private readDirectory(): void {
    const { bytes, u16, u32, u64 } = this;
    let end = bytes.length - 22;
    while (u32(end) !== END_OF_DIRECTORY) end--;
    let at = end >= 20 && u32(end - 20) === ZIP64_LOCATOR ? u64(u64(end - 12) + 48) : u32(end + 16);
    const decoder = new TextDecoder();
    for (; u32(at) === DIRECTORY_ENTRY; at += 46 + u16(at + 28) + u16(at + 30) + u16(at + 32)) {
      let extra = at + 46 + u16(at + 28);
      const name = decoder.decode(bytes.subarray(at + 46, extra));
      const fields = [u32(at + 24), u32(at + 20), u32(at + 42)];
      if (fields.includes(SEE_ZIP64)) while (u16(extra) !== 1) extra += 4 + u16(extra + 2);
      let wide = 0;
      const [size, packedSize, offset] = fields.map((field) =>
        field === SEE_ZIP64 ? u64(extra + 4 + 8 * wide++) : field,
      );
      this.entries.set(name.replaceAll('\\', '/').toLowerCase(), { method: u16(at + 10), size, packedSize, offset });
    }
  }

  private unpack({ method, size, packedSize, offset }: Entry): Uint8Array {
    const start = offset + 30 + this.u16(offset + 26) + this.u16(offset + 28);
    const packed = this.bytes.subarray(start, start + packedSize);
    const result = new Uint8Array(size);
    let length = 0;
    const append = (piece: Uint8Array) => {
      result.set(piece, length);
      length += piece.length;
    };
    if (method === 0) append(packed);
    else {
      const inflate = new Inflate(append);
      for (let at = 0; at < packed.length; at += PIECE_BYTES)
        inflate.push(packed.subarray(at, at + PIECE_BYTES), at + PIECE_BYTES >= packed.length);
    }
    if (length !== size) throw new RangeError('the entry is shorter than the directory says');
    return result;
  }
}
