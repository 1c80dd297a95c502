// Gillespie's direct method. Model code supplies react(), which has no branch, so that invocations that chose
// different reactions stay together.
fn advance() {
  x = me.y;
  hazards();
  var total = 0.0;
  var isValid = true;
  for (var j = 0u; j != REACTIONS; j++) {
    total += hazard[j];
    isValid &= hazard[j] >= 0.0;
  }
  if (!isValid || !isFinite(total)) {
    me.status = select(GIVEN_UP, NEGATIVE_HAZARD, isFinite(total));
    return;
  }
  let u = uniforms();
  var next = me.stop;
  if (total > 1e-30) { next = wideMin(next, wideAdd(me.time, wide(-model_log(u.x) / total))); }
  if (isRowDue(next)) { showRowsBefore(next); }
  // A reaction far rarer than the total could be lost between two sums. Small uniforms are finely spaced,
  // so the commonest reaction is taken last, and the others are summed among themselves.
  var commonest = 0u;
  var largest = 0.0;
  for (var j = 0u; j != REACTIONS; j++) {
    commonest = select(commonest, j, hazard[j] > largest);
    largest = max(largest, hazard[j]);
  }
  var chosen = commonest;
  var sum = 0.0;
  let mark = u.y * total;
  for (var j = 0u; j != REACTIONS; j++) {
    let before = sum;
    sum += select(hazard[j], 0.0, j == commonest);
    chosen = select(chosen, j, (before <= mark) & (mark < sum));
  }
  // Waiting has no memory, so it begins again at a stop.
  react(select(REACTIONS, chosen, wideLt(next, me.stop)));
  moveTo(next);
}
