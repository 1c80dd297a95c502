// The layout of a summary sketch (assembly/stats/sketch.ts). AssemblyScript imports this file too.

/** A power of two is cut into this many buckets, so a bucket's middle is within 2^-10 of any value in it. */
export const BUCKETS = 512;

// A page holds one cell's values that share a sign and an exponent.
/** Sums (u64) of a and b, where a value's 52 mantissa bits are a·2^26 + b. */
export const PAGE_SUM_A = 0;
export const PAGE_SUM_B = 8;
/** Sums of a², ab and b²: the low 64 bits of each, then (u32) how often each has wrapped. */
export const PAGE_SQUARES = 16;
export const PAGE_WRAPS = 40;
/** The address of the counts' upper bits (u32 each), or 0 while no count has passed 255. */
export const PAGE_OVERFLOW = 52;
export const PAGE_CELL = 56;
/** The values' top 12 bits. */
export const PAGE_KEY = 60;
/** The low byte of each bucket's count. */
export const PAGE_COUNTS = 64;
export const PAGE_SIZE = 576;
