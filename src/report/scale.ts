// An axis's ends and ticks. They are chosen here, not by Plot, because the margins depend on the labels' widths.
import type { Axis, Layer, Numbers } from './figure.js';
import { formatNumber } from './text.js';

export interface Scale {
  log: boolean;
  domain: [number, number];
  ticks: number[];
  labels: string[];
}

/** What lies further below the largest value than this is lost in its rounding. */
export const LOG_DECADES = 16;
/** Keeps the width of a range finite. */
const LARGEST = 1e307;

export function valuesOn(layer: Layer, side: 'x' | 'y'): Numbers[] {
  const channels = layer as Partial<Record<'x' | 'y' | 'x2' | 'y2', Numbers>>;
  return [channels[side], channels[`${side}2`]].filter((values) => values !== undefined);
}

/** Of the finite values above `floor`; [Infinity, -Infinity] if there is none. */
export function extent(lists: readonly ArrayLike<number>[], floor = -Infinity): [number, number] {
  let [low, high] = [Infinity, -Infinity];
  for (const list of lists) {
    for (let i = 0; i < list.length; i++) {
      const value = list[i];
      if (!(value > floor && value < Infinity)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return [low, high];
}

function linearTicks(low: number, high: number, count: number, integer = false): number[] {
  const rough = Math.max((high - low) / count, integer ? 1 : 0);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * ([1, 2, 5].find((factor) => factor * power >= rough) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  if (length < 2 && count < 8 && !(integer && step === 1)) return linearTicks(low, high, count + 1, integer);
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(15)));
}

function logTicks(low: number, high: number, count: number): number[] {
  const [first, last] = [Math.floor(Math.log10(low)), Math.ceil(Math.log10(high))];
  const decades = Math.log10(high) - Math.log10(low);
  const stride = Math.ceil(decades / count);
  const factors = decades * 3 <= count + 1 ? [1, 2, 5] : decades < 2 ? [1, 3] : [1];
  const ticks: number[] = [];
  for (let power = first; power <= last; power++)
    if (power % stride === 0) ticks.push(...factors.map((factor) => Number(`${factor}e${power}`)));
  const inside = ticks.filter((tick) => tick >= low && tick <= high);
  if (inside.length >= 2) return inside;
  return decades < 1 || count >= 8 ? linearTicks(low, high, count) : logTicks(low, high, count + 1);
}

function widen(range: [number, number], log: boolean, padding: number, axis: Axis): [number, number] {
  if (!(range[0] <= range[1])) return [0, 1];
  const [low, high] = range.map((end) => Math.max(-LARGEST, Math.min(end, LARGEST)));
  const isFlat = high - low <= Math.max(1e-10 * Math.abs(high), 1e-300);
  if (log) {
    const least = Math.max(low, high / 10 ** LOG_DECADES);
    const factor = isFlat ? 2 : (high / least) ** padding;
    return [least / factor, high * factor];
  }
  const around = axis.integer || Math.abs(high) < 1e-290 ? 1 : 0;
  const margin = isFlat ? Math.max(around, Math.abs(high) / 10) : (high - low) * padding;
  return [low === 0 && !isFlat && !axis.padded ? 0 : low - margin, high + margin];
}

/** A logarithmic axis with no positive value becomes linear. `count` is about the most ticks that fit. */
export function scaleOf(axis: Axis, drawn: readonly Numbers[], count: number, padding: number): Scale {
  const { categories } = axis;
  if (categories) {
    const ticks = categories.map((_, i) => i);
    return { log: false, domain: [categories.length - 0.5, -0.5], ticks, labels: [...categories] };
  }
  const lists = [...drawn, axis.include ?? []];
  const log = Boolean(axis.log) && extent(lists, 1e-290)[1] > 0;
  const range = extent(lists, log ? 1e-290 : -Infinity);
  const domain: [number, number] = axis.domain ? [...axis.domain] : widen(range, log, padding, axis);
  const ticks = log ? logTicks(...domain, count) : linearTicks(...domain, count, axis.integer);
  return { log, domain, ticks, labels: ticks.map((tick) => formatNumber(tick, 13)) };
}
