// ABC's proposals: a particle drawn by weight, and a perturbation of it that the prior allows. Only the
// perturbation is f32; the host adds it to the particle in f64. Needs random.wgsl, and WIDTH from the host.
struct Settings { seed: vec2u, purpose: u32, round: u32, first: u32, count: u32, attempts: u32, zero: u32, particles: u32 }

struct Particle {
  // The share of all weight up to and including this particle's, of 2^32.
  threshold: u32,
  kernel: u32,
  // How far down and up each parameter may go.
  room: array<vec2f, WIDTH>,
}

// A lower triangular factor of normal noise, and the half width of uniform noise.
struct Row { factor: array<f32, WIDTH>, box: f32 }

@group(0) @binding(0) var<uniform> settings: Settings;
@group(0) @binding(1) var<storage, read> particles: array<Particle>;
@group(0) @binding(2) var<storage, read> kernels: array<array<Row, WIDTH>>;
// By field, then proposal: the particle, or their number if every attempt failed, and then the perturbation.
@group(0) @binding(3) var<storage, read_write> proposals: array<u32>;

fn pickParticle() -> u32 {
  let mark = nextBits().x;
  var base = 0u;
  for (var left = settings.particles; left > 1u; left -= left >> 1u) {
    base += select(0u, left >> 1u, particles[base + (left >> 1u) - 1u].threshold <= mark);
  }
  return base;
}

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
  if (id.x >= settings.count) { return; }
  openStream(settings.seed, settings.purpose, vec2u(settings.first + id.x, settings.round));
  var chosen = settings.particles;
  var steps: array<f32, WIDTH>;
  // A proposal outside the prior starts again from the choice of particle, so that one constant normalises them all.
  for (var attempt = 0u; attempt < settings.attempts && chosen == settings.particles; attempt++) {
    let particle = pickParticle();
    let kernel = particles[particle].kernel;
    var normals: array<f32, WIDTH>;
    var isInside = true;
    for (var k = 0u; k < WIDTH; k++) {
      normals[k] = normal();
      var step = 0.0;
      if (kernels[kernel][k].box > 0.0) { step = kernels[kernel][k].box * (2.0 * uniforms().x - 1.0); }
      for (var c = 0u; c <= k; c++) { step += kernels[kernel][k].factor[c] * normals[c]; }
      steps[k] = step;
      isInside &= (step >= particles[particle].room[k].x) & (step <= particles[particle].room[k].y);
    }
    chosen = select(chosen, particle, isInside);
  }
  proposals[id.x] = chosen;
  for (var k = 0u; k < WIDTH; k++) { proposals[(k + 1u) * settings.count + id.x] = bitcast<u32>(steps[k]); }
}
