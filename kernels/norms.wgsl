// The p-norm of each row of gaps. Powers are taken of shares of the largest gap, which cannot overflow.
// A `p` of 0 stands for infinity.
struct Settings { count: u32, width: u32, p: f32 }

@group(0) @binding(0) var<uniform> settings: Settings;
// By column, then row.
@group(0) @binding(1) var<storage, read> gaps: array<f32>;
@group(0) @binding(2) var<storage, read_write> norms: array<f32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= settings.count) { return; }
  var largest = 0.0;
  for (var k = 0u; k < settings.width; k++) { largest = max(largest, gaps[k * settings.count + id.x]); }
  var sum = 0.0;
  for (var k = 0u; k < settings.width && largest > 0.0 && settings.p > 0.0; k++) {
    let share = gaps[k * settings.count + id.x] / largest;
    if (share > 0.0) { sum += pow(share, settings.p); }
  }
  norms[id.x] = largest * select(1.0, pow(sum, 1.0 / settings.p), sum > 0.0);
}
