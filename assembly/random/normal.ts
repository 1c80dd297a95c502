// The normal quantile function: Wichura's algorithm AS 241 (Applied Statistics 37, 1988), good to 1e-16.
// Each table is a numerator and then a denominator, lowest power first.

const CENTRE = memory.data<f64>([
  3.387132872796366608, 133.14166789178437745, 1971.5909503065514427, 13731.693765509461125, 45921.953931549871457,
  67265.770927008700853, 33430.575583588128105, 2509.0809287301226727, 1, 42.313330701600911252, 687.1870074920579083,
  5394.1960214247511077, 21213.794301586595867, 39307.89580009271061, 28729.085735721942674, 5226.495278852854561,
]);
const NEAR_TAIL = memory.data<f64>([
  1.42343711074968357734, 4.6303378461565452959, 5.7694972214606914055, 3.64784832476320460504, 1.27045825245236838258,
  0.24178072517745061177, 0.0227238449892691845833, 7.7454501427834140764e-4, 1, 2.05319162663775882187,
  1.6763848301838038494, 0.68976733498510000455, 0.14810397642748007459, 0.0151986665636164571966,
  5.475938084995344946e-4, 1.05075007164441684324e-9,
]);
const FAR_TAIL = memory.data<f64>([
  6.6579046435011037772, 5.4637849111641143699, 1.7848265399172913358, 0.29656057182850489123, 0.026532189526576123093,
  0.0012426609473880784386, 2.71155556874348757815e-5, 2.01033439929228813265e-7, 1, 0.59983220655588793769,
  0.13692988092273580531, 0.0148753612908506148525, 7.868691311456132591e-4, 1.8463183175100546818e-5,
  1.4215117583164458887e-7, 2.04426310338993978564e-15,
]);

// @inline
function rational(table: usize, x: f64): f64 {
  let numerator = load<f64>(table, 56);
  let denominator = load<f64>(table, 120);
  for (let offset = 48; offset >= 0; offset -= 8) {
    numerator = numerator * x + load<f64>(table + offset);
    denominator = denominator * x + load<f64>(table + offset, 64);
  }
  return numerator / denominator;
}

export function normalQuantile(p: f64): f64 {
  const q = p - 0.5;
  if (Math.abs(q) <= 0.425) return q * rational(CENTRE, 0.180625 - q * q);
  const r = Math.sqrt(-Math.log(q < 0 ? p : 1 - p));
  return copysign(r <= 5 ? rational(NEAR_TAIL, r - 1.6) : rational(FAR_TAIL, r - 5), q);
}

/** P(Z ≤ z), with full relative accuracy in the lower tail. Slow: for setting up, not for drawing. */
export function normalProbability(z: f64): f64 {
  if (z > 0) return 1 - normalProbability(-z);
  const density = Math.exp(-0.5 * z * z) * 0.3989422804014327;
  if (z < -2) {
    // Laplace's continued fraction.
    let fraction: f64 = 0;
    for (let k = 300; k > 0; k--) fraction = k / (fraction - z);
    return density / (fraction - z);
  }
  let sum: f64 = 0;
  let term = z;
  for (let k = 3; k < 100; k += 2) {
    sum += term;
    term *= (z * z) / k;
  }
  return 0.5 + density * sum;
}
