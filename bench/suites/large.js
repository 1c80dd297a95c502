// Large models: how loading grows with size, and a 500-state stiff network beside CVODE with KLU.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { printTable, rounded } from '../measure.js';
import { PACKAGES, PEERS, peersAreInstalled } from '../native/peers.js';
import { loadNetwork } from '../network.js';
import { measureWorkload, printResults } from './ode.js';

const SIZES = [500, 1000, 2000, 5000];
const LOADER = fileURLToPath(new URL('../load-network.js', import.meta.url));

function measureLoading(states) {
  const { read, compile, tune, megabytes } = JSON.parse(execFileSync(process.execPath, [LOADER, `${states}`]));
  return {
    states,
    'read, s': rounded(read, 2),
    'compile, s': rounded(compile, 2),
    'choose tolerances, s': rounded(tune, 2),
    'in all, s': rounded(read + compile + tune, 2),
    'added memory, MB': Math.round(megabytes),
  };
}

/** `chosen` may name `load` or `solve`. */
export async function run(chosen) {
  const wants = (part) => chosen.length === 0 || chosen.includes(part);
  if (wants('load')) printTable('Loading a generated network', SIZES.map(measureLoading));
  if (!wants('solve')) return;
  if (!peersAreInstalled()) console.log(`The native peer is left out; on Debian, install: ${PACKAGES}`);
  const options = { checked: 10, peers: { cvode: PEERS.cvode }, most: 1000, rounds: 3 };
  printResults([await measureWorkload(await loadNetwork(500), options)]);
}
