// What happens to a patient at a stop, in the same order as in assembly/ode/stops.ts: latches change, events
// fire, rows are written. Model code supplies FLAGS, schedule(), settle(), capture() and fire().
const TIMED = 1u;
const AT_START = 2u;
const PERSISTENT = 4u;
const STOPS = 8u;
const MAX_CASCADE = 64u;

// An event waits at most once. A patient who needs a longer queue is given up.
struct Event {
  due: Wide,
  next: Wide,
  firings: f32,
  isWaiting: u32,
  wasTrue: u32,
  captured: array<Wide, CAPTURED_SLOTS>,
}

struct Agenda {
  events: array<Event, EVENT_SLOTS>,
  settledUntil: Wide,
  fired: u32,
  hasBegun: u32,
}

struct Timer { start: Wide, period: Wide, stop: Wide }
struct Trigger { delay: Wide, priority: f32, isTrue: bool }

var<private> triggers: array<Trigger, EVENT_SLOTS>;
var<private> captured: array<Wide, CAPTURED_SLOTS>;
var<private> nextSwitch: Wide;
var<private> timeLow: Wide;
var<private> timeHigh: Wide;

fn hasFlag(event: u32, flag: u32) -> bool { return (FLAGS[event] & flag) != 0u; }

// By multiplication, so that no time drifts.
fn setFirings(event: u32, firings: f32) {
  let timer = schedule(event);
  var time = timer.start;
  if (firings > 0.0) { time = select(never(), wideAdd(time, wideMul(wide(firings), timer.period)), timer.period.x > 0.0); }
  if (!isFinite(time.x) || !wideLe(wideSub(time, fuzzOf(time)), timer.stop)) { time = never(); }
  if (isNan(timer.start.x) || isNan(timer.stop.x) || firings > 1.6e7) { me.status = GIVEN_UP; }
  me.agenda.events[event].firings = firings;
  me.agenda.events[event].next = time;
}

fn startTimers() {
  me.agenda.settledUntil = -never();
  for (var event = 0u; event != EVENTS; event++) {
    me.agenda.events[event].next = never();
    if (!hasFlag(event, TIMED)) { continue; }
    let timer = schedule(event);
    let missed = wideSub(wideSub(settings.start, fuzzOf(settings.start) + fuzzOf(timer.start)), timer.start);
    let passed = select(1.0, max(1.0, -wideFloor(-wideDiv(missed, timer.period)).x), timer.period.x > 0.0);
    setFirings(event, select(0.0, passed, missed.x > 0.0));
  }
}

fn enqueue(event: u32, due: Wide) {
  if (me.agenda.events[event].isWaiting != 0u || isNan(due.x)) { me.status = GIVEN_UP; }
  capture(event);
  me.agenda.events[event].isWaiting = 1u;
  me.agenda.events[event].due = due;
  me.agenda.events[event].captured = captured;
}

fn settleAndTrigger() {
  if (!HAS_LOGIC) { return; }
  settle();
  for (var event = 0u; event != EVENTS; event++) {
    if (hasFlag(event, TIMED)) { continue; }
    let isTrue = triggers[event].isTrue;
    let wasTrue = select(!hasFlag(event, AT_START), me.agenda.events[event].wasTrue != 0u, me.agenda.hasBegun != 0u);
    me.agenda.events[event].wasTrue = u32(isTrue);
    if (isTrue && !wasTrue) {
      enqueue(event, wideAdd(me.time, triggers[event].delay));
      checkDue(me.agenda.events[event].due);
      if (triggers[event].delay.x < 0.0) { me.status = GIVEN_UP; }
    }
    if (wasTrue && !isTrue && !hasFlag(event, PERSISTENT)) { me.agenda.events[event].isWaiting = 0u; }
  }
  me.agenda.hasBegun = 1u;
}

// By priority, then by declaration. EVENTS if none is due.
fn nextDue(limit: Wide, withTimed: bool) -> u32 {
  var best = EVENTS;
  var highest = 0.0;
  for (var event = 0u; event != EVENTS; event++) {
    let isDue = me.agenda.events[event].isWaiting != 0u && wideLt(me.agenda.events[event].due, limit);
    if (isDue && (withTimed || !hasFlag(event, TIMED)) && (best == EVENTS || triggers[event].priority > highest)) {
      best = event;
      highest = triggers[event].priority;
    }
  }
  return best;
}

fn showRows(limit: Wide) {
  while (isRowDue(limit)) { keepRow(); }
}

fn fireDue(limit: Wide, withTimed: bool) {
  for (var count = 0u; me.status == RUNNING; count++) {
    let event = nextDue(limit, withTimed);
    if (event == EVENTS) { break; }
    me.agenda.events[event].isWaiting = 0u;
    if (HAS_STOPS && hasFlag(event, STOPS)) {
      me.status = DONE;
      showRows(limit);
      break;
    }
    captured = me.agenda.events[event].captured;
    fire(event);
    me.y = x;
    settleAndTrigger();
    me.agenda.fired++;
    if (count > MAX_CASCADE + EVENTS || me.agenda.fired > settings.maxEvents) { me.status = GIVEN_UP; }
  }
}

// A row shows conditions as fired and timed events as not yet. When both kinds are due, their true order is by
// priority, so the row comes from a rehearsal without the timed ones, which is then undone.
fn showRehearsal(limit: Wide) {
  let before = me;
  fireDue(limit, false);
  showRows(limit);
  let rows = me.rows;
  let status = select(RUNNING, GIVEN_UP, me.status == GIVEN_UP);
  me = before;
  me.rows = rows;
  me.status = status;
  x = me.y;
  settle();
}

fn arrive() {
  let limit = wideAdd(me.time, fuzzOf(me.time) + wide(1e-35));
  x = me.y;
  now = me.time;
  timeLow = wideMax(wideSub(me.time, fuzzOf(me.time)), me.agenda.settledUntil);
  timeHigh = limit;
  nextSwitch = never();
  settleAndTrigger();
  let hasConditions = HAS_CONDITIONS && nextDue(limit, false) != EVENTS;
  var hasTimed = false;
  for (var event = 0u; HAS_TIMERS && event != EVENTS; event++) {
    if (!wideLt(me.agenda.events[event].next, limit)) { continue; }
    hasTimed = true;
    enqueue(event, me.time);
    setFirings(event, me.agenda.events[event].firings + 1.0);
  }
  if (!hasConditions) { showRows(limit); }
  if (HAS_CONDITIONS && HAS_TIMERS && hasConditions && hasTimed && isRowDue(limit)) { showRehearsal(limit); }
  for (var round = 0u; me.status == RUNNING; round++) {
    fireDue(limit, true);
    if (round == 1u || me.status != RUNNING) { break; }
    if (HAS_CONDITIONS) { showRows(limit); }
    if (!HAS_LOGIC) { break; }
    // Now `t > T` holds as well.
    timeLow = limit;
    me.agenda.settledUntil = limit;
    settleAndTrigger();
  }
  me.stop = wideMin(settings.end, nextSwitch);
  for (var event = 0u; event != EVENTS; event++) {
    me.stop = wideMin(me.stop, me.agenda.events[event].next);
    if (me.agenda.events[event].isWaiting != 0u) { me.stop = wideMin(me.stop, me.agenda.events[event].due); }
  }
  if (isNan(me.stop.x)) { me.status = GIVEN_UP; }
  if (me.status == RUNNING && wideLt(settings.end, limit)) { me.status = DONE; }
}
