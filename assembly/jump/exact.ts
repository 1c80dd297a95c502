// Exact methods, one path at a time. Each moves a path towards its limit, and returns REACHED, STIRRED or a failure.
// What is drawn for a firing beyond the limit is kept, so that a path does not depend on the output times.
import * as abi from '../../src/codegen/jump/abi';
import { allocate } from '../memory/heap';
import { allHazards, oneHazard, react, watch } from './model';
import { faultOf, hazardOf, isHazard, Path, REACHED, RUNNING, STIRRED, totalHazard, word } from './path';

/** A tree of sums with four branches at each node: the children of node k are 4k + 1 … 4k + 4. */
let tree: usize = 0;
let firstLeaf = 0;

// @inline
export function isStirred(path: Path): bool {
  if (word(abi.ALWAYS_SETTLES) | word(abi.SAVE_STEPS)) return true;
  if (!word(abi.WATCHES)) return false;
  watch(path.address);
  return path.isQuiet === 0;
}

/** Fires a reaction at `path.next`. */
// @inline
export function fireNext(path: Path, reaction: i32): i32 {
  if (path.steps >= load<f64>(abi.MAX_STEPS)) return abi.STATUS_RUNAWAY;
  path.steps++;
  path.clock = path.next;
  react(path.address, reaction);
  if (load<f64>(abi.LOWEST) < 0) return abi.STATUS_NEGATIVE_COUNT;
  return isStirred(path) ? STIRRED : RUNNING;
}

/** Sums are made afresh, so no error builds up. */
// @inline
function resum(node: i32): void {
  const children = tree + 32 * node;
  const left = load<f64>(children, 8) + load<f64>(children, 16);
  store<f64>(tree + 8 * node, left + (load<f64>(children, 24) + load<f64>(children, 32)));
}

function plantTree(): void {
  const count = word(abi.REACTION_COUNT);
  if (tree === 0) {
    while (3 * firstLeaf + 1 < count) firstLeaf = 4 * firstLeaf + 1;
    tree = allocate(8 * (4 * firstLeaf + 1));
  }
  memory.copy(tree + 8 * firstLeaf, word(abi.HAZARDS), 8 * count);
  for (let node = firstLeaf - 1; node >= 0; node--) resum(node);
}

// @inline
function descend(mark: f64): i32 {
  let node = 0;
  for (let left = mark; node < firstLeaf; ) {
    const children = tree + 32 * node;
    const one = load<f64>(children, 8);
    const two = one + load<f64>(children, 16);
    const three = two + load<f64>(children, 24);
    const passed = i32(one <= left) + i32(two <= left) + i32(three <= left);
    store<f64>(abi.ARGUMENTS, 0);
    store<f64>(abi.ARGUMENTS + 8, one);
    store<f64>(abi.ARGUMENTS + 16, two);
    store<f64>(abi.ARGUMENTS + 24, three);
    left -= load<f64>(abi.ARGUMENTS + 8 * passed);
    node = 4 * node + 1 + passed;
  }
  return node;
}

export function moveSparse(path: Path): i32 {
  if (path.isStale) {
    allHazards(path.address);
    if (!isHazard(totalHazard())) return faultOf(totalHazard());
    plantTree();
    path.isStale = 0;
  }
  for (;;) {
    const total = load<f64>(tree);
    if (!isHazard(total)) return faultOf(total);
    path.next = path.clock + path.wait / Math.abs(total);
    if (!(path.next < path.limit)) return REACHED;
    let leaf: i32;
    // Rounding could lead to a reaction that cannot fire.
    do leaf = descend(path.random.uniform() * total);
    while (load<f64>(tree + 8 * leaf) === 0);
    path.wait = path.random.exponential();
    const outcome = fireNext(path, leaf - firstLeaf);
    if (outcome !== RUNNING) return outcome;
    const list = word(abi.DEPENDENTS) + 4 * (leaf - firstLeaf);
    for (let at = word(list), end = word(list + 4); at < end; at += 4) {
      oneHazard(path.address, word(at));
      const hazard = hazardOf(word(at));
      if (!isHazard(hazard)) return faultOf(hazard);
      let node = firstLeaf + word(at);
      store<f64>(tree + 8 * node, hazard);
      while (node > 0) {
        node = (node - 1) >> 2;
        resum(node);
      }
    }
  }
  return REACHED;
}

export function moveFirstReaction(path: Path): i32 {
  for (;;) {
    if (path.isStale) {
      allHazards(path.address);
      path.next = Infinity;
      for (let j = 0; j < word(abi.REACTION_COUNT); j++) {
        const hazard = hazardOf(j);
        if (!isHazard(hazard)) return faultOf(hazard);
        const due = hazard > 0 ? path.clock + path.random.exponential() / hazard : Infinity;
        if (due >= path.next) continue;
        path.next = due;
        path.chosen = j;
      }
      path.isStale = 0;
    }
    if (!(path.next < path.limit)) return REACHED;
    path.isStale = 1;
    const outcome = fireNext(path, path.chosen);
    if (outcome !== RUNNING) return outcome;
  }
  return REACHED;
}
