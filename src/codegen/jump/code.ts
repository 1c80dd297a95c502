// Writes WebAssembly functions that work on paths. Every value is an f64x2; a routine for one path fills both lanes.
import type { Expr, Graph, Node } from '../../model/graph.js';
import { ByteWriter, SIMD as COMMON_SIMD } from '../wasm/assembler.js';
import type { Linker } from '../wasm/linker.js';

const SIMD = {
  ...COMMON_SIMD,
  'v128.load64_splat': 0x0a,
  'v128.andnot': 0x4f,
  'v128.load64_lane': 0x57,
  'v128.store64_lane': 0x5b,
  'i64x2.bitmask': 0xc4,
  'i64x2.shl': 0xcb,
  'i64x2.shr_u': 0xcd,
  'i64x2.add': 0xce,
  'f64x2.pmin': 0xf6,
} as const;
type Instruction = keyof typeof SIMD;

const CORE = {
  block: 0x02,
  loop: 0x03,
  end: 0x0b,
  br: 0x0c,
  br_if: 0x0d,
  br_table: 0x0e,
  return: 0x0f,
  call: 0x10,
  'local.get': 0x20,
  'local.set': 0x21,
  'i32.load': 0x28,
  'i32.store': 0x36,
  'i32.eq': 0x46,
  'i32.ne': 0x47,
  'i32.add': 0x6a,
  'i32.div_u': 0x6e,
  'i32.rem_u': 0x70,
} as const;
export const NO_RESULT = 0x40;
const [I32, V128] = [0x7f, 0x7b];

/** Where a number stands: at an offset within the path, or at an address that all paths share. */
export interface Location {
  offset: number;
  isShared?: boolean;
}

/** The index of a local that holds a vector. */
export type Value = number;

export interface Context {
  graph: Graph;
  linker: Linker;
  /** The address of a vector with these bits in both lanes. */
  literal(bits: bigint): number;
}

const bitsOf = (value: number): bigint => new BigUint64Array(Float64Array.of(value).buffer)[0];

export class Code {
  /** A spare i32 local. */
  readonly counter: number;
  private readonly out = new ByteWriter();
  private nextLocal: number;
  private localCount = 0;

  constructor(
    private readonly context: Context,
    parameterCount: number,
  ) {
    this.counter = parameterCount;
    this.nextLocal = parameterCount + 1;
  }

  core(instruction: keyof typeof CORE, ...immediates: number[]): this {
    this.out.byte(CORE[instruction]);
    for (const immediate of immediates) this.out.unsigned(immediate);
    return this;
  }

  /** Not negative. */
  i32(value: number): this {
    let rest = value;
    this.out.byte(0x41);
    for (; rest >= 0x40; rest >>>= 7) this.out.byte((rest & 0x7f) | 0x80);
    this.out.byte(rest);
    return this;
  }

  get(...locals: number[]): this {
    for (const local of locals) this.core('local.get', local);
    return this;
  }

  simd(instruction: Instruction, ...immediates: number[]): this {
    this.out.byte(0xfd).unsigned(SIMD[instruction]);
    for (const immediate of immediates) this.out.unsigned(immediate);
    return this;
  }

  /** Pops a vector into a new local. */
  keep(): Value {
    this.core('local.set', this.nextLocal);
    this.localCount = Math.max(this.localCount, this.nextLocal - this.counter);
    return this.nextLocal++;
  }

  /** Lets later code use the same locals again. */
  forgetLocals(): void {
    this.nextLocal = this.counter + 1;
  }

  op(instruction: Instruction, ...args: Value[]): Value {
    this.get(...args).simd(instruction);
    return this.keep();
  }

  shift(instruction: 'i64x2.shl' | 'i64x2.shr_u', value: Value, by: number): Value {
    return this.get(value).i32(by).simd(instruction).keep();
  }

  assign(target: Value, value: Value): void {
    this.get(value).core('local.set', target);
  }

  bits(bits: bigint): Value {
    return this.i32(0).simd('v128.load', 4, this.context.literal(bits)).keep();
  }

  number(value: number): Value {
    return this.bits(bitsOf(value));
  }

  /** A lane from each of one or two paths, which are i32 locals. */
  load({ offset, isShared }: Location, first: number, second?: number): Value {
    if (isShared) return this.i32(0).simd('v128.load64_splat', 3, offset).keep();
    if (second === undefined) return this.get(first).simd('v128.load64_splat', 3, offset).keep();
    return this.get(second, first).simd('v128.load64_splat', 3, offset).simd('v128.load64_lane', 3, offset, 1).keep();
  }

  store({ offset, isShared }: Location, value: Value, ...paths: number[]): void {
    paths.forEach((path, lane) => {
      if (isShared) this.i32(0);
      else this.get(path);
      this.get(value).simd('v128.store64_lane', 3, offset, lane);
    });
  }

  /** Computes `roots`, adding to `known`. `given` supplies the nodes that are not computed, and must every leaf. */
  compute(roots: readonly Expr[], known: Map<Expr, Value>, given: (expr: Expr) => Value | undefined): Value[] {
    const { graph } = this.context;
    const isKnown = (expr: Expr) => {
      const value = known.get(expr) ?? (graph.literal(expr) === undefined ? given(expr) : undefined);
      if (value !== undefined) known.set(expr, value);
      return value !== undefined;
    };
    const held = (expr: Expr) => known.get(expr) as Value;
    for (const expr of graph.reachable(roots, isKnown)) {
      if (!known.has(expr)) known.set(expr, this.node(graph.nodes[expr], graph.nodes[expr].args.map(held)));
    }
    return roots.map(held);
  }

  finish(): Uint8Array {
    const locals = new ByteWriter().byte(2).byte(1).byte(I32).unsigned(this.localCount).byte(V128);
    return locals.append(this.out.bytes).byte(CORE.end).bytes;
  }

  private node({ op, value, args: exprs }: Node, args: Value[]): Value {
    const { graph, linker } = this.context;
    if (op === 'number') return this.number(value);
    if (op === 'truth') return this.bits(value ? 2n ** 64n - 1n : 0n);
    if (args.length === 0) throw new Error(`no place for a ${op} leaf`);
    if (op === 'select' && exprs[2] === graph.zero) return this.op('v128.and', args[0], args[1]);
    if (op === 'select') return this.op('v128.bitselect', args[1], args[2], args[0]);
    const instruction = [`f64x2.${op}`, `v128.${op}`].find((name) => name in SIMD);
    if (instruction) return this.op(instruction as Instruction, ...args);
    this.get(...args).core('call', linker.exported(op));
    return this.keep();
  }
}
