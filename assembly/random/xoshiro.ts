// xoshiro256+ (Blackman and Vigna, 2018): the fast generator that each path carries, seeded from a Philox stream.
import { normalQuantile } from './normal';
import { nextBits, openStream } from './philox';

const GOLDEN: u64 = 0x9e3779b97f4a7c15;

// @inline
function scramble(x: u64): u64 {
  const a = (x ^ (x >> 30)) * 0xbf58476d1ce4e5b9;
  const b = (a ^ (a >> 27)) * 0x94d049bb133111eb;
  return b ^ (b >> 31);
}

@unmanaged
export class Generator {
  s0: u64;
  s1: u64;
  s2: u64;
  s3: u64;

  /** `seed` and `stream` are whole numbers below 2^53. */
  open(seed: f64, purpose: u32, stream: f64): void {
    openStream(seed, purpose, u32(u64(stream)), u32(u64(stream) >> 32));
    this.s0 = nextBits();
    this.s1 = nextBits();
    this.s2 = nextBits();
    this.s3 = nextBits() | 1;
  }

  /** Seeds this from another's next draw, scrambled by SplitMix64 so that the two are unrelated. */
  @inline
  splitFrom(other: Generator): void {
    const seed = other.bits();
    this.s0 = scramble(seed + GOLDEN);
    this.s1 = scramble(seed + 2 * GOLDEN);
    this.s2 = scramble(seed + 3 * GOLDEN);
    this.s3 = scramble(seed + 4 * GOLDEN);
  }

  @inline
  bits(): u64 {
    const s0 = this.s0;
    const s1 = this.s1;
    const s3 = this.s3;
    const low = this.s2 ^ s0;
    this.s0 = s0 ^ s3 ^ s1;
    this.s1 = s1 ^ low;
    this.s2 = low ^ (s1 << 17);
    this.s3 = rotl<u64>(s3 ^ s1, 45);
    return s0 + s3;
  }

  /** Strictly between 0 and 1. */
  @inline
  uniform(): f64 {
    return reinterpret<f64>((this.bits() >> 12) | 0x3ff0000000000000) - 0.9999999999999999;
  }

  @inline
  exponential(): f64 {
    return -Math.log(this.uniform());
  }

  @inline
  normal(): f64 {
    return normalQuantile(this.uniform());
  }
}
