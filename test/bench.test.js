import { expect, test } from 'vitest';
import { peakError } from '../bench/accuracy.js';
import { buildPeers, PEERS, peersAreInstalled } from '../bench/native/peers.js';
import { loadPlatform, Scenario, sim } from '../dist/index.js';
import { ROOT } from './support/helpers.js';

test.skipIf(!peersAreInstalled())("the benchmark's native peers solve the same problem as the engine", async () => {
  const scenario = new Scenario((await loadPlatform(`${ROOT}/examples/antibody`)).model(), { saveat: '0:2:60' });
  const { model, observables, activeEvents, saveat, constantValues } = scenario;
  const ours = (await sim(scenario)).rows().flatMap((row) => observables.map((name) => row[name]));
  const { run } = buildPeers(model.system(observables, activeEvents));
  for (const peer of Object.keys(PEERS)) {
    const { values } = run(peer, {
      patients: 1,
      times: saveat,
      end: 60,
      rtol: 1e-8,
      atols: Array(4).fill(1e-10),
      constants: constantValues,
    });
    expect(peakError(ours, values, saveat.length, observables.length), peer).toBeLessThan(1e-5);
  }
});
