// A small assembler for WebAssembly function bodies. Names follow the specification.

export const SIMD = {
  'v128.load': 0x00,
  'v128.store': 0x0b,
  'f64x2.eq': 0x47,
  'f64x2.lt': 0x49,
  'f64x2.le': 0x4b,
  'v128.not': 0x4d,
  'v128.and': 0x4e,
  'v128.or': 0x50,
  'v128.xor': 0x51,
  'v128.bitselect': 0x52,
  'f64x2.floor': 0x75,
  'f64x2.abs': 0xec,
  'f64x2.neg': 0xed,
  'f64x2.sqrt': 0xef,
  'f64x2.add': 0xf0,
  'f64x2.sub': 0xf1,
  'f64x2.mul': 0xf2,
  'f64x2.div': 0xf3,
  'f64x2.min': 0xf4,
  'f64x2.max': 0xf5,
} as const;
export type SimdInstruction = keyof typeof SIMD;

const V128 = 0x7b;
const NO_RESULT = 0x40;

export class ByteWriter {
  private buffer = new Uint8Array(256);
  private length = 0;

  get bytes(): Uint8Array<ArrayBuffer> {
    return this.buffer.subarray(0, this.length);
  }

  append(bytes: ArrayLike<number>): this {
    if (this.length + bytes.length > this.buffer.length) {
      const larger = new Uint8Array(2 * (this.length + bytes.length));
      larger.set(this.bytes);
      this.buffer = larger;
    }
    this.buffer.set(bytes, this.length);
    this.length += bytes.length;
    return this;
  }

  byte(value: number): this {
    if (this.length === this.buffer.length) return this.append([value]);
    this.buffer[this.length++] = value;
    return this;
  }

  /** LEB128. */
  unsigned(value: number): this {
    let rest = value;
    for (; rest >= 0x80; rest >>>= 7) this.byte((rest & 0x7f) | 0x80);
    return this.byte(rest);
  }

  /** Signed LEB128, of a value that is not negative. */
  signed(value: number): this {
    let rest = value;
    for (; rest >= 0x40; rest >>>= 7) this.byte((rest & 0x7f) | 0x80);
    return this.byte(rest);
  }

  /** Bytes after their length. */
  sized(bytes: ArrayLike<number>): this {
    return this.unsigned(bytes.length).append(bytes);
  }
}

/** The body of a function whose locals are all vectors. Addresses are absolute. */
export class FunctionBody {
  private readonly code = new ByteWriter();
  private locals = 0;

  constructor(private readonly parameterCount = 0) {}

  simd(instruction: SimdInstruction): void {
    this.code.byte(0xfd).unsigned(SIMD[instruction]);
  }

  /** Pushes the zero to which a load or store adds its address. */
  base(): void {
    this.code.byte(0x41).byte(0);
  }

  load(address: number): void {
    this.base();
    this.simd('v128.load');
    this.code.byte(4).unsigned(address);
  }

  /** Takes `base()` and a value from the stack. */
  store(address: number): void {
    this.simd('v128.store');
    this.code.byte(4).unsigned(address);
  }

  /** Pops a value into a new local, and returns the local. */
  setNewLocal(): number {
    const local = this.parameterCount + this.locals++;
    this.code.byte(0x21).unsigned(local);
    return local;
  }

  getLocal(local: number): void {
    this.code.byte(0x20).unsigned(local);
  }

  call(index: number): void {
    this.code.byte(0x10).unsigned(index);
  }

  /** Runs `cases[parameter 0]` and returns. */
  dispatch(cases: readonly (() => void)[]): void {
    for (let i = 0; i <= cases.length; i++) this.code.byte(0x02).byte(NO_RESULT);
    this.getLocal(0);
    this.code.byte(0x0e).unsigned(cases.length);
    for (let i = 0; i <= cases.length; i++) this.code.unsigned(i);
    for (const emit of cases) {
      this.code.byte(0x0b);
      emit();
      this.code.byte(0x0f);
    }
    this.code.byte(0x0b);
  }

  finish(): Uint8Array {
    return new ByteWriter().byte(1).unsigned(this.locals).byte(V128).append(this.code.bytes).byte(0x0b).bytes;
  }
}
