// A generated signalling network, stiff and nonlinear, of any size.
//
// Each unit is a kinase cycle with explicit complexes, a transcript, and an inhibitor under feedback. A unit is
// switched on by an earlier one and inhibited by another from its neighbourhood, which makes loops and fill-in.
// Ten units share a phosphatase, all use one pool of ATP, and all transcripts compete for the ribosomes.

import { loadPlatform, Scenario } from '../dist/index.js';

const UNIT_STATES = 8;
const UNITS_PER_PHOSPHATASE = 10;
const NEIGHBOURHOOD = 12;

function generator(seed) {
  let state = seed;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

/** Heta for a network of exactly `size` states (at least 30), with its observables and the constants to vary. */
export function network(size, seed = 20240) {
  const random = generator(seed);
  const units = Math.floor((size - 5) / (UNIT_STATES + 1 / UNITS_PER_PHOSPHATASE));
  const phosphatases = Math.ceil(units / UNITS_PER_PHOSPHATASE);
  const transits = size - 3 - phosphatases - UNIT_STATES * units;
  const scales = { binding: 1, catalysis: 1, removal: 1, expression: 1, feedback: 1, dose: 5, clearance: 0.05 };
  const lines = ['cell @Compartment .= 1;', ...Object.entries(scales).map(([id, x]) => `${id} @Const = ${x};`)];
  const species = (id, initial = 0) => lines.push(`${id} @Species {compartment: cell} .= ${initial};`);
  const reaction = (actors, rate) => lines.push(`v${lines.length} @Reaction {actors: ${actors}} := cell*(${rate});`);
  /** A new constant within `spread` decades of `typical`. */
  const k = (typical, spread = 0.3) => {
    const id = `k${lines.length}`;
    lines.push(`${id} @Const = ${(typical * 10 ** (spread * (2 * random() - 1))).toPrecision(4)};`);
    return id;
  };
  const bind = (a, b, complex, affinity) =>
    reaction(`${a} + ${b} <=> ${complex}`, `${k(1000, 1)}*(binding*${a}*${b} - ${k(affinity)}*${complex})`);

  species('ATP', 10);
  species('ADP', 1);
  reaction('ADP => ATP', `${k(20 * units)}*ADP/(1 + ADP)`);
  for (let i = 0; i < transits; i++) {
    species(`depot${i}`, i === 0 ? 'dose' : 0);
    reaction(`depot${i} => ${i + 1 < transits ? `depot${i + 1}` : 'ligand'}`, `${k(3)}*depot${i}`);
  }
  species('ligand');
  reaction('ligand =>', 'clearance*ligand');
  for (let i = 0; i < phosphatases; i++) species(`P${i}`, 1);
  lines.push(`load @Record := 1 + (${Array.from({ length: units }, (_, i) => `m${i}`).join(' + ')})/${units};`);
  for (let i = 0; i < units; i++) {
    const near = () => (i + units - 1 - Math.floor(random() * Math.min(NEIGHBOURHOOD, units - 1))) % units;
    const isReceptor = i % 20 === 0;
    const kinase = isReceptor ? 'ligand' : `A${i - 1 - Math.floor(random() * Math.min(NEIGHBOURHOOD, i % 20))}`;
    const [phosphatase, inhibitor] = [`P${Math.floor(i / UNITS_PER_PHOSPHATASE)}`, `I${near()}`];
    species(`S${i}`, 1);
    for (const id of ['SK', 'A', 'AP', 'AI', 'm', 'I', 'R']) species(`${id}${i}`);
    bind(`S${i}`, kinase, `SK${i}`, 3);
    reaction(`SK${i} + ATP => A${i} + ${kinase} + ADP`, `catalysis*${k(8)}*SK${i}*ATP/(1 + ATP)`);
    bind(`A${i}`, phosphatase, `AP${i}`, 3);
    reaction(`AP${i} => S${i} + ${phosphatase}`, `removal*${k(2)}*AP${i}`);
    bind(`A${i}`, inhibitor, `AI${i}`, 0.3);
    reaction(`AI${i} => S${i}`, `${k(0.3)}*AI${i}`);
    reaction(`=> m${i}`, `expression*${k(0.2)}*A${i}^2/(${k(0.1)} + A${i}^2)`);
    reaction(`m${i} =>`, `${k(0.2)}*m${i}`);
    reaction(`=> I${i}`, `feedback*${k(0.4)}*m${i}/load`);
    reaction(`I${i} =>`, `${k(0.1)}*I${i}`);
    reaction(`=> R${i}`, `${k(0.1)}*A${i}*A${near()}`);
    reaction(`R${i} =>`, `${k(0.05)}*R${i}`);
  }
  const last = units - 1;
  return {
    source: lines.join('\n'),
    observables: ['A0', `A${units >> 1}`, `A${last}`, `I${last}`, `R${last}`, 'ADP'],
    vary: Object.keys(scales),
  };
}

/** In the form of workloads.js. */
export async function loadNetwork(size) {
  const { source, observables, vary } = network(size);
  const model = (await loadPlatform('index.heta', { files: { 'index.heta': source } })).model();
  return {
    name: `network of ${size}`,
    scenario: new Scenario(model, { saveat: '0:1:100', observables }),
    vary: Object.fromEntries(vary.map((id) => [id, `LogNormal(${Math.log(model.constants[id])},0.3)`])),
  };
}
