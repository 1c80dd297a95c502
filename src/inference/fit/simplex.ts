// Methods that need no gradient: Nelder–Mead, and Rowan's Subplex (1990), which runs it on a few coordinates at a time.
import { clamp } from './axis.js';
import type { Likelihood, Solving } from './likelihood.js';
import { byValue, type FitStatus, ftolOf, isWithinXtol, type Search, tryPoints } from './search.js';

/** Best first. */
type Simplex = { x: Float64Array; value: number }[];

/** In units of each coordinate's length. */
const FIRST_STEP = 0.25;

const sorted = (simplex: Simplex): Simplex => simplex.sort(byValue);

const freeOf = ({ box, x }: Search): number[] => [...x.keys()].filter((j) => box.lower[j] < box.upper[j]);

function* verticesAt(search: Search, likelihood: Likelihood, xs: Float64Array[]): Solving<Simplex> {
  const values = yield* tryPoints(search, likelihood, xs);
  return xs.map((x, i) => ({ x, value: values[i] }));
}

/** A simplex at the best point, with an edge along each of `coordinates`. An edge turns away from a near bound. */
function* spread(search: Search, likelihood: Likelihood, coordinates: number[], steps: Float64Array): Solving<Simplex> {
  if (search.evaluations === 0) yield* tryPoints(search, likelihood, [search.x]);
  const { x, value, box } = search;
  const corners = coordinates.map((j) => {
    const [ahead, behind] = [steps[j], -steps[j]].map((step) => clamp(x[j] + step, box.lower[j], box.upper[j]));
    return x.with(j, Math.abs(ahead - x[j]) >= 0.5 * Math.abs(behind - x[j]) ? ahead : behind);
  });
  return sorted([{ x, value }, ...(yield* verticesAt(search, likelihood, corners))]);
}

/** One move, with the coefficients of Gao and Han (2012), which depend on the dimension. */
function* move(search: Search, likelihood: Likelihood, simplex: Simplex): Solving<Simplex> {
  const { box } = search;
  const kept = simplex.slice(0, -1);
  const [best, worst] = [simplex[0], simplex[kept.length]];
  const n = Math.max(2, kept.length);
  const centre = best.x.map((origin, j) => origin + kept.reduce((sum, { x }) => sum + x[j] - origin, 0) / kept.length);
  function* beyond(reach: number) {
    const x = centre.map((c, j) => clamp(c + reach * (c - worst.x[j]), box.lower[j], box.upper[j]));
    return (yield* verticesAt(search, likelihood, [x]))[0];
  }
  const reflected = yield* beyond(1);
  if (reflected.value < best.value) return sorted([...kept, sorted([reflected, yield* beyond(1 + 2 / n)])[0]]);
  if (reflected.value < kept[kept.length - 1].value) return sorted([...kept, reflected]);
  const contracted = yield* beyond((reflected.value < worst.value ? 1 : -1) * (0.75 - 0.5 / n));
  if (contracted.value < Math.min(reflected.value, worst.value)) return sorted([...kept, contracted]);
  const shrunk = simplex.slice(1).map(({ x }) => x.map((c, j) => best.x[j] + (1 - 1 / n) * (c - best.x[j])));
  return sorted([best, ...(yield* verticesAt(search, likelihood, shrunk))]);
}

function collapseOf(search: Search, likelihood: Likelihood, simplex: Simplex): FitStatus | undefined {
  if (simplex[0].value === Infinity) return 'stalled';
  if (simplex[simplex.length - 1].value - simplex[0].value <= ftolOf(search, likelihood)) return 'ftol-reached';
  return simplex.every(({ x }) => isWithinXtol(search, likelihood, x)) ? 'xtol-reached' : undefined;
}

const firstSteps = ({ x }: Search, likelihood: Likelihood) =>
  likelihood.lengthsAt(x).map((length) => FIRST_STEP * length);

