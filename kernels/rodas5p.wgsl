// Steinebach's Rosenbrock method Rodas5P, as in assembly/ode/rodas5p.ts.
// Model code supplies rates(), factor() and solve(), written out for the Jacobian's pattern.
const IS_EXPLICIT = false;
const GAMMA = 0.21193756319429014;
const NODES = array<f32, 8>(0, 0.63581269, 0.409579839, 0.976930673, 0.428840361, 1, 1, 1);
const DRIFT = array<f32, 8>(0.211937563, -0.423875126, -0.338462713, 1.80464529, 2.32582564, 0, 0, 0);
const A = array(
  array<f32, 7>(0, 0, 0, 0, 0, 0, 0),
  array<f32, 7>(3, 0, 0, 0, 0, 0, 0),
  array<f32, 7>(2.84939438, 0.458422422, 0, 0, 0, 0, 0),
  array<f32, 7>(-6.95402851, 2.48984506, -10.3589961, 0, 0, 0, 0),
  array<f32, 7>(2.80299863, 0.507246474, -0.398831254, -0.0472118723, 0, 0, 0),
  array<f32, 7>(-7.5028464, 2.56184614, -11.6275397, -0.182687677, 0.030198172, 0, 0),
  array<f32, 7>(-7.5028464, 2.56184614, -11.6275397, -0.182687677, 0.030198172, 1, 0),
  array<f32, 7>(-7.5028464, 2.56184614, -11.6275397, -0.182687677, 0.030198172, 1, 1),
);
const C = array(
  array<f32, 7>(0, 0, 0, 0, 0, 0, 0),
  array<f32, 7>(-14.1551123, 0, 0, 0, 0, 0, 0),
  array<f32, 7>(-17.9729604, -2.8596933, 0, 0, 0, 0, 0),
  array<f32, 7>(147.121503, -1.41221403, 71.6894025, 0, 0, 0, 0),
  array<f32, 7>(165.43517, -0.459282346, 42.9093834, -5.96198672, 0, 0, 0),
  array<f32, 7>(24.8548646, -3.0009227, 47.493111, 5.58141978, -0.661069183, 0, 0),
  array<f32, 7>(30.9127321, -3.12082433, 77.7995465, 34.2864603, -19.0973311, -28.0879432, 0),
  array<f32, 7>(37.8027712, -3.2571969, 112.269188, 66.9347231, -40.0661894, -54.6678026, -9.48861652),
);
const H = array(
  array<f32, 8>(25.9487869, -2.55797248, 10.4338154, -2.3679251, 0.524948541, 1.12410883, 0.427287619, -0.172022211),
  array<f32, 8>(-9.91568851, -0.968994459, 3.04380372, -24.4952246, 20.1761383, 15.9806636, -6.7890403, -6.71023607),
  array<f32, 8>(11.4199036, 2.88796451, 72.92138, 80.1251183, -52.0728714, -59.7899363, -0.155826843, 4.88308719),
);
// The factorisation does not pivot. A pivot this far below the shift rejects the step; a shorter one restores it.
const MAX_PIVOT_LOSS = 1e3;

var<private> drift: States;

fn restartStepper() {}

fn combine(row: u32, v: u32) -> vec4f {
  var sum = vec4f();
  for (var j = 0u; j < 8u; j++) { sum += H[row][j] * k[j][v]; }
  return sum;
}

// Returns the sum of squared errors, each over its tolerance.
fn attempt(h: f32) -> f32 {
  let shift = 1.0 / (GAMMA * h);
  x = me.y;
  now = me.time;
  if (factor(shift) * shift > MAX_PIVOT_LOSS) { return 1e10; }
  for (var s = 0u; s < 8u; s++) {
    for (var v = 0u; v < VECTORS; v++) {
      var sum = vec4f();
      var known = vec4f();
      for (var j = 0u; j < s; j++) {
        sum += A[s][j] * k[j][v];
        known += C[s][j] * k[j][v];
      }
      change[v] = sum;
      x[v] = me.y[v] + sum;
      k[s][v] = known / h;
      if (!IS_AUTONOMOUS) { k[s][v] += h * DRIFT[s] * drift[v]; }
    }
    if (!IS_AUTONOMOUS) { now = timeAfter(h * NODES[s]); }
    rates();
    for (var v = 0u; v < VECTORS; v++) { rate[v] += k[s][v]; }
    solve();
    k[s] = rate;
  }
  // A stiff state that follows a slow input is right at the step's end while the interpolant is not,
  // so the interpolant's last term counts as an error too.
  let curveWeight = pow(settings.rtol, 0.2) / 30.0;
  var total = 0.0;
  for (var v = 0u; v < VECTORS; v++) {
    change[v] += k[7][v];
    dense[3][v] = -combine(2u, v);
    let error = (abs(k[7][v]) + curveWeight * abs(dense[3][v])) / tolerance(v);
    total += dot(error, error);
  }
  return total;
}

fn fit(h: f32) {
  for (var v = 0u; v < VECTORS; v++) {
    let first = combine(0u, v);
    let second = combine(1u, v);
    dense[0][v] = change[v] + first;
    dense[1][v] = second - first;
    dense[2][v] = -dense[3][v] - second;
  }
}
