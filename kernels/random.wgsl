// Philox4x32-10, as in assembly/random/philox.ts, and variates made from it. A stream is a pure function of
// a key and a counter, so it needs no state but its position. Needs wide.wgsl and math.wgsl.
struct Random {
  // The block's number, and then three words that name the stream.
  counter: vec4u,
  bits: vec4u,
  key: vec2u,
  left: u32,
}

var<private> random: Random;

// WGSL has no 64-bit integers.
fn highProduct(a: vec2u, b: vec2u) -> vec2u {
  let mask = vec2u(0xffffu);
  let shift = vec2u(16u);
  let middle = (a >> shift) * (b & mask) + (((a & mask) * (b & mask)) >> shift);
  let other = (a & mask) * (b >> shift) + (middle & mask);
  return (a >> shift) * (b >> shift) + (middle >> shift) + (other >> shift);
}

fn philox(counter: vec4u, firstKey: vec2u) -> vec4u {
  const MULTIPLIERS = vec2u(0xd2511f53u, 0xcd9e8d57u);
  var words = counter;
  var key = firstKey;
  for (var round = 0; round < 10; round++) {
    let high = highProduct(words.xz, MULTIPLIERS);
    let low = words.xz * MULTIPLIERS;
    words = vec4u(high.y ^ words.y ^ key.x, low.y, high.x ^ words.w ^ key.y, low.x);
    key += vec2u(0x9e3779b9u, 0xbb67ae85u);
  }
  return words;
}

fn openStream(seed: vec2u, purpose: u32, index: vec2u) {
  random = Random(vec4u(0u, index, purpose), vec4u(), seed, 0u);
}

// Every draw takes two words, so that the invocations of a workgroup refill together.
fn nextBits() -> vec2u {
  if (random.left == 0u) {
    random.bits = philox(random.counter, random.key);
    random.counter.x++;
  }
  random.left ^= 1u;
  return select(random.bits.zw, random.bits.xy, random.left == 1u);
}

// Strictly between 0 and 1. Near 0 all 32 bits count.
fn toUniform(bits: u32) -> f32 { return min((f32(bits) + 0.5) * 0x1p-32f, 1.0 - 0x1p-24f); }

fn uniforms() -> vec2f {
  let bits = nextBits();
  return vec2f(toUniform(bits.x), toUniform(bits.y));
}

// Box and Muller's transform.
fn normal() -> f32 {
  let u = uniforms();
  return sqrt(-2.0 * model_log(u.x)) * sinOfHalfTurns(wide(2.0 * u.y));
}

// log P(count), in a form whose terms do not cancel for a large mean.
fn poissonLogMass(count: f32, mean: f32) -> f32 {
  if (count < 6.0) { return count * log(mean) - mean - log(model_factorial(count)); }
  let excess = count - mean;
  let s = excess / (count + mean);
  let w = s * s;
  let series = excess * s + 2.0 * count * s * w * (1.0 / 3.0 + w * (0.2 + w * (1.0 / 7.0 + w / 9.0)));
  let deviance = select(count * log(count / mean) - excess, series, w < 0.04);
  return -deviance - 0.5 * log(2.0 * PI * count) - stirlingError(count);
}

// By inversion for a small mean, else by Hörmann's transformed rejection (PTRS, 1993).
fn poisson(mean: f32) -> f32 {
  let b = 0.931 + 2.53 * sqrt(mean);
  let a = 0.02483 * b - 0.059;
  for (var tries = 0; tries < 64; tries++) {
    let draws = uniforms();
    if (mean < 10.0) {
      // From the upper tail, so that a rare firing keeps its probability where exp(-mean) rounds to 1.
      var mass = exp(-mean);
      var beyond = select(1.0 - mass, mean * (1.0 - mean / 2.0 * (1.0 - mean / 3.0 * (1.0 - mean / 4.0))), mean < 0.05);
      var count = 0.0;
      while (draws.x < beyond && mass > 1e-7 * mean) {
        count += 1.0;
        mass *= mean / count;
        beyond -= mass;
      }
      return max(count, f32(draws.x < beyond));
    }
    let u = draws.x - 0.5;
    let edge = 0.5 - abs(u);
    let count = floor(mean) + floor((2.0 * a / edge + b) * u + opaque(fract(mean) + 0.43));
    if (edge >= 0.07 && draws.y <= 0.9277 - 3.6224 / (b - 2.0)) { return count; }
    if (edge == 0.0 || count < 0.0 || (edge < 0.013 && draws.y > edge)) { continue; }
    let hat = draws.y * (1.1239 + 1.1328 / (b - 3.4)) / (a / (edge * edge) + b);
    if (log(hat) <= poissonLogMass(count, mean)) { return count; }
  }
  return nan();
}
