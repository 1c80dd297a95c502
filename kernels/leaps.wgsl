// Fixed steps: Poisson leaps, or the chemical Langevin equation. Model code supplies IS_POISSON, leap() and
// hazardsWhenWhole(). Steps land on every output time.
var<private> firings: array<f32, REACTION_SLOTS>;

// A GPU's division may be a little off, even between whole numbers.
fn timesThatFit(available: f32, each: f32) -> f32 {
  let guess = round(available / each);
  return guess - f32(guess * each > available);
}

fn advance() {
  var limit = me.stop;
  if (isRowDue(wideSub(limit, fuzzOf(limit)))) { limit = times[me.rows]; }
  me.solver.stepsSinceAnchor += 1.0;
  var end = wideAdd(me.solver.anchor, wideMul(wide(me.solver.stepsSinceAnchor), settings.step));
  let lands = wideSub(limit, end).x < 1e-6 * settings.step.x;
  if (lands) {
    end = limit;
    me.solver.anchor = limit;
    me.solver.stepsSinceAnchor = 0.0;
  }
  let h = wideSub(end, me.time).x;
  x = me.y;
  now = me.time;
  hazards();
  var hasNegative = false;
  for (var j = 0u; j != REACTIONS; j++) {
    let mean = hazard[j] * h;
    hasNegative |= mean < 0.0;
    if (!isFinite(mean) || mean > 0x1p23f) { me.status = GIVEN_UP; }
    firings[j] = 0.0;
    if (mean > 0.0 && me.status == RUNNING) {
      if (IS_POISSON) { firings[j] = poisson(mean); } else { firings[j] = mean + sqrt(mean) * normal(); }
    }
  }
  if (hasNegative) {
    // P·(P − 1) is negative between whole numbers, which is the Langevin method's doing and not the model's.
    hazardsWhenWhole();
    for (var j = 0u; j != REACTIONS; j++) {
      if (hazard[j] < 0.0) { me.status = NEGATIVE_HAZARD; }
    }
    x = me.y;
  }
  if (me.status != RUNNING) { return; }
  leap(h);
  moveTo(end);
  if (lands && me.status == RUNNING && me.hasArrived == 0u) { showRowsBefore(wideAdd(end, fuzzOf(end))); }
}
