// One patient per invocation. A dispatch gives each a bounded number of steps, so that the driver's watchdog
// never fires; whoever is unfinished is parked, and the next dispatch goes on from the very same bits.
//
// A solver supplies `struct Solver`, begin(), resume(), restart(), advance(), checkDue() and isTrustworthy().
// Model code supplies the sizes, hoist(), initialize() and observe(), and reads `x`, `now` and `me`.
// src/backends/webgpu/batch.ts fills and reads the buffers.
struct Settings {
  count: u32,
  timeCount: u32,
  budget: u32,
  isStart: u32,
  zero: u32,
  maxSteps: u32,
  maxEvents: u32,
  width: u32,
  seed: vec2u,
  start: Wide,
  end: Wide,
  // The first step to try, or the fixed one.
  step: Wide,
  rtol: f32,
}

struct Outcomes {
  unfinished: atomic<u32>,
  // By field, then patient.
  fields: array<u32>,
}

// A patient that cannot be finished here is solved again in f64, which names the cause. But a random path that fails
// would get a second chance that way, so its solver gives it a status of its own.
const DONE = 0u;
const GIVEN_UP = 1u;
const RUNNING = 2u;

alias States = array<vec4f, VECTORS>;

struct Patient {
  y: States,
  discretes: array<Wide, DISCRETE_SLOTS>,
  agenda: Agenda,
  time: Wide,
  stop: Wide,
  status: u32,
  rows: u32,
  steps: u32,
  rejected: u32,
  hasArrived: u32,
  solver: Solver,
}

@group(0) @binding(0) var<uniform> settings: Settings;
// What is the same for every patient, computed in f64.
@group(0) @binding(1) var<uniform> table: array<vec4f, TABLE_SLOTS>;
// Inputs and values have the patient as their fastest index, so that neighbouring invocations share cache lines.
@group(0) @binding(2) var<storage, read> inputs: array<vec2u>;
@group(0) @binding(3) var<storage, read> times: array<Wide>;
@group(0) @binding(4) var<storage, read_write> values: array<u32>;
@group(0) @binding(5) var<storage, read_write> outcomes: Outcomes;
// Touched once a dispatch, and only by those who need another.
@group(0) @binding(6) var<storage, read_write> parked: array<Patient>;

var<private> me: Patient;
var<private> patient: u32;
var<private> x: States;
var<private> now: Wide;
var<private> outputs: array<f32, OUTPUTS>;

fn stream() -> vec2u { return inputs[settings.width * settings.count + patient]; }
fn parameter(column: u32) -> Wide { return bitcast<Wide>(inputs[column * settings.count + patient]); }

// Times this close, relatively, are one time.
fn fuzzOf(time: Wide) -> Wide { return wide(5e-13 * abs(time.x)); }

// False for a product or quotient that has overflowed, or vanished though its operands had not.
fn isInRange(result: f32, a: f32, b: f32) -> bool {
  return (a == 0.0) | (b == 0.0) | !isFinite(a) | !isFinite(b) | ((abs(result) > 1e-36) & isFinite(result));
}

fn isRowDue(limit: Wide) -> bool { return me.rows < settings.timeCount && wideLt(times[me.rows], limit); }

fn keepRow() {
  observe();
  for (var i = 0u; i < OUTPUTS; i++) {
    values[(me.rows * OUTPUTS + i) * settings.count + patient] = bitcast<u32>(outputs[i]);
    if (!isFinite(outputs[i])) { me.status = GIVEN_UP; }
  }
  me.rows++;
}

fn record() {
  let fields = array(me.status, me.rows, bitcast<u32>(me.time.x), bitcast<u32>(me.time.y), me.steps, me.rejected);
  for (var i = 0u; i < 6u; i++) { outcomes.fields[i * settings.count + patient] = fields[i]; }
  if (me.status == RUNNING) {
    parked[patient] = me;
    atomicAdd(&outcomes.unfinished, 1u);
    return;
  }
  for (var cell = me.rows * OUTPUTS; cell < settings.timeCount * OUTPUTS; cell++) {
    values[cell * settings.count + patient] = 0x7fc00000u;
  }
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  _ = &table;
  patient = id.x;
  if (patient >= settings.count) { return; }
  let isStart = settings.isStart != 0u;
  if (!isStart && outcomes.fields[patient] != RUNNING) { return; }
  var fits = hoist();
  if (isStart) {
    for (var column = 0u; column < settings.width; column++) { fits &= !isNan(parameter(column).x); }
    me.status = select(GIVEN_UP, RUNNING, fits);
    me.time = settings.start;
    me.hasArrived = 1u;
    initialize();
    startTimers();
    begin();
  } else {
    me = parked[patient];
  }
  resume();
  for (var left = settings.budget; left > 0u && me.status == RUNNING; left--) {
    if (me.hasArrived != 0u) {
      me.hasArrived = 0u;
      arrive();
      if (me.status == RUNNING) { restart(); }
      if (me.status != RUNNING) { break; }
    }
    me.steps++;
    advance();
    if (me.status == RUNNING && me.steps > settings.maxSteps) { me.status = OUT_OF_STEPS; }
  }
  if (me.status == DONE && !isTrustworthy()) { me.status = GIVEN_UP; }
  record();
}
