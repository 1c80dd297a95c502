// @inline
export function at(values: usize, i: i32): f64 {
  return load<f64>(values + 8 * usize(i));
}

// @inline
export function set(values: usize, i: i32, value: f64): void {
  store<f64>(values + 8 * usize(i), value);
}
