// Gathers chosen patients' values into rows, so that nobody else's are read back.
struct Settings { count: u32, cells: u32, chosenCount: u32 }

@group(0) @binding(0) var<uniform> settings: Settings;
@group(0) @binding(1) var<storage, read> values: array<u32>;
@group(0) @binding(2) var<storage, read> chosen: array<u32>;
@group(0) @binding(3) var<storage, read_write> rows: array<u32>;

// A transposition. Passing each tile through workgroup memory keeps both the reads and the writes contiguous.
const SIDE = 8u;
var<workgroup> tile: array<array<u32, SIDE + 1u>, SIDE>;

@compute @workgroup_size(SIDE, SIDE)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(num_workgroups) groups: vec3u, @builtin(local_invocation_id) at: vec3u) {
  for (var corner = SIDE * group.xy; corner.y < settings.cells; corner.y += SIDE * groups.y) {
    let source = corner + at.xy;
    if (source.x < settings.chosenCount && source.y < settings.cells) {
      tile[at.y][at.x] = values[source.y * settings.count + chosen[source.x]];
    }
    workgroupBarrier();
    let place = corner + at.yx;
    if (place.x < settings.chosenCount && place.y < settings.cells) {
      rows[place.x * settings.cells + place.y] = tile[at.x][at.y];
    }
    workgroupBarrier();
  }
}
