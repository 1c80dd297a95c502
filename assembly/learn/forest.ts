// Random forests (Breiman, 2001) with exact splits: Gini impurity for classes, squared error for a response.
// Each feature is sorted once for the whole forest. A node is a stretch of every feature's order, and a split
// partitions those stretches without branching, so no node ever sorts.
import { allocate } from '../memory/heap';
import { openStream, uniform } from '../random/philox';
import { addScaled, at, set } from './dense';

const PURPOSE: u32 = 0x4c460000;
// A node is its feature (−1 for a leaf), the byte offset of its first child or its values, and its threshold.
const NODE = 16;

let n = 0;
let features = 0;
let classes = 0;
let width = 0;
let candidates = 0;
let leastLeaf = 0;
let leastSplit = 0;
let columns: usize = 0;
let labels: usize = 0;
let responses: usize = 0;
let sorted: usize = 0;
let orders: usize = 0;
let spill: usize = 0;
let copies: usize = 0;
let goesLeft: usize = 0;
let deck: usize = 0;
let totals: usize = 0;
let lefts: usize = 0;
let pending: usize = 0;
let draft: usize = 0;
let nodeWeight: f64 = 0;
let bestScore: f64 = 0;
let bestFeature = 0;
let bestCut = 0;

// @inline
function item(list: usize, index: i32): i32 {
  return load<i32>(list + (index << 2));
}

// @inline
function setItem(list: usize, index: i32, value: i32): void {
  store<i32>(list + (index << 2), value);
}

/** `x` and `order` are featureCount × rows. With `classCount` 0, `y` is a response; else it holds classes from 0. */
export function startForest(
  x: usize,
  order: usize,
  y: usize,
  rows: i32,
  featureCount: i32,
  classCount: i32,
  perSplit: i32,
  minLeaf: i32,
  minSplit: i32,
): void {
  n = rows;
  features = featureCount;
  classes = classCount;
  width = max(classes, 1);
  candidates = perSplit;
  leastLeaf = minLeaf;
  leastSplit = max(minSplit, 2 * minLeaf);
  columns = x;
  sorted = order;
  responses = y;
  labels = allocate(4 * n);
  for (let i = 0; i < n && classes > 0; i++) setItem(labels, i, i32(at(y, i)));
  orders = allocate(4 * n * features + 4);
  spill = allocate(4 * n + 4);
  copies = allocate(4 * n);
  goesLeft = allocate(n);
  deck = allocate(4 * features);
  totals = allocate(8 * width);
  lefts = allocate(8 * width);
  pending = allocate(12 * n + 12);
  draft = allocate(n * (2 * NODE + 8 * width));
}

/** Returns how many distinct rows were drawn. */
function bootstrap(): i32 {
  memory.fill(copies, 0, 4 * n);
  for (let i = 0; i < n; i++) {
    const row = i32(uniform() * n);
    setItem(copies, row, item(copies, row) + 1);
  }
  const drawn = copies;
  let kept = 0;
  for (let f = 0; f < features; f++) {
    const from = sorted + 4 * f * n;
    const to = orders + 4 * f * n;
    kept = 0;
    for (let i = 0, end = n; i < end; i++) {
      const row = item(from, i);
      setItem(to, kept, row);
      kept += i32(item(drawn, row) > 0);
    }
    setItem(deck, f, f);
  }
  return kept;
}

/** Fills `totals` and `nodeWeight`; true if all the rows agree. */
function tally(order: usize, start: i32, end: i32): bool {
  for (let c = 0; c < width; c++) set(totals, c, 0);
  const first = at(responses, item(order, start));
  let weight = 0;
  let differing = 0;
  for (let i = start; i < end; i++) {
    const row = item(order, i);
    const times = item(copies, row);
    const label = item(labels, row);
    set(totals, label, at(totals, label) + (classes > 0 ? f64(times) : times * at(responses, row)));
    weight += times;
    differing |= i32(at(responses, row) !== first);
  }
  nodeWeight = weight;
  return differing === 0;
}

/**
 * Both criteria maximise Σleft²/(left weight) + Σright²/(right weight), over class weights or response sums.
 * Two classes are ranked as a response of 0 or 1 would be, which needs no table of counts.
 */
function scan(feature: i32, start: i32, end: i32): void {
  const order = orders + 4 * feature * n;
  const column = columns + 8 * feature * n;
  const weights = copies;
  const y = responses;
  const whole = nodeWeight;
  const isSum = classes <= 2;
  const sum = classes === 1 ? 0 : at(totals, width - 1);
  const firstCut = start + leastLeaf;
  let best = bestScore;
  let leftWeight: f64 = 0;
  let leftSum: f64 = 0;
  let leftSquares: f64 = 0;
  let rightSquares: f64 = 0;
  for (let c = 0; !isSum && c < classes; c++) {
    set(lefts, c, 0);
    rightSquares += at(totals, c) * at(totals, c);
  }
  for (let cut = start + 1, lastCut = end - leastLeaf; cut <= lastCut; cut++) {
    const row = item(order, cut - 1);
    const weight = f64(item(weights, row));
    leftWeight += weight;
    if (isSum) {
      leftSum += weight * at(y, row);
      leftSquares = leftSum * leftSum;
      rightSquares = (sum - leftSum) * (sum - leftSum);
    } else {
      const label = item(labels, row);
      const before = at(lefts, label);
      leftSquares += weight * (2 * before + weight);
      rightSquares += weight * (weight - 2 * (at(totals, label) - before));
      set(lefts, label, before + weight);
    }
    const rightWeight = whole - leftWeight;
    const score = (leftSquares * rightWeight + rightSquares * leftWeight) / (leftWeight * rightWeight);
    if (score > best && cut >= firstCut && at(column, row) < at(column, item(order, cut))) {
      best = score;
      bestFeature = feature;
      bestCut = cut;
    }
  }
  bestScore = best;
}

