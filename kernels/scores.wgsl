// Each patient's misfit to measurements: weight·((residual/sigma)² + ln sigma²), the logarithm only if asked.
// It decides whose values are worth reading back, so every rounding is taken downwards.
// Needs wide.wgsl and math.wgsl.
struct Settings { count: u32, termCount: u32, addsLogSigma: u32, zero: u32 }

// A cell of -1 stands for the fixed value beside it. The first field is not used here.
struct Term { column: f32, meanCell: f32, mean: f32, sigmaCell: f32, sigma: f32, isLognormal: f32, centre: f32, weight: f32 }

@group(0) @binding(0) var<uniform> settings: Settings;
@group(0) @binding(1) var<storage, read> values: array<f32>;
@group(0) @binding(2) var<storage, read> terms: array<Term>;
@group(0) @binding(3) var<storage, read_write> scores: array<f32>;

fn operand(cell: f32, given: f32, patient: u32) -> f32 {
  return select(values[u32(max(cell, 0.0)) * settings.count + patient], given, cell < 0.0);
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= settings.count) { return; }
  var score = 0.0;
  var size = 0.0;
  for (var k = 0u; k < settings.termCount; k++) {
    let term = terms[k];
    if (term.weight == 0.0) { continue; }
    let mean = operand(term.meanCell, term.mean, id.x);
    let sigma = operand(term.sigmaCell, term.sigma, id.x);
    let centre = select(mean, model_log(mean), term.isLognormal != 0.0);
    let residual = max(0.0, abs(centre - term.centre) - 2e-6 * (abs(centre) + abs(term.centre))) / sigma;
    let parts = term.weight * vec2f(residual * residual, select(0.0, 2.0 * model_log(sigma), settings.addsLogSigma != 0u));
    score += select(nan(), parts.x + parts.y, sigma > 0.0 && isFinite(centre));
    size += parts.x + abs(parts.y);
  }
  scores[id.x] = score - (1e-5 + 1e-7 * f32(settings.termCount)) * size;
}
