// The textbook networks of stochastic kinetics, with the rates that Wilkinson's smfsb gives them.
import { checkChoice } from '../options.js';
import type { Model } from './model.js';
import { massAction, petriNet } from './petri.js';

type Reaction = readonly [rate: string, value: number, reactants: string, products: string];

const NETWORKS = {
  'lotka-volterra': {
    start: { x1: 50, x2: 100 },
    reactions: [
      ['th1', 1, 'x1', 'x1 x1'],
      ['th2', 0.005, 'x1 x2', 'x2 x2'],
      ['th3', 0.6, 'x2', ''],
    ],
  },
  'michaelis-menten': {
    start: { S: 301, E: 120, SE: 0, P: 0 },
    reactions: [
      ['th1', 0.00166, 'S E', 'SE'],
      ['th2', 1e-4, 'SE', 'S E'],
      ['th3', 0.1, 'SE', 'P E'],
    ],
  },
  autoregulation: {
    start: { g: 10, gP2: 0, r: 0, P: 0, P2: 0 },
    reactions: [
      ['k1', 1, 'g P2', 'gP2'],
      ['k1r', 10, 'gP2', 'g P2'],
      ['k2', 0.01, 'g', 'g r'],
      ['k3', 10, 'r', 'r P'],
      ['k4', 1, 'P P', 'P2'],
      ['k4r', 1, 'P2', 'P P'],
      ['k5', 0.1, 'r', ''],
      ['k6', 0.01, 'P', ''],
    ],
  },
  sir: {
    start: { S: 100, I: 1, R: 0 },
    reactions: [
      ['beta', 0.1, 'S I', 'I I'],
      ['gamma', 1, 'I', 'R'],
    ],
  },
  seir: {
    start: { S: 100, E: 0, I: 5, R: 0 },
    reactions: [
      ['beta', 0.1, 'S I', 'E I'],
      ['sigma', 0.2, 'E', 'I'],
      ['gamma', 1, 'I', 'R'],
    ],
  },
  dimerisation: {
    start: { P: 301, P2: 0 },
    reactions: [
      ['th1', 0.00166, 'P P', 'P2'],
      ['th2', 0.2, 'P2', 'P P'],
    ],
  },
  'birth-death': {
    start: { X: 100 },
    reactions: [
      ['lambda', 1, 'X', 'X X'],
      ['mu', 1.1, 'X', ''],
    ],
  },
  'immigration-death': {
    start: { X: 0 },
    reactions: [
      ['lambda', 1, '', 'X'],
      ['mu', 0.1, 'X', ''],
    ],
  },
} as const satisfies Record<string, { start: Record<string, number>; reactions: readonly Reaction[] }>;

export type ClassicName = keyof typeof NETWORKS;

/** Its parameters are the rates, and the initial count `X_0` of each species X. */
export function classicModel(name: ClassicName): Model {
  const network = NETWORKS[checkChoice('model', name, Object.keys(NETWORKS) as ClassicName[])];
  const reactions: readonly Reaction[] = network.reactions;
  const species = Object.keys(network.start);
  const counts = (side: string) => species.map((id) => side.split(' ').filter((other) => other === id).length);
  return petriNet({
    id: name,
    species: Object.fromEntries(species.map((id) => [id, `${id}_0`])),
    pre: reactions.map(([, , reactants]) => counts(reactants)),
    post: reactions.map(([, , , products]) => counts(products)),
    hazards: reactions.map(([rate, , reactants]) => massAction(rate, species, counts(reactants))),
    parameters: Object.fromEntries([
      ...reactions.map(([rate, value]) => [rate, value]),
      ...Object.entries(network.start).map(([id, count]) => [`${id}_0`, count]),
    ]),
  });
}
