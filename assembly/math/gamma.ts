/** log Γ(x + 1) for x > −1, by Stirling's series after shifting the argument up. */
export function logFactorial(x: f64): f64 {
  let divisor: f64 = 1;
  let z = x;
  for (; z < 16; z++) divisor *= z + 1;
  const w = 1 / (z * z);
  const series = (1.0 / 12 - w * (1.0 / 360 - w * (1.0 / 1260 - w * (1.0 / 1680 - w / 1188)))) / z;
  return (z + 0.5) * Math.log(z) - z + 0.9189385332046728 + series - (z === x ? 0 : Math.log(divisor));
}
