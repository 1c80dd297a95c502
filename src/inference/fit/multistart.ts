// Runs the starts of a fit: as many as were asked for, or as many as the problem seems to need and can afford.
import { toCoordinate } from './axis.js';
import type { Likelihood } from './likelihood.js';
import type { Settings } from './options.js';
import { newSearch, type Search, type Stopping } from './search.js';
import type { Session } from './session.js';
import { latinHypercube, randomFor } from './starts.js';

/** Objectives this close, in the likelihood's unit, are one optimum. */
const SAME_OPTIMUM = 0.01;
/** Left to itself, the search has this many starts after each round. */
const ROUNDS = [8, 16, 32, 64, 128];
/** And it does this much solver work, which is some seconds. Time would make the result depend on the machine. */
const WORK_BUDGET = 2e8;
/** It stops sooner once this many have reached the best optimum. */
const AMPLE_AGREEMENT = 24;
/** Half of its starts lie within this factor of the nominal values. */
const NEAR = 30;

export const isSameOptimum = (likelihood: Likelihood, value: number, least: number): boolean =>
  value - least <= SAME_OPTIMUM * likelihood.unitAt(least);

const leastValue = (searches: readonly Search[]): number =>
  searches.reduce((least, { value }) => Math.min(least, value), Infinity);

/** The nominal start wins a tie: of two mirror images, such as absorption and elimination swapped, it has the one meant. */
export function bestOf(searches: readonly Search[], likelihood: Likelihood): Search {
  const least = leastValue(searches);
  if (searches[0].value - least <= 1e-3 * likelihood.unitAt(least)) return searches[0];
  return searches.find(({ value }) => value === least) ?? searches[0];
}

/** Boender and Rinnooy Kan's rule (1987): whether fewer than half an optimum is expected to be still unseen. */
function hasSeenAll(searches: readonly Search[], likelihood: Likelihood): boolean {
  const values = Float64Array.from(searches, ({ value }) => value)
    .filter(Number.isFinite)
    .sort();
  const optima = values.filter((value, i) => i === 0 || !isSameOptimum(likelihood, value, values[i - 1])).length;
  const n = values.length;
  if (n >= AMPLE_AGREEMENT && isSameOptimum(likelihood, values[AMPLE_AGREEMENT - 1], values[0])) return true;
  return n > optima + 2 && (optima * (n - 1)) / (n - optima - 2) <= optima + 0.5;
}

/** Adds to `searches` as it goes, so that a fit that is cut short has them. */
export async function runStarts(
  session: Session,
  { algorithm, starts, seed }: Settings,
  stopping: Stopping,
  searches: Search[],
): Promise<void> {
  const { likelihood } = session;
  const { axes, box } = likelihood;
  const run = (points: Float64Array[]) => {
    const added = points.map((x, i) => newSearch(algorithm, stopping, box, x, [seed, 1, searches.length + i]));
    for (const search of added) searches.push(search);
    return added.length === 1
      ? session.finishAlone(added[0])
      : session.forEach(added, (search) => session.finish(search));
  };
  const nominal = Float64Array.from(axes, (axis) => toCoordinate(axis, axis.nominal));
  const random = randomFor([seed, 0]);
  await run([nominal, ...latinHypercube(axes, (starts ?? 1) - 1, random)]);
  if (starts !== undefined) return;
  for (const total of ROUNDS) {
    const spent = searches.reduce((sum, { work }) => sum + work, 1);
    const count = Math.min(total - searches.length, Math.floor(((WORK_BUDGET - spent) * searches.length) / spent));
    if (count < 1 || hasSeenAll(searches, likelihood)) return;
    const near = Math.ceil(count / 2);
    await run([...latinHypercube(axes, near, random, NEAR), ...latinHypercube(axes, count - near, random)]);
  }
}
