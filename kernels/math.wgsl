// The model's functions. WGSL leaves its own undefined outside their domains, and lets some be very rough:
// sin may be off by 5e-4, and atan by 4,096 units in the last place.
const PI = 3.14159265358979;

fn model_exp(x: f32) -> f32 { return select(exp(max(x, -104.0)), infinity(), x > 88.72); }
fn model_sqrt(x: f32) -> f32 { return select(sqrt(x), nan(), x < 0.0); }

// log((1 + s)/(1 - s)), for |s| < 0.18.
fn logOfRatio(s: f32) -> f32 {
  let w = s * s;
  return 2.0 * s * (1.0 + w * (1.0 / 3.0 + w * (0.2 + w * (1.0 / 7.0 + w / 9.0))));
}

fn model_log(x: f32) -> f32 {
  let usual = select(log(x), logOfRatio((x - 1.0) / (x + 1.0)), abs(x - 1.0) < 0.29);
  return select(select(nan(), -infinity(), x == 0.0), select(x, usual, isFinite(x)), x > 0.0);
}

fn log1p(x: f32) -> f32 { return select(model_log(1.0 + x), logOfRatio(x / (2.0 + x)), abs(x) < 0.29); }
fn model_log10(x: f32) -> f32 { return model_log(x) * 0.4342944819; }
fn model_log2(x: f32) -> f32 { return model_log(x) * 1.4426950409; }

fn model_pow(x: f32, y: f32) -> f32 {
  if (x > 0.0) { return exp2(y * log2(x)); }
  if (y == 0.0) { return 1.0; }
  if (x == 0.0) { return select(infinity(), 0.0, y > 0.0); }
  if (y != floor(y)) { return nan(); }
  return exp2(y * log2(-x)) * select(-1.0, 1.0, fract(0.5 * y) == 0.0);
}

// Whole turns are taken off in wide arithmetic.
fn toHalfTurns(angle: Wide) -> Wide { return wideMul(angle, Wide(0.31830987334251404, 1.2841276633451830e-8)); }

fn sinOfHalfTurns(turns: Wide) -> f32 {
  let whole = round(turns.x);
  let x = PI * (opaque(turns.x - whole) + turns.y);
  let w = x * x;
  let series = 1.0 - w / 6.0 * (1.0 - w / 20.0 * (1.0 - w / 42.0 * (1.0 - w / 72.0 * (1.0 - w / 110.0))));
  return x * series * select(-1.0, 1.0, fract(0.5 * whole) == 0.0);
}

fn model_sin(x: Wide) -> f32 { return sinOfHalfTurns(toHalfTurns(x)); }
fn model_cos(x: Wide) -> f32 { return sinOfHalfTurns(wideAdd(toHalfTurns(x), wide(0.5))); }
fn model_tan(x: Wide) -> f32 { return model_sin(x) / model_cos(x); }

// Halving the angle twice leaves a short series.
fn model_atan(x: f32) -> f32 {
  var s = clamp(x, -1e15, 1e15);
  s /= 1.0 + sqrt(1.0 + s * s);
  s /= 1.0 + sqrt(1.0 + s * s);
  let w = s * s;
  var series = 0.0;
  for (var k = 17.0; k > 0.0; k -= 2.0) { series = 1.0 / k - w * series; }
  return select(4.0 * s * series, x, isNan(x));
}

fn model_asin(x: f32) -> f32 { return 2.0 * model_atan(x / (1.0 + model_sqrt((1.0 - x) * (1.0 + x)))); }
fn model_acos(x: f32) -> f32 { return 2.0 * model_asin(model_sqrt(0.5 - 0.5 * x)); }
fn model_cosh(x: f32) -> f32 { return 0.5 * (model_exp(x) + model_exp(-x)); }

fn model_sinh(x: f32) -> f32 {
  let w = x * x;
  let series = x * (1.0 + w / 6.0 * (1.0 + w / 20.0 * (1.0 + w / 42.0)));
  return select(0.5 * (model_exp(x) - model_exp(-x)), series, w < 0.25);
}

fn model_tanh(x: f32) -> f32 { return select(model_sinh(x) / model_cosh(x), sign(x), abs(x) > 10.0); }

fn model_asinh(x: f32) -> f32 {
  let a = abs(x);
  return sign(x) * select(log1p(a + a * a / (1.0 + sqrt(1.0 + a * a))), model_log(2.0 * a), a > 1e4);
}

fn model_acosh(x: f32) -> f32 { return select(2.0 * model_asinh(model_sqrt(0.5 * x - 0.5)), nan(), x < 1.0); }
fn model_atanh(x: f32) -> f32 { return 0.5 * (log1p(x) - log1p(-x)); }

// log(z!) less Stirling's approximation, for z of 6 or more.
fn stirlingError(z: f32) -> f32 {
  let w = 1.0 / (z * z);
  return (1.0 / 12.0 - w * (1.0 / 360.0 - w / 1260.0)) / z;
}

// Below -1 this gives NaN, which sends the patient to the f64 solver.
fn model_factorial(x: f32) -> f32 {
  if (!(x > -1.0 && x < 35.0)) { return nan(); }
  var product = 1.0;
  if (x == floor(x)) {
    for (var k = 2.0; k <= x; k += 1.0) { product *= k; }
    return product;
  }
  var z = x;
  for (; z < 6.0; z += 1.0) { product *= z + 1.0; }
  return sqrt(2.0 * PI * z) * exp(z * log(z) - z + stirlingError(z)) / product;
}
