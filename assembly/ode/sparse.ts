// The table-driven LU of a model too large to have its own written out. sparse-layout.ts describes the tables.
// As there, entries off the diagonal are kept negated, and the lower ones are already divided by their pivot.
import { F, INVERSE_PIVOT, SHIFT } from '../../src/codegen/wasm/abi';
import * as table from '../../src/codegen/wasm/sparse-layout';
import { add, div, get, madd, mul, put, splat, sub } from '../math/simd';
import { word } from './lanes';

// @inline
function addTo(column: usize, multiplier: v128, value: v128): void {
  put(column, madd(get(column), multiplier, value));
}

/** Row by row: the row is spread over WORK, the rows above are added to it, and it is gathered again. */
export function factorSparse(): void {
  const first: usize = word(table.WORK);
  const end: usize = word(table.WORK_END);
  const toInverse = end - first;
  const records = end + toInverse;
  const columns: usize = word(table.FACTOR_COLUMNS);
  const values: usize = word(table.FACTOR_VALUES);
  const zero = splat(0);
  let entry = 0;
  let loss = zero;
  memory.fill(first, 0, toInverse);
  for (let row = first, record = records; row < end; row += 16, record += table.ROW_SIZE) {
    for (const last = word(record + table.ROW_MATRIX_END); entry < last; entry++) {
      put(word(word(table.MATRIX_COLUMNS) + 4 * entry), get(word(table.MATRIX_VALUES) + 16 * entry));
    }
    for (let k = word(record + table.ROW_LOWER_START), last = word(record + table.ROW_LOWER_END); k < last; k++) {
      const above: usize = word(columns + 4 * k);
      const multiplier = mul(get(above), get(above + toInverse));
      put(above, zero);
      put(values + 16 * k, multiplier);
      const other = records + 2 * (above - first);
      const start = word(other + table.ROW_UPPER_START);
      const stop = columns + 4 * word(other + table.ROW_UPPER_END);
      let column = columns + 4 * start;
      let value = values + 16 * start;
      for (; column + 12 < stop; column += 16, value += 64) {
        addTo(load<u32>(column), multiplier, v128.load(value));
        addTo(load<u32>(column, 4), multiplier, v128.load(value, 16));
        addTo(load<u32>(column, 8), multiplier, v128.load(value, 32));
        addTo(load<u32>(column, 12), multiplier, v128.load(value, 48));
      }
      for (; column < stop; column += 4, value += 16) addTo(load<u32>(column), multiplier, get(value));
    }
    const isState = word(record + table.ROW_STATE) !== 0;
    const inverse = div(splat(1), sub(isState ? get(SHIFT) : splat(1), get(row)));
    put(row, zero);
    put(row + toInverse, inverse);
    loss = add(loss, f64x2.abs(isState ? inverse : div(inverse, mul(get(SHIFT), splat(table.INTERMEDIATE_LOSS)))));
    for (let k = word(record + table.ROW_UPPER_START), last = word(record + table.ROW_UPPER_END); k < last; k++) {
      const column: usize = word(columns + 4 * k);
      put(values + 16 * k, get(column));
      put(column, zero);
    }
  }
  put(INVERSE_PIVOT, loss);
}

/** `initial` + Σ entry × solution, over the entries from `start` to `end`. */
// @inline
function gather(initial: v128, columns: usize, values: usize, start: i32, end: i32): v128 {
  let sum = initial;
  let column = columns + 4 * start;
  let value = values + 16 * start;
  const stop = columns + 4 * end;
  for (; column + 4 < stop; column += 8, value += 32) {
    const term = mul(v128.load(value), get(load<u32>(column)));
    sum = add(sum, madd(term, v128.load(value, 16), get(load<u32>(column, 4))));
  }
  return column < stop ? madd(sum, get(value), get(load<u32>(column))) : sum;
}

/** Solves for the right-hand side in WORK, and sets each state's F. */
export function solveSparse(): void {
  const first: usize = word(table.WORK);
  const end: usize = word(table.WORK_END);
  const toInverse = end - first;
  const columns: usize = word(table.FACTOR_COLUMNS);
  const values: usize = word(table.FACTOR_VALUES);
  let record = end + toInverse;
  for (let row = first; row < end; row += 16, record += table.ROW_SIZE) {
    const start = load<i32>(record, table.ROW_LOWER_START);
    put(row, gather(get(row), columns, values, start, load<i32>(record, table.ROW_LOWER_END)));
  }
  for (let row = end - 16; row >= first; row -= 16) {
    record -= table.ROW_SIZE;
    const start = load<i32>(record, table.ROW_UPPER_START);
    const sum = gather(get(row), columns, values, start, load<i32>(record, table.ROW_UPPER_END));
    const x = mul(sum, get(row + toInverse));
    put(row, x);
    const state = load<u32>(record, table.ROW_STATE);
    if (state) v128.store(state, x, F);
  }
}
