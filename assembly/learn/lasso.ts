import { addScaled, at, set } from './dense';

const MAX_SWEEPS = 2000;

/**
 * Minimises ½βᵀGβ − cᵀβ + penalty·‖β‖₁ by coordinate descent from the given β.
 * `residual` holds c − Gβ, before and after. It ends when no move lowers the loss by `tolerance`.
 */
export function descendLasso(gram: usize, size: i32, beta: usize, residual: usize, penalty: f64, tolerance: f64): void {
  for (let sweep = 0; sweep < MAX_SWEEPS; sweep++) {
    let largest: f64 = 0;
    for (let j = 0; j < size; j++) {
      const row = gram + 8 * j * size;
      const curvature = at(row, j);
      if (!(curvature > 0)) continue;
      const pull = at(residual, j) + curvature * at(beta, j);
      const next = abs(pull) > penalty ? copysign(abs(pull) - penalty, pull) / curvature : 0;
      const move = next - at(beta, j);
      if (move === 0) continue;
      set(beta, j, next);
      addScaled(residual, row, -move, size);
      largest = max(largest, curvature * move * move);
    }
    if (largest <= tolerance) return;
  }
}
