// The benchmark's problems: the shared ones if they are beside the checkout, else the bundled examples.
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { loadPlatform, Scenario } from '../dist/index.js';

const pathTo = (relative) => fileURLToPath(new URL(relative, import.meta.url));
const SHARED = pathTo('../../shared/data');
const isShared = existsSync(join(SHARED, 'workloads.json'));

const OWN = {
  dosing: { model: 'dosing', saveat: '0:1:72', observables: ['plasma', 'effect'], vary: ['CL', 'V1', 'ka', 'EC50'] },
  epidemic: { model: 'epidemic', saveat: '0:2:200', observables: ['I', 'R'], vary: ['beta', 'gamma', 'sigma'] },
  antibody: {
    model: 'antibody',
    saveat: '0:1:84',
    observables: ['drug', 'free_target'],
    vary: ['CL', 'kon', 'kint', 'R0'],
  },
};

const root = isShared ? SHARED : pathTo('../examples');
const definitions = isShared ? JSON.parse(readFileSync(join(SHARED, 'workloads.json'), 'utf8')) : OWN;

export const WORKLOAD_NAMES = Object.keys(definitions);

/** Each varied parameter is its value times exp(0.3·z). */
export async function loadWorkload(name) {
  const { model, namespace, set, events, saveat, observables, vary } = definitions[name];
  const path = join(root, model);
  const platform = await loadPlatform(path);
  const scenario = new Scenario(platform.model(namespace), {
    parameters: set,
    eventsActive: events,
    saveat,
    observables,
  });
  const values = { ...scenario.model.constants, ...set };
  return {
    name,
    path,
    scenario,
    ...definitions[name],
    vary: Object.fromEntries(vary.map((id) => [id, `LogNormal(${Math.log(values[id])},0.3)`])),
  };
}
