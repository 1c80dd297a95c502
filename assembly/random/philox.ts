// Philox4x32-10 (Salmon et al., SC 2011). A stream is a pure function of (seed, purpose, index, attempt),
// so a draw does not depend on which thread makes it, or when.

let key0: u32 = 0;
let key1: u32 = 0;
let purposeWord: u32 = 0;
let indexWord: u32 = 0;
let attemptWord: u32 = 0;
let block: u32 = 0;
let spare: u64 = 0;
let hasSpare = false;

/** `seed` is a whole number below 2^53. */
// @inline
export function openStream(seed: f64, purpose: u32, index: u32, attempt: u32): void {
  key0 = u32(u64(seed));
  key1 = u32(u64(seed) >> 32);
  purposeWord = purpose;
  indexWord = index;
  attemptWord = attempt;
  block = 0;
  hasSpare = false;
}

export function nextBits(): u64 {
  hasSpare = !hasSpare;
  if (!hasSpare) return spare;
  let a = block++;
  let b = indexWord;
  let c = attemptWord;
  let d = purposeWord;
  let k0 = key0;
  let k1 = key1;
  for (let round = 0; round < 10; round++) {
    const first = u64(a) * 0xd2511f53;
    const second = u64(c) * 0xcd9e8d57;
    a = u32(second >> 32) ^ b ^ k0;
    c = u32(first >> 32) ^ d ^ k1;
    b = u32(second);
    d = u32(first);
    k0 += 0x9e3779b9;
    k1 += 0xbb67ae85;
  }
  spare = (u64(d) << 32) | c;
  return (u64(b) << 32) | a;
}

/** Strictly between 0 and 1. */
// @inline
export function uniform(): f64 {
  return (f64(i64(nextBits() >> 12)) + 0.5) * 2.220446049250313e-16;
}
