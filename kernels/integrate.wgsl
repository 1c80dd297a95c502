// The adaptive stepping loop. States are scaled so that the nominal patient's peaks are near 1.
// A stepper supplies IS_EXPLICIT, attempt(), fit() and restartStepper(); model code supplies maxStep(),
// loadAtols() and isCloseCall().
struct Solver {
  // What rounding has dropped from y, so that many small steps still add up.
  carry: States,
  peak: States,
  // The rate at y, for the explicit stepper.
  slope: States,
  step: f32,
  restartStep: f32,
  growthLimit: f32,
  isRestarting: u32,
  seenEvents: u32,
  isAtRoot: u32,
  closeRoots: u32,
}

const OUT_OF_STEPS = GIVEN_UP;
// The share of its peak so far that a state may always be off by, over rtol.
const PEAK_SHARE = 1e-3;

var<private> rate: States;
var<private> k: array<States, 8>;
// The step's change in y, and its interpolant's coefficients of θ…θ⁴.
var<private> change: States;
var<private> dense: array<States, 4>;

fn floorOf(v: u32) -> vec4f { return atols[v] + settings.rtol * PEAK_SHARE * me.solver.peak[v]; }

fn tolerance(v: u32) -> vec4f { return floorOf(v) + settings.rtol * max(abs(me.y[v]), abs(me.y[v] + change[v])); }

fn slack(state: u32) -> f32 { return 1000.0 * floorOf(state / 4u)[state % 4u]; }

fn timeAfter(h: f32) -> Wide { return wideAdd(me.time, wide(h)); }

fn interpolated(v: u32, theta: f32) -> vec4f {
  return theta * (dense[0][v] + theta * (dense[1][v] + theta * (dense[2][v] + theta * dense[3][v])));
}

fn showInterpolated(theta: f32) {
  for (var v = 0u; v < VECTORS; v++) { x[v] = me.y[v] + interpolated(v, theta); }
}

fn resume() { loadAtols(); }

fn begin() {
  me.solver.step = settings.step.x;
  me.solver.restartStep = infinity();
  me.solver.growthLimit = 4.0;
  me.solver.isRestarting = 1u;
}

fn restart() {
  for (var v = 0u; v < VECTORS; v++) {
    me.solver.peak[v] = max(me.solver.peak[v], abs(me.y[v]));
    me.solver.carry[v] = vec4f();
  }
  // The step that worked after one event is the best guess after the next.
  if (me.solver.seenEvents != me.agenda.fired) {
    me.solver.seenEvents = me.agenda.fired;
    me.solver.isRestarting = 1u;
    me.solver.step = min(me.solver.step, me.solver.restartStep);
  }
  restartStepper();
}

// False if some state stayed so far below the nominal patient's that its absolute tolerance was too loose.
fn isTrustworthy() -> bool {
  var isLoose = false;
  for (var v = 0u; CHECKS_TOLERANCE && v < VECTORS; v++) {
    let peak = me.solver.peak[v];
    isLoose |= any((peak > vec4f()) & (atols[v] > settings.rtol * peak));
  }
  return !isLoose;
}

fn commit() {
  for (var v = 0u; v < VECTORS; v++) {
    let addend = change[v] + me.solver.carry[v];
    let sum = bitcast<vec4f>(bitcast<vec4u>(me.y[v] + addend) ^ vec4u(settings.zero));
    me.solver.carry[v] = addend - bitcast<vec4f>(bitcast<vec4u>(sum - me.y[v]) ^ vec4u(settings.zero));
    me.y[v] = sum;
    me.solver.peak[v] = max(me.solver.peak[v], abs(sum));
    if (IS_EXPLICIT) { me.solver.slope[v] = k[6][v]; }
    if (!isFinite(dot(abs(sum), vec4f(1.0)))) { me.status = GIVEN_UP; }
  }
}

fn advance() {
  let left = wideSub(me.stop, me.time).x;
  let wanted = min(me.solver.step, maxStep());
  // Stretch a little to land, and split the last two steps evenly rather than leave a sliver.
  let lands = wanted * 1.05 >= left;
  let h = select(min(wanted, 0.5 * left), left, lands);
  let total = attempt(h);
  let error = select(1e20, total / f32(max(1u, STATES)), isFinite(total));
  let suggested = select(0.8, 0.9, IS_EXPLICIT) * exp2(-0.1 * log2(max(error, 1e-20)));
  if (error > 1.0) {
    me.solver.step = h * max(0.1, select(suggested * suggested, suggested, IS_EXPLICIT));
    me.solver.growthLimit = 1.0;
    me.rejected++;
    if (me.solver.step < 1e-30 + 1e-12 * abs(me.time.x)) { me.status = GIVEN_UP; }
    return;
  }
  me.solver.step = max(h * min(suggested, me.solver.growthLimit), select(0.0, wanted, lands));
  me.solver.growthLimit = 8.0;
  if (me.solver.isRestarting != 0u) { me.solver.restartStep = me.solver.step; }
  me.solver.isRestarting = 0u;

  var reached = select(timeAfter(h), me.stop, lands);
  if (ROOTS > 0u || isRowDue(reached)) { fit(h); }
  var theta = NO_ROOT;
  if (ROOTS > 0u) { theta = findRoot(h); }
  if (theta < 1.0) { reached = timeAfter(theta * h); }
  if (theta <= 1.0) { me.stop = reached; }
  // Rows at the stop itself are written on arrival.
  let horizon = wideMin(reached, wideSub(me.stop, fuzzOf(me.stop)));
  while (isRowDue(horizon)) {
    now = times[me.rows];
    showInterpolated(wideSub(now, me.time).x / h);
    keepRow();
    if (isCloseCall()) { me.status = GIVEN_UP; }
  }
  if (theta <= 1.0) {
    checkRoot(reached);
    // Exactly the state at which the root function was seen to be positive.
    showInterpolated(theta);
    me.y = x;
  } else {
    commit();
  }
  me.time = reached;
  me.solver.isAtRoot = u32(theta <= 1.0);
  me.hasArrived = u32(lands || theta <= 1.0);
  if (lands && isRowDue(wideAdd(reached, fuzzOf(reached)))) {
    x = me.y;
    now = reached;
    if (isCloseCall()) { me.status = GIVEN_UP; }
  }
}
