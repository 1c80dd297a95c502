// The tables that drive the kernel's sparse LU and its interpolation. AssemblyScript imports this file too.
// Rows are in the order of elimination. A column is given as the address of its vector in WORK.

// Addresses (i32).
/** A vector for each row: the right-hand side, then the solution. Zero if the model's code holds the LU itself. */
export const WORK = 3072;
export const WORK_END = 3076;
/** The columns (i32) and the values (vectors) of the matrix's entries, row by row. */
export const MATRIX_COLUMNS = 3080;
export const MATRIX_VALUES = 3084;
/** The same for the factors, less their diagonal: all the lower rows, then all the upper rows. */
export const FACTOR_COLUMNS = 3088;
export const FACTOR_VALUES = 3092;
/** The addresses (i32) of the states that must be interpolated inside a step. */
export const SHOWN = 3096;
export const SHOWN_END = 3100;
/** Likewise, the states that stand in a sum that some rate divides by. */
export const SATURABLE = 3104;
export const SATURABLE_END = 3108;

// After WORK come as many vectors for the inverse pivots, and then a record of i32 for each row, 32 bytes long.
export const ROW_MATRIX_END = 0;
export const ROW_LOWER_START = 4;
export const ROW_LOWER_END = 8;
export const ROW_UPPER_START = 12;
export const ROW_UPPER_END = 16;
/** The state's record, or zero for an intermediate. */
export const ROW_STATE = 20;
export const ROW_SIZE = 32;

/** An intermediate's pivot is a ratio of determinants, which stiffness alone makes small, so it is allowed this much more loss. */
export const INTERMEDIATE_LOSS = 1000000;
