// Where searches start: Latin hypercubes over the bounds.
import { type Axis, clamp, toCoordinate, typicalSize } from './axis.js';

export type Random = () => number;

function scramble(word: number): number {
  const once = Math.imul(word ^ (word >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return (twice ^ (twice >>> 16)) >>> 0;
}

/** Uniform numbers in (0, 1) that depend only on the key. A search draws few, one at a time, and so needs no kernel. */
export function randomFor(key: readonly number[]): Random {
  const origin = key.reduce(
    (hash, part) => scramble(scramble(hash + (part % 2 ** 32)) + Math.floor(part / 2 ** 32)),
    1,
  );
  let count = 0;
  return () => (scramble(origin ^ scramble(++count)) + 0.5) / 2 ** 32;
}

/** How far from the nominal value, as a factor, starts go where there is no bound. */
const OPEN_REACH = 1000;

/** From a share of the way through an axis's range to a coordinate. With `reach`, the range ends that factor from the nominal. */
function spreadOver(axis: Axis, reach?: number): (share: number) => number {
  const { scale, lower, upper, nominal } = axis;
  const between = (low: number, high: number) => (share: number) => low + share * (high - low);
  const around = (centre: number, half: number, low: number, high: number) => {
    const end = (bound: number, side: number) =>
      reach === undefined && Number.isFinite(bound) ? bound : clamp(centre + side * half, low, high);
    return between(end(low, -1), end(high, 1));
  };
  const decades = Math.log(reach ?? OPEN_REACH);
  if (scale !== 'lin')
    return around(toCoordinate(axis, nominal), decades, toCoordinate(axis, lower), toCoordinate(axis, upper));
  // Even draws from 1e-6 to 1e6 would all be huge.
  const spansDecades = lower > 0 ? upper / lower > OPEN_REACH : upper === Infinity;
  if (nominal > 0 && (spansDecades || reach !== undefined)) {
    const logarithm = around(Math.log(nominal), decades, Math.log(Math.max(0, lower)), Math.log(upper));
    return (share) => clamp(Math.exp(logarithm(share)), lower, upper);
  }
  return around(nominal, 3 * typicalSize(axis), lower, upper);
}

/** Each axis is cut into `count` equal parts, and each part has one point. */
export function latinHypercube(axes: readonly Axis[], count: number, random: Random, reach?: number): Float64Array[] {
  const points = Array.from({ length: count }, () => new Float64Array(axes.length));
  for (const [j, axis] of axes.entries()) {
    const at = spreadOver(axis, reach);
    for (let i = 0; i < count; i++) {
      const other = points[Math.floor(random() * (i + 1))];
      points[i][j] = other[j];
      other[j] = at((i + random()) / count);
    }
  }
  return points;
}
