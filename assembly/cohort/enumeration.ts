// Branch and bound: every way to fill the open places, but for those that the patients' costs rule out.
import { allocate } from '../memory/heap';
import {
  addPatient,
  at,
  best,
  bestLoss,
  indexAt,
  keepAsBest,
  lossWith,
  patients,
  priceAdditions,
  rowCount,
  setAt,
  setIndex,
  sumChosen,
  width,
} from './problem';
import { costs, dualBound } from './relaxation';

let open: usize = 0;
let openCount = 0;
let places = 0;
let settled: usize = 0;
let found: usize = 0;
/** The sum of the costs before each open patient. */
let costsBefore: usize = 0;
/** By depth: the position in `open` being tried, and the bound and the sums without it. */
let picks: usize = 0;
let bounds: usize = 0;
let sums: usize = 0;
let depth = 0;

// @inline
function sumsAt(level: i32): usize {
  return sums + 8 * rowCount * level;
}

/** `list` holds the undecided patients by rising cost, of whom the best cohort has `wanted`, at least one. */
export function startEnumeration(list: usize, count: i32, wanted: i32): void {
  open = list;
  openCount = count;
  places = wanted;
  settled = allocate(patients);
  found = allocate(patients);
  costsBefore = allocate(8 * (count + 1));
  picks = allocate(4 * wanted);
  bounds = allocate(8 * wanted);
  sums = allocate(8 * rowCount * wanted);
  memory.copy(settled, best, patients);
  let bound = dualBound();
  for (let i = 0; i < count; i++) {
    const cost = at(costs, indexAt(open, i));
    store<u8>(settled + indexAt(open, i), 0);
    setAt(costsBefore, i + 1, at(costsBefore, i) + cost);
    bound -= Math.min(cost, 0);
  }
  sumChosen(sums, settled);
  setAt(bounds, 0, bound);
  depth = 0;
}

/** Whether a better cohort could have the open patient at `position` in the present place. */
// @inline
function isPromising(position: i32): bool {
  const end = position + places - depth;
  return end <= openCount && at(bounds, depth) + at(costsBefore, end) - at(costsBefore, position) < bestLoss();
}

/** Returns how many patients it tried. */
function fillLastPlace(): i32 {
  priceAdditions(sumsAt(depth));
  const first = indexAt(picks, depth);
  let position = first;
  for (; isPromising(position); position++) {
    const loss = lossWith(indexAt(open, position));
    if (!(loss < bestLoss())) continue;
    memory.copy(found, settled, patients);
    for (let level = 0; level < depth; level++) store<u8>(found + indexAt(open, indexAt(picks, level)), 1);
    store<u8>(found + indexAt(open, position), 1);
    keepAsBest(found, loss);
  }
  return position - first;
}

/** Goes on for about `work` operations. Returns whether the search is complete. */
export function continueEnumeration(work: f64): bool {
  for (let left = work; left > 0 && depth >= 0; left -= rowCount + width) {
    const position = indexAt(picks, depth);
    const goesOn = isPromising(position);
    if (goesOn && depth < places - 1) {
      const patient = indexAt(open, position);
      memory.copy(sumsAt(depth + 1), sumsAt(depth), 8 * rowCount);
      addPatient(sumsAt(depth + 1), patient, 1);
      setAt(bounds, depth + 1, at(bounds, depth) + at(costs, patient));
      setIndex(picks, ++depth, position + 1);
      continue;
    }
    if (goesOn) left -= f64(fillLastPlace()) * width;
    if (--depth >= 0) setIndex(picks, depth, indexAt(picks, depth) + 1);
  }
  return depth < 0;
}