// @inline
function valueAt(feature: i32, position: i32): f64 {
  return at(columns, feature * n + item(orders, feature * n + position));
}

/** Features that are constant in the node do not count as candidates. */
function findSplit(start: i32, end: i32): bool {
  bestScore = -1;
  for (let k = 0, tried = 0; k < features && tried < candidates; k++) {
    const other = k + i32(uniform() * (features - k));
    const feature = item(deck, other);
    setItem(deck, other, item(deck, k));
    setItem(deck, k, feature);
    if (valueAt(feature, start) === valueAt(feature, end - 1)) continue;
    tried++;
    scan(feature, start, end);
  }
  return bestScore >= 0;
}

function partition(start: i32, end: i32): void {
  const sides = goesLeft;
  const chosen = orders + 4 * bestFeature * n;
  for (let i = start; i < end; i++) store<u8>(sides + item(chosen, i), i < bestCut ? 4 : 0);
  for (let f = 0; f < features; f++) {
    if (f === bestFeature) continue;
    let left = orders + 4 * (f * n + start);
    let right = spill;
    const stop = left + 4 * (end - start);
    for (let from = left; from < stop; from += 4) {
      const row = load<i32>(from);
      const step = usize(load<u8>(sides + row));
      store<i32>(left, row);
      store<i32>(right, row);
      left += step;
      right += 4 - step;
    }
    for (right = spill; left + 16 <= stop; left += 16, right += 16) v128.store(left, v128.load(right));
    for (; left < stop; left += 4, right += 4) store<i32>(left, load<i32>(right));
  }
}

/** The values of the leaf for a point whose features are `step` bytes apart. */
// @inline
function leafOf(tree: usize, point: usize, step: i32): usize {
  let node = tree;
  for (let feature = load<i32>(node); feature >= 0; feature = load<i32>(node)) {
    node = tree + load<i32>(node, 4) + NODE * i32(load<f64>(point + feature * step) > load<f64>(node, 8));
  }
  return tree + load<i32>(node, 4);
}

// @inline
function postpone(depth: i32, node: i32, start: i32, end: i32): void {
  store<i32>(pending + 12 * depth, node);
  store<i32>(pending + 12 * depth, start, 4);
  store<i32>(pending + 12 * depth, end, 8);
}

/** Returns the tree's address, and adds its predictions for the rows it did not see to `votes`, counted in `voters`. */
export function growTree(seed: f64, index: i32, votes: usize, voters: usize): usize {
  openStream(seed, PURPOSE, index, 0);
  postpone(0, 0, 0, bootstrap());
  let used = NODE;
  for (let depth = 0; depth >= 0; depth--) {
    const node = draft + item(pending, 3 * depth);
    const start = item(pending, 3 * depth + 1);
    const end = item(pending, 3 * depth + 2);
    store<i32>(node, used, 4);
    if (tally(orders, start, end) || end - start < leastSplit || !findSplit(start, end)) {
      store<i32>(node, -1);
      for (let c = 0; c < width; c++) set(draft + used, c, at(totals, c) / nodeWeight);
      used += 8 * width;
      continue;
    }
    const below = valueAt(bestFeature, bestCut - 1);
    const above = valueAt(bestFeature, bestCut);
    const middle = below / 2 + above / 2;
    store<i32>(node, bestFeature);
    store<f64>(node, middle < above ? middle : below, 8);
    partition(start, end);
    postpone(depth++, used + NODE, bestCut, end);
    postpone(depth++, used, start, bestCut);
    used += 2 * NODE;
  }
  const tree = allocate(used);
  memory.copy(tree, draft, used);
  for (let row = 0; row < n; row++) {
    if (item(copies, row) > 0) continue;
    addScaled(votes + 8 * row * width, leafOf(tree, columns + 8 * row, 8 * n), 1, width);
    set(voters, row, at(voters, row) + 1);
  }
  return tree;
}

/** Adds the mean of the trees' leaves for each row of `x` to `out`. */
export function predictForest(trees: usize, treeCount: i32, x: usize, rows: i32, out: usize): void {
  for (let t = 0; t < treeCount; t++) {
    for (let row = 0; row < rows; row++) {
      addScaled(out + 8 * row * width, leafOf(item(trees, t), x + 8 * row * features, 8), 1.0 / treeCount, width);
    }
  }
}
