// Wide numbers: the sum of two f32, good to about 2^-46. Times are held in them, since an f32 alone would
// place a dose a year in to the nearest four seconds. The including kernel declares `settings.zero`.
alias Wide = vec2f;

// Shader compilers may regroup sums, which would cancel the very rounding errors that are being kept.
// They cannot see through an integer that is only known at run time.
fn opaque(x: f32) -> f32 { return bitcast<f32>(bitcast<u32>(x) ^ settings.zero); }

// They may also assume that no value is infinite or NaN, so those are made and found by their bits.
fn nan() -> f32 { return bitcast<f32>(0x7fc00000u ^ settings.zero); }
fn infinity() -> f32 { return bitcast<f32>(0x7f800000u ^ settings.zero); }
fn isFinite(x: f32) -> bool { return (bitcast<u32>(x) & 0x7fffffffu) < 0x7f800000u; }
fn isNan(x: f32) -> bool { return (bitcast<u32>(x) & 0x7fffffffu) > 0x7f800000u; }

fn wide(x: f32) -> Wide { return Wide(x, 0.0); }
fn never() -> Wide { return wide(infinity()); }

fn renormalize(high: f32, low: f32) -> Wide {
  let sum = opaque(high + low);
  return select(wide(high), Wide(sum, low - opaque(sum - high)), isFinite(sum));
}

fn wideAdd(a: Wide, b: Wide) -> Wide {
  let sum = opaque(a.x + b.x);
  let part = opaque(sum - a.x);
  let lost = opaque(a.x - opaque(sum - part)) + opaque(b.x - part);
  return renormalize(sum, opaque(lost) + opaque(a.y + b.y));
}

fn wideSub(a: Wide, b: Wide) -> Wide { return wideAdd(a, -b); }

// Twelve bits each, so that products of halves are exact whether or not fma is fused.
fn halves(x: f32) -> vec2f {
  let high = bitcast<f32>((bitcast<u32>(x) & 0xfffff000u) ^ settings.zero);
  return vec2f(high, opaque(x - high));
}

fn wideMul(a: Wide, b: Wide) -> Wide {
  let product = opaque(a.x * b.x);
  let p = halves(a.x);
  let q = halves(b.x);
  let lost = opaque(opaque(opaque(p.x * q.x - product) + p.x * q.y) + p.y * q.x) + p.y * q.y;
  return renormalize(product, opaque(lost) + (a.x * b.y + a.y * b.x));
}

fn wideDiv(a: Wide, b: Wide) -> Wide {
  let quotient = opaque(a.x / b.x);
  return renormalize(quotient, wideSub(a, wideMul(wide(quotient), b)).x / b.x);
}

fn wideFloor(a: Wide) -> Wide {
  let whole = floor(a.x);
  return renormalize(whole, select(0.0, floor(a.y), whole == a.x));
}

fn wideLt(a: Wide, b: Wide) -> bool { return (a.x < b.x) | ((a.x == b.x) & (a.y < b.y)); }
fn wideLe(a: Wide, b: Wide) -> bool { return (a.x < b.x) | ((a.x == b.x) & (a.y <= b.y)); }
fn wideEq(a: Wide, b: Wide) -> bool { return all(a == b); }
fn wideMin(a: Wide, b: Wide) -> Wide { return select(a, b, wideLt(b, a) | isNan(b.x)); }
fn wideMax(a: Wide, b: Wide) -> Wide { return select(a, b, wideLt(a, b) | isNan(b.x)); }
fn wideAbs(a: Wide) -> Wide { return select(a, -a, a.x < 0.0); }
