// Loads a generated network in a fresh process, and prints the seconds and megabytes that it took.
import { prepare } from '../dist/simulate/prepare.js';
import { loadNetwork } from './network.js';

const seconds = async (action) => {
  const started = performance.now();
  return [await action(), (performance.now() - started) / 1000];
};

const before = process.resourceUsage().maxRSS;
const [{ scenario, vary }, read] = await seconds(() => loadNetwork(Number(process.argv[2])));
const [, compile] = await seconds(() => scenario.model.compile(scenario.observables, scenario.activeEvents));
const [, tune] = await seconds(() => prepare(scenario, {}, Object.keys(vary)));
console.log(JSON.stringify({ read, compile, tune, megabytes: (process.resourceUsage().maxRSS - before) / 1024 }));
