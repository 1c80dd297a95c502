// Reduces a batch to the pages of a sketch (assembly/stats/sketch.ts), one workgroup for each cell.
// A page holds a cell's values that share a sign and an exponent. All sums are integers, so they are exact,
// and do not depend on the order in which invocations run. A batch has fewer than 2^16 patients.
struct Settings { count: u32, capacity: u32 }

struct Page {
  cell: u32,
  key: u32,
  // The mantissas' sum and the sum of their squares, each as a low and a high word.
  sums: array<u32, 4>,
  // Two 16-bit counts in each.
  counts: array<atomic<u32>, 256>,
}

struct Pages {
  // More than the capacity if the pages ran out.
  used: atomic<u32>,
  list: array<Page>,
}

@group(0) @binding(0) var<uniform> settings: Settings;
@group(0) @binding(1) var<storage, read> values: array<u32>;
// A word that is not used here, and then each patient's status.
@group(0) @binding(2) var<storage, read> outcomes: array<u32>;
@group(0) @binding(3) var<storage, read_write> pages: Pages;

const KEYS = 512u;
const SIZE = 128u;
const GIVEN_UP = 1u;
const ABSENT = 0x7fc00000u;

// 0 for a key that does not occur.
var<workgroup> pageAfter: array<atomic<u32>, KEYS>;
var<workgroup> sums: array<array<atomic<u32>, 4>, KEYS>;

fn bitsOf(cell: u32, patient: u32) -> u32 {
  let bits = values[cell * settings.count + patient];
  return select(select(bits, 0u, (bits & 0x7f800000u) == 0u), ABSENT, outcomes[1u + patient] == GIVEN_UP);
}

fn addToSum(key: u32, first: u32, low: u32, high: u32) {
  let carry = u32(atomicAdd(&sums[key][first], low) + low < low);
  if (high + carry > 0u) { atomicAdd(&sums[key][first + 1u], high + carry); }
}

@compute @workgroup_size(SIZE)
fn main(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) lane: u32) {
  let cell = group.x;
  for (var patient = lane; patient < settings.count; patient += SIZE) {
    let bits = bitsOf(cell, patient);
    if (bits == ABSENT) { continue; }
    let key = bits >> 23u;
    let a = (bits >> 16u) & 0x7fu;
    let b = bits & 0xffffu;
    let mantissa = bits & 0x7fffffu;
    atomicStore(&pageAfter[key], 1u);
    addToSum(key, 0u, mantissa, 0u);
    addToSum(key, 2u, mantissa * mantissa, a * a + ((2u * a * b + ((b * b) >> 16u)) >> 16u));
  }
  workgroupBarrier();
  for (var key = lane; key < KEYS; key += SIZE) {
    if (atomicLoad(&pageAfter[key]) == 0u) { continue; }
    let page = atomicAdd(&pages.used, 1u);
    atomicStore(&pageAfter[key], select(0u, page + 1u, page < settings.capacity));
    if (page >= settings.capacity) { continue; }
    pages.list[page].cell = cell;
    pages.list[page].key = key;
    for (var i = 0u; i < 4u; i++) { pages.list[page].sums[i] = atomicLoad(&sums[key][i]); }
  }
  workgroupBarrier();
  for (var patient = lane; patient < settings.count; patient += SIZE) {
    let bits = bitsOf(cell, patient);
    let after = atomicLoad(&pageAfter[bits >> 23u]);
    if (bits == ABSENT || after == 0u) { continue; }
    let bucket = (bits >> 14u) & 511u;
    atomicAdd(&pages.list[after - 1u].counts[bucket >> 1u], 1u << (16u * (bucket & 1u)));
  }
}
