// Tsitouras' explicit 5(4) pair, as in assembly/ode/tsit5.ts. Model code supplies rates().
// Every loop has constant bounds, so that a driver can unroll a small model into registers.
const IS_EXPLICIT = true;
const NODES = array<f32, 6>(0.161, 0.327, 0.9, 0.980025541, 1, 1);
const A = array(
  array<f32, 6>(0.161, 0, 0, 0, 0, 0),
  array<f32, 6>(-0.00848065549, 0.335480655, 0, 0, 0, 0),
  array<f32, 6>(2.89715306, -6.35944849, 4.36229543, 0, 0, 0),
  array<f32, 6>(5.32586483, -11.7488836, 7.49553934, -0.0924950664, 0, 0),
  array<f32, 6>(5.86145544, -12.9209693, 8.1593679, -0.0715849733, -0.0282690504, 0),
  array<f32, 6>(0.0964607668, 0.01, 0.47988965, 1.37900857, -3.29006952, 2.32471052),
);
const ERROR = array<f32, 7>(-0.00178001105, -0.00081643446, 0.00788087801, -0.144711007, 0.582357165, -0.458082106, 0.0151515152);
const QUARTIC = array<f32, 7>(-1.0530885, 0.1017, 2.49062729, -16.5481029, 47.379522, -34.8706579, 2.5);

fn restartStepper() {
  x = me.y;
  now = me.time;
  rates();
  me.solver.slope = rate;
}

// Returns the sum of squared errors, each over its tolerance.
fn attempt(h: f32) -> f32 {
  k[0] = me.solver.slope;
  for (var s = 0u; s < 6u; s++) {
    for (var v = 0u; v < VECTORS; v++) {
      var sum = vec4f();
      for (var j = 0u; j <= s; j++) { sum += A[s][j] * k[j][v]; }
      change[v] = h * sum;
      x[v] = me.y[v] + (change[v] + me.solver.carry[v]);
    }
    if (!IS_AUTONOMOUS) { now = timeAfter(h * NODES[s]); }
    rates();
    k[s + 1u] = rate;
  }
  var total = 0.0;
  for (var v = 0u; v < VECTORS; v++) {
    var sum = vec4f();
    // The weights add up to zero, but once rounded they would not, were the first stage not taken off.
    for (var j = 1u; j < 7u; j++) { sum += ERROR[j] * (k[j][v] - k[0][v]); }
    let error = h * sum / tolerance(v);
    total += dot(error, error);
  }
  return total;
}

fn fit(h: f32) {
  for (var v = 0u; v < VECTORS; v++) {
    var sum = vec4f();
    for (var j = 1u; j < 7u; j++) { sum += QUARTIC[j] * (k[j][v] - k[0][v]); }
    let quartic = h * sum;
    let bend = change[v] - h * k[0][v];
    let cubic = h * k[6][v] - change[v] - bend - 2.0 * quartic;
    dense[0][v] = h * k[0][v];
    dense[1][v] = bend - cubic - quartic;
    dense[2][v] = cubic;
    dense[3][v] = quartic;
  }
}
