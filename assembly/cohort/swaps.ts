// From the relaxation's shares to a cohort, and from there by swapping one patient for another.
import { allocate } from '../memory/heap';
import { openStream, uniform } from '../random/philox';
import { selectRank } from '../stats/exact';
import {
  addPatient,
  at,
  best,
  bestLoss,
  cohortSize,
  indexAt,
  isPreselected,
  keepAsBest,
  lossOf,
  lossWith,
  patients,
  priceAdditions,
  rowCount,
  setAt,
  setIndex,
  sumChosen,
} from './problem';
import { costs } from './relaxation';

const PURPOSE = 0x636f686f;

let chosen: usize = 0;
let sums: usize = 0;
let without: usize = 0;
let keys: usize = 0;
let ranked: usize = 0;
/** The patients who may leave, and those who may enter. */
let members: usize = 0;
let outsiders: usize = 0;
let memberCount = 0;
let outsiderCount = 0;
let nextMember = 0;
let shareTemperature: f64 = 0;

/** `temperature` is the one at which the relaxation ended. */
export function startSwaps(seed: f64, temperature: f64): void {
  openStream(seed, PURPOSE, 0, 0);
  shareTemperature = temperature;
  chosen = allocate(patients);
  sums = allocate(8 * rowCount);
  without = allocate(8 * rowCount);
  keys = allocate(8 * patients);
  ranked = allocate(8 * patients);
  members = allocate(4 * patients);
  outsiders = allocate(4 * patients);
}

/** With logistic noise, a patient's key is negative with a probability equal to its share. */
function drawKey(patient: i32): f64 {
  const u = uniform();
  return at(costs, patient) / shareTemperature + Math.log(u / (1 - u));
}

/** Cuts a list down to its `wanted` patients with the lowest keys. */
function keepLowest(list: usize, count: i32, wanted: i32): i32 {
  if (count <= wanted || wanted === 0) return min(count, wanted);
  for (let i = 0; i < count; i++) setAt(ranked, i, at(keys, indexAt(list, i)));
  const limit = selectRank(ranked, 0, count, wanted - 1);
  let ties = 0;
  for (let i = 0; i < wanted; i++) ties += i32(at(ranked, i) === limit);
  let kept = 0;
  for (let i = 0; i < count; i++) {
    const key = at(keys, indexAt(list, i));
    if (key < limit || (key === limit && ties-- > 0)) setIndex(list, kept++, indexAt(list, i));
  }
  return kept;
}

/** Draws a cohort by the shares, and keeps it if it is the best so far. */
export function roundShares(): void {
  let free = 0;
  for (let patient = 0; patient < patients; patient++) {
    store<u8>(chosen + patient, u8(isPreselected(patient)));
    if (isPreselected(patient)) continue;
    setAt(keys, patient, drawKey(patient));
    setIndex(outsiders, free++, patient);
  }
  const drawn = keepLowest(outsiders, free, cohortSize - (patients - free));
  for (let i = 0; i < drawn; i++) store<u8>(chosen + indexAt(outsiders, i), 1);
  sumChosen(sums, chosen);
  const loss = lossOf(sums, true);
  if (!(loss >= bestLoss())) keepAsBest(chosen, loss);
}

function shuffle(list: usize, count: i32): void {
  for (let i = count - 1; i > 0; i--) {
    const other = i32(uniform() * (i + 1));
    const patient = indexAt(list, i);
    setIndex(list, i, indexAt(list, other));
    setIndex(list, other, patient);
  }
}

/**
 * Goes back to the best cohort, and lists at most `most` patients on each side for swaps. No better cohort goes
 * against a cost larger than `gap`. Returns how many may leave.
 */
export function chooseMovable(gap: f64, most: i32): i32 {
  memory.copy(chosen, best, patients);
  memberCount = 0;
  outsiderCount = 0;
  nextMember = 0;
  for (let patient = 0; patient < patients; patient++) {
    if (isPreselected(patient) || Math.abs(at(costs, patient)) > gap) continue;
    const isMember = load<u8>(chosen + patient) !== 0;
    setAt(keys, patient, isMember ? -drawKey(patient) : drawKey(patient));
    if (isMember) setIndex(members, memberCount++, patient);
    else setIndex(outsiders, outsiderCount++, patient);
  }
  memberCount = keepLowest(members, memberCount, most);
  outsiderCount = keepLowest(outsiders, outsiderCount, most);
  shuffle(members, memberCount);
  shuffle(outsiders, outsiderCount);
  return outsiderCount > 0 ? memberCount : 0;
}

/**
 * Offers each member's place in turn to the best of `span` outsiders. A swap that raises the loss is made with
 * Metropolis' probability.
 */
export function swap(moves: i32, span: i32, temperature: f64): void {
  const tried = min(span, outsiderCount);
  sumChosen(sums, chosen);
  let loss = lossOf(sums, true);
  for (let move = 0; move < moves; move++) {
    nextMember = nextMember + 1 < memberCount ? nextMember + 1 : 0;
    const leaver = indexAt(members, nextMember);
    memory.copy(without, sums, 8 * rowCount);
    addPatient(without, leaver, -1);
    priceAdditions(without);
    let limit = temperature > 0 ? loss - temperature * Math.log(uniform()) : loss * (1 - 1e-13);
    let found = -1;
    let position = i32(uniform() * outsiderCount);
    for (let i = 0; i < tried; i++) {
      position = position + 1 < outsiderCount ? position + 1 : 0;
      const offer = lossWith(indexAt(outsiders, position));
      if (offer < limit) {
        limit = offer;
        found = position;
      }
    }
    if (found < 0) continue;
    const joiner = indexAt(outsiders, found);
    setIndex(outsiders, found, leaver);
    setIndex(members, nextMember, joiner);
    store<u8>(chosen + leaver, 0);
    store<u8>(chosen + joiner, 1);
    memory.copy(sums, without, 8 * rowCount);
    addPatient(sums, joiner, 1);
    // Taking out a far outlier leaves rounding errors of its size in the sums.
    if (limit < 1e-6 * loss) sumChosen(sums, chosen);
    loss = lossOf(sums, true);
    if (loss < bestLoss()) keepAsBest(chosen, loss);
  }
}
