const VECTOR_BYTES = 16;

/** Lays out a model's memory, and remembers what must be written there before it runs. */
export class MemoryImage {
  /** Pairs of address and value. */
  readonly words: [number, number][] = [];
  /** Each fills both lanes of a vector. */
  readonly vectors: [number, number][] = [];
  /** Pairs of address and contents, for the linker to put in the module. */
  readonly tables: [number, Int32Array][] = [];
  private readonly pool = new Map<number | string, number>();

  constructor(public end: number) {}

  allocate(count = 1, size = VECTOR_BYTES): number {
    this.end += count * size;
    return this.end - count * size;
  }

  table(contents: Int32Array): number {
    const address = this.allocate(Math.ceil(contents.byteLength / VECTOR_BYTES));
    this.tables.push([address, contents]);
    return address;
  }

  setWord(address: number, value: number | boolean): void {
    this.words.push([address, Number(value)]);
  }

  /** Numbers live in memory because x64 loads a vector faster than it builds one. */
  number(value: number): number {
    return this.pooled(Object.is(value, -0) ? '-0' : value, (address) => this.vectors.push([address, value]));
  }

  mask(isSet: boolean): number {
    return this.pooled(`${isSet}`, (address) => {
      for (let offset = 0; offset < VECTOR_BYTES; offset += 4) this.setWord(address + offset, isSet ? -1 : 0);
    });
  }

  private pooled(key: number | string, fill: (address: number) => void): number {
    let address = this.pool.get(key);
    if (address === undefined) {
      address = this.allocate();
      this.pool.set(key, address);
      fill(address);
    }
    return address;
  }
}
