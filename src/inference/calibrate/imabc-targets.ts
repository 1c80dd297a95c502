// IMABC's targets: which draws lie within the bounds, how far they are from the values, and how the bounds narrow.
import { quote, RunError } from '../../errors.js';
import { ascending, range, sum } from '../learn/matrix.js';
import { OptionError } from '../learn/schema.js';
import type { TargetSource } from './targets.js';

export type Bounds = readonly [low: number, high: number];

export interface ImabcTarget extends TargetSource {
  value: number;
  start: Bounds;
  stop: Bounds;
  /** A group's bounds narrow together. If absent, the target is its own. */
  group?: string;
}

export function checkRanges(name: string, { value, start, stop }: ImabcTarget): void {
  const fail = (key: string, message: string) => {
    throw new OptionError(['targets', name, key], message);
  };
  if (!(stop[0] < stop[1])) fail('stop', 'the lower bound must be below the upper');
  if (value < stop[0] || value > stop[1])
    fail('value', `${value} lies outside the stopping range, ${stop.join(' to ')}`);
  if (start[0] > stop[0] || start[1] < stop[1]) fail('start', `must contain the stopping range, ${stop.join(' to ')}`);
}

export const isWithin = (bounds: readonly Bounds[], outputs: ArrayLike<number>): boolean =>
  bounds.every(([low, high], k) => outputs[k] > low && outputs[k] < high);

export class Targets {
  readonly names: string[];
  readonly list: ImabcTarget[];
  /** Each group's targets, by index. */
  readonly groups = new Map<string, number[]>();
  private readonly scales: number[];

  constructor(targets: Readonly<Record<string, ImabcTarget>>, scale: 'value' | 'stop') {
    this.names = Object.keys(targets);
    this.list = Object.values(targets);
    for (const [k, { group = this.names[k] }] of this.list.entries())
      this.groups.set(group, [...(this.groups.get(group) ?? []), k]);
    this.scales = this.list.map(({ value, stop }) =>
      value === 0 || scale === 'stop' ? (stop[1] - stop[0]) / 2 : value,
    );
  }

  unfinished(bounds: readonly Bounds[]): number[][] {
    const isOpen = (k: number) => bounds[k].some((bound, side) => bound !== this.list[k].stop[side]);
    return [...this.groups.values()].filter((members) => members.some(isOpen));
  }

  groupDistance(members: readonly number[], outputs: readonly number[]): number {
    return members.reduce((total, k) => total + ((outputs[k] - this.list[k].value) / this.scales[k]) ** 2, 0);
  }

  /** Over the unfinished groups, or all once none is. */
  distances(bounds: readonly Bounds[], draws: readonly { outputs: number[] }[]): number[] {
    const open = this.unfinished(bounds);
    const groups = open.length > 0 ? open : [...this.groups.values()];
    return draws.map(({ outputs }) =>
      Math.sqrt(sum(groups.map((members) => this.groupDistance(members, outputs) ** 2))),
    );
  }

  /** The tightest bounds around the nearest draws that leave at least `least` of them. */
  narrow(bounds: readonly Bounds[], draws: readonly { outputs: number[] }[], least: number): readonly Bounds[] {
    if (draws.length < 2 * least || this.unfinished(bounds).length === 0) return bounds;
    const nearest = ascending(this.distances(bounds, draws)).map((i) => draws[i].outputs);
    for (let tenths = 10; tenths <= 20; tenths++) {
      const tighter = this.boundsAround(bounds, nearest.slice(0, Math.floor((tenths * least) / 10)));
      if (nearest.filter((outputs) => isWithin(tighter, outputs)).length >= least) return tighter;
    }
    return bounds;
  }

  private boundsAround(bounds: readonly Bounds[], rows: readonly number[][]): Bounds[] {
    const tighter = bounds.map(([low, high]): [number, number] => [low, high]);
    for (const members of this.groups.values()) {
      for (const side of [0, 1]) {
        const way = (k: number) => this.list[k].stop[side] - bounds[k][side];
        const open = members.filter((k) => way(k) !== 0);
        let share = 1;
        for (const k of open) for (const row of rows) share = Math.min(share, (row[k] - bounds[k][side]) / way(k));
        for (const k of open)
          tighter[k][side] = share === 1 ? this.list[k].stop[side] : bounds[k][side] + share * way(k);
      }
    }
    return tighter;
  }

  /** Why none of the first draws is good. */
  noGoodDraw(rows: readonly number[][], failures: string): RunError {
    const short = (value: number) => Number(value.toPrecision(4));
    const met = this.list.map(
      ({ start: [low, high] }, k) => rows.filter((row) => row[k] > low && row[k] < high).length,
    );
    const missed = range(met.length).filter((k) => met[k] === 0);
    const describe = (k: number) => {
      const seen = Float64Array.from(rows, (row) => row[k])
        .filter((value) => !Number.isNaN(value))
        .sort();
      const span = seen.length > 0 ? `gave ${short(seen[0])} to ${short(seen[seen.length - 1])}` : 'gave no number';
      return `${quote(this.names[k])} (starting range ${this.list[k].start.join(' to ')}; the draws ${span})`;
    };
    const counts = this.names.map((name, k) => `${quote(name)} by ${met[k]}`).join(', ');
    const cause =
      missed.length > 0
        ? `no draw met ${missed.map(describe).join(' or ')}`
        : `each was met alone (${counts}), but never all at once`;
    const advice = `check the model's outputs, widen the starting ranges or the priors, or raise nStart${failures && ` (${failures})`}`;
    return new RunError(`none of the ${rows.length} starting draws met every target: ${cause}; ${advice}`);
  }
}
