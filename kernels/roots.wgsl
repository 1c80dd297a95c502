// Finds the first moment in a step at which a root function turns positive. Model code supplies watch().
// Each function is sampled at five points of the interpolant, and at the top of any arch towards zero.
const NO_ROOT = 2.0;

var<private> watched: array<f32, ROOT_SLOTS>;

fn isPastRoot(theta: f32, h: f32) -> bool {
  showInterpolated(theta);
  now = timeAfter(theta * h);
  watch();
  var isPast = false;
  for (var root = 0u; root != ROOTS; root++) { isPast |= watched[root] > 0.0; }
  return isPast;
}

// A fraction of the step at which some function is positive, or NO_ROOT.
fn bracket(h: f32) -> f32 {
  var samples: array<array<f32, ROOT_SLOTS>, 5>;
  var high = NO_ROOT;
  for (var i = 4; i >= 0; i--) {
    if (isPastRoot(0.25 * f32(i), h) && i > 0) { high = 0.25 * f32(i); }
    samples[i] = watched;
  }
  var growth = 4.0;
  for (var root = 0u; root != ROOTS; root++) {
    let outer = samples[0][root] + samples[4][root];
    let inner = samples[1][root] + samples[3][root];
    // A fourth difference that is large beside the distance from zero means the samples are losing the function.
    let roughness = abs(outer - 4.0 * inner + 6.0 * samples[2][root]);
    let size = abs(outer) + abs(inner) + abs(samples[2][root]);
    if (roughness > 0.0) { growth = min(growth, sqrt(sqrt(0.01 * size / roughness))); }
    for (var i = 1; i < 4 && 0.25 * f32(i - 1) < high; i++) {
      let near = vec3f(samples[i - 1][root], samples[i][root], samples[i + 1][root]);
      let bend = 2.0 * near.y - near.x - near.z;
      if (!(abs(near.z - near.x) < 2.5 * bend && max(near.x, max(near.y, near.z)) + bend > 0.0)) { continue; }
      let offset = clamp(0.5 * (near.z - near.x) / bend, -1.0, 1.0);
      let top = 0.25 * (f32(i) + offset);
      if (top > 0.0 && isPastRoot(top, h)) {
        high = min(high, top);
      } else if (abs(offset) < 1.0 && watched[root] > -0.1 * bend) {
        // A graze is too close to call in f32.
        me.status = GIVEN_UP;
      }
    }
  }
  let span = wideSub(settings.end, settings.start).x;
  me.solver.step = min(me.solver.step, max(h * max(growth, 0.5), 1e-5 * span));
  return high;
}

// By bisection, which takes every invocation the same time.
fn findRoot(h: f32) -> f32 {
  var high = bracket(h);
  if (high > 1.0) { return NO_ROOT; }
  var low = 0.25 * (ceil(4.0 * high) - 1.0);
  for (var i = 0; i < 23; i++) {
    let middle = 0.5 * (low + high);
    if (isPastRoot(middle, h)) { high = middle; } else { low = middle; }
  }
  return high;
}

// Gives up if a row is so near a root's time that the solver's error could put it on the wrong side.
fn checkRowsAround(time: Wide) {
  let margin = wide(2.0 * settings.rtol * wideSub(time, settings.start).x);
  for (var row = max(me.rows, 1u) - 1u; row < settings.timeCount && wideLt(times[row], wideAdd(time, margin)); row++) {
    if (wideLt(wideSub(time, margin), times[row])) { me.status = GIVEN_UP; }
  }
}

// An event that a root triggers is due at a time that is as uncertain as the root's.
fn checkDue(due: Wide) {
  if (ROOTS > 0u && me.solver.isAtRoot != 0u) { checkRowsAround(due); }
}

// Gives up if roots pile up, before f32 can no longer tell them apart.
fn checkRoot(time: Wide) {
  let isClose = wideSub(time, me.time).x <= 1e-4 * wideSub(time, settings.start).x;
  me.solver.closeRoots = select(0u, me.solver.closeRoots + 1u, isClose && me.solver.isAtRoot != 0u);
  if (me.solver.closeRoots > 1u + ROOTS) { me.status = GIVEN_UP; }
}