/** A simplex can collapse far from a minimum, so the search ends only when a fresh one gains nothing. */
export function* iterateNelderMead(
  search: Search<{ simplex: Simplex; from: number }>,
  likelihood: Likelihood,
): Solving<void> {
  const { memory } = search;
  if (!memory) {
    const simplex = yield* spread(search, likelihood, freeOf(search), firstSteps(search, likelihood));
    search.memory = { simplex, from: search.value };
    return;
  }
  memory.simplex = yield* move(search, likelihood, memory.simplex);
  const collapse = collapseOf(search, likelihood, memory.simplex);
  if (!collapse) return;
  const negligible = Math.max(ftolOf(search, likelihood), 1e-5 * likelihood.unitAt(search.value));
  if (memory.from - search.value > negligible) search.memory = undefined;
  else search.status ??= collapse;
}

/** Each inner simplex runs until it has shrunk by this factor. */
const INNER_SHRINK = 0.25;
const SUBSPACE = { least: 2, most: 5 };

/** Groups the coordinates, most moved first, cutting where their moves differ most. */
function subspacesOf(coordinates: number[], moves: Float64Array): number[][] {
  let rest = coordinates.sort((j, k) => moves[k] - moves[j]);
  const mean = (some: number[]) => some.reduce((sum, j) => sum + moves[j], 0) / (some.length || 1);
  const groups: number[][] = [];
  while (rest.length > 0) {
    let [size, contrast] = [rest.length, -Infinity];
    for (let k = SUBSPACE.least; k <= Math.min(SUBSPACE.most, rest.length); k++) {
      const gap = mean(rest.slice(0, k)) - mean(rest.slice(k));
      if (rest.length - k !== 1 && gap > contrast) [size, contrast] = [k, gap];
    }
    groups.push(rest.slice(0, size));
    rest = rest.slice(size);
  }
  return groups;
}

/** One cycle through the subspaces. */
export function* iterateSubplex(
  search: Search<{ steps: Float64Array; moves: Float64Array; idleCycles: number }>,
  likelihood: Likelihood,
): Solving<void> {
  search.memory ??= { steps: firstSteps(search, likelihood), moves: search.x.map(() => 1), idleCycles: 0 };
  const { memory, x: from, value } = search;
  const lengths = likelihood.lengthsAt(from);
  const extent = (change: Float64Array) => change.reduce((sum, d, j) => sum + Math.abs(d) / lengths[j], 0);
  const sizeOf = (simplex: Simplex) =>
    Math.max(...simplex.map(({ x }) => extent(x.map((c, j) => c - simplex[0].x[j]))));
  const subspaces = subspacesOf(freeOf(search), memory.moves);
  for (const coordinates of subspaces) {
    let simplex = yield* spread(search, likelihood, coordinates, memory.steps);
    const small = Math.max(1e-14, INNER_SHRINK * sizeOf(simplex));
    while (!search.status && sizeOf(simplex) > small) simplex = yield* move(search, likelihood, simplex);
  }
  const change = search.x.map((c, j) => c - from[j]);
  const factor = subspaces.length > 1 ? clamp(extent(change) / extent(memory.steps), 0.1, 10) : INNER_SHRINK;
  memory.steps = memory.steps.map((step, j) => factor * Math.abs(step) * (Math.sign(change[j]) || -Math.sign(step)));
  memory.moves = change.map((d, j) => Math.abs(d) / lengths[j]);
  memory.idleCycles = value - search.value <= ftolOf(search, likelihood) ? memory.idleCycles + 1 : 0;
  const stepped = search.x.map((c, j) => c + INNER_SHRINK * memory.steps[j]);
  if (search.value === Infinity) search.status ??= 'stalled';
  else if (memory.idleCycles >= 5) search.status ??= 'ftol-reached';
  else if ([from, stepped].every((x) => isWithinXtol(search, likelihood, x))) search.status ??= 'xtol-reached';
}
