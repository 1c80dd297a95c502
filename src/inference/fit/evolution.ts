// Differential evolution in the form of JADE (Zhang and Sanderson, 2009): each member moves towards one of the best,
// and the rates of mutation and crossover follow those that succeed. A generation is one batch.
import { clamp } from './axis.js';
import type { Likelihood, Solving } from './likelihood.js';
import { byValue, ftolOf, isWithinXtol, type Search, tryPoints } from './search.js';
import { latinHypercube, type Random, randomFor } from './starts.js';

interface Population {
  members: { x: Float64Array; value: number }[];
  generation: number;
  mutation: number;
  crossover: number;
}

const ELITE_SHARE = 0.2;
const LEARNING_RATE = 0.1;
/** The trust-region method takes over once the members agree to this share of a unit. */
const AGREEMENT = 1e-2;

function drawRates({ mutation, crossover }: Population, random: Random) {
  let drawn = 0;
  while (drawn <= 0) drawn = mutation + 0.1 * Math.tan(Math.PI * (random() - 0.5));
  const normal = Math.sqrt(-2 * Math.log(random())) * Math.cos(2 * Math.PI * random());
  return { mutation: Math.min(1, drawn), crossover: clamp(crossover + 0.1 * normal, 0, 1) };
}

function breed({ box }: Search, population: Population, parent: Float64Array, random: Random) {
  const { members } = population;
  const pick = (share: number) => members[Math.floor(random() * share * members.length)].x;
  const rates = drawRates(population, random);
  const [elite, a, b] = [pick(ELITE_SHARE), pick(1), pick(1)];
  const certain = Math.floor(random() * parent.length);
  const x = parent.map((c, j) => {
    if (random() > rates.crossover && j !== certain) return c;
    const wanted = c + rates.mutation * (elite[j] - c + a[j] - b[j]);
    const allowed = clamp(wanted, box.lower[j], box.upper[j]);
    return allowed === wanted ? wanted : (c + allowed) / 2;
  });
  return { x, ...rates };
}

export function* iterateEvolution(search: Search<Population>, likelihood: Likelihood): Solving<void> {
  const population = search.memory;
  const random = randomFor([...search.key, population?.generation ?? 0]);
  if (!population) {
    const xs = [search.x, ...latinHypercube(likelihood.axes, clamp(16 * search.x.length, 32, 400) - 1, random)];
    const values = yield* tryPoints(search, likelihood, xs);
    search.memory = {
      members: xs.map((x, i) => ({ x, value: values[i] })),
      generation: 1,
      mutation: 0.7,
      crossover: 0.9,
    };
    return;
  }
  const { members } = population;
  members.sort(byValue);
  const children = members.map(({ x }) => breed(search, population, x, random));
  const values = yield* tryPoints(
    search,
    likelihood,
    children.map(({ x }) => x),
  );
  const winners = children.filter((_, i) => values[i] < members[i].value);
  for (const [i, { x }] of children.entries()) if (values[i] <= members[i].value) members[i] = { x, value: values[i] };
  if (winners.length > 0) {
    const sum = (of: (winner: (typeof winners)[number]) => number) => winners.reduce((total, w) => total + of(w), 0);
    const mutation = sum((w) => w.mutation ** 2) / sum((w) => w.mutation);
    population.mutation += LEARNING_RATE * (mutation - population.mutation);
    population.crossover += LEARNING_RATE * (sum((w) => w.crossover) / winners.length - population.crossover);
  }
  population.generation++;
  const tolerance = Math.max(ftolOf(search, likelihood), AGREEMENT * likelihood.unitAt(search.value));
  const agreeing = members.filter(({ value }) => value - search.value <= tolerance);
  if (search.value === Infinity && population.generation > 20) search.status ??= 'stalled';
  else if (agreeing.length >= 0.9 * members.length) search.status ??= 'ftol-reached';
  else if (members.every(({ x }) => isWithinXtol(search, likelihood, x))) search.status ??= 'xtol-reached';
}
