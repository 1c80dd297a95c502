// Rules out patients so far from the targets that any cohort with them is hopeless. Their amounts can be
// thirty orders of magnitude above the rest, which Newton's method would not survive.
import { allocate } from '../memory/heap';
import { selectRank } from '../stats/exact';
import {
  addPatient,
  amountOf,
  at,
  cohortSize,
  isPreselected,
  lossOf,
  patients,
  rowCount,
  rowOf,
  ruleOut,
  setAt,
  targetOf,
  width,
} from './problem';

/** Any factor above 1 would be safe. A large one leaves the shares of ordinary patients as they are. */
const HOPELESS = 1e4;

/** The loss of the cohort of the patients with the smallest amounts. */
function lossOfMildest(): f64 {
  const sizes = allocate(8 * patients);
  const ranked = allocate(8 * patients);
  const sums = allocate(8 * rowCount);
  for (let patient = 0; patient < patients; patient++) {
    let size: f64 = 0;
    for (let entry = patient * width; entry < (patient + 1) * width; entry++) size += Math.abs(amountOf(entry));
    setAt(sizes, patient, isPreselected(patient) ? -1 : size);
  }
  memory.copy(ranked, sizes, 8 * patients);
  const limit = selectRank(ranked, 0, patients, cohortSize - 1);
  let ties = 0;
  for (let i = 0; i < cohortSize; i++) ties += i32(at(ranked, i) === limit);
  for (let patient = 0; patient < patients; patient++) {
    if (at(sizes, patient) < limit || (at(sizes, patient) === limit && ties-- > 0)) addPatient(sums, patient, 1);
  }
  return lossOf(sums, true);
}

export function ruleOutOutliers(): void {
  const largestResidual = Math.sqrt(HOPELESS * (1 + lossOfMildest()) * cohortSize);
  const lowest = allocate(8 * rowCount);
  const highest = allocate(8 * rowCount);
  for (let entry = 0; entry < patients * width; entry++) {
    setAt(lowest, rowOf(entry), Math.min(at(lowest, rowOf(entry)), amountOf(entry)));
    setAt(highest, rowOf(entry), Math.max(at(highest, rowOf(entry)), amountOf(entry)));
  }
  for (let entry = 0; entry < patients * width; entry++) {
    const row = rowOf(entry);
    const amount = amountOf(entry);
    // The most that the rest of a cohort could make up for.
    const offset = cohortSize * (Math.abs(targetOf(row)) + (amount > 0 ? -at(lowest, row) : at(highest, row)));
    if (Math.abs(amount) - offset > largestResidual) ruleOut(entry / width);
  }
}
