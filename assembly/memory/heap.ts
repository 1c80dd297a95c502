// A bump allocator. Nothing is freed: an instance lives for one job, and buffers that grow do so by doubling.

let top: usize = __heap_base;

/** Keeps everything below `address` for other uses. */
export function reserve(address: usize): void {
  top = address;
  allocate(0);
}

/** Zeroed memory, aligned to a cache line. Traps when memory runs out. */
export function allocate(bytes: usize): usize {
  const start = (top + 63) & ~63;
  const end = u64(start) + u64(bytes);
  if (end > 0x7fff0000) unreachable();
  const missing = i32((end + 0xffff) >> 16) - memory.size();
  if (missing > 0 && memory.grow(max(missing, min(memory.size(), 256))) < 0) unreachable();
  top = usize(end);
  return start;
}

/** A larger copy. */
export function enlarge(address: usize, usedBytes: usize, bytes: usize): usize {
  const larger = allocate(bytes);
  memory.copy(larger, address, usedBytes);
  return larger;
}
