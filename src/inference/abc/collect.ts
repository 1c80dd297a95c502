// Gathers one generation: the first acceptances by proposal index, whoever ran which range.
import { RunError } from '../../errors.js';
import type { Sample } from './job.js';
import { filterTrials, joinTrials, type Trials, takeTrials } from './trials.js';

export interface Harvest {
  accepted: Trials;
  /** The first simulations that finished, accepted or not. */
  recorded: Trials;
  samples: number;
  failed: number;
  /** The cause of the first failure. */
  failure?: string;
}

export interface Quota {
  size: number;
  /** If present, exactly this many are simulated, and the `size` nearest are kept. */
  simulations?: number;
  /** How many proposals may have been made when the next is accepted. */
  allowance(accepted: number): number;
  /** How many simulations to record. */
  record: number;
  /** A guess at the acceptance rate. */
  rate: number;
}

/** A simulator that fails this often from the start is broken. */
const FAILURES_FROM_THE_START = 1000;

/** Indices are in no order of distance, so taking the earlier of two equals breaks ties at random. */
function nearest(trials: Trials, size: number): Trials {
  if (trials.count <= size) return trials;
  const order = Array.from(trials.distances.keys()).sort((a, b) => trials.distances[a] - trials.distances[b] || a - b);
  return takeTrials(
    trials,
    order.slice(0, size).sort((a, b) => a - b),
  );
}

export class Collector {
  accepted = 0;
  samples = 0;
  private failed = 0;
  private failure?: string;
  private recordedCount = 0;
  /** With `simulations`: what the nearest so far have already beaten. */
  private cut = Infinity;
  private kept: Trials[] = [];
  private readonly recorded: Trials[] = [];

  constructor(private readonly quota: Quota) {}

  get end(): number {
    return this.quota.simulations ?? this.quota.allowance(Infinity);
  }

  /** About how many proposals it will take. */
  expected(): number {
    const { size, rate, simulations, allowance } = this.quota;
    const left = ((size - this.accepted) * (this.samples + 1 / rate)) / (this.accepted + 1);
    return simulations ?? Math.min(this.samples + left, allowance(this.accepted));
  }

  /** Takes the range that ends at `end`. Returns whether the generation is over, full or not. */
  add({ trials, failed, failure }: Sample, end: number): boolean {
    const { indices, verdicts, distances } = trials;
    const stop = this.quota.simulations === undefined ? this.count(trials, end) : undefined;
    this.samples = stop ?? end;
    const failures = failed.filter((index) => index < this.samples);
    const last = FAILURES_FROM_THE_START - 1;
    if (failures.length > 0) this.failure ??= failure;
    if (failures[last - this.failed] === last) throw this.allFailed(FAILURES_FROM_THE_START);
    this.failed += failures.length;
    const room = this.quota.record - this.recordedCount;
    if (room > 0) {
      this.recorded.push(filterTrials(trials, (i) => i < room && indices[i] < this.samples));
      this.recordedCount += this.recorded[this.recorded.length - 1].count;
    }
    const good = filterTrials(
      trials,
      (i) => verdicts[i] > -Infinity && indices[i] < this.samples && distances[i] < this.cut,
    );
    if (good.count > 0) this.kept.push(good);
    if (this.quota.simulations !== undefined) this.prune(good.count);
    return stop !== undefined;
  }

  harvest(): Harvest {
    const { samples, failed, failure } = this;
    if (failed > 0 && failed === samples) throw this.allFailed(samples);
    return {
      accepted: nearest(joinTrials(this.kept), this.quota.size),
      recorded: joinTrials(this.recorded),
      samples,
      failed,
      failure,
    };
  }

  /** Counts acceptances. Returns the number of proposals at which the generation ends, if that is within the range. */
  private count({ count, indices, verdicts }: Trials, end: number): number | undefined {
    const { size, allowance } = this.quota;
    for (let i = 0; i < count; i++) {
      if (verdicts[i] === -Infinity) continue;
      if (indices[i] >= allowance(this.accepted)) break;
      if (++this.accepted === size) return indices[i] + 1;
    }
    return end >= allowance(this.accepted) ? allowance(this.accepted) : undefined;
  }

  private prune(added: number): void {
    this.accepted += added;
    if (this.accepted < 4 * this.quota.size) return;
    this.kept = [nearest(joinTrials(this.kept), this.quota.size)];
    this.accepted = this.kept[0].count;
    this.cut = this.kept[0].distances.reduce((a, b) => Math.max(a, b));
  }

  private allFailed(count: number): RunError {
    return new RunError(
      `the first ${count} simulations of a generation all failed; the first because: ${this.failure}`,
    );
  }
}
