// The O(N²) step of ABC's weights: log₂ Σⱼ 2^eⱼ(x) for each point x, as in assembly/abc/mixture.ts.
// src/backends/arrays.ts describes the data. A dispatch adds one slice of the components to the running sums.
// The host supplies GAUSSIANS, WIDTH, IS_LOCAL, STRIDE and TILE.
struct Settings { count: u32, firstPoint: u32, first: u32, end: u32 }

@group(0) @binding(0) var<uniform> settings: Settings;
@group(0) @binding(1) var<uniform> rules: array<vec4f, WIDTH>;
@group(0) @binding(2) var<storage, read> components: array<f32>;
@group(0) @binding(3) var<storage, read> points: array<vec2f>;
// The largest exponent so far, and the sum over 2 to that power.
@group(0) @binding(4) var<storage, read_write> sums: array<vec2f>;

const SIZE = 64u;
const NOTHING = -1e30;

// Every invocation reads every component, so a workgroup fetches each just once.
var<workgroup> tile: array<f32, TILE * STRIDE>;
var<private> point: array<vec2f, WIDTH>;

fn exponentOf(at: u32) -> f32 {
  var exponent = tile[at];
  var gaps: array<f32, WIDTH>;
  var factor = at + 1u + 2u * WIDTH;
  for (var k = 0u; k < WIDTH; k++) {
    let gap = point[k] - vec2f(tile[at + 1u + 2u * k], tile[at + 2u + 2u * k]);
    gaps[k] = gap.x + gap.y;
    if (k >= GAUSSIANS) {
      let excess = select(-gap, gap, gaps[k] > 0.0) - rules[k].xy;
      exponent += select(rules[k].z, 0.0, excess.x <= -excess.y);
      continue;
    }
    var z = select(rules[k].x * gaps[k], 0.0, IS_LOCAL);
    for (var c = 0u; IS_LOCAL && c <= k; c++) {
      z += tile[factor] * gaps[c];
      factor++;
    }
    exponent -= z * z;
  }
  return max(exponent, NOTHING);
}

@compute @workgroup_size(SIZE)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(local_invocation_index) lane: u32) {
  let index = settings.firstPoint + id.x;
  let own = min(index, settings.count - 1u);
  for (var k = 0u; k < WIDTH; k++) { point[k] = points[k * settings.count + own]; }
  var top = select(sums[own].x, NOTHING, settings.first == 0u);
  let earlier = vec2f(top, select(sums[own].y, 0.0, settings.first == 0u));
  // Tiles and slices are summed apart, which keeps rounding from growing with N.
  var total = 0.0;
  for (var first = settings.first; first < settings.end; first += TILE) {
    let size = min(TILE, settings.end - first);
    for (var i = lane; i < size * STRIDE; i += SIZE) { tile[i] = components[first * STRIDE + i]; }
    workgroupBarrier();
    let before = top;
    var sum = 0.0;
    for (var j = 0u; j < size; j++) {
      let exponent = exponentOf(j * STRIDE);
      let ratio = exp2(max(-abs(exponent - top), -126.0));
      sum = select(sum + ratio, sum * ratio + 1.0, exponent > top);
      top = max(top, exponent);
    }
    total = total * exp2(max(before - top, -126.0)) + sum;
    workgroupBarrier();
  }
  if (index == own) { sums[own] = vec2f(top, earlier.y * exp2(max(earlier.x - top, -126.0)) + total); }
}
