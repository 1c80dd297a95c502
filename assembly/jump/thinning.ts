// The direct method for hazards that change with time (Lewis and Shedler, 1979). Candidates come at a rate that
// bounds the total hazard over a window, and each is kept with the share of that rate that the hazards then have.
import * as abi from '../../src/codegen/jump/abi';
import { STATUS_NOT_FINITE } from '../../src/codegen/wasm/abi';
import { fireNext } from './exact';
import { allHazards, bound } from './model';
import { faultOf, fuzzOf, isHazard, Path, REACHED, RUNNING, reactionAt, totalHazard } from './path';

/** A window is sized to hold about this many candidates at most. */
const CANDIDATES_PER_WINDOW: f64 = 8;
/** Covers the rounding of the bound. */
const MARGIN: f64 = 1.000000001;

// @inline
function hazardAt(path: Path, time: f64): f64 {
  path.time = time;
  allHazards(path.address);
  return totalHazard();
}

/** Sets the window's end (the anchor) and its bound. Returns a failure, or RUNNING. */
function openWindow(path: Path): i32 {
  const total = hazardAt(path, path.clock);
  if (!isHazard(total)) return faultOf(total);
  const shortest = 4 * fuzzOf(path.clock);
  if (path.span === 0) path.span = path.stop - path.clock;
  for (path.timeLow = path.clock; ; path.span = 0.5 * (path.anchor - path.clock)) {
    path.anchor = Math.min(path.clock + Math.max(path.span, shortest), path.stop);
    path.timeHigh = path.anchor;
    bound(path.address);
    path.bound = MARGIN * load<f64>(abi.BOUND);
    const candidates = path.bound * (path.anchor - path.clock);
    if (candidates < 0.25 * CANDIDATES_PER_WINDOW && path.anchor < path.stop) path.span *= 2;
    if (candidates <= CANDIDATES_PER_WINDOW) return RUNNING;
    if (path.span <= shortest) return isFinite(path.bound) ? RUNNING : STATUS_NOT_FINITE;
  }
  return RUNNING;
}

export function moveThinned(path: Path): i32 {
  for (;;) {
    if (path.isStale) {
      const status = openWindow(path);
      if (status !== RUNNING) return status;
      path.isStale = 0;
    }
    path.next = Math.min(path.clock + path.wait / Math.abs(path.bound), path.anchor);
    if (!(path.next < path.limit)) return REACHED;
    path.wait = path.random.exponential();
    if (path.next === path.anchor) path.isStale = 1;
    else {
      const total = hazardAt(path, path.next);
      if (!isHazard(total)) return faultOf(total);
      const mark = path.random.uniform() * path.bound;
      if (mark < total) {
        path.isStale = 1;
        const outcome = fireNext(path, reactionAt(mark));
        if (outcome !== RUNNING) return outcome;
        continue;
      }
    }
    path.clock = path.next;
    if (++path.rejected > load<f64>(abi.MAX_STEPS)) return abi.STATUS_RUNAWAY;
  }
  return REACHED;
}
