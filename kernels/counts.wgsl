// What the stochastic steps share. Model code supplies hazards(), fitsF32(), hasNegativeCount() and isQuiet().
struct Solver {
  random: Random,
  // Fixed steps end at anchor + k·dt.
  anchor: Wide,
  stepsSinceAnchor: f32,
}

// Sets these streams apart from those that draw parameters.
const PURPOSE = 0x70617468u;

var<private> hazard: array<f32, REACTION_SLOTS>;

fn begin() {
  openStream(settings.seed, PURPOSE, stream());
  me.solver.random = random;
}

fn resume() { random = me.solver.random; }

fn checkCounts() {
  if (hasNegativeCount()) { me.status = NEGATIVE_COUNT; }
  if (!fitsF32()) { me.status = GIVEN_UP; }
}

fn restart() {
  me.solver.anchor = me.time;
  me.solver.stepsSinceAnchor = 0.0;
  checkCounts();
}

fn checkDue(due: Wide) {}

fn isTrustworthy() -> bool { return fitsF32(); }

// Up to 2^24 an f32 holds every whole number.
fn isCount(value: f32) -> bool { return (value == floor(value)) & (abs(value) < 0x1p24f); }

fn showRowsBefore(limit: Wide) {
  let horizon = wideMin(limit, wideSub(me.stop, fuzzOf(me.stop)));
  while (isRowDue(horizon)) {
    now = times[me.rows];
    keepRow();
  }
}

// After a firing or a step, which may have triggered something.
fn moveTo(time: Wide) {
  me.y = x;
  me.time = time;
  me.solver.random = random;
  now = time;
  checkCounts();
  me.hasArrived = u32(!wideLt(time, me.stop) || !isQuiet());
}
