// Joins generated functions to a precompiled kernel, as one module.
//
// The kernel imports the model's functions. Imports are numbered before a module's own functions, so turning
// them into its first own functions changes no index, and every call between the two becomes a direct one.
import { ByteWriter } from './assembler.js';

const SECTION = { custom: 0, type: 1, import: 2, function: 3, memory: 5, export: 7, code: 10, data: 11, dataCount: 12 };
const PAGE_BYTES = 65536;
const [I32_CONST, END] = [0x41, 0x0b];
const EMPTY_SIGNATURE = [0x60, 0, 0];

class ByteReader {
  private position = 0;

  constructor(private readonly bytes: Uint8Array) {}

  get done(): boolean {
    return this.position >= this.bytes.length;
  }

  unsigned(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 128) {
      const byte = this.bytes[this.position++];
      value += (byte & 0x7f) * scale;
      if (byte < 0x80) return value;
    }
  }

  sized(): Uint8Array {
    const length = this.unsigned();
    this.position += length;
    return this.bytes.subarray(this.position - length, this.position);
  }

  name(): string {
    return String.fromCharCode(...this.sized());
  }

  rest(): Uint8Array {
    return this.bytes.subarray(this.position);
  }
}

export class Linker {
  private readonly sections: { id: number; content: Uint8Array }[] = [];
  private readonly imports: { name: string; type: number }[];
  private readonly exports: Map<string, number>;
  private readonly bodies = new Map<string, Uint8Array>();
  private readonly helpers: Uint8Array[] = [];

  constructor(private readonly kernel: Uint8Array) {
    for (const reader = new ByteReader(kernel.subarray(8)); !reader.done; ) {
      this.sections.push({ id: reader.unsigned(), content: reader.sized() });
    }
    this.imports = this.entries(SECTION.import, (reader) => {
      const [, name, , type] = [reader.name(), reader.name(), reader.unsigned(), reader.unsigned()] as const;
      return { name, type };
    });
    this.exports = new Map(
      this.entries(SECTION.export, (reader) => {
        const [name, , index] = [reader.name(), reader.unsigned(), reader.unsigned()] as const;
        return [name, index];
      }),
    );
  }

  /** The index by which generated code calls one of the kernel's exports. */
  exported(name: string): number {
    const index = this.exports.get(name);
    if (index === undefined) throw new Error(`the kernel does not export ${name}`);
    return index;
  }

  /** Supplies one of the kernel's imports. */
  define(name: string, body: Uint8Array): void {
    this.bodies.set(name, body);
  }

  /** Adds a function without parameters or results, and returns its index. */
  addHelper(body: Uint8Array): number {
    return this.imports.length + this.open(SECTION.function).unsigned() + this.helpers.push(body) - 1;
  }

  /** Each of `tables` stands at its address in every instance. */
  link(tables: readonly [number, Int32Array][] = []): Uint8Array<ArrayBuffer> {
    const module = new ByteWriter().append(this.kernel.subarray(0, 8));
    for (const { id, content } of this.sections) {
      if (id !== SECTION.import) module.byte(id).sized(this.extend(id) ?? this.addTables(id, tables) ?? content);
    }
    return module.bytes;
  }

  private open(id: number): ByteReader {
    return new ByteReader(this.sections.find((section) => section.id === id)?.content ?? Uint8Array.of(0));
  }

  private entries<T>(id: number, read: (reader: ByteReader) => T): T[] {
    const reader = this.open(id);
    return Array.from({ length: reader.unsigned() }, () => read(reader));
  }

  private bodyOf(name: string): Uint8Array {
    const body = this.bodies.get(name);
    if (!body) throw new Error(`no code was generated for ${name}`);
    return body;
  }

  private addTables(id: number, tables: readonly [number, Int32Array][]): Uint8Array | undefined {
    if (tables.length === 0 || (id !== SECTION.memory && id !== SECTION.data && id !== SECTION.dataCount))
      return undefined;
    const own = this.open(id);
    const out = new ByteWriter();
    if (id === SECTION.memory) {
      const end = tables.reduce((most, [address, { byteLength }]) => Math.max(most, address + byteLength), 0);
      const [count, flags, pages] = [own.unsigned(), own.unsigned(), own.unsigned()];
      out.unsigned(count).unsigned(flags);
      return out.unsigned(Math.max(pages, Math.ceil(end / PAGE_BYTES))).append(own.rest()).bytes;
    }
    out.unsigned(own.unsigned() + tables.length).append(own.rest());
    for (const [address, { buffer, byteOffset, byteLength }] of id === SECTION.data ? tables : []) {
      out.byte(0).byte(I32_CONST).signed(address).byte(END);
      out.sized(new Uint8Array(buffer, byteOffset, byteLength));
    }
    return out.bytes;
  }

  private extend(id: number): Uint8Array | undefined {
    if (id !== SECTION.type && id !== SECTION.function && id !== SECTION.code) return undefined;
    const own = this.open(id);
    const count = own.unsigned();
    const out = new ByteWriter();
    if (id === SECTION.type)
      return out
        .unsigned(count + 1)
        .append(own.rest())
        .append(EMPTY_SIGNATURE).bytes;
    const helperType = this.open(SECTION.type).unsigned();
    out.unsigned(this.imports.length + count + this.helpers.length);
    for (const { name, type } of this.imports) id === SECTION.code ? out.sized(this.bodyOf(name)) : out.unsigned(type);
    out.append(own.rest());
    for (const body of this.helpers) id === SECTION.code ? out.sized(body) : out.unsigned(helperType);
    return out.bytes;
  }
}
